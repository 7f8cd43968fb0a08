"""`holter bench distortion`: what the wavelet codec does to the second reading, apart from any front end."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import numpy.typing as npt
import typer

from holter.analysis import names, second, waves
from holter.cli import common
from holter.dump import Recording
from holter.formats.source import Source
from holter.score import LEARNING_SECONDS, compare, compare_rhythms, read_reference
from holter.score.figures import Counts
from holter.settings import bounds
from holterlab import datasets
from holterlab.running import parallel, replayed
from holterlab.running import records as find

_SETS = {"DS1": datasets.DS1, "DS2": datasets.DS2, "paced": datasets.PACED}
_CLASSES = ("AF", "S", "V")

_APART_SECONDS = 0.075  # P waves this close in time are the same
_CLEAR = (0.7, 0.3)  # a change is clear if the confidence goes from above the first to below the second
_JITTER_MV = 0.005  # RMS of the white noise that shows the reading's own unsteadiness: one count of MIT-BIH

# Planted P waves, as of blocked beats: raised cosines, after every so many beats that leave room for one.
_PLANTED_MV, _PLANTED_SECONDS = 0.1, 0.11
_PLANTED_BEFORE_R, _PLANTED_LEAST_RR = 0.35, 0.8  # seconds
_PLANTED_EVERY = 11
_PLANTED_OVER_SECONDS = 600


@dataclass(frozen=True)
class Outcome:
    """Counts of P waves, and the score of each class "lossless" and "coded". Outcomes add up to gross ones."""

    p_waves: Counter[str]
    scores: dict[tuple[str, str], Counts]

    def __add__(self, other: "Outcome") -> "Outcome":
        scores = {key: score + other.scores[key] for key, score in self.scores.items()}
        return Outcome(self.p_waves + other.p_waves, scores)

    def as_dict(self) -> dict[str, Any]:
        """Every figure, ready for JSON. Shares are in per cent."""
        counts = self.p_waves

        def share(part: str, whole: str = "seen") -> float | None:
            return 100 * counts[part] / counts[whole] if counts[whole] else None

        figures: dict[str, Any] = {"p_waves": counts["seen"], "planted": counts["planted"]}
        for cause in ("coded", "clear", "jitter"):
            figures[cause] = {change: share(f"{cause} {change}") for change in ("lost", "invented")}
        for kind in _CLASSES:
            figures[kind] = {signal: self.scores[kind, signal].as_dict() for signal in ("lossless", "coded")}
        return figures | {"planted_erased": share("erased", "planted")}


def measure(record: Path, error: float) -> Outcome:
    """Read a record's first lead from a lossless dump, and from one with that `error` in µV."""
    with replayed(record, leads="0") as (_, exact), replayed(record, leads="0", codec="wavelet", error=error) as lossy:
        before, after = waves.find(exact), waves.find(lossy[1])
        signal = exact.millivolts()
        noisy = waves.delineate(signal + np.random.default_rng(0).normal(0, _JITTER_MV, signal.shape), exact.fs)
        counts = Counter(seen=int(np.sum(before.p.confidence > waves.LIKELY))) + _planted(exact, error)
        for cause, other, limits in (("coded", after, ()), ("clear", after, _CLEAR), ("jitter", noisy, ())):
            counts[f"{cause} lost"] = unmatched(before, other, *limits)
            counts[f"{cause} invented"] = unmatched(other, before, *limits)
        scores: dict[tuple[str, str], Counts] = {}
        for name, recording, found in (("lossless", exact, before), ("coded", lossy[1], after)):
            scores |= {(kind, name): score for kind, score in _scores(record, recording, found).items()}
    return Outcome(counts, scores)


def unmatched(
    ours: waves.Waves, theirs: waves.Waves, least: float = waves.LIKELY, faintest: float = waves.LIKELY
) -> int:
    """Count our P waves of over the `least` confidence that have none of theirs, of over the `faintest`, nearby."""
    peaks, others = ours.p.peak[ours.p.confidence > least], theirs.p.peak[theirs.p.confidence > faintest]
    reach = _APART_SECONDS * ours.fs
    return int(np.sum(np.searchsorted(others, peaks - reach) == np.searchsorted(others, peaks + reach, "right")))


def _scores(record: Path, recording: Recording, found: waves.Waves) -> dict[str, Counts]:
    if not Path(f"{record}.atr").exists():
        return dict.fromkeys(_CLASSES, Counts(0, 0, 0, 0))
    reference = read_reference(record).excerpt(0, recording.samples, recording.fs)
    skip = LEARNING_SECONDS if recording.seconds >= 2 * LEARNING_SECONDS else 0
    reading = second.beats_and_rhythms(recording, found_waves=found)
    beats = compare(reference, reading.beats.samples, reading.beats.labels, skip)
    rhythms = compare_rhythms(reference, {names.AF: reading.spans(names.AF)}, skip, excuse=True)
    return {"AF": rhythms[names.AF].milliseconds, "S": beats.of("S"), "V": beats.of("V")}


def _planted(exact: Recording, error: float) -> Counter[str]:
    """Plant P waves and code the signal. One is erased if under half of it is left."""
    counts = exact.counts(0, min(exact.samples, round(_PLANTED_OVER_SECONDS * exact.fs)))
    beats = exact.beats.samples[exact.beats.samples < len(counts)]
    chosen = beats[1:][np.diff(beats) > _PLANTED_LEAST_RR * exact.fs][::_PLANTED_EVERY]
    if not len(chosen) or exact.gaps:
        return Counter()
    width = round(_PLANTED_SECONDS * exact.fs)
    wave = np.pad(_PLANTED_MV * exact.leads[0].gain * np.hanning(width), width // 4)
    places = chosen[:, None] - round(_PLANTED_BEFORE_R * exact.fs) + np.arange(len(wave)) - len(wave) // 2
    counts[places, 0] += np.rint(wave).astype(np.int32)
    with replayed(Source.from_array(counts, exact.fs, exact.leads), codec="wavelet", error=error) as (_, coded):
        misses: npt.NDArray[np.int32] = (coded.counts() - counts)[places, 0]
    shape = wave - wave.mean()
    return Counter(planted=len(chosen), erased=int(np.sum(misses @ shape < -0.5 * (shape @ shape))))


def _rows(records: Sequence[Path], outcomes: Sequence[Outcome]) -> dict[str, Outcome]:
    """Return the outcome of each record, then of each of MIT-BIH's sets that is there whole, and of all."""
    rows = {record.name: outcome for record, outcome in zip(records, outcomes, strict=True)}
    for name, members in _SETS.items():
        if rows.keys() >= set(members.names):
            rows[name] = reduce(add, (rows[each] for each in members.names))
    return rows | {"all": reduce(add, outcomes)}


def _describe(rows: dict[str, Outcome]) -> str:
    def shares(*values: float | None) -> str:
        return " / ".join("-" if value is None else f"{value:.1f}" for value in values)

    p_waves = [
        [
            name,
            f"{row['p_waves']:,}",
            *(shares(*row[cause].values()) for cause in ("coded", "clear", "jitter")),
            f"{row['planted']:,}",
            shares(row["planted_erased"]),
        ]
        for name, row in ((name, outcome.as_dict()) for name, outcome in rows.items())
    ]
    keys = [(kind, signal) for kind in _CLASSES for signal in ("lossless", "coded")]
    scores = [
        [name, *(shares(row.scores[key].sensitivity, row.scores[key].predictivity) for key in keys)]
        for name, row in rows.items()
    ]
    header = ("records", "P waves", "lost / invented %", "clearly", "by 5 µV of noise", "planted", "erased %")
    return "\n\n".join([common.table(header, p_waves), common.table(("records", *map(", ".join, keys)), scores)])


def bench_distortion(
    data_dir: common.DataDir,
    error: Annotated[float, typer.Option(metavar="UV", help="The codec's bound.")] = bounds.DEFAULT_ERROR_UV,
    records: common.Records = None,
    as_json: common.Json = False,
) -> None:
    """Read each first lead with and without the wavelet codec, and compare P waves, AF, and S and V beats."""
    listed = find(data_dir, records)
    with common.progress_bar(f"reading {len(listed)} records twice") as progress:
        rows = _rows(listed, parallel(partial(measure, error=error), listed, progress))
    figures = {name: row.as_dict() for name, row in rows.items()}
    common.emit(as_json, {"error_uv": error, "rows": figures}, _describe(rows))
