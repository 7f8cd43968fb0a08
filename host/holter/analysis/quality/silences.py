"""The stretches without beats: which are too quiet to hide one, and whether those are the heart's or the recorder's.

The network says where no heart is to be seen, but not why. Size tells: a trace that is far quieter than the patient's
QRS could not have hidden one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.network import Floats
from holter.analysis.quality.cells import DEAD_MV, Cells
from holter.analysis.quality.classifier import CELLS
from holter.analysis.series import Mask, counts, covered, lasting, mostly, shifted, touching
from holter.analysis.waves import LIKELY, SURE, Wave, Waves
from holter.base.spans import runs

# Sizes, as shares of the patient's QRS.
_HIDING = 0.35  # from this on, something could be a beat or hide one
_STRAY = 0.7  # the same for a P or a T wave; and for a moment in a long silence, where hidden beats would be many
_DISPLACED = 1.0  # of the baseline: breathing moves it by less
_SWUNG = 0.5  # the same: a narrow beat's T wave moves it by less
_FADED = 0.6  # of its median over the recording: the QRS is taken to be no smaller, as after a shock it may be

_BEATS_AROUND = 61  # whose median size is the patient's QRS at that time
_ASSUMED_QRS_MV = 0.6  # where there is no beat to measure
_WIDE = 0.14  # seconds: the T wave of such a QRS may be as large as an overload
_FEWEST_BEATS = 3  # plain ones, that show that there is a patient

# Cells.
_AROUND_BEAT = (-1, 3)  # from a beat's cell: its QRS and its T wave
_PAUSE = 2 * CELLS - (_AROUND_BEAT[1] - _AROUND_BEAT[0]) - 1  # what lies between those of two beats 2 s apart, at least
_T_WAVE = 2  # of those, which a fault that begins with the silence has spoilt too
_SLOWEST_P = 2 * CELLS  # between P waves that go on: 30 a minute
_ONSET = 2 * CELLS
_LONG = 6 * CELLS
_RECOVERY = 12 * CELLS  # of a blocked amplifier, at most
_PROLONGED = 20 * CELLS
_LATELY = 60 * CELLS
_UNSURVIVED = 300 * CELLS

# The log odds that a silence is the heart's are the sum of those of its signs. A strong sign against it outweighs the
# prior, but not P waves as well. A decisive one outweighs everything.
_PRIOR, _STRONG, _DECISIVE = 3, 6, 18


class Sizes(NamedTuple):
    """Of each cell against the QRS of the beats around, on the lead where it is least."""

    activity: Floats
    displacement: Floats  # of its level from that before those beats
    tallest: Floats  # the same two, on the lead where each is greatest
    furthest: Floats

    @classmethod
    def of(cls, cells: Cells, beats: NDArray[np.int64]) -> "Sizes":
        """`beats` are cells. Only those in plain signal are measured."""
        beats, least = beats[cells.plain[beats]], np.full((2, len(cells)), np.inf, np.float32)
        most = np.zeros(least.shape, np.float32)
        for activity, hum, level in zip(cells.activity.T, cells.hum.T, cells.level.T, strict=True):
            heights = np.max([activity.take(beats + by, mode="clip") for by in (-1, 0, 1)], axis=0)
            seen = beats[heights > 100 * DEAD_MV]
            qrs, usual_hum, baseline = np.float32(_ASSUMED_QRS_MV), np.float32(0), level
            if len(seen):
                heights = heights[heights > 100 * DEAD_MV]
                latest = (np.searchsorted(seen, np.arange(len(cells))) - 1).clip(0)
                qrs, usual_hum = (ndimage.median_filter(each, _BEATS_AROUND)[latest] for each in (heights, hum[seen]))
                baseline, faded = (
                    ndimage.median_filter(level[seen - 1], 7, origin=3)[latest],
                    _FADED * np.median(heights),
                )
                qrs = np.where(qrs > _HIDING * faded, np.maximum(qrs, faded), qrs)  # unless the lead is lost
            elif len(beats):
                continue
            # Mains counts where it is far above what it was among the beats, as when a lead comes loose. A sine's
            # height is pi times its mean size.
            own = np.maximum(activity, np.pi * (hum - 2 * usual_hum)), np.abs(level - baseline) + 0 * activity
            least, most = np.fmin(least, np.array(own) / qrs), np.fmax(most, np.array([activity, own[1]]) / qrs)
        return cls(*least, *most)


@dataclass(frozen=True)
class Silences:
    """Cells that are `silent` lie in a gap of about 2 s or more between beats, VF or VT."""

    silent: Mask
    quiet: Mask  # too quiet to hide a beat
    still: Mask  # quiet for as long as a pause
    doubted: Mask  # likelier to be the recorder's silence than the heart's

    @classmethod
    def of(cls, cells: Cells, beats: NDArray[np.int64], active: Mask, waves: Waves, sizes: Sizes) -> "Silences":
        """`beats` are cells, and the ventricles are also `active` in VF and VT."""
        silent = lasting(~(covered(beats[:, None] + _AROUND_BEAT, len(cells)) | active), _PAUSE)
        if len(beats) and beats[0] < _ONSET:
            silent[: beats[0]] = False  # the recording has only begun between two beats
        explained = _within(cells, waves.p, LIKELY) | _within(cells, waves.t, LIKELY)
        explained = (explained | shifted(explained, 1) | shifted(explained, -1)) & ~_within(cells, waves.qrs, SURE)
        quiet = silent & (sizes.activity < np.where(explained, _STRAY, _HIDING))
        quiet |= mostly(lasting(silent & (sizes.activity < _STRAY), _LONG), quiet, 0.7)
        still = lasting(quiet & ~(cells.mask(cells.absent) | cells.flagged("saturated") | cells.artificial), _PAUSE)

        edges = runs(silent)
        odds = _odds(cells, edges, beats, active, still, waves, sizes)
        # In a silence that is mostly noise, as from a loose lead, only the stillness with which it began is believed.
        restless = (np.diff(edges)[:, 0] > _PROLONGED) & (3 * counts(still, edges) < np.diff(edges)[:, 0])
        opening = touching(still, covered(edges[:, :1] + (0, _ONSET), len(cells)))
        doubted = covered(edges[odds < 0] - np.array([_T_WAVE, 0]), len(cells)) | (
            covered(edges[restless], len(cells)) & ~opening
        )
        return cls(silent, quiet, still, doubted)


def _within(cells: Cells, wave: Wave, least: float) -> Mask:
    return cells.mask(np.column_stack([wave.onset, wave.offset + 1])[wave.confidence >= least])


def _odds(
    cells: Cells,
    edges: NDArray[np.int64],
    beats: NDArray[np.int64],
    active: Mask,
    still: Mask,
    waves: Waves,
    sizes: Sizes,
) -> NDArray[np.int64]:
    """Return the log odds that each silence is the heart's."""
    (firsts, pasts), end = edges.T, len(cells)
    lengths, ends = pasts - firsts, pasts < end
    settles = np.append(np.flatnonzero(still), end)
    settles = np.minimum(settles[np.searchsorted(settles, firsts)], pasts)  # the first still cell of each

    def count(mask: Mask, starts: np.ndarray = firsts, stops: np.ndarray = pasts) -> NDArray[np.int64]:
        return counts(mask, np.column_stack([starts, stops]))

    p_waves = cells.at(waves.p.peak[waves.p.confidence >= SURE])
    go_on = np.diff(np.searchsorted(p_waves, edges))[:, 0] > 1
    go_on &= count(covered(p_waves[:, None] + np.array([-1, 1]) * _SLOWEST_P // 2, end)) >= 0.8 * lengths
    alive = active | covered(beats[cells.plain[beats], None] + (0, 1), end)
    dead = cells.flagged("flat") & lasting(cells.hum.max(axis=1) < DEAD_MV, CELLS)
    detached = dead | cells.mask(cells.recording.lead_off) | cells.artificial
    overloaded = count(cells.flagged("saturated"), firsts - _ONSET, settles + _ONSET) > 0
    overloaded |= count(still & (sizes.displacement > _DISPLACED), settles, np.minimum(settles + _ONSET, pasts)) > 1
    # Behind a high-pass filter the overload is one swing, where the last beat's T wave should be, and then one back.
    widths = np.append(0, waves.qrs.offset - waves.qrs.onset)[
        np.searchsorted(cells.at(waves.qrs.onset), firsts - _T_WAVE)
    ]
    swung = (count(sizes.displacement > _SWUNG, firsts - _T_WAVE, firsts + CELLS) > 0) & (widths < _WIDE * waves.fs)
    overloaded |= swung & (
        count(still & (sizes.displacement > _SWUNG / 2), firsts, np.minimum(firsts + _ONSET, pasts)) > 1
    )
    # Leads share an electrode, and recover together. Of DS1's 51,021 beats, 413 are so small on one lead, none on both.
    fading_in = ends & (lengths < _RECOVERY) & (count(sizes.tallest >= _HIDING, pasts, pasts + 3) == 0)
    # An electrode is pulled at before it comes off, and the last beats may show through that. A person falls later.
    pulled = count(sizes.furthest > _SWUNG / 2, settles - 2 * _ONSET, settles) > _T_WAVE
    jostled = ((settles - firsts > CELLS) | pulled) & ((lengths > _PROLONGED) | ~ends)
    signs = (
        (_STRONG, go_on),
        # A shock overloads the amplifier, and the first beats after it are small.
        (_STRONG, count(active, firsts - _ONSET, firsts) > 0),
        (-_STRONG, overloaded | fading_in | jostled),
        (-_STRONG, count(cells.mask(cells.absent)) > 0),  # which is how a file's lead-off signal reaches a dump
        (-_DECISIVE, count(detached) >= CELLS),
        (-_DECISIVE, count(alive, firsts - _LATELY, firsts) < _FEWEST_BEATS),
        (-_DECISIVE, (lengths > _UNSURVIVED) & (ends | (settles - firsts > _ONSET))),
    )
    return _PRIOR + np.sum([weight * holds for weight, holds in signs], axis=0)
