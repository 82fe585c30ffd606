"""Money: tariffs and annuities."""
