"""The scenario's schema, and loading and saving it."""
