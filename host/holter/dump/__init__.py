"""Reads dumps. A second implementation of docs/reference/format.md, it imports neither firmware nor simulator."""

from holter import _lazy
from holter.dump.description import Description, Lead
from holter.dump.recording import INVALID, Beats, Recording, StTrend, opened, read

__all__ = ["INVALID", "Beats", "Description", "Lead", "Recording", "StTrend", "opened", "read"]

__getattr__ = _lazy.modules_of(__name__)
