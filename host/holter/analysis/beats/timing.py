"""The features of each beat's timing: the intervals on both sides, and the habits of the other beats of its group.

Intervals are logarithms, so a difference between two is their ratio.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holter.analysis.beats.cuts import Cuts
from holter.analysis.beats.posterior import PACED, F, N, S, V, X, conducted
from holter.analysis.beats.statistics import (
    BREATH,
    HALF_MINUTE,
    MINUTE,
    MINUTES,
    ODD,
    median,
    moved,
    nearby,
    smoothed,
    typical,
)
from holter.analysis.beats.trace import Floats, Indices

_RUN_REACHES = (4, MINUTE, MINUTES)  # beats within which the start and the end of a fast run are looked for
_STEADY = 0.012  # the least scatter that intervals are taken to have: a sample at 125 Hz in one of 0.67 s
_DECISIVE = (
    0.08  # half of what makes a beat premature; ratios nearer to 1 than this are kept apart, and others squeezed
)
_MEMORIES = (0.4, 0.9)  # by which an interval fades with each beat: for the last two, and for the last ten
_FAINT = 0.005  # added to a share or a distance before its logarithm: less than one beat of 200, or an r over 0.995


def features(cuts: Cuts, posterior: Floats, usual: Indices) -> list[Floats]:
    """Return columns of one value for each beat. `usual` is the usual group at each beat."""
    return [
        *cuts.once(_intervals),
        *cuts.once(_habits),
        *_against_sinus(cuts, posterior),
        *_company(cuts, posterior, usual),
    ]


def _squeezed(ratios: Floats) -> Floats:
    return np.arcsinh(ratios / _DECISIVE)


def _run_depths(logs: Floats) -> list[Floats]:
    """Return by how much an earlier interval, and two in a row, were longer than every interval since.

    That is large all through a run that began suddenly, and small in a rhythm that quickened by degrees.
    """
    back = sliding_window_view(np.pad(logs, (MINUTES + 1, 0), mode="edge"), len(logs))[::-1]  # [beats back, beat]
    longest = back[:-2].copy()
    for step in 1 << np.arange(MINUTES.bit_length()):  # a running maximum, by doubling
        longest[step:] = np.maximum(longest[step:], longest[:-step])
    one, two = back[1:-1] - longest, np.minimum(back[1:-1], back[2:]) - longest
    return [_squeezed(depths[:reach].max(axis=0)) for depths in (one, two) for reach in _RUN_REACHES]


def _centiles(values: Floats, reach: int, *centiles: int) -> Floats:
    return np.sort(nearby(values, reach), axis=1)[:, np.rint(np.multiply(centiles, reach / 50)).astype(int)].T


def _intervals(cuts: Cuts) -> list[Floats]:
    """Describe the intervals as they are, whatever the beats are taken to be."""
    logs = cuts.logs
    far = _centiles(logs, MINUTE, 50, 5, 25, 75, 90, 97)
    steps = [
        np.abs(logs - moved(logs, -lag)) for lag in (1, 2, 3)
    ]  # the second is 0 in bigeminy, the third in trigeminy
    slopes = logs - moved(logs, -1)
    return [
        *(logs, moved(logs, 1), far[0]),
        *(_squeezed(moved(logs, by) - logs) for by in (-4, -3, -2, -1, 1, 2, 3, 4)),
        *_squeezed(_centiles(logs, BREATH, 8, 50, 92) - logs),
        *_squeezed(far - logs),
        *(_squeezed(level - logs) for level in np.quantile(logs, [0.5, 0.9])),
        *np.log(_centiles(steps[0], HALF_MINUTE, 25, 50, 80) + _STEADY),
        *(np.log(median(step, HALF_MINUTE) + _STEADY) for step in steps[1:]),
        # Breathing moves successive intervals the same way, and ectopy and fibrillation opposite ways.
        smoothed(np.tanh(slopes / _STEADY) * np.tanh(moved(slopes, -1) / _STEADY), HALF_MINUTE),
        (np.abs(nearby(logs, HALF_MINUTE) - logs[:, None]) < _DECISIVE / 2).mean(axis=1),
        *_run_depths(logs),
        *(depths[::-1] for depths in _run_depths(logs[::-1])),
    ]


def _recent(values: Floats, weights: Floats, memory: float) -> Floats:
    """Return the weighted mean of the values before each, in which a value fades by `memory` a beat.

    Where all have faded, the mean of the whole takes over.
    """
    sums, totals = faded = np.pad(np.array([values * weights, weights], np.float64), ((0, 0), (1, 0)))[:, :-1]
    for reach in 1 << np.arange(len(values).bit_length()):  # each pass doubles the beats that a sum holds
        faded[:, reach:] += memory**reach * faded[:, :-reach]
    return (sums + _FAINT**2 * np.average(values, weights=weights + _FAINT**2)) / (totals + _FAINT**2)


def _against_sinus(cuts: Cuts, posterior: Floats) -> list[Floats]:
    """Set each interval against those between two N beats. Failing these, that from an S beat to an N will do."""
    logs, on_time = cuts.logs, (posterior[:, N] + posterior[:, PACED]) ** 2
    sinus = on_time * (moved(on_time, -1) + moved(posterior[:, S], -1) / MINUTE + _FAINT)
    pair, columns = np.logaddexp(logs, moved(logs, 1)), []
    for memory in _MEMORIES:
        before, after = _recent(logs, sinus, memory), moved(_recent(logs[::-1], sinus[::-1], memory)[::-1], 1)
        expected = (before + after) / 2
        scatter = typical(np.abs(logs - expected).clip(0, 4 * _DECISIVE), sinus, MINUTE) + _STEADY
        columns += [
            *(_squeezed(logs - before), _squeezed(logs - after)),
            *(_squeezed(moved(logs, by) - expected) for by in (-1, 1)),
            _squeezed(pair - np.log(2) - expected),  # 0 after a full compensatory pause
            np.arcsinh((logs - expected) / scatter),
            np.arcsinh((moved(logs, 1) - logs) / scatter),
            np.log(scatter),
        ]
    split = np.log(np.abs(pair - expected) + _STEADY)  # an extra beat splits one sinus interval
    pause = _squeezed(pair - np.log(2) - expected)
    return [*columns, split, expected, cuts.groups.shared(pause), cuts.groups.shared(np.abs(pause))]


def _clockwork(logs: Floats, group: Indices) -> list[Floats]:
    """Return how the interval before a group's beats drifts over the whole trace, and how many intervals are longer.

    A pacemaker keeps one interval for hours, and lets none pass it. Medians of nine take out a tape's flutter.
    """
    drift, longer = np.full(len(logs), _DECISIVE), np.full(len(logs), 0.5)
    for number in np.flatnonzero(np.bincount(group - ODD)[1:] >= 9):
        member = group == number
        medians = median(logs[member], 4)
        middle = np.sort(medians)[len(medians) // 2]
        drift[member] = np.sort(np.abs(medians - middle))[len(medians) // 2] + 2 * _DECISIVE / len(medians)
        longer[member] = np.mean(logs > middle + _DECISIVE)
    return [np.log(drift + _FAINT), np.log(longer + _FAINT)]


def _habits(cuts: Cuts) -> list[Floats]:
    """Describe how common the beat's group is, and when its beats come."""
    logs, group, shared = cuts.logs, cuts.group, cuts.groups.shared
    same = (nearby(group, HALF_MINUTE) == group[:, None]) & (group != ODD)[:, None]
    pause = moved(logs, 1) - logs
    return [
        group == ODD,
        np.log(cuts.groups.sizes[cuts.groups.of] / len(cuts) + _FAINT),
        *(same.mean(axis=1), same[:, HALF_MINUTE - 1], same[:, HALF_MINUTE + 1]),
        *(_squeezed(shared(logs - median(logs, BREATH))), _squeezed(shared(pause))),
        *(shared(pause < -2 * _DECISIVE), shared(pause > 2 * _DECISIVE)),
        np.log(shared(np.abs(logs - shared(logs))) + _STEADY),
        *_clockwork(logs, group),
    ]


def _company(cuts: Cuts, posterior: Floats, usual: Indices) -> list[Floats]:
    """Describe what the beat's group, the groups near it in shape, and its neighbours in time are taken to be."""
    group, beats, count = cuts.group, np.arange(len(cuts)), cuts.group.max() + 1
    distances = np.vstack([cuts.distances[:, :count].T, np.ones(len(cuts), np.float32)])  # the last row is for ODD
    from_above = np.zeros((count + 1, 1), np.float32)
    from_above[group, 0] = cuts.groups.shared(conducted(posterior))
    own, to_usual = distances[group, beats], distances[usual, beats]
    distances[group, beats] = 1
    nearest = (distances + (1 - from_above)).min(axis=0), (distances + from_above).min(axis=0)
    return [
        cuts.groups.shared(group == usual),
        *np.log(np.array([to_usual, own, *nearest]) + _FAINT),
        *cuts.groups.shared(posterior[:, [S, V, F, PACED, X]]).T,
        *(moved(posterior[:, kind], by) for kind in (S, V) for by in (-2, -1, 1, 2)),
        *(smoothed(posterior[:, kind], reach) for kind in (S, V, PACED) for reach in (BREATH, 2 * MINUTE)),
        smoothed(posterior[:, X], BREATH),
    ]
