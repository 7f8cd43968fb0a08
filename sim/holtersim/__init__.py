"""Runs the microholter firmware on a PC and counts its cycles. Takes arrays and gives bytes."""

from holtersim.errors import KernelFault, SimulationError, TranslationError
from holtersim.fast.machine import Cycles, Machine
from holtersim.fast.run import Run, record

__all__ = ["Cycles", "KernelFault", "Machine", "Run", "SimulationError", "TranslationError", "record"]
