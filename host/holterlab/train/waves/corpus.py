"""The strips that the network of the waves learns from. None is of a patient of the QT database, or of DS2."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats, Weights
from holter.analysis.waves import RATE
from holter.analysis.waves.conditioning import filtered, heights
from holter.base import spans
from holter.score import read_reference
from holterlab import datasets, strips
from holterlab.train.augment import atria
from holterlab.train.augment.atria import Marked
from holterlab.train.augment.draws import Rng, log_uniform
from holterlab.train.augment.noise import Noise
from holterlab.train.augment.worn import as_worn
from holterlab.train.waves import examples, marking
from holterlab.train.waves.annotated import FINE, KEPT_FROM_HZ
from holterlab.train.waves.examples import Group

_TWINS = [name.removeprefix("sel") for name in datasets.QTDB_MARKED.names]
_UNLABELLED_AF = ("804", "841", "842", "845", "849")  # svdb notes no rhythms
HOLTERS = [each.without([*_TWINS, *_UNLABELLED_AF]) for each in (datasets.DS1, datasets.PACED, datasets.SVDB)]

_PIECES, _PIECE_SECONDS = 24, 12  # of each Holter record
_MOST_STRIPS = 1500  # of one kind from one database, so that a whole one fits in memory
_LEAST_SECONDS, _MOST_SECONDS = 9, 30
_EPISODES, _EPISODE_SECONDS = 200, 30  # made up, to be worn

# The share of each group of strips in the examples.
_SHARES = {
    "ludb": 0.17,
    "sinus": 0.25,
    "AF": 0.09,
    "flutter": 0.035,
    "Holter": 0.2,
    "hand sinus": 0.06,
    "hand AF": 0.06,
}
_WORN_SHARE = 0.135


class Unmarked(NamedTuple):
    """A strip at FINE, its group and diagnosis, and any annotated beats: their seconds, and whether each is V."""

    group: str
    signal: Floats
    labels: frozenset[str]
    beats: tuple[NDArray, NDArray] | None = None


def unmarked(data: Path, rng: Rng) -> list[Unmarked]:
    return [*_strips(data), *(piece for path in datasets.paths(data, HOLTERS) for piece in _pieces(path, rng))]


def _strips(data: Path) -> Iterator[Unmarked]:
    for database in strips.DATABASES:
        kinds: dict[str, list[strips.Strip]] = {}
        for strip in strips.listed(data, database):
            if not strips.held_out(strip.patient) and "noise" not in strip.labels and strip.labels:
                kind = next((name for name in ("flutter", "AF") if name in strip.labels), "sinus")
                kinds.setdefault("hand " * (database == "cinc2017") + kind, []).append(strip)
        for group, listed in kinds.items():
            for strip in listed[:_MOST_STRIPS]:
                signal, fs = strip.read()
                if len(signal) >= _LEAST_SECONDS * fs:
                    yield Unmarked(
                        group, filtered(signal[: round(_MOST_SECONDS * fs)], fs, FINE, KEPT_FROM_HZ), strip.labels
                    )


def _pieces(record: Path, rng: Rng) -> Iterator[Unmarked]:
    """Yield pieces from outside AF and flutter, with a leaning to those whose intervals are uneven."""
    import wfdb

    reference, read = read_reference(record), wfdb.rdrecord(str(record.absolute()))
    length, barred = round(_PIECE_SECONDS * read.fs), [*reference.noted("(AF"), *reference.vf]
    starts = [
        first for first in range(0, read.sig_len - length, length) if not spans.within(barred, first, first + length)
    ]
    pieces = [(first, reference.excerpt(first / read.fs, length, read.fs)) for first in starts]
    pieces = [(first, piece) for first, piece in pieces if len(piece.samples) > 3]
    chances = np.array([0.05 + np.log(np.diff(piece.samples)).std() for _, piece in pieces])
    for number in sorted(np.argsort(rng.exponential(size=len(pieces)) / chances)[:_PIECES]):
        first, piece = pieces[number]
        signal = filtered(read.p_signal[first : first + length], read.fs, FINE, KEPT_FROM_HZ)
        labels = frozenset(["paced" if record.name in datasets.PACED.names else "Holter"])
        yield Unmarked("Holter", signal, labels, (piece.samples / read.fs, np.isin(piece.labels, ["V", "F", "Q"])))


def groups(rng: Rng, ludb: list[Marked], rest: list[Unmarked], weights: Weights, noise: Noise) -> list[Group]:
    """Return LUDB, the `rest` as marked by a first network's `weights`, and some of each as worn."""
    found: dict[str, list[Marked]] = {"ludb": ludb}
    for strip in rest:
        found.setdefault(strip.group, []).append(marking.marked(weights, *strip[1:]))
    long = [*found["Holter"][::2], *found["hand AF"][::3], *_episodes(rng, found["sinus"], noise)]
    pairs = [strip.signal[:, [0, -1]] for strip in long]
    worn = [
        Marked(signal, examples.delayed(examples.delayed(strip)).marks)  # twice, since FINE is twice the network's rate
        for signal, strip in zip(as_worn(rng, pairs, FINE), long, strict=True)
    ]
    return [*(Group(_SHARES[name], members) for name, members in found.items()), Group(_WORN_SHARE, worn, worn=True)]


def _episodes(rng: Rng, sinus: list[Marked], noise: Noise) -> Iterator[Marked]:
    for number in rng.integers(len(sinus), size=_EPISODES):
        strip = examples.two_leads(rng, examples.at_some_speed(rng, sinus[number]))
        if made := atria.rebuilt(rng, strip, _EPISODE_SECONDS * RATE):
            made.signal[:] += (
                heights(strip.signal)[0] * log_uniform(rng, 0.005, 0.08) * noise.spells(rng, len(made.signal), 2, RATE)
            )
            yield Marked(filtered(made.signal, RATE, FINE, KEPT_FROM_HZ), np.repeat(made.marks, FINE // RATE, axis=0))
