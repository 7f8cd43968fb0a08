"""`holter status`, `holter pull` and `holter monitor`: the commands for a board that has the recorder."""

import contextlib
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holter.base.times import format_time
from holter.cli import common
from holter.device import MAINS_WARNING

if TYPE_CHECKING:
    from rich.text import Text

    from holter.device.monitor import View
    from holter.device.status import Status

_TEXT_ROWS = 8  # of the terminal, that the monitor leaves for the warning and the figures


def count(number: int, noun: str) -> str:
    """Return `1 recording` or `2 recordings`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def state(board: "Status") -> str:
    """Return, in words, what a board is doing."""
    if board.state == "recording":
        return f"recording {board.recording}, {format_time(board.seconds or 0)} so far"
    if board.recording:
        return f"{board.state}; {board.recording} stays open, with a gap"
    return "full; `holter pull --delete` makes room" if board.state == "full" else board.state


def warnings(board: "Status") -> list[str]:
    """Return the warning, if it is due, that a board which should be recording is not."""
    return [] if board.state == "recording" else [f"the board is not recording: {state(board)}"]


def _pulse(heart_rate: float | None, signal: str | None, leads_off: list[int], leads: int) -> str:
    rate = f"{heart_rate:.0f} bpm" if heart_rate else "no heart rate"
    if 0 < len(leads_off) < leads:
        return f"{rate}, an electrode of lead {' and '.join(map(str, leads_off))} is off"
    return f"{rate}, {'an electrode is off' if signal == 'lead-off' else f'signal {signal}'}"


def status(port: common.Port = None, as_json: common.Json = False) -> None:
    """Show what a board is doing and what it holds. A recording goes on undisturbed."""
    from holter.device import ports
    from holter.device.connection import Connection
    from holter.device.status import status as ask

    with Connection(ports.choose(port)) as connection:
        board = ask(connection)
    rows = [("board", f"{board.board} on {board.port}: {board.codec} at {board.fs} Hz"), ("state", state(board))]
    if board.state == "recording":
        rows.append(("now", _pulse(board.heart_rate, board.signal, board.leads_off, board.leads)))
    rows += [
        ("clock", board.clock.replace("T", " ") if board.clock else "not known: it was not set since power-up"),
        ("free", "no storage" if board.free_bytes is None else f"{board.free_bytes // 1024:,} KB"),
        ("recordings", f"{len(board.recordings) + board.unlisted or 'none'}"),
        *((f"  {name}", f"{size:,} bytes") for name, size in board.recordings.items()),
    ]
    common.emit(as_json, asdict(board), common.facts(rows))


def pull(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Only these recordings.")] = None,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to copy into.")] = Path(),
    delete: Annotated[bool, typer.Option("--delete", help="Delete each from the board once it is verified.")] = False,
    stop: Annotated[bool, typer.Option("--stop", help="Do not start a new recording afterwards.")] = False,
    port: common.Port = None,
    as_json: common.Json = False,
) -> None:
    """End the running recording, and copy the board's recordings. A pull that was cut short resumes."""
    from holter.device import ports
    from holter.device.connection import Connection
    from holter.device.pull import pull as copy

    common.warn([MAINS_WARNING])
    with Connection(ports.choose(port)) as connection, common.progress_bar("pulling") as progress:
        result = copy(connection, output, names or (), delete=delete, stop=stop, progress=progress)
    common.warn(result.warnings)
    lines = [
        f"{each.path}: {each.size:,} bytes, {'verified' if each.transferred else 'already here'}"
        + (", deleted from the board" if each.deleted else "")
        for each in result.recordings
    ] or ["The board has no recordings."]
    lines.append("The board has started a new recording." if result.restarted else "The board is not recording.")
    common.emit(as_json, {**asdict(result), "warning": MAINS_WARNING}, "\n".join(lines))


def monitor(
    port: common.Port = None,
    seconds: Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after this much signal.")] = None,
    as_json: common.Json = False,
) -> None:
    """Show the live trace and heart rate, for placing electrodes. The recording goes on; Ctrl-C leaves.

    Never wear electrodes while the board is wired to anything on mains power without an isolator.
    """
    from rich.console import Console
    from rich.live import Live

    from holter.device import monitor as live
    from holter.device import ports
    from holter.device.connection import Connection

    common.warn([MAINS_WARNING])
    if seconds is None and as_json:
        seconds = live.WINDOW_SECONDS
    console = Console(file=sys.stderr if as_json else sys.stdout)
    view, shown = None, 0
    with (
        Connection(ports.choose(port)) as connection,
        Live(console=console, auto_refresh=False) as screen,
        contextlib.suppress(KeyboardInterrupt),
    ):
        for view in live.watch(connection):
            screen.update(_picture(view, console.width, console.height), refresh=console.is_terminal)
            if not console.is_terminal and view.received // view.fs > shown:  # a line a second, and the last picture
                shown = view.received // view.fs
                console.print(f"{format_time(shown)}  {_live_pulse(view)}", highlight=False)
            if seconds is not None and view.received >= seconds * view.fs:
                break
    if as_json:
        common.emit(True, {**(asdict(view) if view else {}), "warning": MAINS_WARNING}, "")


def _live_pulse(view: "View") -> str:
    return _pulse(view.heart_rate, view.signal, view.leads_off, view.millivolts.shape[1])


def _picture(view: "View", width: int, height: int) -> "Text":
    from rich.text import Text

    from holter.device.monitor import WINDOW_SECONDS, draw

    leads = view.millivolts.T
    marks = {row * width // len(view.millivolts) for row in view.beats}
    text = Text.assemble((MAINS_WARNING, "bold red"), "\n", (_live_pulse(view), "bold"), "\n")
    text.append("".join("v" if column in marks else " " for column in range(width)) + "\n", "red")
    for lead in leads:
        lines, span = draw(lead, width, min(max((height - _TEXT_ROWS) // len(leads) - 1, 2), 16))
        text.append("\n".join(lines) + "\n", "green")
        text.append(f"{WINDOW_SECONDS} s across, {span:.2f} mV high\n", "dim")
    return text
