"""`holter bench waves`: the waves and the intervals against the cardiologists' marks in the QT database."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter.analysis import measurements, second, waves
from holter.analysis.measurements import calipers
from holter.cli import common
from holter.settings import check_choice
from holterlab import datasets
from holterlab.bench.tables import Row, table
from holterlab.running import parallel, replayed
from holterlab.train.waves import annotated
from holterlab.train.waves.calipers import fold_of

TOLERANCES_MS = {"pr_ms": 20, "qrs_ms": 20, "qt_ms": 30}
RECORDINGS: dict[str, dict[str, Any]] = {
    "lossless": {},
    "as worn": {"leads": [0], "frontend": "board", "codec": "wavelet", "fit": "24h"},
}

_MARGIN_SECONDS = 30  # before the first marked beat and after the last, so that the reading has settled
_WAVES = {"p": waves.P, "qrs": waves.QRS, "t": waves.T}


def scored(options: dict[str, Any], record: Path) -> Row:
    """Read the marked part of a record, with the calipers that were kept from it."""
    marks = annotated.bounds(record, "q1c")
    beats = annotated.by_beat(marks)
    start, stop = int(beats[0, 0]) - _MARGIN_SECONDS, min(int(beats[-1, 0]) + _MARGIN_SECONDS, 900)
    with replayed(record, start=start, stop=stop, **options) as (_, recording):
        found = waves.find(recording)
        reading = second.beats_and_rhythms(recording, found_waves=found)
        unseen = [calipers.shipped()[fold_of(record.name)]] * len(calipers.READINGS)
        reading = replace(reading, average_beats=measurements.measure(recording, reading, found, networks=unseen))
    _, p_onset, _, onset, end, t_end = beats.T
    reference = 1000 * annotated.medians(np.column_stack([onset - p_onset, end - onset, t_end - onset]))
    row: Row = {"record": record.name}
    for name, marked in zip(TOLERANCES_MS, reference.tolist(), strict=True):
        row |= {name: getattr(reading.intervals, name), f"marked_{name}": None if np.isnan(marked) else round(marked)}
    for name, kind in _WAVES.items():
        wave, peaks = getattr(found, name), (marks[kind][:, 1:2] - start) * recording.fs
        wave = wave.rows(wave.confidence >= waves.LIKELY)
        hit = ((wave.onset <= peaks) & (wave.offset >= peaks)).any(axis=1)
        row |= {f"{name}_found": int(hit.sum()), f"{name}_marked": len(hit)}
    return row


def summary(rows: Sequence[Row]) -> dict[str, Any]:
    """An interval that is withheld counts as a miss. A wave is found if one spans the marked peak."""
    figures: dict[str, Any] = {}
    for name, tolerance in TOLERANCES_MS.items():
        marked = [row for row in rows if row[f"marked_{name}"] is not None]
        errors = np.array([row[name] - row[f"marked_{name}"] for row in marked if row[name] is not None])
        figures[name] = {
            "patients": len(marked),
            "withheld": len(marked) - len(errors),
            "within": (within := int((np.abs(errors) <= tolerance).sum())),
            "percent": 100 * within / len(marked) if marked else None,
            "mean_ms": float(errors.mean()) if len(errors) else None,
            "sd_ms": float(errors.std()) if len(errors) else None,
        }
    for name in _WAVES:
        found, marked_waves = (sum(row[f"{name}_{count}"] for row in rows) for count in ("found", "marked"))
        figures[f"{name}_found_percent"] = 100 * found / marked_waves if marked_waves else None
    return figures


def bench_waves(
    data_dir: common.DataDir,
    records: Annotated[str | None, typer.Option(metavar="A,B", help="Only these records of qtdb.")] = None,
    as_json: common.Json = False,
) -> None:
    """Score P, QRS and T waves, and PR, QRS and QT by patient, on the QT database: lossless and as worn."""
    chosen = datasets.QTDB_MARKED
    if records:
        for name in (asked := [name.strip() for name in records.split(",")]):
            check_choice("--records", name, chosen.names)
        chosen = replace(chosen, names=tuple(asked))
    paths, data, lines = chosen.paths(data_dir, ".q1c"), {}, []
    for name, options in RECORDINGS.items():
        with common.progress_bar(f"reading qtdb, {name}") as progress:
            rows = parallel(partial(scored, options), paths, progress)
        data[name] = (figures := summary(rows)) | {"records": rows}
        for (interval, tolerance), wave in zip(TOLERANCES_MS.items(), _WAVES, strict=True):
            title = f"{name}: {interval[:-3].upper()} within {tolerance} ms"
            lines.append({"title": title, "found": figures[f"{wave}_found_percent"], **figures[interval]})
    columns = {"title": ("", "s"), "patients": ("patients", "d"), "within": ("within", "d"), "percent": ("%", ".0f")}
    columns |= {"withheld": ("withheld", "d"), "mean_ms": ("mean error", "+.0f"), "sd_ms": ("SD", ".0f")}
    common.emit(as_json, data, table(lines, columns | {"found": ("P, QRS, T found, %", ".1f")}))
