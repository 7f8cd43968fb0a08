"""`holter bench rhythm`: how well the host names the rhythm, always in patients that it was not trained on."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from holter.analysis import names, rhythm, second
from holter.analysis.events.intervals import as_spans
from holter.analysis.reading import Reading
from holter.analysis.rhythm import atrial, decision, viterbi
from holter.analysis.rhythm.intervals import Intervals
from holter.base import spans
from holter.base.progress import Progress, shared
from holter.base.spans import runs
from holter.cli import common
from holter.dump import Recording, read
from holter.errors import HolterError
from holter.formats.source import Source
from holter.score import LEARNING_SECONDS, EpisodeScore, Reference, compare_rhythms, read_reference
from holter.score.episodes import rhythms_of
from holter.settings import check_choice
from holter.simulate import replay
from holterlab import datasets, strips
from holterlab.bench import laid, standstill
from holterlab.bench.tables import Row, table
from holterlab.datasets import DataSet
from holterlab.running import parallel, replayed
from holterlab.train.rhythm.examples import fold_of
from holterlab.train.rhythm.intervals import UNLABELLED_AF, annotations


@dataclass(frozen=True)
class Trial:
    """Records. Each that was trained on is read by the networks from which it was kept."""

    sets: Sequence[DataSet]
    trained_on: bool = True
    skip: float = 0


INTERVALS = "intervals"
TRIALS = {
    "ds2": Trial([datasets.DS2], trained_on=False, skip=LEARNING_SECONDS),
    "ds1": Trial([datasets.DS1, datasets.PACED]),
    "vf": Trial([datasets.VFDB, datasets.CUDB]),
    "no-af": Trial([datasets.SVDB.without(UNLABELLED_AF), datasets.STDB]),
    "noise-stress": Trial([datasets.NOISE_STRESS]),
    "noise": Trial([datasets.NOISE]),
    INTERVALS: Trial([datasets.AFDB, datasets.NSRDB]),
}
STANDSTILLS, LAID = "standstills", "laid"
STRIPS = {"strips": ("chapman", "ptbxl", "cpsc2018"), "cinc2017": ("cinc2017",)}
NAMES = (*TRIALS, STANDSTILLS, LAID, *STRIPS)

_SOURCES: dict[str, Sequence[DataSet]] = {STANDSTILLS: [datasets.DS2], LAID: laid.PATIENTS}
_WORN_TRIAL = "-worn"
_WORN = {"frontend": "board", "codec": "wavelet", "fit": "24h"}
_DIAGNOSES = ("flutter", "AF", "paced", "SVT", "sinus-arrhythmia", "S", "V", "noise", "other")  # the first that holds
_MOST_STRIPS = 100  # of each diagnosis


@dataclass(frozen=True)
class Recorder:
    """How signals are replayed, and the folder in which their dumps are kept, if any."""

    worn: bool = False
    folder: Path | None = None

    @contextmanager
    def dump(self, name: str, source: Path | Source, leads: Sequence[str] | None = None) -> Iterator[Recording]:
        options: dict[str, Any] = {"leads": leads[:1] if leads else [0], **_WORN} if self.worn else {"leads": leads}
        if self.folder is None:
            with replayed(source, **options) as (_, recording):
                yield recording
            return
        path = self.folder / f"{name}{'.worn' * self.worn}.hlt"
        yield read(path if path.exists() else replay(source, path, **options).path)


@dataclass(frozen=True)
class Outcome:
    """The score of each rhythm, and some `seconds`: those "recorded", "unreadable", "paced" and "VT as VT or VF"."""

    scores: dict[str, EpisodeScore]
    seconds: Counter[str]

    @classmethod
    def of(cls, reference: Reference, reading: Reading, skip: float) -> "Outcome":
        vt, vf = reference.noted("(VT"), reading.spans(names.VF)
        samples = {
            "recorded": reference.length,
            "unreadable": spans.total(reading.unreadable),
            "paced": spans.total(reading.spans(names.PACED)),
            "VT": spans.total(vt),
            "VT as VF": spans.total(vt) - spans.total(spans.without(vt, vf)),
            "VT as VT or VF": spans.total(vt) - spans.total(spans.without(vt, vf + reading.spans(names.VT))),
        }
        seconds = Counter({name: round(count / reference.fs) for name, count in samples.items()})
        return cls(compare_rhythms(reference, rhythms_of(reading), skip, excuse=True), seconds)

    def __add__(self, other: "Outcome") -> "Outcome":
        scores = {kind: score + other.scores[kind] for kind, score in self.scores.items()}
        return Outcome(scores, Counter({name: count + other.seconds[name] for name, count in self.seconds.items()}))

    def as_dict(self) -> dict[str, Any]:
        return {**{kind: score.as_dict() for kind, score in self.scores.items()}, "seconds": dict(self.seconds)}


def read_record(trial: Trial, recorder: Recorder, path: Path) -> Outcome:
    with recorder.dump(path.name, path) as dump:
        reading = second.beats_and_rhythms(dump, fold=fold_of(path.name) if trial.trained_on else None)
    if path.name in datasets.NOISE.names:
        return Outcome.of(Reference.of_rhythm(path.name, dump.fs, dump.samples, "(NO ECG"), reading, trial.skip)
    return Outcome.of(read_reference(path).excerpt(0, dump.samples, dump.fs), reading, trial.skip)


def _read_series(path: Path) -> Outcome:
    """Score the first of the two networks for AF by itself, on a record of which there are only the beats."""
    beats, reference = annotations(path)
    intervals = Intervals.of(beats.samples, beats.labels, beats.fs, [])
    odds = atrial.by_intervals(intervals, rhythm.shipped().intervals.only(fold_of(path.name)))[:, 0]
    costs = viterbi.changes([0, decision.DRIVES[names.AF]])
    firsts, pasts = runs(viterbi.likeliest([0 * odds, odds.clip(-atrial.SUREST, atrial.SUREST)], costs) == 1).T
    found = {names.AF: as_spans(intervals.firsts[firsts], intervals.lasts[pasts - 1])}
    annotated = reference.excerpt(0, int(beats.samples[-1]) + 1, beats.fs)
    seconds = Counter(recorded=round(annotated.length / beats.fs))
    return Outcome(compare_rhythms(annotated, found, 0, excuse=True), seconds)


def read_standstills(recorder: Recorder, path: Path) -> dict[str, int]:
    source, standstills = standstill.cut(path)
    with recorder.dump(f"{path.name}.standstills", source) as dump:
        reading = second.beats_and_rhythms(dump)
    return {"standstills": len(standstills), "pauses": standstill.paused(reading, standstills, source.fs)}


def read_laid(recorder: Recorder, path: Path) -> dict[str, Counter[str]]:
    found = {}
    for kind, source, spell in laid.made(path):
        with recorder.dump(f"{path.name}.{kind.replace(' ', '-')}", source) as dump:
            found[kind] = laid.named(second.beats_and_rhythms(dump), kind, spell, source.fs)
    return found


def _read_strip(recorder: Recorder, strip: strips.Strip) -> str:
    """Return the rhythm of most of a strip. Of twelve leads, II and V1 are read."""
    signal, fs = strip.read()
    leads = ["II", "V1"] if signal.shape[1] == len(strips.LEADS) else None
    source = Source.from_millivolts(signal, fs, strips.LEADS if leads else None)
    with recorder.dump(strip.path.name, source, leads) as dump:
        durations = second.beats_and_rhythms(dump, fold=fold_of(strip.patient)).events().durations
    return next(iter(durations))


def _chosen(data: Path, sets: Sequence[DataSet], only: set[str] | None) -> list[Path]:
    kept = (each.without(set(each.names) - only) if only else each for each in sets)
    return [path for each in kept if each.names for path in each.paths(data)]


def _strips(data: Path, name: str, only: set[str] | None) -> dict[str, list[strips.Strip]]:
    """Return by diagnosis the strips that the network of the waves was not trained on, or else those asked for."""
    found: dict[str, list[strips.Strip]] = {diagnosis: [] for diagnosis in (*_DIAGNOSES, "sinus")}
    for database in STRIPS[name]:
        for strip in strips.listed(data, database) if not only or (data / database).is_dir() else ():
            if strip.path.name in only if only else strips.held_out(strip.patient):
                found[next((each for each in _DIAGNOSES if each in strip.labels), "sinus")].append(strip)
    return {diagnosis: own[:_MOST_STRIPS] for diagnosis, own in found.items() if own}


def run(data: Path, name: str, only: set[str] | None, recorder: Recorder, progress: Progress | None) -> tuple[Any, str]:
    """Return the figures of one of NAMES, for JSON and as text. They are None if it has none of the records."""
    title = f"{name}{', as worn' * recorder.worn}"
    if name in STRIPS:
        listed = _strips(data, name, only)
        called = iter(
            parallel(partial(_read_strip, recorder), [one for own in listed.values() for one in own], progress)
        )
        counts = {diagnosis: Counter(next(called) for _ in own) for diagnosis, own in listed.items()}
        totalled = {diagnosis: each + Counter(strips=each.total()) for diagnosis, each in counts.items()}
        return counts or None, f"{title}\n\n{_tally('diagnosis', totalled, 'strips')}"
    paths = _chosen(data, _SOURCES[name] if name in _SOURCES else TRIALS[name].sets, only)
    if not paths:
        return None, ""
    if name == LAID:
        spells = parallel(partial(read_laid, recorder), paths, progress)
        counts = {kind: sum((each[kind] for each in spells), Counter[str]()) for kind in laid.SECONDS}
        return counts, f"{title}, in seconds\n\n{_tally('spell', counts, 'spells', 'whole', 'pauses')}"
    if name == STANDSTILLS:
        cuts = parallel(partial(read_standstills, recorder), paths, progress)
        total = {key: sum(each[key] for each in cuts) for key in cuts[0]}
        records = {path.name: each for path, each in zip(paths, cuts, strict=True)}
        return {"gross": total, "records": records}, f"{title}: {total['pauses']} of {total['standstills']} are pauses"
    reader: Callable[[Path], Outcome] = (
        _read_series if name == INTERVALS else partial(read_record, TRIALS[name], recorder)
    )
    first, *others = found = parallel(reader, paths, progress)
    gross, outcomes = sum(others, first), {path.name: each for path, each in zip(paths, found, strict=True)}
    figures = {"gross": gross.as_dict(), "records": {record: each.as_dict() for record, each in outcomes.items()}}
    return figures, _describe(title, outcomes, gross)


def _tally(heading: str, counts: dict[str, Counter[str]], *first: str) -> str:
    """Lay out some counts, and those of every rhythm that was named."""
    columns = [*first, *(name for name in names.RHYTHMS if any(each[name] for each in counts.values()))]
    return common.table((heading, *columns), [(row, *(each[name] for name in columns)) for row, each in counts.items()])


def bench_rhythm(
    data_dir: common.DataDir,
    trials: Annotated[
        str | None, typer.Option(metavar="ds2,vf", help=f"Only these, of {', '.join(NAMES)}.", show_default=False)
    ] = None,
    records: common.Records = None,
    as_json: common.Json = False,
    worn: Annotated[bool, typer.Option("--worn", help="One lead, through the board's front end, lossy.")] = False,
    keep: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the dumps here, or use those here.")] = None,
) -> None:
    """Score the host's rhythms by episode and by duration, and count false alarms.

    Atrial flutter is excused for AF; VT, noise and asystole are for VF. A trial's name may end in -worn.
    """
    chosen = [name.strip() for name in trials.split(",")] if trials else list(NAMES)
    for name in chosen:
        check_choice("--trials", name.removesuffix(_WORN_TRIAL), NAMES)
    only, recorder = set(map(str.strip, records.split(","))) if records else None, Recorder(worn, keep)
    data, texts = {}, []
    with common.progress_bar("reading") as progress:
        for name, stage in zip(chosen, shared(progress, *[1] * len(chosen)), strict=True):
            own = replace(recorder, worn=True) if name.endswith(_WORN_TRIAL) else recorder
            figures, text = run(data_dir, name.removesuffix(_WORN_TRIAL), only, own, stage)
            if figures:
                data[name] = figures
                texts.append(text)
    if not data:
        raise HolterError(f"no record of {', '.join(chosen)} is among --records {records}")
    common.emit(as_json, {"trials": data}, "\n\n".join(texts))


_COLUMNS = {
    "record": ("record", ""),
    "kind": ("", ""),
    "seconds": ("true, s", ",.0f"),
    "false": ("false, s", ",.0f"),
    "duration": ("duration Se / +P", ""),
    "episodes": ("episodes", ","),
    "false episodes": ("false", ","),
    "by episode": ("episode Se / +P", ""),
}


def _describe(title: str, outcomes: dict[str, Outcome], gross: Outcome) -> str:
    """Lay out the rhythms that each record has, or was given, and then the gross figures."""
    rows: list[Row] = []
    for record, outcome in [*outcomes.items(), ("gross", gross)]:
        for kind, score in outcome.scores.items():
            time, episodes = score.milliseconds, score.episodes
            if score != EpisodeScore() or record == "gross":
                cells = (record, kind, (time.found + time.missed) / 1000, time.false / 1000, str(time))
                more = (episodes.found + episodes.missed, episodes.false, str(episodes))
                rows.append(dict(zip(_COLUMNS, cells + more, strict=True)))
    seconds = gross.seconds
    title += f": {len(outcomes)} record{'s' * (len(outcomes) > 1)}, {seconds['recorded'] / 3600:.1f} h"
    title += f", {100 * seconds['unreadable'] / seconds['recorded']:.2f} % unreadable, {seconds['paced']:,} s paced"
    if seconds["VT"]:
        title += f"; {seconds['VT as VT or VF']:,} of {seconds['VT']:,} s of VT are called VT or VF"
    return f"{title}\n\n{table(rows, _COLUMNS)}"
