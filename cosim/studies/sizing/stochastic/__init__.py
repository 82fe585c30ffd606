"""Sizing by a two-stage stochastic programme."""
