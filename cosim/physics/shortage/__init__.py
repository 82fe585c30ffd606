"""One step's flow problem: the set-points that serve the most load."""
