"""Released names of `holtersim.fast.models` and `holtersim.parts.faults`."""

from holtersim.fast.models.board import SimulatedBoard
from holtersim.fast.models.boot import Boot
from holtersim.parts.faults import Faults, Stall

__all__ = ["Boot", "Faults", "SimulatedBoard", "Stall"]
