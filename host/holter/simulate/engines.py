"""The one interface of the engines that run the firmware, and the choice among them.

An engine is a module with a function `record(request, new_dump) -> Recorded`. It calls `new_dump()` for each
recording that the firmware makes, oldest first, and writes the bytes to the file that it is given. It raises
HolterError for a request that it cannot carry out. Naming the files, and keeping them only if all goes well, is
done for it.
"""

import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from holter.base import spans
from holter.base.times import format_time
from holter.boards import battery
from holter.dump import read
from holter.settings import check_choice
from holter.simulate.request import Request
from holtersim import Run

# The module for each --engine and --frontend. It is imported when chosen, as some need an extra.
ENGINES = {
    "fast": {"ideal": "holter.simulate.ideal", "board": "holter.simulate.models"},
    "board": {"ideal": "holter.simulate.emulate", "board": "holter.simulate.emulate"},
}

NewDump = Callable[[], BinaryIO]


@dataclass(frozen=True)
class Recorded:
    """What an engine has to tell. `run` is the cost of the first recording."""

    run: Run
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # that only this engine has, by their keys in the JSON


def choose(request: Request) -> Callable[[Request, NewDump], Recorded]:
    """Return the function `record` of the engine that a request asks for."""
    check_choice("--engine", request.engine, ENGINES)
    check_choice("--frontend", request.frontend, ENGINES[request.engine])
    return importlib.import_module(ENGINES[request.engine][request.frontend]).record


def in_words(events: Iterable[tuple[float, str]]) -> list[str]:
    """Return the warnings for a board's resets and the states that it reported, given with their times."""
    from holtersim.fast.models.cpu import POWER_CUT, WATCHDOG

    def warning(seconds: float, event: str) -> str:
        if event in (POWER_CUT, WATCHDOG):
            return f"{event} at {format_time(seconds)}: the recording was not closed"
        return f"the storage was full at {format_time(seconds)}" if event == "full" else f"the board said: {event}"

    return [warning(seconds, event) for seconds, event in events if event != "recording"]


def on_battery(request: Request, run: Run, dump: BinaryIO, writing: float) -> dict[str, Any]:
    """Return the figures for current of a run that made `dump`, and wrote to its storage for this share of the time."""
    dump.flush()
    recording, hz = read(dump.name), request.settings()["board"]["battery_hz"]
    seconds = max(run.samples, 1) / recording.fs
    lit = battery.lit_share(len(recording.beats), spans.total(recording.lead_off) / recording.fs, seconds)
    return battery.figures(request.board, battery.usage(request.board, hz, run.cycles / seconds, writing, lit))


def unsampled(dump: BinaryIO) -> int:
    """Return the samples that a dump from `new_dump` lacks, though its electrodes were on."""
    dump.flush()
    recording = read(dump.name)
    return spans.total(recording.gaps) - spans.total(recording.lead_off)
