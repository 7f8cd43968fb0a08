"""What can stop a simulation."""

from holtermpy.errors import FirmwareError, TranslationError

__all__ = ["KernelFault", "SimulationError", "TranslationError"]

SimulationError = FirmwareError  # a simulation compiles the firmware, so one `except` takes both


class KernelFault(SimulationError):
    """A kernel did what a board would let pass in silence, or hang on."""
