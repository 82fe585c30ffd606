"""Readers of users' files: tables, series, weather, tariffs and YAML. They know nothing of scenarios."""
