"""The scenario: its schema, and the readers of its file, its series and its weather."""
