"""Co-simulation: the stepping interface, and the links to FMUs, mosaik and Gymnasium."""

from .policy import Policy
from .stepping import Simulation

__all__ = ["Policy", "Simulation"]
