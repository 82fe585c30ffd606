"""The Mesa model on its SimPy clock, and the two drivers that studies run."""
