"""Comparison of strategies."""
