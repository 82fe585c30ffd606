"""Users' files as plain tables and series. It knows nothing of scenarios."""
