"""Load shedding as an optimisation over one step: the set-points that serve the most load."""
