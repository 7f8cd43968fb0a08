"""The evidence for atrial fibrillation and flutter, in each interval between two conducted beats.

One network judges the intervals alone, having learnt from days of annotated beats that come without a signal. A
second is given its answer, the waves that were found, and what one lead shows before each beat.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from holter.analysis import arrays
from holter.analysis.bands import ECG_BAND, RATE, Piece, filtered, pieces
from holter.analysis.ensemble import Ensemble
from holter.analysis.events.intervals import as_spans
from holter.analysis.network import Floats, log_softmax
from holter.analysis.rhythm import atria
from holter.analysis.rhythm.intervals import OUTLINE, REACH, Intervals, outline
from holter.analysis.series import covered, means, shifted
from holter.analysis.waves import Waves
from holter.base.progress import Progress
from holter.base.spans import runs
from holter.dump import Recording

WEIGHTS = Path(__file__).with_name("rhythms.npz")

NEITHER, AF, FLUTTER = range(3)

FEWEST = 5
"""The intervals from which anything can be said."""

LOWEST_FS = 100
"""Below this rate, in Hz, the mains folds down among the atrial waves, and the intervals decide alone."""

SUREST = 4.0
"""Log odds. Neighbouring beats are judged on much the same evidence, so none may count for more."""

BY_WAVES = slice(2 + len(OUTLINE), 2 + len(OUTLINE) + 16)
"""The columns of the second network's input that `by_waves` gives. Training blanks them for some examples."""

# The examples are rich in AF and poor in flutter. These log odds, chosen on the strips, DS1 and vfdb, make up for that.
_RARER, _FOR_FLUTTER = 0.3, 0.8  # against either; and for flutter against AF
_CAUTION = 2.0  # against AF where the intervals, or the waves, decide alone: ectopy and breathing can imitate it
_REGULAR = -2.0  # log odds by the intervals, and
_NO_FLUTTER = 0.1  # probability of flutter waves: minutes in which neither is exceeded are not looked at more closely
_HEARD = 1.5  # the weight of the waves' own log odds of flutter
_UNSURE = 0.02  # no probability of theirs is nearer to 0 or 1
_BLUR = 7  # intervals over which the atria are averaged, to either side
_BLOCK = 1 << 14  # intervals that are judged at a time
_WINDOWS = ((0, 0), (3, 3), (12, 12))  # intervals before and after
_SAME_PR_SECONDS = 0.025
_SHOWN_SECONDS = (0.3, 0.15, 0)  # before a beat: where a lead must have samples, to show its P wave


class Networks(NamedTuple):
    intervals: Ensemble
    atria: Ensemble

    def only(self, fold: int | None) -> "Networks":
        return Networks(self.intervals.only(fold), self.atria.only(fold))

    def arrays(self) -> dict[str, np.ndarray]:
        return self.intervals.arrays("intervals") | self.atria.arrays("atria")


@cache
def shipped() -> Networks:
    stored = arrays.load(WEIGHTS)
    return Networks(*(Ensemble.of(stored, name) for name in Networks._fields))


def odds(
    recording: Recording, waves: Waves, intervals: Intervals, networks: Networks, progress: Progress | None = None
) -> tuple[Floats, Floats]:
    """Return the log odds of AF and of flutter in each interval, against neither."""
    seen = np.array([waves.fibrillation, waves.flutter])[:, _seconds(intervals, waves)].T.clip(_UNSURE, 1 - _UNSURE)
    sampled = recording.input_fs >= LOWEST_FS
    logs = np.tile(np.array([0, -2 * SUREST, -2 * SUREST], np.float32), (len(intervals), 1))
    if len(intervals) >= FEWEST:
        irregular = by_intervals(intervals, networks.intervals)
        logs[:, AF] = irregular[:, 0] - _CAUTION
        if sampled:
            doubtful = (irregular[:, 0] > _REGULAR) | (seen[:, 1] > _NO_FLUTTER)
            doubtful = covered(runs(doubtful) + np.array([-_BLUR, _BLUR]), len(intervals))
            wanted = as_spans(intervals.lasts[doubtful], intervals.lasts[doubtful] + 1)
            total, leads = np.zeros(logs.shape, np.float32), np.zeros((len(logs), 1), np.float32)
            for rows, given in inputs(pieces(recording, wanted, progress), intervals, irregular, waves):
                total[rows] += networks.atria(given)
                leads[rows] += 1
            logs = np.where(leads > 0, total / np.maximum(leads, 1), logs)
            # The network of the waves has seen three times as many patients in flutter, so it is heard again.
            logs[:, FLUTTER] += _HEARD * logit(means(seen[:, 1:], _BLUR, _BLUR)[:, 0]).clip(0)
    elif sampled:
        logs[:, AF:] = logit(seen) - _CAUTION
    # The two are alike, so together they compete with sinus rhythm, and only then with each other.
    either = (np.logaddexp(logs[:, AF], logs[:, FLUTTER]) - logs[:, NEITHER] - _RARER).clip(-SUREST, SUREST)
    which = log_softmax(logs[:, AF:] + [0, _FOR_FLUTTER])
    lag = np.maximum(which - which.max(axis=1, keepdims=True), -SUREST) / 2
    return (either + lag[:, 0]).astype(np.float32), (either + lag[:, 1]).astype(np.float32)


def by_intervals(intervals: Intervals, ensemble: Ensemble) -> Floats:
    """Return for each interval the log odds of AF by the intervals alone, their mean nearby, and a few features."""
    blocks = []
    for first in range(0, len(intervals), _BLOCK):
        start = max(first - REACH, 0)
        features = intervals[start : first + _BLOCK + REACH].features()
        own = np.diff(ensemble(features))
        blocks.append(np.hstack([own, means(own, 8, 8), outline(features)])[first - start :][:_BLOCK])
    return np.concatenate(blocks)


def by_waves(intervals: Intervals, waves: Waves) -> Floats:
    """Return for each interval what waves were found in it and about it, and last a 1."""
    rows = waves.p_before(intervals.lasts, least=0)
    confidence = np.append(waves.p.confidence, 0)[rows]
    pr = np.where(rows >= 0, (intervals.lasts - np.append(waves.p.onset, 0)[rows]) / waves.fs, np.nan)
    steady = np.mean([np.abs(pr - shifted(pr, by)) < _SAME_PR_SECONDS for by in (-2, -1, 1, 2)], axis=0)
    count = np.diff(np.searchsorted(waves.p.peak, [intervals.firsts, intervals.lasts]), axis=0)[0]
    atrial = np.array([waves.fibrillation, waves.flutter])[:, _seconds(intervals, waves)]
    own = np.column_stack([confidence, steady, count > 1, *logit(atrial.clip(0.01, 0.99))])
    return np.column_stack([*(means(own, *window) for window in _WINDOWS), np.ones(len(own), np.float32)])


def inputs(
    read: Iterable[Piece], intervals: Intervals, irregular: Floats, waves: Waves
) -> Iterator[tuple[NDArray[np.int64], Floats]]:
    """Yield, for each lead of each piece, the intervals that it shows and what the second network is given of them."""
    for piece in read:
        near = slice(*np.searchsorted(intervals.lasts, piece.start * waves.fs + np.array([0, len(piece.millivolts)])))
        own, shared = intervals[near], None
        seconds = own.lasts / waves.fs - piece.start
        before = ((seconds[:, None] - _SHOWN_SECONDS) * waves.fs).astype(np.int64)
        known = np.isfinite(piece.millivolts.take(before, axis=0, mode="clip")).all(axis=1)
        for lead, seen in zip(filtered(piece.millivolts, waves.fs, ECG_BAND)[0], known.T, strict=True):
            kept = (seconds[seen] >= piece.own.start) & (seconds[seen] < piece.own.stop)
            if kept.any():
                shared = np.hstack([irregular[near], by_waves(own, waves)]) if shared is None else shared
                given = np.hstack([shared[seen], atria.features(lead, seconds[seen] * RATE, own.seconds[seen])])
                yield near.start + np.flatnonzero(seen)[kept], given[kept]


def _seconds(intervals: Intervals, waves: Waves) -> NDArray[np.int64]:
    """The second of the recording in which each interval has its middle."""
    middles = (intervals.firsts + intervals.lasts) / (2 * waves.fs)
    return middles.astype(np.int64).clip(max=len(waves.flutter) - 1)
