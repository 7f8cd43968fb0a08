"""The rhythm at each moment, from the quality of the signal, its waves and its beats. See docs/methods/rhythms.md.

Each other module weighs one kind of evidence, as log odds. Only `decision` turns those into rhythms.
"""

from holter.analysis.rhythm.atrial import WEIGHTS, Networks, shipped
from holter.analysis.rhythm.decision import Decision, beatless, decide
from holter.analysis.rhythm.p_waves import taken_for_beats

__all__ = ["WEIGHTS", "Decision", "Networks", "beatless", "decide", "shipped", "taken_for_beats"]
