"""The one place where a rhythm is decided.

Two courses are followed over time. The first is what the signal shows: separate beats, VF, VT or noise. The second is
what drives the beats, and goes on beneath the first: the sinus node, AF, flutter, block or SVT. Each is the likeliest
by all the evidence, given that rhythms last. The beats' labels are then made to agree with them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis import names
from holter.analysis.events import tachycardias
from holter.analysis.events.intervals import Rhythm, as_spans, touches_rising
from holter.analysis.labels import PACED
from holter.analysis.quality import CELLS, Cells, Silences, Sizes
from holter.analysis.rhythm import atrial, block, limits, pacemaker, svt, ventricular
from holter.analysis.rhythm.intervals import Intervals
from holter.analysis.rhythm.viterbi import changes, likeliest
from holter.analysis.series import Mask, covered, joined, lasting, mostly
from holter.analysis.waves import Waves
from holter.base import spans
from holter.base.progress import Progress
from holter.base.spans import Span, runs

# What it costs, in log odds, to begin or to end each state. Twice that is the evidence that an episode needs.
SHOWN = {"beats": 0, names.VF: 5, names.VT: 5, names.NOISE: 3}
DRIVES = {names.SINUS: 0, names.AF: 12, names.FLUTTER: 12, names.SECOND_DEGREE: 2.5, names.THIRD_DEGREE: 5}
DRIVES |= {names.SVT: 3}

# Cells.
_SHORTEST_VF = 3 * CELLS  # and VT that is known by the signal, and not by its beats
_SLIVER = 2 * CELLS  # too short to call noise by its looks
_ISLAND = 4 * CELLS  # a silence with noise on both sides must last this long to be believed
_GLIMPSE, _LONG_NOISE = 3 * CELLS, 10 * CELLS  # and so must beats, between such long stretches of noise

_FLAT_MV = 0.05  # an empty trace is called flat below this, and noisy above
_SHORTEST_AF_SECONDS = 8
_SEAM, _SMOOTH = (
    8,
    0.1,
)  # so many intervals to either side of an onset, of which none differs by this share from the last
_EDGE_SECONDS = 2  # a rhythm that comes this near to an end of the recording reaches it
_FADING = 0.3  # log odds a second against a rhythm while nothing shows it: AF outlasts 80 s of noise or V bigeminy
_SVT_ODDS = 1.5  # of each interval in a run that is judged to be one: less than sure AF or flutter has


class Decision(NamedTuple):
    """The fields of a `Reading` that say what the rhythm is. VT, SVT and pacing are also in the labels."""

    labels: NDArray[np.str_]
    rhythms: dict[str, list[Span]]
    unreadable: list[Span]
    quality: list[tuple[int, int, str]]
    blocked: NDArray[np.int64]
    not_assessed: dict[str, str]


def beatless(cells: Cells) -> list[Span]:
    """Return where there are no beats to look for: in VF, and where no heart is to be seen."""
    shown = _shown(cells, Sizes.of(cells, cells.at(cells.recording.beats.samples)))
    return spans.merge(cells.spans(shown[names.VF] | shown[names.NOISE] | cells.artificial) + cells.absent)


def decide(
    cells: Cells,
    waves: Waves,
    samples: NDArray[np.int64],
    labels: NDArray[np.str_],
    progress: Progress | None = None,
    networks: atrial.Networks | None = None,
) -> Decision:
    """Return the rhythms of a recording whose beats are at rising `samples`."""
    recording, beats, labels = cells.recording, cells.at(samples), labels.copy()
    sizes = Sizes.of(cells, beats)
    shown = _shown(cells, sizes, ventricular.by_labels(cells, samples, labels))
    active = shown[names.VF] | shown[names.VT]
    quality, unreadable = _unreadable(cells, shown, Silences.of(cells, beats[~active[beats]], active, waves, sizes))
    marks = {name: spans.without(cells.spans(shown[name]), unreadable) for name in (names.VF, names.VT)}
    labels[touches_rising(samples, samples, marks[names.VT]) & (labels != "F")] = "V"

    blind = spans.merge([*unreadable, *marks[names.VF]])
    counted = np.flatnonzero(~touches_rising(samples, samples, blind))
    rhythm = Rhythm.of(samples[counted], labels[counted], recording.fs, unreadable, marks, recording.samples)
    if not pacemaker.shown(recording, rhythm, waves):
        rhythm.labels[rhythm.labelled(PACED)] = labels[labels == PACED] = "N"

    intervals = Intervals.of(rhythm.samples, rhythm.labels, recording.fs, blind)
    rows = np.searchsorted(rhythm.samples, intervals.firsts)  # of those among all intervals
    fibrillating = atrial.odds(recording, waves, intervals, networks or atrial.shipped(), progress)
    early = rhythm.labelled("S")[rows + 1]
    fast, blocks = svt.judged(svt.steady(intervals, recording.fs), intervals, early, waves), block.odds(rhythm, waves)
    for first, past in fast.edges[
        fast.odds > 0
    ].tolist():  # a run at one rate has one cause: SVT, or flutter throughout
        for each in fibrillating:
            each[first:past] = each[first:past].mean()
    running = np.where(covered(fast.edges[fast.odds > 0], len(intervals)), _SVT_ODDS, -atrial.SUREST)
    scores = [np.zeros(len(rhythm.seconds), np.float32), *(_spread(each, rows, rhythm) for each in fibrillating)]
    scores += [blocks.second, blocks.third, _spread(running, rows, rhythm)]
    marks |= _drives(rhythm, scores)

    underlying = [*marks[names.AF], *marks[names.FLUTTER]]
    labels[counted] = _with_svt(rhythm, marks[names.SVT], underlying, intervals, early, waves)
    sinus = ~touches_rising(intervals.lasts, intervals.lasts, underlying)
    unjudged, readable = bool(fast.unjudged.any()), spans.total(unreadable) < recording.samples
    unsure = limits.not_assessed(recording, waves, intervals, sinus, unjudged, readable)
    return Decision(labels, marks, unreadable, quality, blocks.blocked, unsure)


def _shown(cells: Cells, sizes: Sizes, labelled: np.ndarray | float = 0) -> dict[str, Mask]:
    """Return the cells of VF, of VT and of noise."""
    costs = changes(list(SHOWN.values()))
    course = likeliest(ventricular.scores(cells, sizes, labelled), costs)
    if (course == 1).any():
        course = likeliest(ventricular.scores(cells, sizes, labelled, course), costs)
    vf, vt, noise = (course == state for state in range(1, len(SHOWN)))
    active = lasting(vf | vt, _SHORTEST_VF)
    return {names.VF: vf & active, names.VT: vt & active, names.NOISE: lasting(noise, _SLIVER)}


def _unreadable(
    cells: Cells, shown: dict[str, Mask], silences: Silences
) -> tuple[list[tuple[int, int, str]], list[Span]]:
    """Return what is unreadable by its cause, and all of it. A silence is readable if it is surely the heart's."""
    missing, saturated, still = cells.mask(cells.absent), cells.flagged("saturated"), silences.still
    empty = np.fmin.reduce(cells.activity, axis=1) < _FLAT_MV
    causes = {
        "saturated": saturated,
        "artificial": cells.artificial,
        "flat": (cells.flagged("flat") & ~still) | mostly(silences.doubted, empty, 0.5),
        "noisy": lasting(shown[names.NOISE] & ~still, _SLIVER) | (silences.silent & ~silences.quiet) | silences.doubted,
    }
    blind = np.logical_or.reduce([missing, *causes.values()])
    causes["noisy"] |= mostly(joined(blind, _ISLAND) & ~blind, silences.silent, 1)
    causes["noisy"] |= joined(lasting(causes["noisy"], _LONG_NOISE), _GLIMPSE) & ~blind

    vf, taken, quality = cells.spans(shown[names.VF]), list(cells.absent), []
    for cause, mask in causes.items():
        own = spans.without(cells.spans(mask & ~missing), taken + vf)
        quality += [(first, past, cause) for first, past in own]
        taken += own
    return sorted(quality), spans.without(taken + cells.spans(missing), vf)


def _spread(odds: np.ndarray, rows: NDArray[np.int64], rhythm: Rhythm) -> np.ndarray:
    """Return the odds of the conducted intervals among all intervals. The others say nothing, but time passes."""
    every = (-_FADING * rhythm.seconds).astype(np.float32)
    every[rows] = odds
    return every


def _drives(rhythm: Rhythm, scores: Sequence[np.ndarray]) -> dict[str, list[Span]]:
    """Return the spans of each rhythm that drives the beats, from its log odds in each interval."""
    course, found = likeliest(scores, changes(list(DRIVES.values()))), {}
    for state, name in list(enumerate(DRIVES))[1:]:
        firsts, lasts = runs(course == state).T
        if name == names.SVT:  # its first beat is the one that ends the first short interval
            found[name] = rhythm.extents(firsts + 1, lasts, 30 / tachycardias.FAST_BPM)
            continue
        starts, stops, edge = rhythm.samples[firsts] + 1, rhythm.samples[lasts] + 1, _EDGE_SECONDS * rhythm.fs
        starts[(firsts == 0) & (starts < edge)] = 0
        stops[(lasts == len(course)) & (stops > rhythm.length - edge)] = rhythm.length
        found[name] = as_spans(starts, stops)
    either = spans.merge([*found[names.AF], *found[names.FLUTTER]])
    unlikely = [
        span for span in either if span[1] - span[0] < _SHORTEST_AF_SECONDS * rhythm.fs or _seamless(rhythm, span)
    ]
    return found | {name: spans.without(found[name], unlikely) for name in (names.AF, names.FLUTTER)}


def _seamless(rhythm: Rhythm, span: Span) -> bool:
    """Whether the intervals go smoothly through a span's ends. They cannot where the sinus node loses its hold."""
    inner = [edge for edge in np.searchsorted(rhythm.samples, span) if _SEAM <= edge < len(rhythm.seconds) - _SEAM]
    about = [np.log(rhythm.seconds[edge - _SEAM : edge + _SEAM].clip(0.01)) for edge in inner]
    return bool(about) and max(np.abs(np.diff(each)).max() for each in about) < _SMOOTH


def _with_svt(
    rhythm: Rhythm, marked: list[Span], underlying: list[Span], intervals: Intervals, early: Mask, waves: Waves
) -> NDArray[np.str_]:
    """Return the labels, with S throughout a `marked` SVT, and N in a fast run of S beats that is the sinus node's.

    Beneath AF and flutter the S labels are left, for a person who clears those.
    """
    samples, labels = rhythm.samples, rhythm.labels.copy()
    found = np.array(spans.without(tachycardias.spans_of(rhythm, names.SVT), marked + underlying), np.int64)
    edges = np.searchsorted(intervals.lasts, found.reshape(-1, 2))
    edges = edges[np.diff(edges)[:, 0] > 1]
    sinus = edges[svt.judged(edges, intervals, early, waves).odds <= 0]
    beats = np.searchsorted(samples, intervals.lasts[covered(sinus, len(intervals))])
    labels[beats] = "N"
    labels[touches_rising(samples, samples, marked) & rhythm.labelled("N")] = "S"
    return labels
