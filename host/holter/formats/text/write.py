"""Writes CSV: seconds, millivolts for each lead, and the clock if the start is known. A gap is an empty cell."""

import csv
import math
from pathlib import Path

import numpy as np

from holter.dump import INVALID, Lead
from holter.dump.recording import Counts
from holter.formats.excerpt import Excerpt

ENDINGS = (".csv",)


def write(excerpt: Excerpt, path: Path) -> None:
    recording, at = excerpt.recording, excerpt.first
    with path.open("w", encoding="utf-8", newline="") as file:
        header = ["time (s)", *map(_heading, excerpt.leads)] + ["clock"] * bool(recording.start)
        csv.writer(file, lineterminator="\n").writerow(header)
        for block in excerpt.blocks():
            seconds = np.arange(at, at + len(block)) / recording.fs
            columns = [[f"{second:.6f}" for second in seconds.tolist()], *map(_cells, recording.leads, block.T)]
            if recording.start:
                moments = np.datetime64(recording.start) + np.rint(1e3 * seconds).astype("timedelta64[ms]")
                columns.append(np.datetime_as_string(moments, "ms").tolist())
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
            at += len(block)


def _heading(lead: Lead) -> str:
    """A name comes from a file, and a spreadsheet would run one that begins like a formula."""
    name = lead.name.strip()
    guard = "'" if name.startswith(("=", "+", "-", "@")) else ""
    return f"{guard}{name} ({'mV' if lead.calibrated else 'counts'})"


def _cells(lead: Lead, counts: Counts) -> list[str]:
    """Format each distinct count once, with decimals enough for a hundredth of a count."""
    decimals = max(3, math.ceil(math.log10(abs(lead.gain))) + 2)
    distinct, where = np.unique(counts, return_inverse=True)

    def cell(count: int) -> str:
        millivolts = f"{(count - lead.zero) / lead.gain:.{decimals}f}".rstrip("0").rstrip(".")
        return "" if count == INVALID else millivolts if lead.calibrated else str(count)

    return np.array([cell(count) for count in distinct.tolist()], object)[where].tolist()
