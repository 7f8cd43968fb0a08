"""One pass over the signal, which keeps of each quarter of a second what is needed to say whether it can be read."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from holter.analysis import arrays
from holter.analysis.bands import RATE, Piece, band, pieces
from holter.analysis.ensemble import Ensemble
from holter.analysis.network import Floats
from holter.analysis.quality.features import DOMINANT_HZ, features
from holter.analysis.series import Mask, covered, joined, lasting
from holter.base import spans
from holter.base.progress import Progress
from holter.base.spans import Span, runs
from holter.dump import Recording

WEIGHTS = Path(__file__).with_name("quality.npz")

SIGNALS = ECG, VF, NOISE, ARTIFICIAL, VT = range(5)
"""What a second of one lead can be: beats; fibrillation or flutter; no heart to be seen; a generator's signal; or beats
so wide and fast that they run together."""

CELLS = 4
"""Cells a second."""

DEAD_MV = 1e-5
"""Less than one count of any converter leaves in a filtered wave: the lead is held at one value."""

SLOWEST_VT_HZ = 2.2
"""130 a minute. A slower wave may be any wide rhythm, so there the labels of the beats decide."""

_QRS_HZ = 4  # above wander, the swing of a blocked amplifier, and most of a T wave
_NEVER = 1e-6  # no probability is nearer to 0, so that its logarithm is finite
_PLAIN = 0.9


@cache
def shipped() -> Ensemble:
    return Ensemble.of(arrays.load(WEIGHTS), "signal")


@dataclass(frozen=True)
class Cells:
    """A row for each cell. Long stretches that the dump lacks have no cells of their own."""

    recording: Recording
    edges: NDArray[np.int64]  # the first sample of each cell, and the end of the recording
    chances: Floats  # [cell, signal]: the probability of each of SIGNALS, by all the leads together
    activity: Floats  # [cell, lead], mV peak to peak in the band of a QRS; NaN where the lead is missing
    hum: Floats  # [cell, lead], the mean size in mV of what is faster than that
    level: Floats  # [cell, lead], the mean in mV

    @classmethod
    def of(cls, recording: Recording, progress: Progress | None = None, ensemble: Ensemble | None = None) -> "Cells":
        leads = np.zeros((0, len(recording.leads)), np.float32)
        parts: list[tuple[np.ndarray, ...]] = [(np.zeros(0, np.int64), np.zeros((0, len(SIGNALS)), "f4"), *[leads] * 3)]
        parts += [_measured(piece, recording.fs, ensemble or shipped()) for piece in pieces(recording, progress)]
        firsts, *columns = map(np.concatenate, zip(*parts, strict=True))
        count = np.searchsorted(firsts, recording.samples)
        return cls(recording, np.append(firsts[:count], recording.samples), *(column[:count] for column in columns))

    def __len__(self) -> int:
        return len(self.chances)

    @property
    def plain(self) -> Mask:
        """Where the network has little doubt that it sees separate beats."""
        return self.chances[:, ECG] > _PLAIN

    @cached_property
    def artificial(self) -> Mask:
        """Where it sees a generator's signal, for longer than a few odd beats could look like one."""
        return lasting(joined(self.chances[:, ARTIFICIAL] > 0.5, 2 * CELLS), 3 * CELLS)

    @cached_property
    def absent(self) -> list[Span]:
        """Where every lead is missing."""
        recording = self.recording
        return spans.merge(
            recording.lost + spans.without(recording.unreadable, (each[:2] for each in recording.quality))
        )

    def flagged(self, cause: str) -> Mask:
        """Return where the recorder called the signal "flat", "saturated" or "noisy"."""
        return self.mask(span[:2] for span in self.recording.quality if span[2] == cause)

    def at(self, samples: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the cell of each sample."""
        return np.searchsorted(self.edges[1:-1], samples, side="right")

    def mask(self, stretches: Iterable[Span] | np.ndarray) -> Mask:
        """Return the cells that any of the stretches touches."""
        edges = np.array(stretches if isinstance(stretches, np.ndarray) else list(stretches), np.int64).reshape(-1, 2)
        return covered(np.column_stack([self.at(edges[:, 0]), self.at(edges[:, 1] - 1) + 1]), len(self))

    def spans(self, mask: Mask) -> list[Span]:
        """Return the samples of some cells."""
        return spans.merge((first, past) for first, past in self.edges[runs(mask)].tolist())


def _measured(piece: Piece, fs: float, ensemble: Ensemble) -> tuple[np.ndarray, ...]:
    bands, leads = piece.bands, len(piece.bands.ecg)

    def in_cells(wave: np.ndarray) -> np.ndarray:
        return wave.reshape(leads, -1, CELLS, RATE // CELLS)[:, piece.own]

    activity, live = np.ptp(in_cells(band(bands.ecg, _QRS_HZ)), axis=3), in_cells(bands.live)
    hum, level = in_cells(bands.hum).mean(axis=3), in_cells(bands.level).mean(axis=3)
    activity[~live.all(axis=3)] = np.nan

    chances = np.zeros((*hum.shape[:2], len(SIGNALS)))
    empty = (live.mean(axis=(2, 3)) < 0.5) | (hum.max(axis=2) < DEAD_MV)
    for lead in np.flatnonzero(~empty.all(axis=1)):
        rows = features(bands.ecg[lead])[piece.own]
        chances[lead], slow = np.exp(ensemble(rows)), rows[:, DOMINANT_HZ] < SLOWEST_VT_HZ
        chances[lead, slow, ECG] += chances[lead, slow, VT]
        chances[lead, slow, VT] = 0
    chances[empty] = np.equal(SIGNALS, NOISE)
    seconds = piece.start + np.arange(piece.own.start * CELLS, piece.own.stop * CELLS) / CELLS
    by_lead = (each.reshape(leads, -1).T for each in (activity, hum, level))
    return np.rint(seconds * fs).astype(np.int64), np.repeat(_over_leads(chances), CELLS, axis=0), *by_lead


def _over_leads(chances: NDArray[np.float64]) -> Floats:
    """Join the leads' probabilities, [lead, second, signal].

    A heart does one thing at a time. So it is in VF if some lead shows VF and each of the others shows VF or no heart,
    and likewise for beats. Beats may run together on one lead and not on another.
    """
    chances = chances / chances.sum(axis=2, keepdims=True)
    blind = chances[..., NOISE] + chances[..., ARTIFICIAL] + _NEVER**2
    none = blind.prod(axis=0)
    ecg, vf, vt = (chances[..., kind] for kind in (ECG, VF, VT))
    fibrillating, beating, running = ((each + blind).prod(axis=0) - none for each in (vf, ecg + vt, vt))
    made = (chances[..., ARTIFICIAL] / blind).max(axis=0)
    joint = np.column_stack([beating - running, fibrillating, none * (1 - made), none * made, running]).clip(0)
    return (joint / joint.sum(axis=1, keepdims=True)).clip(_NEVER).astype(np.float32)
