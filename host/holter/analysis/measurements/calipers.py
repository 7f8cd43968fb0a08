"""Places the bounds of the waves on an average beat.

The average is repeated at the heart's own rate, and read as a strip by four copies of the network of the waves. These
were taught further on average beats, and mark as T all from the end of the QRS. Each reads at another speed and sign,
and a bound on which they disagree is withheld.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis import network, waves
from holter.analysis.measurements.averaging import AFTER, BEFORE, RATE
from holter.analysis.network import Floats, Weights, sigmoid
from holter.analysis.remarks import BOUNDS
from holter.analysis.waves import QRS, P, T, bounds, unet
from holter.analysis.waves.conditioning import LEAST_MV

WEIGHTS = Path(__file__).with_name("calipers.npz")

POINTS = 512  # of a strip, 4 s, with an R peak in the middle
READINGS = ((0.9, 1), (0.96, -1), (1.04, 1), (1.1, -1))  # speeds and signs
_MOST_SPREAD_MS = np.array([30, 40, 20, 20, 45])  # of each bound, among the three readings that are nearest each other
_NEAR = 0.02  # seconds that the R peak may lie outside its QRS
_SHORTEST = 0.05  # seconds of a PR, or from the QRS to the end of the T wave
_TOGETHER = 24


class Cycle(NamedTuple):
    """An average beat, [point, lead], which recurs every `interval` seconds and is cut `lead_in` before its R peak."""

    beat: Floats
    interval: float
    lead_in: float


@cache
def shipped() -> list[Weights]:
    """Return the network of each of READINGS."""
    stacked = network.load(WEIGHTS)
    return [{name: layers[number] for name, layers in stacked.items()} for number in range(len(READINGS))]


def save(path: Path, networks: Sequence[Weights]) -> None:
    network.save(path, {name: np.stack([weights[name] for weights in networks]) for name in networks[0]})


def seconds(speed: float) -> NDArray[np.float64]:
    """Return the time of each point of a strip, from its middle R peak."""
    return (np.arange(POINTS) - POINTS // 2) * speed / waves.RATE


def strip(cycle: Cycle, speed: float, shift: float = 0) -> Floats:
    """Return [lead, point] in units of the QRS, `shift` seconds on. Another lead stands in for one that is missing."""
    beat, interval, lead_in = cycle
    time, within = (np.arange(BEFORE + AFTER) - BEFORE) / RATE, (seconds(speed) + shift + lead_in) % interval
    leads = []
    for lead in beat.T[np.resize(np.flatnonzero(np.isfinite(beat[0])), beat.shape[1])]:
        start, end = np.interp([-lead_in, interval - lead_in], time, lead)
        repeated = np.interp(within - lead_in, time, lead) - (end - start) * within / interval
        leads.append((repeated - repeated.mean()) / max(np.ptp(repeated), LEAST_MV))
    return np.array(leads, np.float32)


def read(cycles: Sequence[Cycle], networks: Sequence[Weights]) -> NDArray[np.float64]:
    """Return the bounds in ms from R, [cycle, reading, bound]; NaN where a reading finds no such wave."""
    found = np.full((len(cycles), len(READINGS), len(BOUNDS)), np.nan)
    for first in range(0, len(cycles), _TOGETHER):
        some = cycles[first : first + _TOGETHER]
        for reading, (weights, (speed, sign)) in enumerate(zip(networks, READINGS, strict=True)):
            given = unet.inputs(sign * np.stack([strip(cycle, speed) for cycle in some], axis=1))
            tracks = sigmoid(unet.scores(weights, unet.features(weights, given)))
            found[first : first + len(some), reading] = [
                _bounds(track, cycle.interval, speed) for track, cycle in zip(tracks, some, strict=True)
            ]
    return 1000 * found


def _bounds(track: Floats, interval: float, speed: float) -> list[float]:
    """Return the bounds of the middle beat of a strip, in seconds."""
    p, qrs, t = (_spans(track[:, kind], speed) for kind in (P, QRS, T))
    qrs = qrs[(qrs[:, 0] < _NEAR) & (qrs[:, 1] > -_NEAR)]
    if not len(qrs):
        return [np.nan] * len(BOUNDS)
    onset, end = qrs[0]
    p = p[(p[:, 0] < onset - _SHORTEST) & (p[:, 0] > max(-BEFORE / RATE, end - interval))]
    t = t[(t[:, 1] > end + _SHORTEST) & (t[:, 1] < min(AFTER / RATE, onset + interval))]
    return [*(np.minimum(p[-1], onset) if len(p) else [np.nan] * 2), onset, end, t[0, 1] if len(t) else np.nan]


def _spans(probability: Floats, speed: float) -> NDArray[np.float64]:
    runs = bounds.runs(probability)
    points = np.column_stack([runs.onset, runs.offset])[runs.confidence >= waves.LIKELY]
    return (points - POINTS // 2) * speed / waves.RATE


def agreed(readings: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the median of [..., reading, bound]; NaN unless all the readings but one have the bound, and agree."""
    ordered = np.moveaxis(np.sort(readings, axis=-2), -2, 0)  # any NaN comes last
    spread = np.fmin(ordered[-2] - ordered[0], ordered[-1] - ordered[1])
    middle = np.where(np.isnan(ordered[-1]), ordered[1], (ordered[1] + ordered[2]) / 2)
    return np.where(spread <= _MOST_SPREAD_MS, middle, np.nan)
