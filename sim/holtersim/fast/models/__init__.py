"""The microcontrollers as MicroPython shows them. `SimulatedBoard` wires one to the models of `holtersim.parts`."""

from holtersim.fast.models.board import SimulatedBoard
from holtersim.fast.models.boot import Boot

__all__ = ["Boot", "SimulatedBoard"]
