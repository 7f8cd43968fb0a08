"""EC57 run-by-run comparison: are couplets and runs of ectopic beats found as such?"""

import numpy as np
from numpy.typing import NDArray

from holter.base.spans import runs
from holter.score.matching import within

LONG_RUN = 6  # longer runs count as this length
RUN_LABELS = {"V": ("V", "F"), "S": ("S",)}  # a fusion beat continues a ventricular run
RUN_LENGTHS = {"couplets": (2, 2), "short_runs": (3, LONG_RUN - 1), "long_runs": (LONG_RUN, LONG_RUN)}


def run_table(
    samples: NDArray[np.int64],
    member: NDArray[np.bool_],
    other_samples: NDArray[np.int64],
    other_member: NDArray[np.bool_],
    window: int,
    start: int,
    flutter: tuple[tuple[int, int], ...],
) -> NDArray[np.int64]:
    """Count one annotator's runs by [their length, the other's longest run at the same time].

    `member` marks the beats of which runs are made. The same time reaches `window` samples beyond each end.
    Beats before `start` or in flutter begin and continue no run.
    """
    table = np.zeros((LONG_RUN + 1, LONG_RUN + 1), dtype=np.int64)
    for first, past in runs(member & (samples >= start) & ~within(samples, flutter)):
        low = np.searchsorted(other_samples, samples[first] - window)
        high = np.searchsorted(other_samples, samples[past - 1] + window, side="right")
        longest = np.diff(runs(other_member[low:high])).max(initial=0)
        table[min(past - first, LONG_RUN), min(longest, LONG_RUN)] += 1
    return table
