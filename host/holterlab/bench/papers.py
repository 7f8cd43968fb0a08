"""`holter bench compress --papers`: each compression paper's table again, in its own accounting and in real bytes."""

import io
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import holtersim
from holter.base.progress import Progress
from holter.cli import common
from holter.dump import INVALID, Description, frames, groups
from holter.errors import HolterError
from holter.formats.source import Source
from holter.settings import MOST_CODES, Options, firmware_settings
from holterlab.bench.tables import Columns, Row, table
from holterlab.running import parallel, records, replayed

BAND = "1-25"
KIM_PRD = 9

# Ryu et al. 2011, table 1 and figure 6, on record 100: knots, PRD and ratio.
_RYU = (("adaptive", 3.76, 16.46), ("uniform", 3.90, 9.0), ("adaptive", 9.0, 27.0), ("uniform", 9.0, 12.0))
# The paper does not say how it counts. This factor is read back from its two rows: 16.46 / (360 / 35), 9 / (360 / 64).
_RYU_BITS_FACTOR = 1.6

# Yoon and Lee 1996, table 2: each record's ratio and PRD. Every record is run at the mean of the paper's PRDs.
_YOON_RECORDS = ("105", "106", "111", "117", "122", "208")
_YOON = {
    "fractal": (7.13, (10.24, 11.82, 9.60, 12.05, 9.75, 9.60), (6.80, 8.53, 8.08, 8.13, 6.83, 4.41)),
    "wavelet-fractal": (8.15, (21.19, 23.63, 19.82, 25.08, 18.90, 17.81), (7.86, 9.44, 9.93, 7.96, 8.39, 5.35)),
}
_YOON_SAMPLE_BITS, _YOON_MAP_BITS = 12, 52

# Kim 2013, table 1: codes after so many seconds.
_KIM_SECONDS = (600, 900, 1200, 1800)
_KIM = {"100": (181, 238, 273, 319), "103": (34, 39, 83, 142)}

RECORDS = tuple(sorted({"100", *_YOON_RECORDS, *_KIM}))

# A one-lead summary of these codecs is the budget's four numbers, of which the last counts fallbacks, and a count of
# control points, maps or cycles.
_FALLBACKS, _PARTS = 3, 4


_REAL: Columns = {"ratio": ("real ratio", ".2f"), "prd": ("PRD", ".2f")}
_COST: Columns = {"cpu_load": ("load", ".1%"), "ram_bytes": ("RAM", ",.0f")}
_RYU_COLUMNS: Columns = {
    "knots": ("knots", ""),
    "bound": ("--prd", "g"),
    "paper_ratio": ("paper's ratio", ".2f"),
    "points_per_second": ("points/s", ".1f"),
    "own_ratio": ("counted its way", ".2f"),
    **_REAL,
    "fallbacks": ("fallbacks", ".0f"),
    **_COST,
}
_YOON_COLUMNS: Columns = {
    "record": ("record", ""),
    "paper_ratio": ("paper's ratio", ".2f"),
    "paper_prd": ("paper's PRD", ".2f"),
    "own_ratio": ("counted its way", ".2f"),
    **_REAL,
    "fallbacks": ("fallbacks", ".0f"),
    **_COST,
}
_KIM_COLUMNS: Columns = {
    "record": ("record", ""),
    "seconds": ("seconds", ".0f"),
    "cycles": ("cycles", "d"),
    "paper_codes": ("paper's codes", "d"),
    "codes": ("codes", "d"),
    "paper_efficiency": ("paper's s/code", ".2f"),
    "efficiency": ("s/code", ".2f"),
    **_REAL,
    **_COST,
}
_BOOK_COLUMNS: Columns = {
    "record": ("record", ""),
    "book": ("book", ""),
    "codes": ("codes", "d"),
    "bytes": ("bytes", ",d"),
    "ratio": _REAL["ratio"],
}


@dataclass(frozen=True)
class Trial:
    """One replay of a record's first lead, and what its row in a table begins with."""

    table: str
    record: Path
    options: dict[str, Any]
    stop: float | str | None = None
    labels: Row = field(default_factory=dict)


def trials(records: Sequence[Path], stop: str | None = None) -> list[Trial]:
    """List the replays that the papers' tables need, as far as `records` has their records."""
    found = {record.name: record for record in records}
    listed = []
    if "100" in found:
        for knots, prd, ratio in _RYU:
            options = {"codec": "bspline", "band": BAND, "prd": prd, "knots": knots}
            listed.append(Trial("ryu", found["100"], options, stop, {"knots": knots, "paper_ratio": ratio}))
    for codec, (prd, ratios, prds) in _YOON.items():
        for name, ratio, paper_prd in zip(_YOON_RECORDS, ratios, prds, strict=True):
            if name in found:
                labels = {"paper_ratio": ratio, "paper_prd": paper_prd}
                listed.append(Trial("yoon", found[name], {"codec": codec, "prd": prd}, stop, labels))
    options = {"codec": "codebook", "band": BAND, "prd": KIM_PRD}
    for name in sorted(_KIM.keys() & found.keys()):
        if stop is None:
            for seconds, codes in zip(_KIM_SECONDS, _KIM[name], strict=True):
                listed.append(Trial("kim", found[name], options, seconds, {"paper_codes": codes}))
        for kind, more in (("book", {}), ("book", {"codes": MOST_CODES}), ("one group", {"codes": MOST_CODES})):
            listed.append(Trial(kind, found[name], options | more, stop, {"bounded": not more}))
    return listed


def run(listed: Sequence[Trial], progress: Progress | None = None) -> dict[str, list[Row]]:
    """Return the rows of each table: `ryu`, `yoon`, `kim`, and `book` for what the book's limits cost."""
    tables: dict[str, list[Row]] = {"ryu": [], "yoon": [], "kim": [], "book": []}
    for trial, row in zip(listed, parallel(measure, listed, progress), strict=True):
        tables.get(trial.table, tables["book"]).append(row | _ACCOUNTS.get(trial.table, _by_book)(row, trial))
    return tables


def measure(trial: Trial) -> Row:
    """Replay, decode, and compare with the signal that the codec was given, which a lossless dump holds."""
    with replayed(trial.record, leads="0", stop=trial.stop, band=trial.options.get("band")) as (exact, recording):
        given, lead = recording.counts()[:, 0], recording.leads[0]
    row = {"record": trial.record.name, "codec": trial.options["codec"], "bound": trial.options["prd"], **trial.labels}
    row |= {"samples": exact.samples, "seconds": exact.seconds}
    if trial.table == "one group":
        return row | _as_one_group(exact.source, Options(**trial.options))
    with replayed(trial.record, leads="0", stop=trial.stop, **trial.options) as (result, recording):
        valid = given != INVALID
        error = np.linalg.norm((recording.counts()[:, 0] - given)[valid])
        signal = np.linalg.norm(given[valid] - lead.zero)
        row |= {"bytes": result.bytes, "ratio": result.ratio, "prd": float(100 * error / signal) if signal else None}
        row |= {"cpu_load": result.cpu_load, "ram_bytes": result.ram_bytes, "lost_samples": result.run.lost}
        return row | _counted(recording.summaries)


def _counted(summaries: Sequence[Sequence[int]]) -> Row:
    return {"fallbacks": sum(each[_FALLBACKS] for each in summaries), "parts": sum(each[_PARTS] for each in summaries)}


def _as_one_group(source: Source, options: Options) -> Row:
    """Record with a book that is never emptied, as the paper's is.

    No board has the RAM or the time for that, so the clock is made fast; and the reader takes no group so long, so the
    counts come straight from the frames.
    """
    settings = firmware_settings(options, Description(source.fs, source.leads, source.name))
    settings["group_seconds"] = source.samples
    dump = io.BytesIO()
    holtersim.record(settings, source.blocks(), dump.write, clock_hz=10**10)
    seed = zlib.crc32(settings["description"].encode())
    found = frames.scan(dump, lambda kind: seed if kind >= frames.DATA else None)
    parts = [groups.parse_part(frame, source.fs)[0] for frame in found]
    size = len(dump.getvalue())
    ratio = source.samples * source.leads[0].bits / (8 * size)
    return {"bytes": size, "ratio": ratio, **_counted([part.summary for part in parts if part.summary])}


def _by_ryu(row: Row, _: Trial) -> Row:
    own = _RYU_BITS_FACTOR * row["samples"] / row["parts"]
    return {"points_per_second": row["parts"] / row["seconds"], "own_ratio": own}


def _by_yoon(row: Row, _: Trial) -> Row:
    return {"own_ratio": _YOON_SAMPLE_BITS * row["samples"] / (_YOON_MAP_BITS * row["parts"])}


def _by_kim(row: Row, trial: Trial) -> Row:
    efficiencies = {
        "efficiency": row["seconds"] / row["fallbacks"],
        "paper_efficiency": row["seconds"] / row["paper_codes"],
    }
    return _by_book(row, trial) | efficiencies


def _by_book(row: Row, trial: Trial) -> Row:
    return {"codes": row["fallbacks"], "cycles": row["parts"], "emptied": trial.table != "one group"}


_ACCOUNTS: dict[str, Callable[[Row, Trial], Row]] = {"ryu": _by_ryu, "yoon": _by_yoon, "kim": _by_kim}


def bench_papers(data_dir: Path, only: str | None, stop: str | None, as_json: bool) -> None:
    """Print the table of each paper, for those of its records that are there."""
    found = records(data_dir, only)
    listed = trials(found, stop)
    if not listed:
        raise HolterError(f"--papers needs some of the papers' records: {', '.join(RECORDS)}")
    if not only and (absent := sorted(set(RECORDS) - {record.name for record in found})):
        common.warn([f"{data_dir} lacks {', '.join(absent)}; their rows are left out"])
    with common.progress_bar("replaying the papers' records") as progress:
        tables = run(listed, progress)
    common.emit(as_json, tables, "\n\n".join(_describe(tables)))


def _describe(tables: dict[str, list[Row]]) -> Iterator[str]:
    if tables["ryu"]:
        title = "Ryu et al. 2011: bspline --band 1-25 on record 100. It counts 1.6 * samples / control points"
        yield _table(title, tables["ryu"], _RYU_COLUMNS)
    for codec in dict.fromkeys(row["codec"] for row in tables["yoon"]):
        rows = [row for row in tables["yoon"] if row["codec"] == codec]
        mean = {key: fmean(row[key] or 0 for row in rows) for key in _YOON_COLUMNS if key != "record"} | {
            "record": "mean"
        }
        title = f"Yoon and Lee 1996: {codec} --prd {rows[0]['bound']}. It counts 12 bits a sample and 52 a map"
        yield _table(title, [*rows, mean], _YOON_COLUMNS)
    if tables["kim"]:
        yield _table("Kim 2013: codebook --band 1-25 --prd 9. It counts seconds / codes", tables["kim"], _KIM_COLUMNS)
    if tables["book"]:
        rows = [row | {"book": _book(row)} for row in tables["book"]]
        yield _table("What the limits of the book cost, on whole records", rows, _BOOK_COLUMNS)


def _book(row: Row) -> str:
    return "as built" if row["bounded"] else "unbounded" if row["emptied"] else "unbounded, never emptied"


def _table(title: str, rows: list[Row], columns: Columns) -> str:
    return f"{title}\n{table(rows, columns)}"
