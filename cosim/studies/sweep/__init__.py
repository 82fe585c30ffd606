"""Any study over a grid of values."""
