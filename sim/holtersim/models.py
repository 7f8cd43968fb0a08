"""Released names of `holtersim.fast.models` and `holtersim.parts.faults`."""

from holtersim.fast.models import Boot, SimulatedBoard
from holtersim.parts.faults import Faults, Stall

__all__ = ["Boot", "Faults", "SimulatedBoard", "Stall"]
