"""What the intervals between conducted beats say of atrial fibrillation.

In fibrillation no interval foretells another. Ectopy leaves most intervals as they were, or repeats a pattern, and
sinus arrhythmia changes them smoothly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from holter.analysis.events.intervals import touches
from holter.analysis.network import Floats
from holter.analysis.series import means, shifted
from holter.base.spans import Span

CONDUCTED = ("N", "S")

_SECONDS = (0.2, 3.0)  # an interval outside these ends on a false beat, or is a pause
_STEP = 0.008  # seconds: a sample at 125 Hz. A difference below it is not to be trusted on every recorder
_NEIGHBOURS = 8  # on each side, among which an interval's like is sought
_ALIKE = (0.025, 0.07)  # differences of logarithms
_WINDOWS = ((2, 2), (8, 0), (0, 8), (20, 20))  # intervals before and after

REACH = 20 + _NEIGHBOURS + 2
"""How many intervals on each side go into the features of one."""

OUTLINE = (1, 2, 5, 8, 9, 10, 12, 14, 19, 22)
"""The measures of irregularity that say the most by themselves."""


@dataclass(frozen=True)
class Intervals:
    """The intervals that run from one conducted beat to the next, over readable signal."""

    firsts: NDArray[np.int64]  # the sample of the beat that begins each
    lasts: NDArray[np.int64]
    seconds: Floats

    @classmethod
    def of(cls, samples: NDArray[np.int64], labels: NDArray[np.str_], fs: float, skipped: list[Span]) -> "Intervals":
        conducted, seconds = np.isin(labels, CONDUCTED), np.diff(samples) / fs
        kept = conducted[:-1] & conducted[1:] & (seconds > _SECONDS[0]) & (seconds < _SECONDS[1])
        kept &= ~touches(samples[:-1], samples[1:], skipped)
        return cls(samples[:-1][kept], samples[1:][kept], seconds[kept].astype(np.float32))

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice) -> "Intervals":
        return Intervals(self.firsts[rows], self.lasts[rows], self.seconds[rows])

    def features(self) -> Floats:
        """Return a row for each interval: how irregular it and its neighbours are, over each of four windows."""
        own = self._irregularity()
        present = np.log(np.full(len(self), min(len(self), 2 * REACH), np.float32))
        return np.column_stack([*(means(own, before, after) for before, after in _WINDOWS), present])

    def _irregularity(self) -> Floats:
        length = np.log(self.seconds)
        floor = _STEP / self.seconds

        def size(difference: Floats) -> Floats:
            return np.log(np.maximum(np.abs(difference), floor) + 0.01)

        others = np.array([shifted(length, by) for by in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if by])
        earlier, later = others[_NEIGHBOURS - 1 :: -1], others[_NEIGHBOURS:]  # each with the nearest first
        apart = np.abs(others - length)
        pairs_apart = np.maximum(apart, shifted(apart.T, 1).T)
        usual = np.sort(others, axis=0)[_NEIGHBOURS - 1 : _NEIGHBOURS + 1].mean(axis=0)
        rise, next_rise = length - earlier[0], later[0] - length
        made_up = np.logaddexp(length, later[0]) - np.logaddexp(earlier[0], later[1])  # 0 about an early beat
        return np.column_stack(
            [
                length,
                *(size(length - earlier[lag]) for lag in range(4)),
                size(np.minimum(np.abs(rise), np.abs(next_rise))),
                size(next_rise - rise),
                size(made_up),
                size(length - usual),
                size(apart.min(axis=0)),
                size(pairs_apart.min(axis=0)),
                *((each < alike).mean(axis=0) for each in (apart, pairs_apart) for alike in _ALIKE),
                np.abs(rise) < _ALIKE[0] + floor,
                np.abs(rise) > 0.35,
                (length - usual).clip(0, 0.7),
                (usual - length).clip(0, 0.7),
                np.tanh(20 * rise) * np.tanh(20 * next_rise),
                (rise < -0.12) & (next_rise > -rise),
                np.tanh(4 * rise) ** 3,
                self.firsts != np.roll(self.lasts, 1),
            ]
        ).astype(np.float32)


def outline(features: Floats) -> Floats:
    """Return the OUTLINE of each row of features, as a mean of the windows before and after the interval."""
    by_window = features[:, :-1].reshape(len(features), len(_WINDOWS), -1)
    return by_window[:, 1:3, OUTLINE].mean(axis=1)
