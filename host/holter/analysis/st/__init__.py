"""ST episodes, found in the trend that the device stored or in that of a reading."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from holter import _lazy
from holter.base import arguments
from holter.base.files import PathLike
from holter.dump import read

if TYPE_CHECKING:
    from holter.analysis.reading import Reading
    from holter.dump import Recording

__getattr__ = _lazy.modules_of(__name__)


LONGEST_HOLE_SECONDS = 25.0
"""Values come every 10 s. One of them may be absent without ending an episode."""

SEPARATION_SECONDS = 30.0
"""Episodes of one lead and direction that are closer than this are one, as in the European ST-T Database."""


@dataclass(frozen=True)
class Episode:
    """A stretch of ST elevation (`peak_uv` above 0) or depression. Times are seconds into the recording."""

    lead: int
    start: float
    stop: float
    peak_time: float
    peak_uv: float


def episodes(
    recording: PathLike | Recording | Reading, threshold_uv: float = 100, seconds: float = 30
) -> list[Episode]:
    """Return, in order of time, where a lead deviates by at least `threshold_uv` for at least `seconds`."""
    recording = read(recording) if isinstance(recording, str | os.PathLike) else recording
    threshold_uv, seconds = arguments.number("`threshold_uv`", threshold_uv), arguments.number("`seconds`", seconds)
    times = np.asarray(recording.st.seconds, dtype=float)
    found: list[Episode] = []
    for lead, deviation in enumerate(np.asarray(recording.st.deviation_uv, dtype=float).T):
        measured = ~np.isnan(deviation)
        known = times[measured], deviation[measured]
        for sign in (1, -1):
            found += _joined(_excursions(lead, *known, sign, threshold_uv, seconds))
    return sorted(found, key=lambda episode: (episode.start, episode.lead))


def seconds_in(found: Iterable[Episode]) -> float:
    """Return the time during which any of the episodes goes on: what two leads show at once counts once."""
    total, reached = 0.0, -np.inf
    for episode in sorted(found, key=lambda episode: episode.start):
        total += max(episode.stop - max(episode.start, reached), 0)
        reached = max(reached, episode.stop)
    return total


def _excursions(
    lead: int,
    times: NDArray[np.float64],
    deviation: NDArray[np.float64],
    sign: int,
    threshold_uv: float,
    seconds: float,
) -> Iterator[Episode]:
    """Yield each long enough run of values beyond the threshold, from crossing to crossing of the line through them."""
    excess = sign * deviation - threshold_uv
    beyond = excess >= 0
    adjacent = np.diff(times) <= LONGEST_HOLE_SECONDS
    continues = beyond[:-1] & beyond[1:] & adjacent

    def crossings(inside: np.ndarray, step: int) -> np.ndarray:
        found, lined = times[inside], np.r_[False, adjacent, False][inside + (step > 0)]
        inside, outside = inside[lined], inside[lined] + step
        found[lined] += excess[inside] / (excess[inside] - excess[outside]) * (times[outside] - times[inside])
        return found

    firsts = np.flatnonzero(beyond & ~np.r_[False, continues])
    lasts = np.flatnonzero(beyond & ~np.r_[continues, False])
    starts, stops = crossings(firsts, -1), crossings(lasts, 1)
    long = (each[stops - starts >= seconds].tolist() for each in (firsts, lasts, starts, stops))
    for first, last, start, stop in zip(*long, strict=True):
        peak = first + excess[first : last + 1].argmax()
        yield Episode(lead, start, stop, times.item(peak), deviation.item(peak))


def _joined(ordered: Iterable[Episode]) -> list[Episode]:
    joined: list[Episode] = []
    for episode in ordered:
        if joined and episode.start - joined[-1].stop < SEPARATION_SECONDS:
            before = joined.pop()
            deeper = max(before, episode, key=lambda each: abs(each.peak_uv))
            joined.append(Episode(deeper.lead, before.start, episode.stop, deeper.peak_time, deeper.peak_uv))
        else:
            joined.append(episode)
    return joined
