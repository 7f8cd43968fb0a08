"""Places the bounds of the waves on an average beat.

The average is repeated at the heart's own rate, and read as a strip by four copies of the network of the waves. These
were taught further on average beats, and mark as T all from the end of the QRS. Each reads at another speed and sign,
and a bound on which they disagree is withheld.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from holter.analysis import network, waves
from holter.analysis.measurements.averaging import AFTER, BEFORE, RATE
from holter.analysis.network import Floats, Weights, sigmoid
from holter.analysis.waves import QRS, P, T, bounds, unet
from holter.analysis.waves.conditioning import LEAST_MV

WEIGHTS = Path(__file__).with_name("calipers.npz")

POINTS = 512  # of a strip, 4 s, with an R peak in the middle
READINGS = ((0.9, 1), (0.96, -1), (1.04, 1), (1.1, -1))  # speeds and signs
_MOST_SPREAD_MS = np.array([30, 40, 20, 20, 45])  # of each bound, among the three readings that are nearest each other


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


def strip(beat: Floats, interval: float, lead_in: float, speed: float, shift: float = 0) -> Floats:
    """Return [lead, point] in units of the QRS: a beat every `interval` seconds, each from `lead_in` before its R."""
    time = (np.arange(BEFORE + AFTER) - BEFORE) / RATE
    within = (seconds(speed) + shift + lead_in) % interval
    leads = []
    for lead in beat.T[np.isfinite(beat[0])]:
        start, end = np.interp([-lead_in, interval - lead_in], time, lead)
        repeated = np.interp(within - lead_in, time, lead) - (end - start) * within / interval
        leads.append((repeated - repeated.mean()) / max(np.ptp(repeated), LEAST_MV))
    return np.array(leads, np.float32)


def read(beat: Floats, interval: float, lead_in: float, networks: Sequence[Weights]) -> NDArray[np.float64]:
    """Return the bounds in ms from R by each of READINGS, [reading, bound]; NaN where it finds no such wave."""
    found = np.full((len(READINGS), 5), np.nan)
    for row, weights, (speed, sign) in zip(found, networks, READINGS, strict=True):
        given = unet.inputs(sign * strip(beat, interval, lead_in, speed))
        track = sigmoid(unet.scores(weights, unet.features(weights, given)))
        p, qrs, t = (_spans(track[:, kind], speed) for kind in (P, QRS, T))
        qrs = qrs[(qrs[:, 0] < 0.02) & (qrs[:, 1] > -0.02)]
        if len(qrs):
            row[2:4] = qrs[0]
            p = p[(p[:, 0] < row[2] - 0.05) & (p[:, 0] > max(-BEFORE / RATE, row[3] - interval))]
            t = t[(t[:, 1] > row[3] + 0.05) & (t[:, 1] < min(AFTER / RATE, row[2] + interval))]
            row[:2] = np.minimum(p[-1], row[2]) if len(p) else np.nan
            row[4] = t[0, 1] if len(t) else np.nan
    return 1000 * found


def _spans(probability: Floats, speed: float) -> NDArray[np.float64]:
    runs = bounds.runs(probability)
    points = np.column_stack([runs.onset, runs.offset])[runs.confidence >= waves.LIKELY]
    return (points - POINTS // 2) * speed / waves.RATE


def agreed(readings: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each bound's median; NaN unless all the readings but one have it, and agree."""
    ordered, most = np.sort(readings, axis=0), len(readings) - 1
    spread = np.fmin(ordered[most - 1] - ordered[0], ordered[-1] - ordered[1])
    middle = np.ma.median(np.ma.masked_invalid(ordered), axis=0).filled(np.nan)
    return np.where(spread <= _MOST_SPREAD_MS, middle, np.nan)
