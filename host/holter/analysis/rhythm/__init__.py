"""The rhythm at each moment, from the quality of the signal, its waves and its beats. See docs/rhythms.md.

Each other module weighs one kind of evidence, as log odds. Only `decision` turns those into rhythms.
"""

from holter.analysis.rhythm.atrial import WEIGHTS, Networks, shipped
from holter.analysis.rhythm.decision import Decision, beatless, decide

__all__ = ["WEIGHTS", "Decision", "Networks", "beatless", "decide", "shipped"]
