"""`holter bench fit`: records joined into one long recording, which --fit must get onto a board."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter.base.progress import Progress
from holter.base.times import format_time
from holter.cli import common
from holter.dump import INVALID, Recording
from holter.formats.source import Source
from holterlab.bench import long
from holterlab.running import records as find
from holterlab.running import replayed


def joined(records: Sequence[Path]) -> Source:
    """Return the records' first leads end to end."""
    return long.joined(records, leads="0")


def run(records: Sequence[Path], fit: str, board: str, progress: Progress | None = None) -> dict[str, Any]:
    """Replay the joined records with `--fit`, and measure the error of the decoded signal."""
    source = joined(records)
    with replayed(source, codec="wavelet", fit=fit, board=board, progress=progress) as (result, recording):
        squares, counts = _minutes(source, recording)
        minutes = np.sqrt(squares / np.maximum(counts, 1))
        return {
            "records": len(records),
            "seconds": recording.seconds,
            "complete": recording.samples == source.samples and not recording.lost,
            "bytes": result.bytes,
            "capacity": result.board.capacity,
            "ratio": result.ratio,
            "rms_uv": float(np.sqrt(squares.sum() / max(counts.sum(), 1))),
            "median_minute_uv": float(np.median(minutes)),
            "worst_minute_uv": float(minutes.max()),
            "cpu_load": result.cpu_load,
            "ram_bytes": result.ram_bytes,
            "warnings": result.warnings,
        }


def _minutes(source: Source, recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Return each minute's squared error in µV², and its valid samples."""
    minute = round(60 * recording.fs)
    squares, counts = np.zeros((2, recording.samples // minute + 1))
    first = 0
    for block in recording.blocks():
        valid = np.flatnonzero(block[:, 0] != INVALID)
        error = (block - source.counts(first, first + len(block)))[valid, 0] * (1000 / recording.leads[0].gain)
        squares += np.bincount((first + valid) // minute, error**2, len(squares))
        counts += np.bincount((first + valid) // minute, minlength=len(counts))
        first += len(block)
    return squares, counts


def bench_fit(
    data_dir: common.DataDir,
    fit: Annotated[str, typer.Option(metavar="24h", help="The duration that must fit.")] = "24h",
    board: common.Board = "pico",
    records: common.Records = None,
    as_json: common.Json = False,
    repeat: Annotated[int, typer.Option(min=1, metavar="N", help="Go through the records this many times.")] = 1,
) -> None:
    """Join the records' first leads into one recording, and fit it onto a board with the wavelet codec."""
    with common.progress_bar("replaying the joined records") as progress:
        result = run(repeat * find(data_dir, records), fit, board, progress)
    common.warn(result["warnings"])
    minutes = f"median minute {result['median_minute_uv']:.1f}, worst {result['worst_minute_uv']:.1f}"
    rows = [
        ("recorded", f"{format_time(result['seconds'])}, {'all' if result['complete'] else 'NOT all'} of the input"),
        ("dump", f"{result['bytes']:,} of {result['capacity']:,} bytes, ratio {result['ratio']:.2f}"),
        ("error", f"{result['rms_uv']:.1f} µV RMS; {minutes}"),
        ("cost", f"load {result['cpu_load']:.2%}, RAM {result['ram_bytes']:,} bytes"),
    ]
    common.emit(as_json, result, common.facts(rows))
