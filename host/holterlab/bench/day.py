"""What a day's dump costs to read again, to report on and to classify. Times are CPU seconds of a whole process."""

import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from holter.base.progress import Progress
from holter.base.times import format_time, parse_time
from holter.cli import common
from holter.dump import read
from holter.errors import HolterError
from holter.formats.inputs import Source, open_input, prepare
from holter.settings import check_choice
from holter.simulate import replay
from holterlab.bench import long
from holterlab.bench.speed import HOLTER, measure_process
from holterlab.running import records as find

COMMANDS = ("analyse", "report", "classify")


def joined(records: list[Path], seconds: float) -> Source:
    """Return `seconds` of those records that have the first one's rate and number of leads."""
    first, *_ = sources = [prepare(open_input(record)) for record in records]
    alike = [each for each in sources if (each.fs, len(each.leads)) == (first.fs, len(first.leads))]
    return long.end_to_end(alike, seconds)


def run(
    records: list[Path], seconds: float, keep: Path | None, progress: Progress, commands: Sequence[str] = COMMANDS
) -> dict[str, Any]:
    """Replay the joined records, unless `keep` holds them from an earlier run, and time the commands on the dump."""
    if find_spec("resource") is None:
        raise HolterError("bench report measures processes in a way that only Linux and macOS offer")
    with tempfile.TemporaryDirectory() as scratch:
        dump, page = keep or Path(scratch, "day.hlt"), Path(scratch, "report.html")
        if not dump.exists():
            replay(joined(records, seconds), dump, progress=progress)
        recording = read(dump)
        figures = {"seconds": recording.seconds, "leads": len(recording.leads), "beats": len(recording.beats)}
        for command in commands:
            output = page if command == "report" else Path(scratch, command)
            cost = measure_process([*HOLTER, command, dump, "-o", output])
            figures[f"{command}_seconds"], figures[f"{command}_bytes"] = cost
        return {**figures, "page_bytes": page.stat().st_size if page.exists() else None}


def bench_report(
    data_dir: common.DataDir,
    length: Annotated[str, typer.Option(metavar="T", help="How long a recording to make of the records.")] = "24h",
    keep: Annotated[Path | None, typer.Option(metavar="X.hlt", help="Keep its dump here, or use the one here.")] = None,
    only: Annotated[str | None, common.one_of(COMMANDS, "Time this command alone.")] = None,
    as_json: common.Json = False,
) -> None:
    """Time `holter analyse`, `holter report` and `holter classify` on a day's dump."""
    commands = COMMANDS if only is None else (only,)
    check_choice("--only", commands[0], COMMANDS)
    with common.progress_bar("replaying the joined records") as progress:
        data = run(find(data_dir), parse_time(length), keep, progress, commands)
    rows = [("dump", f"{format_time(data['seconds'])}, {data['leads']} leads, {data['beats']:,} beats")]
    for command in commands:
        rows.append((command, f"{data[f'{command}_seconds']:.1f} CPU seconds, {data[f'{command}_bytes'] / 1e6:.0f} MB"))
    if data["page_bytes"]:
        rows.append(("page", f"{data['page_bytes'] / 1e6:.1f} MB"))
    common.emit(as_json, data, common.facts(rows))
