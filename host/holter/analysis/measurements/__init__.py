"""PR, QRS and QT from average beats, and the bounds of each beat's own waves. See docs/methods/waves.md."""

from holter import _lazy
from holter.analysis.measurements.averages import FIRST_DEGREE, WIDE_QRS, Averages, Finding, Intervals
from holter.analysis.measurements.averaging import BEFORE, RATE
from holter.analysis.measurements.rows import measure
from holter.analysis.remarks import BOUNDS

__all__ = ["BEFORE", "BOUNDS", "FIRST_DEGREE", "RATE", "WIDE_QRS", "Averages", "Finding", "Intervals", "measure"]

__getattr__ = _lazy.modules_of(__name__)
