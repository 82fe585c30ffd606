"""Sizing: the outer loop that looks for the cheapest plant that meets its limits."""
