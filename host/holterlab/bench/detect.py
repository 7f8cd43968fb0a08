"""Beat detection by EC57, on the dump that the firmware makes of each record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter.base.progress import Progress
from holter.cli import common
from holter.errors import HolterError
from holter.score import DS1, DS2, PACED, SVDB_HELD_OUT, Score, compare, gross, read_reference
from holterlab.running import parallel, replayed
from holterlab.running import records as find_records

SPLITS = {"DS1": DS1, "DS2": DS2, "paced": PACED, "svdb held out": SVDB_HELD_OUT}


_HEADER = ("record", "beats", "missed", "false", "Se, %", "+P, %", "unreadable, %", "load, %")


@dataclass(frozen=True)
class Result:
    """One record's score, its length and how much of that is marked unreadable, in seconds, and its load."""

    record: str
    score: Score
    seconds: float
    unreadable: float
    cpu_load: float


def annotated(paths: Sequence[Path]) -> list[Path]:
    """Return the records that have reference annotations; `nstdb` also holds bare noise."""
    found = [path for path in paths if Path(f"{path}.atr").is_file()]
    if not found:
        raise HolterError(f"{paths[0].parent}: the records have no reference annotations (*.atr) to score against")
    return found


def measure(path: Path, detector: str, leads: str | None, skip: float) -> Result:
    """Replay one record and score its beats from `skip` seconds on."""
    reference = read_reference(path)
    with replayed(path, detector=detector, leads=leads) as (replay, recording):
        reference = reference.excerpt(0, recording.samples, recording.fs)  # a rate beyond the firmware's is changed
        unreadable = sum(past - first for first, past in recording.unreadable)
        score = compare(reference, recording.beats.samples, skip=skip)
        return Result(path.name, score, recording.samples / recording.fs, unreadable / recording.fs, replay.cpu_load)


def run(
    paths: Sequence[Path], detector: str, leads: str | None, skip: float, progress: Progress | None = None
) -> dict[str, Any]:
    """Return the figures of each record, of all together, and of each split that is there in full."""
    results = parallel(partial(measure, detector=detector, leads=leads, skip=skip), paths, progress)
    by_name = {result.record: result for result in results}
    whole = {split: names for split, names in SPLITS.items() if by_name.keys() >= set(names)}
    return {
        "detector": detector,
        "leads": leads,
        "skip_seconds": skip,
        "records": [{"record": result.record, **_figures([result])} for result in results],
        "splits": {split: _figures([by_name[name] for name in names]) for split, names in whole.items()},
        "gross": _figures(results),
    }


def _figures(results: Sequence[Result]) -> dict[str, Any]:
    counts = gross(result.score for result in results).detection
    seconds = [result.seconds for result in results]
    return {
        "beats": counts.found + counts.missed,
        "missed": counts.missed,
        "false": counts.false,
        "sensitivity": counts.sensitivity,
        "predictivity": counts.predictivity,
        "unreadable_percent": 100 * sum(result.unreadable for result in results) / sum(seconds),
        "cpu_load": float(np.average([result.cpu_load for result in results], weights=seconds)),
    }


def bench_detect(
    data_dir: common.DataDir,
    detector: common.Detector = "default",
    leads: common.Leads = None,
    records: common.Records = None,
    skip: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="Leave each record's start unscored.")] = 300,
    as_json: common.Json = False,
) -> None:
    """Give a detector's sensitivity and positive predictivity by EC57, for each record and gross."""
    found = find_records(data_dir, records)
    paths = annotated(found)
    common.warn(f"{path.name} has no reference annotations, and is left out" for path in found if path not in paths)
    with common.progress_bar("finding beats") as progress:
        data = run(paths, detector, leads, skip, progress)
    if not data["gross"]["beats"]:
        common.warn([f"no reference beat comes after the first {skip:g} s, which are not scored; see --skip"])
    named = [*((row["record"], row) for row in data["records"]), *data["splits"].items(), ("gross", data["gross"])]
    common.emit(as_json, data, common.table(_HEADER, (_row(name, figures) for name, figures in named)))


def _row(name: str, figures: dict[str, Any]) -> list[object]:
    shares = (figures["sensitivity"], figures["predictivity"], figures["unreadable_percent"], 100 * figures["cpu_load"])
    counts = (figures[key] for key in ("beats", "missed", "false"))
    return [name, *counts, *("-" if share is None else f"{share:.2f}" for share in shares)]
