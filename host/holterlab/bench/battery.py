"""Every board on battery: whether its clock leaves the margin and loses nothing, and what it is estimated to draw."""

from pathlib import Path
from typing import Annotated, Any

import typer

from holter import boards
from holter.base.times import parse_time
from holter.boards import battery, ram
from holter.cli import common
from holter.device import build
from holter.dump import codecs
from holterlab.bench.long import joined
from holterlab.running import records as find
from holterlab.running import replayed

_HARD_RECORDS = "203,207"  # noise, and many shapes of beat: they make the dearest steps


def measure(name: str, codec: str | None, records: list[Path], seconds: float, engine: str) -> dict[str, Any]:
    """Record with a board's front end, and its default codec unless one is given."""
    firmware, _ = build.configure(name, codec=codec)
    board, settings = firmware.board, firmware.settings
    source = joined(records, seconds, leads=range(len(board.leads)))
    choices = {"codec": settings["codec"], "fit": settings.get("fit_seconds")}
    with replayed(source, board=board, frontend="board", engine=engine, **choices) as (result, recording):
        slowest_hz = settings["board"]["battery_hz"]
        step_cycles = slowest_hz * battery.step_seconds(board.fs)
        return {
            "board": name,
            "codec": settings["codec"],
            "seconds": recording.seconds,
            "dearest_step": result.run.worst_cycles / step_cycles,
            "awake": result.cycles / slowest_hz / result.seconds,
            "gaps": len(recording.gaps),
            "heap_free": ram.footprint(board, settings)._replace(ram_bytes=result.ram_bytes).free_share,
            **result.figures,
        }


def _each_clock(row: dict[str, Any], key: str, form: str, unit: float = 1) -> str:
    """Write a figure, and in brackets what it becomes once the self-test has proved a slower clock."""
    return f"{row[key] / unit:{form}}" + (f" ({row['proved'][key] / unit:{form}})" if row["proved"] else "")


def bench_battery(
    data_dir: common.DataDir,
    board: Annotated[list[str] | None, typer.Option(metavar="NAME", help="These boards, and not all.")] = None,
    every_codec: Annotated[bool, typer.Option("--every-codec", help="And not only the board's default.")] = False,
    length: Annotated[str, typer.Option(metavar="T", help="How long each records.")] = "1h",
    records: common.Records = _HARD_RECORDS,
    engine: Annotated[str, common.one_of(("fast", "board"), "As for replay.")] = "fast",
    as_json: common.Json = False,
) -> None:
    """Record on each board at its battery's clock. Give the dearest step, any gaps, the free heap and the current.

    The shares of time are those at the slowest clock that the board may take.
    """
    cases = [(name, codec) for name in board or boards.names() for codec in (codecs.MODULES if every_codec else [None])]
    chosen, rows = find(data_dir, records), []
    with common.progress_bar("recording") as progress:
        for name, codec in cases:
            rows.append(measure(name, codec, chosen, parse_time(length), engine))
            progress(len(rows) / len(cases))
    cells = [
        (
            row["board"],
            row["codec"],
            _each_clock(row, "battery_hz", "g", 1e6),
            *(f"{row[key]:.0%}" for key in ("awake", "dearest_step", "heap_free")),
            row["gaps"],
            *(_each_clock(row, key, ".1f") for key in ("current_ma", *battery.CELLS)),
        )
        for row in rows
    ]
    days = (f"days, {cell.name}" for cell in battery.CELLS.values())
    header = ("board", "codec", "MHz", "awake", "dearest step", "heap free", "gaps", "estimated mA", *days)
    common.emit(as_json, {"boards": rows}, common.table(header, cells))
