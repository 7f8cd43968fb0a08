"""What kind of signal each moment holds, and whether a stretch without beats could have hidden one.

This is evidence only: `holter.analysis.rhythm` decides what is unreadable. See docs/methods/rhythms.md.
"""

from holter.analysis.quality.cells import Cells
from holter.analysis.quality.classifier import CELLS, WEIGHTS, Classifier, shipped
from holter.analysis.quality.silences import Silences, Sizes

__all__ = ["CELLS", "WEIGHTS", "Cells", "Classifier", "Silences", "Sizes", "shipped"]
