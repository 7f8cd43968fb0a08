"""How well ST is read from real recordings, and how much real noise `decode --clean` removes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt
import wfdb

from holter.analysis.st import episodes
from holter.base.progress import Progress
from holter.cli import common
from holter.dump import Lead
from holter.dump.recording import StTrend
from holter.errors import HolterError
from holter.formats.source import Source
from holter.score import read_reference
from holterlab.bench import filters
from holterlab.running import parallel, replayed

Row = dict[str, Any]

SHIFTS_UV = {"101": 100, "115": -100, "119": 200, "122": -200, "124": 300, "220": -300}
"""The MIT-BIH records that are given a known ST shift, and its size."""

ANNOTATED = {"edb/e0103": 0, "qtdb/sele0107": 1, "qtdb/sele0122": 1}
"""Records with ST notes, and the number by which those call the first lead."""

_SECONDS = 600  # of each record; the shift is in the second half
_SETTLED_SECONDS = 20  # a value this long after the shift began has no earlier beat in it
_SHIFT_SECONDS = (0.03, 0.06, 0.19, 0.33)  # after R: it rises, holds over the ST segment, and fades in the T wave
_NOISE_GAIN = 200  # counts a millivolt: the noise records state none, and this is WFDB's default


Rows = list[dict[str, Any]]


def known_shift(task: tuple[Path, Path]) -> list[Row]:
    """Add a shift to the beats of a record, and `bw` to all of it, and read the change against the plain record."""
    path, wander_path = task
    record = wfdb.rdrecord(str(path), physical=False, sampto=_SECONDS * 360)
    wander = wfdb.rdrecord(str(wander_path), physical=False, sampto=record.sig_len).d_signal
    gains = np.array(record.adc_gain)
    leads = [Lead(*fields) for fields in zip(record.sig_name, record.adc_gain, record.baseline, strict=True)]

    beats = read_reference(path).samples
    onsets = np.zeros(record.sig_len)
    onsets[beats[(beats >= record.sig_len // 2) & (beats < record.sig_len)]] = SHIFTS_UV[path.name] / 1000
    shape = np.interp(np.arange(_SHIFT_SECONDS[-1] * record.fs) / record.fs, _SHIFT_SECONDS, [0, 1, 1, 0])
    added = np.convolve(onsets, shape)[: record.sig_len, None] + wander / _NOISE_GAIN

    plain = _trend(Source.from_array(record.d_signal, record.fs, leads))
    shifted = _trend(Source.from_array(np.rint(record.d_signal + added * gains), record.fs, leads))
    change = (shifted.level_uv - plain.level_uv)[plain.seconds >= _SECONDS / 2 + _SETTLED_SECONDS]
    return [
        {
            "record": path.name,
            "lead": lead.name,
            "added_uv": SHIFTS_UV[path.name],
            "read_uv": np.nanmean(values),
            "value_errors_uv": values[np.isfinite(values)] - SHIFTS_UV[path.name],
        }
        for lead, values in zip(leads, change.T, strict=True)
    ]


def annotated(path: Path, first_lead: int) -> Row:
    """Return a record's annotated ST peaks beside the deviation read at the same time, and the episodes found."""
    with replayed(path) as (_, recording):
        trend, found = recording.st, episodes(recording)
    notes = wfdb.rdann(str(path), "atr")
    peaks = []
    for sample, note in zip(notes.sample, notes.aux_note, strict=True):
        if peak := re.match(r"AST(\d)([-+]\d+)", note):
            lead, seconds = int(peak[1]) - first_lead, sample / recording.fs
            measured = np.isfinite(trend.deviation_uv[:, lead])
            read = np.interp(seconds, trend.seconds[measured], trend.deviation_uv[measured, lead])
            peaks.append({"lead": lead, "seconds": seconds, "annotated_uv": int(peak[2]), "read_uv": read})
    return {
        "record": path.name,
        "peaks": peaks,
        "episodes": [vars(episode) for episode in found],
        "median_level_uv": np.nanmedian(trend.level_uv, axis=0),
        "largest_deviation_uv": [max(each[np.isfinite(each)], key=abs) for each in trend.deviation_uv.T],
    }


def noise_removed(folder: Path) -> list[Row]:
    """Add each kind of noise to record 115, and return its RMS before and after cleaning."""
    fs = 360

    def first_lead(name: str) -> npt.NDArray[np.float64]:
        return wfdb.rdrecord(str(folder / name), channels=[0], sampto=_SECONDS * fs).p_signal[:, 0]

    ecg = first_lead("mitdb/115")
    time = np.arange(len(ecg)) / fs
    noises = {"wander (bw)": first_lead("nstdb/bw"), "muscle (ma)": first_lead("nstdb/ma")}
    noises |= {f"hum at {hertz} Hz": 0.5 * np.sin(2 * np.pi * hertz * time) for hertz in (50, 60, 60.2)}
    plain = filters.cleaned(ecg, fs)
    return [
        {
            "noise": name,
            "added_uv": 1000 * noise.std(),
            "left_uv": 1000 * (filters.cleaned(ecg + noise, fs) - plain).std(),
        }
        for name, noise in noises.items()
    ]


def run(folder: Path, progress: Progress | None = None) -> Row:
    """Return every figure. A part whose records are not in `folder` is left out, and they are listed as `absent`."""
    if not folder.is_dir():
        raise HolterError(f"{folder} is not a folder")
    if (folder / "100.hea").exists():  # one database, beside which the others would be
        folder = folder.resolve().parent
    absent: set[str] = set()

    def present(*names: str) -> bool:
        lacking = {name for name in names if not (folder / f"{name}.hea").exists()}
        absent.update(lacking)
        return not lacking

    tasks = [
        (folder / "mitdb" / name, folder / "nstdb/bw") for name in SHIFTS_UV if present(f"mitdb/{name}", "nstdb/bw")
    ]
    return {
        "triangle": filters.triangles(),
        "iec": filters.iec_tests(),
        "shift": [row for rows in parallel(known_shift, tasks, progress) for row in rows],
        "annotated": [annotated(folder / name, first) for name, first in ANNOTATED.items() if present(name)],
        "noise": noise_removed(folder) if present("mitdb/115", "nstdb/bw", "nstdb/ma") else [],
        "absent": sorted(absent),
    }


def _trend(source: Source) -> StTrend:
    with replayed(source) as (_, recording):
        return recording.st


def bench_st(data_dir: common.DataDir, as_json: common.Json = False) -> None:
    """Test the filters and the ST meter. DATA_DIR holds mitdb, nstdb, edb and qtdb."""
    with common.progress_bar("measuring ST") as progress:
        data = run(data_dir, progress)
    if data["absent"]:
        common.warn([f"{data_dir} lacks {', '.join(data['absent'])}; the tests that need them are left out"])
    parts = {"triangle": _triangle, "iec": _iec, "shift": _shift, "annotated": _annotated, "noise": _noise}
    text = "\n\n".join("\n".join(describe(data[key])) for key, describe in parts.items() if data[key])
    common.emit(as_json, data, text)


def _triangle(rows: Rows) -> Iterator[str]:
    yield "A 1.5 mV, 100 ms triangle, in mV, beside table 2 of Lee and Park"
    keys = ("j_mv", "st_mv", "difference_mv", "paper_j_mv", "paper_st_mv")
    cells = [(row["filter"], *(f"{row[key]:z.3f}" for key in keys)) for row in rows]
    yield common.table(("filter", "J point", "ST", "difference", "paper's J", "paper's ST"), cells)


def _iec(rows: Rows) -> Iterator[str]:
    yield "IEC 60601-2-47: a 3 mV, 100 ms pulse, and sines from 0.67 to 40 Hz; filters at the worst of four rates"
    cells = [
        (
            row["path"],
            f"{row['offset_mv']:.3f}",
            f"{row['slope_mv_per_s']:.3f}",
            f"{row['least_percent']:.0f} to {row['most_percent']:.0f}",
            "passes" if row["passed"] else "FAILS",
        )
        for row in rows
    ]
    limits = ("limit", "0.100", "0.300", "70 to 140", "")
    yield common.table(("path", "offset, mV", "slope, mV/s", "response, %", ""), [*cells, limits])


def _shift(rows: Rows) -> Iterator[str]:
    yield "A known shift of the ST segment under real wander (bw), in uV, read as the mean over five minutes"
    cells = [
        (
            row["record"],
            row["lead"],
            row["added_uv"],
            f"{row['read_uv']:.0f}",
            f"{row['read_uv'] - row['added_uv']:+z.0f}",
        )
        for row in rows
    ]
    yield common.table(("record", "lead", "added", "read", "error"), cells)
    errors = np.abs(np.concatenate([row["value_errors_uv"] for row in rows]))
    close = np.mean(errors <= 25)
    yield f"of {len(errors)} single values, {close:.1%} are within 25 uV; the worst is {errors.max():.0f} off"


def _annotated(rows: Rows) -> Iterator[str]:
    yield "Annotated ST peaks, in uV from the first 30 s"
    cells = [
        (row["record"], peak["lead"], f"{peak['seconds']:.0f}", f"{peak['annotated_uv']:+}", f"{peak['read_uv']:+.0f}")
        for row in rows
        for peak in row["peaks"]
    ]
    yield common.table(("record", "lead", "second", "annotated", "read"), cells)
    yield ""
    leads = [
        (
            row["record"],
            lead,
            f"{level:+.0f}",
            f"{deviation:+.0f}",
            sum(each["lead"] == lead for each in row["episodes"]),
        )
        for row in rows
        for lead, (level, deviation) in enumerate(zip(row["median_level_uv"], row["largest_deviation_uv"], strict=True))
    ]
    yield common.table(("record", "lead", "median level", "largest deviation", "episodes"), leads)


def _noise(rows: Rows) -> Iterator[str]:
    yield "Noise added to record 115, and what decode --clean leaves of it, in uV RMS"
    cells = [(row["noise"], f"{row['added_uv']:.0f}", f"{row['left_uv']:.0f}") for row in rows]
    yield common.table(("noise", "added", "left"), cells)
