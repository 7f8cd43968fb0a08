"""Trains the calipers: copies of the network of the waves, taught further on the average beats of marked records.

Each copy is kept from a quarter of the patients of the QT database, and can be scored on those.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.measurements import averaging, calipers
from holter.analysis.network import Array, Floats, Weights, namespace
from holter.analysis.waves import QRS, RATE, P, T, unet
from holter.base.progress import Progress, shared
from holterlab import datasets
from holterlab.train import fitting
from holterlab.train.augment.channel import front_end
from holterlab.train.augment.draws import Rng, band_noise, log_uniform
from holterlab.train.waves import annotated

SCHEDULE = fitting.Schedule(700, 3e-3, warm=30)
_BATCH = 16
_QT_SHARE = 0.7  # of the examples. Its bounds are of two Holter leads together, as ours are to be
_STRETCHES = ((0.6, 2.2), (0.72, 1.35), (0.8, 1.6))
_BEATS_A_TIME = 10  # of the QT database, in each average


class Example(NamedTuple):
    beat: Floats  # [point, lead]
    interval: float
    bounds: NDArray[np.float64]  # seconds from R, in the order of BOUNDS; NaN for a wave that is not there


def fold_of(record: str) -> int:
    return datasets.QTDB_MARKED.names.index(record) % len(calipers.READINGS)


def _example(signal: NDArray, fs: float, beats: NDArray, interval: float) -> Example | None:
    """Average the `beats`, which are as `annotated.by_beat` gives them. A bound that most of them lack is NaN."""
    peaks = np.rint(beats[:, 0] * fs).astype(np.int64)
    inside = (peaks > fs) & (peaks < len(signal) - fs)
    if inside.sum() < 3:
        return None
    bounds = annotated.medians(beats[inside, 1:] - beats[inside, :1])
    return Example(averaging.averaged(signal, fs, peaks[inside])[0], interval, bounds)


def qt_examples(record: Path) -> list[Example]:
    import wfdb

    read, beats = wfdb.rdrecord(str(record.absolute())), annotated.by_beat(annotated.bounds(record, "q1c"))
    interval = float(np.quantile(np.diff(beats[:, 0]), 0.3))  # not every beat is marked
    groups = [beats, *np.array_split(beats, max(len(beats) // _BEATS_A_TIME, 1))]
    return [each for group in groups if (each := _example(read.p_signal, read.fs, group, interval))]


def ludb_example(record: Path) -> Example | None:
    strip = annotated.ludb(record)
    spans = {kind: strip.spans(kind) / annotated.FINE for kind in (P, QRS, T)}
    beats = annotated.by_beat({kind: np.insert(own, 1, own.mean(axis=1), axis=1) for kind, own in spans.items()})
    if np.isnan(strip.marks[:, P]).mean() > 0.5:  # its P waves are not marked
        return None
    return _example(strip.signal, annotated.FINE, beats, float(np.median(np.diff(beats[:, 0]))))


def _warped(rng: Rng, example: Example) -> Example:
    """Stretch the PR segment, the QRS and the rest of the QT each by itself, so that none is guessed from another."""
    time = (np.arange(len(example.beat)) - averaging.BEFORE) / averaging.RATE
    _, p_end, onset, end, t_end = example.bounds
    knots = np.array([-2, np.fmin(p_end, onset - 0.01), onset, end, np.fmax(t_end, end + 0.01), 2])
    lengths = np.diff(knots)
    stretched = lengths * [1, *(log_uniform(rng, *limits) for limits in _STRETCHES), 1]
    stretched[3] = min(stretched[3], max(time[-1] - end - 0.08, lengths[3]))
    moved = np.append(0, stretched.cumsum())
    moved -= np.interp(0, knots, moved)
    beat = np.column_stack([np.interp(np.interp(time, moved, knots), time, lead) for lead in example.beat.T])
    return Example(beat, example.interval + (stretched - lengths).sum(), np.interp(example.bounds, knots, moved))


def _shown(rng: Rng, example: Example) -> tuple[Floats, Floats]:
    """Return two leads of a strip, [lead, point], and the marks of P, of QRS, and of the rest of the QT."""
    count, (p_onset, p_end, onset, end, t_end) = example.beat.shape[1], example.bounds
    mix = np.eye(count)[:, rng.permutation(count)[:2]] + rng.normal(0, 0.5, (count, 2)) * (
        rng.random((count, 2)) < 0.6 / count
    )
    speed, interval = log_uniform(rng, 0.82, 1.2), example.interval * rng.lognormal(0, 0.03)
    lead_in = rng.uniform(0.15, 0.25) if np.isnan(p_onset) else rng.uniform(0.02, 0.08) - p_onset
    time = calipers.seconds(speed)[:, None] + (shift := rng.uniform(-0.13, 0.13))
    starts, lengths = np.array([p_onset, onset, end]), np.array([p_end - p_onset, end - onset, t_end - end])
    from_middle = np.abs((time - starts - lengths / 2 + interval / 2) % interval - interval / 2)
    marks = ((lengths / 2 - from_middle) * RATE / speed + 0.5).clip(0, 1)
    marks[:, P] = np.nan_to_num(marks[:, P])
    return calipers.strip(calipers.Cycle(example.beat @ mix, interval, lead_in), speed, shift), marks


def _batches(rng: Rng, qt: list[list[Example]], ludb: list[Example]) -> Iterator[tuple[Floats, Floats]]:
    worn = _BATCH // 4
    while True:
        groups = [qt[rng.integers(len(qt))] if rng.random() < _QT_SHARE else ludb for _ in range(_BATCH)]
        drawn = [group[rng.integers(len(group))] for group in groups]
        shown = [_shown(rng, _warped(rng, each) if rng.random() < 0.6 else each) for each in drawn]
        signals, marks = np.stack([each[0] for each in shown], axis=1), np.array([each[1] for each in shown], "f4")
        filtered = front_end(rng, signals[:, :worn].T, RATE).T
        signals[:, :worn] = np.roll(
            filtered / np.ptp(filtered, axis=2, keepdims=True).clip(0.3), -1, axis=2
        )  # its delay
        signals += rng.uniform(0, 0.005, (2, _BATCH, 1)) * band_noise(rng, signals.shape[::-1], 2, 30, RATE).T
        signals *= rng.lognormal(0, 0.2, (2, _BATCH, 1)) * rng.choice([-1, 1], (2, _BATCH, 1))
        yield unet.inputs(signals), marks


def loss(weights: Weights, batch: tuple[Array, Array]) -> Array:
    """Return the cross-entropy of the middle of each strip, by the first lead alone and by both."""
    inputs, marks = batch
    xp, features, middle = (
        namespace(inputs),
        unet.features(weights, inputs),
        slice(*calipers.POINTS // 6 * np.array([1, 5])),
    )
    scores = xp.stack([unet.scores(weights, features[:1]), unet.scores(weights, features)])[..., middle, : T + 1]
    return fitting.binary_cross_entropy(scores, marks[:, middle]).mean()


def fitted(
    rng: Rng, qt: dict[str, list[Example]], ludb: list[Example], start: Weights, progress: Progress | None
) -> list[Weights]:
    stages = shared(progress, *[1] * len(calipers.READINGS))
    kept = ([own for name, own in qt.items() if fold_of(name) != fold] for fold in range(len(stages)))
    return [
        fitting.fit(loss, start, _batches(rng, own, ludb), SCHEDULE, stage)
        for own, stage in zip(kept, stages, strict=True)
    ]


def train(data: Path, seed: int, progress: Progress | None = None) -> list[Weights]:
    """Return a network for each of `calipers.READINGS`, starting from the shipped one of the waves."""
    qt = {path.name: qt_examples(path) for path in datasets.QTDB_MARKED.paths(data)}
    ludb = [each for each in map(ludb_example, datasets.LUDB.paths(data)) if each]
    return fitted(np.random.default_rng(seed), qt, ludb, unet.shipped(), progress)
