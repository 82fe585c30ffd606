"""Optimal dispatch: forecasts, and a mixed-integer programme that is generated from the plant's roles."""
