"""The search for the cheapest plant that meets its limits."""
