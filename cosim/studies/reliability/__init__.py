"""Monte Carlo reliability."""
