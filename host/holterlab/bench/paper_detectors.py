"""The two papers' detectors on the first lead of the MIT-BIH records, beside what the papers report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from holter.base.progress import Progress
from holter.cli import common
from holter.score import Counts, compare, read_reference
from holterlab.running import parallel, replayed
from holterlab.running import records as find_records

DETECTORS = ("wavelet", "window")

TABLE_3 = {
    "100": (2273, 0, 0), "101": (1865, 2, 0), "102": (2187, 0, 1), "103": (2084, 0, 0),
    "104": (2230, 17, 8), "105": (2572, 40, 11), "106": (2027, 5, 7), "107": (2137, 0, 5),
    "108": (1763, 13, 15), "109": (2532, 2, 0), "111": (2124, 0, 1), "112": (2539, 1, 0),
    "113": (1795, 1, 0), "114": (1879, 1, 0), "115": (1953, 1, 0), "116": (2412, 0, 16),
    "117": (1535, 0, 0), "118": (2275, 1, 0), "119": (1987, 1, 0), "121": (1863, 0, 0),
    "122": (2476, 0, 0), "123": (1518, 0, 1), "124": (1619, 0, 1), "200": (2601, 14, 1),
    "201": (1963, 0, 18), "202": (2136, 0, 4), "203": (2982, 11, 35), "205": (2656, 0, 5),
    "208": (2956, 7, 15), "209": (3004, 5, 0), "210": (2647, 3, 12), "212": (2748, 2, 0),
    "213": (3251, 0, 0), "214": (2261, 2, 0), "215": (3363, 3, 7), "217": (2208, 2, 2),
    "219": (2154, 5, 0), "220": (2048, 0, 0), "221": (2427, 8, 0), "222": (2484, 1, 7),
    "223": (2605, 0, 2), "228": (2053, 10, 15), "230": (2256, 0, 0), "231": (1573, 0, 2),
    "232": (1780, 0, 1), "233": (3079, 2, 0), "234": (2753, 0, 0),
}  # fmt: skip
"""Beats, false beats and missed beats by record, from Lee and Park (1998). It leaves out record 207."""


def measure(path: Path) -> dict[str, Any]:
    """Return each detector's counts on one record: over all of it, as the papers count, and by EC57."""
    reference = read_reference(path)
    row: dict[str, Any] = {"record": path.name}
    if path.name in TABLE_3:
        row["paper"] = dict(zip(("beats", "false", "missed"), TABLE_3[path.name], strict=True))
    for detector in DETECTORS:
        with replayed(path, leads="0", detector=detector) as (_, recording):
            row[detector] = _counts(compare(reference, recording.beats.samples, skip=0).detection)
            row[f"{detector}_ec57"] = _counts(compare(reference, recording.beats.samples).detection)
    return row


def run(paths: Sequence[Path], progress: Progress | None = None) -> dict[str, Any]:
    """Return the records' counts, and their totals over the records of table 3 and over all."""
    rows = parallel(measure, paths, progress)
    ours = [name for detector in DETECTORS for name in (detector, f"{detector}_ec57")]
    in_table = [row for row in rows if "paper" in row]
    return {
        "records": rows,
        "table_3": {name: _total([row[name] for row in in_table]) for name in ("paper", *ours)},
        "all": {name: _total([row[name] for row in rows]) for name in ours},
    }


def _counts(counts: Counts) -> dict[str, int]:
    return {"beats": counts.found + counts.missed, "false": counts.false, "missed": counts.missed}


def _total(rows: list[dict[str, int]]) -> dict[str, float | None]:
    beats, false, missed = (sum(row[key] for row in rows) for key in ("beats", "false", "missed"))
    errors = 100 * (false + missed) / beats if beats else None
    return {"records": len(rows), "beats": beats, "false": false, "missed": missed, "errors_percent": errors}


def bench_paper_detectors(
    data_dir: common.DataDir, records: common.Records = None, as_json: common.Json = False
) -> None:
    """Give the `wavelet` and `window` detectors' errors by record, beside table 3 of Lee and Park."""
    with common.progress_bar("finding beats") as progress:
        data = run(find_records(data_dir, records), progress)
    by_record = [
        (row["record"], row["wavelet"]["beats"], *(_errors(row.get(name)) for name in ("paper", "wavelet", "window")))
        for row in data["records"]
    ]
    totals = [
        (
            f"{name.replace('_ec57', ', from minute 5')} ({scope})",
            *(total[key] for key in ("records", "beats", "false", "missed")),
            f"{total['errors_percent']:.2f}",
        )
        for scope, part in (("table 3", "table_3"), ("all", "all"))
        for name, total in data[part].items()
        if total["beats"]
    ]
    tables = (
        "False / missed beats, on the first lead of whole records",
        common.table(("record", "beats", "table 3", "wavelet", "window"), by_record),
        common.table(("detector (records)", "records", "beats", "false", "missed", "errors, %"), totals),
    )
    common.emit(as_json, data, "\n\n".join(tables))


def _errors(counts: dict[str, Any] | None) -> str:
    return f"{counts['false']} / {counts['missed']}" if counts else "-"
