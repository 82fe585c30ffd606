"""The compiled driver: the same physics with no agents, keeping only totals."""
