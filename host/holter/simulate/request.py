"""What is to be replayed, on what, and how."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from holter.base.files import PathLike
from holter.base.progress import Progress, tracked
from holter.base.times import Time
from holter.boards import Board, ram
from holter.boards.device import device_settings, player_settings
from holter.dump import INVALID
from holter.errors import HolterError
from holter.formats.inputs import Hints, Source, open_input, prepare, resampled
from holter.formats.source import LeadChoice
from holter.settings import Options
from holter.simulate.injected import Injected

if TYPE_CHECKING:
    from holtersim.parts.faults import Faults


@dataclass(frozen=True)
class Request:
    """One replay. The fields are the arguments of `holter.replay`; the methods give an engine what it needs."""

    input: PathLike | Source
    output: Path
    board: Board  # with the clock at which it is to run
    options: Options = field(default_factory=Options)
    hints: Hints = field(default_factory=Hints)
    leads: LeadChoice | None = None
    start: Time | None = None
    stop: Time | None = None
    frontend: str = "ideal"
    engine: str = "fast"
    image: PathLike | None = None
    realtime: bool = False
    injected: Injected = field(default_factory=Injected)
    force: bool = False
    progress: Progress | None = None
    profile: bool = False

    @cached_property
    def source(self) -> Source:
        """The chosen part of the input. For the board's front end, as many leads as that has, at its rate."""
        opened = self.input if isinstance(self.input, Source) else open_input(self.input, self.hints)
        source = prepare(opened, self.hints, self.leads, self.start, self.stop)
        if self.frontend == "ideal":
            return source
        if self.leads is not None and len(source.leads) != len(self.board.leads):
            has, advice = (
                self.board.leads_in_words,
                "no more" if len(source.leads) > len(self.board.leads) else "as many",
            )
            raise HolterError(f"--frontend board records {has} on {self.board.name}; give --leads {advice}")
        return wired(source, self.board)

    def settings(self, seconds: float = 0.0) -> dict[str, Any]:
        """Return the firmware's settings for a recording that begins this far into the source, as after a reset."""
        source = self.source
        offset = float(source.origin.get("from", 0)) + seconds
        origin = {**source.origin, "from": f"{offset:.12g}"} if offset else source.origin
        start: dict[str, Any] = {} if seconds else {"start": source.start, "time_of_day": source.time_of_day}
        if self.frontend == "board":
            return device_settings(self.board, self.options, origin, name=source.name, **start)
        return player_settings(self.board, self.options, replace(source, origin=origin), **start)

    @cached_property
    def footprint(self) -> ram.Footprint:
        """What the whole firmware takes of the board's heap."""
        return ram.footprint(self.board, self.settings())

    @property
    def free_heap(self) -> int | None:
        """What decides how often an RP2 collects garbage. An ESP32's heap grows, and its prices allow for that."""
        return self.footprint.garbage_bytes if self.board.mcu.code_in_heap else None

    def faults(self) -> "Faults":
        """Return what is to go wrong, in seconds of the source."""
        if self.injected.press and "button" not in self.board.pins:
            raise HolterError(f"--press needs a button, and {self.board.name} has no `pins.button`")
        return self.injected.faults(self.source.samples / self.source.fs, len(self.board.leads))

    def refuse_faults(self) -> None:
        """Raise if a fault is asked for: for an engine that cannot inject one."""
        if flags := self.injected.flags():
            raise HolterError(f"{flags[0]} needs --frontend board")


def wired(source: Source, board: Board) -> Source:
    """Return the first leads of a source, as many as a board records, at its rate."""
    name, count = source.name or "the input", len(board.leads)
    if not source.samples:
        raise HolterError(f"{name} has no samples to give to the front end")
    if len(source.signals) < count:
        raise HolterError(f"{board.name} records {board.leads_in_words}, and {name} has only {len(source.signals)}")
    notices = source.notices
    if len(source.signals) > count:
        kept = " and ".join(lead.name for lead in source.leads[:count]) + (" is" if count == 1 else " are")
        notices += (f"{board.name} has {board.leads_in_words}, so only {kept} recorded; --leads chooses",)
    signals = tuple(resampled(signal, board.fs) for signal in source.signals[:count])
    return replace(source, signals=signals, notices=notices)


def at_electrodes(source: Source, progress: Progress | None, leads: int = 1) -> Iterator[NDArray[np.float64]]:
    """Yield the first lead in millivolts, or with more `leads` a column for each. NaN stands for no sample."""
    source = replace(source, signals=source.signals[:leads])
    zeros, gains = np.array([(lead.zero, lead.gain) for lead in source.leads], float).T
    for counts in tracked(source.blocks(), source.samples, progress):
        millivolts = np.where(counts == INVALID, np.nan, (counts - zeros) / gains)
        yield millivolts if leads > 1 else millivolts[:, 0]
