"""How well the host's reading labels beats, by EC57, always on patients that its networks were not trained on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter.analysis import second
from holter.analysis.beats.classifier import Ensemble, shipped
from holter.analysis.labels import PACED
from holter.cli import common
from holter.dump import Recording
from holter.errors import HolterError
from holter.score import Counts, Score, compare, gross, read_reference
from holter.score.dumps import score_dump
from holter.settings import check_choice
from holterlab import datasets
from holterlab.bench.classify import MOSTLY_S, Group, describe_group
from holterlab.running import parallel, replayed
from holterlab.train.augment.cohort import MISLEADING
from holterlab.train.beats import examples

SETS = {
    "DS2": datasets.DS2,
    "DS1": datasets.DS1,
    "svdb": datasets.SVDB,
    "paced": datasets.PACED,
    "stdb": datasets.STDB,
    "nstdb": datasets.NOISE_STRESS,
    "ltafdb-hour": datasets.LTAFDB_HOUR,
}

_WEIGHTY = frozenset((MOSTLY_S, *MISLEADING))  # records without which a set is scored too
_COLUMNS = ("set", "records", "V", "S", "paced", "false V", "false S", "V runs found", "false V runs")

WORN = {"leads": "0", "frontend": "board", "codec": "wavelet", "fit": "24h"}
Worn = Annotated[
    bool, typer.Option("--worn", help="As a Pico records it: one lead, its front end, a day in its flash.")
]


@dataclass(frozen=True)
class Result:
    """One record's score. The other classes' figures count a paced beat as Q, so it has its own."""

    score: Score
    paced: Counts
    hours: float
    families: int


def unseen_ensemble(record: Path, database: str) -> Ensemble:
    """Return the shipped networks that were trained without a record's patient."""
    name = record.name.partition("e")[0] if database == "nstdb" else record.name  # 118e06 is 118 in noise
    if database == datasets.LTAFDB_HOUR.database or name not in examples.NAMES:
        return shipped()
    return [[networks[examples.fold_of(name)]] for networks in shipped()]


def measure(record: Path, database: str, dump: Recording) -> Result:
    """Read the dump of a record again, and score that reading."""
    reference = read_reference(record)
    reading = second.beats_and_rhythms(dump, ensemble=unseen_ensemble(record, database))
    scored = score_dump(reference, dump, reading=reading)

    # Paced beats are scored in the place of V beats, for which an unclassified one is excused in the same way.
    truth = reference.excerpt(0, dump.samples, dump.fs)
    paced = np.where(truth.labels != "Q", "N", "V" if record.name in datasets.PACED.names else "Q")
    found = np.where(reading.labels == PACED, "V", "N")
    pacing = compare(replace(truth, labels=paced), reading.samples, found, scored.start).of("V")
    return Result(scored.score, pacing, (scored.stop - scored.start) / 3600, len(np.unique(reading.families)))


def _replayed(options: dict[str, Any], job: tuple[Path, str]) -> Result:
    with replayed(job[0], **options) as (_, dump):
        return measure(*job, dump)


def summary(results: Sequence[Result]) -> dict[str, Any]:
    """Return the figures that a score lacks: V runs of three beats or more, paced beats, and families."""
    runs = _sum([each.score.runs("V", kind) for each in results for kind in ("short_runs", "long_runs")])
    return {
        "v_runs": runs.as_dict(),
        "false_v_runs": runs.false,
        "false_v_runs_an_hour": runs.false / sum(each.hours for each in results),
        "paced": _sum([each.paced for each in results]).as_dict(),
        "most_families": max(each.families for each in results),
    }


def _sum(counts: Sequence[Counts]) -> Counts:
    return sum(counts[1:], counts[0])


def _row(title: str, results: Sequence[Result]) -> list[Any]:
    """Return a line of the first table. Its figures are sensitivity / positive predictivity."""
    whole, figures = gross(each.score for each in results), summary(results)
    classes, runs = (whole.of("V"), whole.of("S"), _sum([each.paced for each in results])), figures["v_runs"]
    shown = [
        " / ".join("-" if share is None else f"{share:.1f}" for share in (each.sensitivity, each.predictivity))
        for each in classes
    ]
    found = f"{runs['found']} of {runs['found'] + runs['missed']}"
    return [title, len(results), *shown, *(each.false for each in classes[:2]), found, runs["false"]]


def bench_beats(
    data_dir: common.DataDir,
    sets: Annotated[
        str, typer.Option(metavar="NAMES", help=f"Any of {', '.join(SETS)}, with commas between.")
    ] = "DS2,svdb,paced",
    records: common.Records = None,
    leads: common.Leads = None,
    codec: common.Codec = "lossless",
    error: common.Error = None,
    worn: Worn = False,
    as_json: common.Json = False,
) -> None:
    """Score the host's beat labels. A record that was trained on is read by the networks that left it out."""
    if worn and (leads or error or codec != "lossless"):
        raise HolterError("--worn chooses the leads and the codec itself")
    wanted = records and [name.strip() for name in records.split(",")]
    jobs = {}
    for title in (name.strip() for name in sets.split(",")):
        check_choice("--sets", title, SETS)
        chosen = SETS[title].without([name for name in SETS[title].names if wanted and name not in wanted])
        for path in chosen.paths(data_dir) if chosen.names else ():
            jobs[title, path.name] = path, chosen.database
    if absent := set(wanted or ()) - {name for _, name in jobs}:
        raise HolterError(f"--sets {sets} has no record {', '.join(sorted(absent))}")

    options = WORN if worn else {"leads": leads, "codec": codec, "error": error}
    with common.progress_bar("reading") as progress:
        results = dict(zip(jobs, parallel(partial(_replayed, options), list(jobs.values()), progress), strict=True))
    data, rows, groups = {}, [], []
    for title in dict.fromkeys(title for title, _ in jobs):
        own = {name: result for (where, name), result in results.items() if where == title}
        group = Group(title, {name: result.score for name, result in own.items()})
        data[title] = group.as_dict() | summary(list(own.values()))
        rows.append(_row(title, list(own.values())))
        for name in _WEIGHTY.intersection(own) if len(own) > 1 else ():
            rows.append(_row(f"{title} without {name}", [result for other, result in own.items() if other != name]))
        groups.append(group)
    first = common.table(_COLUMNS, rows)
    common.emit(as_json, {"sets": data}, "\n\n".join([first, *map(describe_group, groups)]))
