"""Examples of AF by the intervals alone, from long series of annotated beats."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from holter.analysis.events.intervals import touches
from holter.analysis.rhythm.atrial import FEWEST
from holter.analysis.rhythm.intervals import REACH, Intervals
from holter.analysis.series import means
from holter.base.progress import Progress
from holter.score import Reference, read_reference
from holterlab import datasets
from holterlab.train.augment import intervals as made_up
from holterlab.train.augment.draws import Rng, log_uniform
from holterlab.train.rhythm.examples import Examples, counted, fold_of

SERIES = (datasets.LTAFDB, datasets.AFDB, datasets.NSRDB, datasets.DS1, datasets.SVDB)

UNLABELLED_AF = ("804", "841", "842", "845", "849")
"""svdb has no rhythm notes. A model that looked at these records saw AF in them, so they teach nothing."""

_EXCERPTS = 40  # of each series, for each reason to choose one
_BEATS_AN_EXCERPT = 200  # so that a short series gives fewer
_EXCERPT_BEATS = (12, 600)
_BREATHING = 500  # made-up series of strong sinus arrhythmia, which the databases' patients are too old to have
_FS = 250


def examples(data: Path, rng: Rng, progress: Progress | None = None) -> Examples:
    """Return excerpts of annotated beats, most of them where the rhythm is in doubt, with a detector's faults added."""
    parts = []
    for path in counted(datasets.paths(data, SERIES), progress):
        beats, rhythms = annotations(path)
        parts += [_excerpt(beats, rhythms, middle, rng) for middle in _middles(beats, rhythms, rng)]
    for number in range(_BREATHING):
        seconds = made_up.sinus(rng, made_up.BEATS, rng.uniform(0.6, 1.3), rng.uniform(0.05, 0.22))
        samples = np.rint(_FS * seconds.cumsum()).astype(np.int64)
        beats = Reference(str(number), _FS, samples[-1] + 1, samples, np.full(len(samples), "N"))
        parts.append(_excerpt(beats, beats, len(samples) // 2, rng))
    return Examples.joined(part for part in parts if part)


def annotations(path: Path) -> tuple[Reference, Reference]:
    """Return a record's beats and its rhythms, which afdb keeps in two files."""
    rhythms = read_reference(path)
    return read_reference(path, "qrs") if path.name in datasets.AFDB.names else rhythms, rhythms


def _middles(beats: Reference, rhythms: Reference, rng: Rng) -> NDArray[np.int64]:
    """Choose beats: anywhere, where the rhythm is irregular without AF, and at the onsets and ends of AF."""
    count = min(_EXCERPTS, len(beats.samples) // _BEATS_AN_EXCERPT)
    changes = np.abs(np.diff(np.log(np.diff(beats.samples).clip(1)))) > 0.08
    irregular = means(changes[:, None], 10, 10)[:, 0] ** 2 * ~touches(beats.samples[2:], beats.samples[2:], rhythms.af)
    chances = irregular.astype(np.float64) + 1e-9
    edges = np.searchsorted(beats.samples, np.ravel(rhythms.af))
    return np.concatenate(
        [
            rng.integers(len(beats.samples), size=count),
            rng.choice(len(chances), min(count, int(chances.sum()) // 25), p=chances / chances.sum()),
            rng.permutation(edges)[: count // 4],
        ]
    )


def _excerpt(beats: Reference, rhythms: Reference, middle: int, rng: Rng) -> Examples | None:
    reach = round(log_uniform(rng, *_EXCERPT_BEATS) / 2) + rng.choice([0, REACH, REACH])
    rows = slice(max(middle - reach, 0), middle + reach)
    samples, labels = beats.samples[rows], beats.labels[rows].copy()
    faults = rng.choice([0, 0, 0.01, 0.04])
    labels[rng.random(len(labels)) < rng.choice([0, 0, 0, 0.3, 1])] = "N"  # V beats that pass for conducted
    labels[rng.random(len(labels)) < faults] = "V"
    false = rng.integers(samples[0], samples[-1] + 1, rng.binomial(len(samples), faults / 2))
    kept = rng.random(len(samples)) >= faults / 2
    samples, order = np.unique(np.concatenate([samples[kept], false]), return_index=True)
    labels = np.concatenate([labels[kept], np.full(len(false), "N")])[order]
    intervals = Intervals.of(samples, labels, beats.fs * rng.uniform(0.85, 1.15), [])
    if len(intervals) < FEWEST:
        return None
    thinned = slice(rng.integers(3), None, 3)  # neighbours have much the same features
    allowed = _allowed(intervals.lasts, rhythms)[thinned]
    return Examples.of(intervals.features()[thinned], allowed, len(intervals) ** -0.3, fold_of(beats.name))


def _allowed(samples: NDArray[np.int64], reference: Reference) -> NDArray[np.bool_]:
    """Return for each beat whether it may be called free of AF, and whether AF. In flutter either will do."""
    inside = touches(samples - 1, samples - 1, reference.af)
    either = touches(samples, samples, reference.noted("(AFL")) | (reference.name in UNLABELLED_AF)
    return np.column_stack([~inside, inside | either])
