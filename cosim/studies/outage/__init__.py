"""Survival of outages."""
