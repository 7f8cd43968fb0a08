"""Patterns of ectopic beats: singles, couplets, runs, bigeminy and trigeminy."""

import numpy as np

from holter.analysis.events.intervals import Rhythm
from holter.base.spans import runs

PATTERNS = ("single", "couplet", "run", "bigeminy", "trigeminy")
RUN_BEATS = 3
CYCLES = 3  # the fewest ectopic beats that make bigeminy or trigeminy


def patterns(rhythm: Rhythm, label: str, pause: float) -> dict[str, np.recarray]:
    """The events of each of PATTERNS for beats labelled "S" or "V". None reaches across a pause or unreadable signal.

    Every such beat is in exactly one single, couplet or run. Bigeminy and trigeminy are made of singles.
    """
    ectopic = rhythm.labelled(label)
    linked = rhythm.seen & (rhythm.seconds < pause)
    joined = linked & ectopic[:-1] & ectopic[1:]
    firsts, lasts = runs(joined).T
    in_run = lasts - firsts + 1 >= RUN_BEATS

    alone = ectopic.copy()
    alone[:-1] &= ~joined
    alone[1:] &= ~joined
    singles = np.flatnonzero(alone)

    def between(flags: np.ndarray) -> np.ndarray:
        """How many are set from each single up to the next."""
        return np.diff(np.searchsorted(np.flatnonzero(flags), singles))

    normal_between, breaks_between = np.diff(singles) - between(~rhythm.labelled("N")), between(~linked)
    regular = (breaks_between == 0) & (np.diff(singles) == normal_between + 1)

    def repeating(normal_beats: int) -> np.recarray:
        begins, ends = runs(regular & (normal_between == normal_beats)).T
        enough = ends - begins + 1 >= CYCLES
        return rhythm.events(singles[begins[enough]], singles[ends[enough]])

    return {
        "single": rhythm.events(singles, singles),
        "couplet": rhythm.events(firsts[~in_run], lasts[~in_run]),
        "run": rhythm.events(firsts[in_run], lasts[in_run]),
        "bigeminy": repeating(1),
        "trigeminy": repeating(2),
    }
