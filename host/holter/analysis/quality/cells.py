"""One pass over the signal, which keeps of each quarter of a second what is needed to say whether it can be read."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.bands import ECG_BAND, RATE, Piece, filtered, pieces
from holter.analysis.network import Floats
from holter.analysis.quality.classifier import (
    ARTIFICIAL,
    CELLS,
    ECG,
    NOISE,
    SIGNALS,
    VF,
    VT,
    Classifier,
    Inputs,
    shipped,
)
from holter.analysis.series import Mask, covered, joined, lasting
from holter.base import spans
from holter.base.progress import Progress
from holter.base.spans import Span, runs
from holter.dump import Recording

DEAD_MV = 1e-5
"""Less than one count of any converter leaves in a filtered wave: the lead is held at one value."""

_MAINS_SECONDS = 0.02  # a running mean of this length takes the mains out
_QRS_BAND = ECG_BAND._replace(low=4)  # above wander, the swing of a blocked amplifier, and most of a T wave
_NEVER = 1e-6  # no probability is nearer to 0, so that its logarithm is finite
_PLAIN = 0.9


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
    def of(cls, recording: Recording, progress: Progress | None = None, networks: Classifier | None = None) -> "Cells":
        leads = np.zeros((0, len(recording.leads)), np.float32)
        parts: list[tuple[np.ndarray, ...]] = [(np.zeros(0, np.int64), np.zeros((0, len(SIGNALS)), "f4"), *[leads] * 3)]
        held = pieces(recording, spans.invert(recording.lost, recording.samples), progress)
        parts += [_measured(piece, recording.fs, networks or shipped()) for piece in held]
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
        """Where it sees a generator's signal, for longer than odd beats, or P waves alone, could look like one."""
        return lasting(joined(self.chances[:, ARTIFICIAL] > 0.5, 2 * CELLS), 8 * CELLS)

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


def _measured(piece: Piece, fs: float, networks: Classifier) -> tuple[np.ndarray, ...]:
    """Return the first sample of each of a piece's own cells, and their columns."""
    ecg, qrs = filtered(piece.millivolts, fs, ECG_BAND, _QRS_BAND)
    leads, own = len(ecg), slice(piece.own.start * CELLS, piece.own.stop * CELLS)
    edges = np.rint(np.arange(own.start, own.stop + 1) * (fs / CELLS)).astype(np.int64)
    raw = np.array(piece.millivolts.T, np.float32, order="C")
    raw = np.pad(raw, [(0, 0), (0, max(edges[-1] - raw.shape[1], 0))], "edge")

    def in_cells(samples: np.ndarray) -> Floats:
        sums = np.add.reduceat(samples[:, : edges[-1]], edges[:-1], axis=1, dtype=np.float32)
        return np.divide(sums, np.diff(edges), dtype=np.float32)

    gaps = np.isnan(raw)
    raw[gaps], missing = 0, in_cells(gaps)
    hum = in_cells(np.abs(raw - ndimage.uniform_filter1d(raw, 2 * round(_MAINS_SECONDS * fs / 2) + 1)))
    activity = np.ptp(np.ascontiguousarray(qrs.reshape(leads, -1, RATE // CELLS)[:, own].swapaxes(1, 2)), axis=1)
    activity[missing > 0] = np.nan

    empty = ((missing > 0.5) | (hum < DEAD_MV)).reshape(leads, -1, CELLS).all(axis=2).repeat(CELLS, axis=1)
    chances = np.zeros((*hum.shape, len(SIGNALS)))
    for lead in np.flatnonzero(~empty.all(axis=1)):
        chances[lead] = np.exp(networks(Inputs.of(ecg[lead]))[own])
        if (chances[lead, :, ECG] > _PLAIN).all() and not empty[lead].any():  # no other lead could outweigh this one
            empty[lead + 1 :] = True
            break
    chances[empty] = np.equal(SIGNALS, NOISE)
    firsts = np.rint((piece.start + np.arange(own.start, own.stop) / CELLS) * fs).astype(np.int64)
    return firsts, _over_leads(chances), activity.T, hum.T, in_cells(raw).T


def _over_leads(chances: NDArray[np.float64]) -> Floats:
    """Join the leads' probabilities, [lead, cell, signal].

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
