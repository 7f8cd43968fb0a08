"""Let an emulated board record its whole signal, as `holter replay --engine board` does, and say what that cost."""

import json
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from holtersim.board.machine import PROMPT
from holtersim.board.worn import Worn
from holtersim.errors import SimulationError
from holtersim.fast.machine import Cycles
from holtersim.fast.models.board import RESTART_SECONDS
from holtersim.fast.run import Run
from holtersim.profile import Profile

_SLICE_SECONDS = 0.25
_PATIENCE_SECONDS = 70.0  # for a board to start or to stop: more than the longest stall
_CTRL_C = b"\x03"
_FAULT_LOG = "fault.txt"


@dataclass(frozen=True)
class Outcome:
    """`run` and `flash_misses` are the first recording's, but for `run.lost`, which is in its dump.

    `events` are what went wrong, by the signal's time.
    """

    run: Run
    flash_misses: int
    events: list[tuple[float, str]]


class _Replay:
    def __init__(self, board: Worn, settings_at: Callable[[float], dict[str, Any]], profile: bool) -> None:
        self.board = board
        self.events: list[tuple[float, str]] = []
        self.first_ended_at: float | None = None  # in the signal, if a reset ended the first recording
        self.plays_file = board.table["frontend"]["driver"] == "file"
        self.meter = board.meter(Profile() if profile else None, recorder_alone=self.plays_file)
        self._settings_at = settings_at
        board.on_reset.append(self._on_reset)
        board.on_boot.append(self._on_boot)

    def _on_reset(self, cause: str) -> None:
        """As on the fast engine, the next recording begins a fixed time into the signal, however long a boot takes."""
        board = self.board
        self.events.append((board.signal_seconds, cause))
        if self.meter.began_at is not None and not self.meter.finished:
            self.first_ended_at = board.signal_seconds
            self.meter.finish()
        if board.timeline.sampling:
            board.timeline.wait_at(board.signal_seconds + RESTART_SECONDS)

    def _on_boot(self) -> None:
        settings = json.dumps(self._settings_at(self.board.signal_seconds)).encode()
        with suppress(OSError):  # a flash that is full keeps the old ones, and no recording begins on it
            self.board.add_files({"/settings.json": settings})

    def until_done(self, seconds: float, realtime: bool, progress: Callable[[float], object] | None) -> None:
        board, meter, wall_start, closings, moved_at = self.board, self.meter, time.monotonic(), 0, 0.0
        while self.plays_file or not board.ended:
            left = board.body.end - board.signal_seconds if board.timeline.sampling else _SLICE_SECONDS
            board.run(min(max(left, 1e-6), _SLICE_SECONDS))
            if self.plays_file and (meter.closings or board.resets):
                return
            if PROMPT in (printed := board.receive()) or board.hard_faults:
                raise self.failure(printed)
            if board.timeline.sampling or (self.plays_file and meter.began_at and not meter.finished):
                moved_at = board.seconds  # a recorder that hangs is the watchdog's matter
            stuck = board.seconds - moved_at > _PATIENCE_SECONDS
            if stuck or meter.closings > closings:
                closings = meter.closings
                self.events.append((board.signal_seconds, self._state()))
                if stuck or self.events[-1][1] == "full":
                    return
            if progress and meter.began_at:
                progress(min((board.seconds - meter.began_at) / max(seconds, _SLICE_SECONDS), 1.0))
            if realtime:
                time.sleep(max(0.0, wall_start + board.seconds - time.monotonic()))

    def stop(self) -> None:
        """Have a recording that is under way closed, as a host would."""
        board, printed = self.board, b""
        give_up = board.seconds + _PATIENCE_SECONDS
        board.plug(True)
        board.send(_CTRL_C)
        while (self.plays_file or board.timeline.sampling) and PROMPT not in printed and board.seconds < give_up:
            board.run(_SLICE_SECONDS)
            printed += board.receive()
        logged = _FAULT_LOG in board.files().listdir("/")
        if logged or board.hard_faults or b"Traceback" in printed or (self.plays_file and not self.meter.closings):
            raise self.failure(printed)

    def _state(self) -> str:
        """Ask the firmware what it is doing, with the cable in for that long."""
        plugged = self.board.plugged
        self.board.plug(True)
        self.board.send(b"s")
        self.board.run(1.0)
        self.board.plug(plugged)
        state = re.search(rb'"state": "(.*?)"', self.board.receive())
        return state[1].decode(errors="replace") if state else "it hangs"

    def failure(self, printed: bytes) -> SimulationError:
        """Name the fault, or the end of the traceback that the firmware logged or printed, or else the last event."""
        files = self.board.files()
        if _FAULT_LOG in files.listdir("/"):
            with files.open(_FAULT_LOG, "rb") as log:
                printed = log.read()
        cause = self.events[-1][1] if self.events else "it ended"
        if b"Traceback" in printed:
            lines = printed.partition(b"\nMicroPython v")[0].decode(errors="replace").strip().splitlines()
            cause = f"{lines[-1].strip()} ({lines[-2].strip()})"
        return SimulationError(f"the firmware failed on the board engine: {[cause, *self.board.hard_faults][-1]}")


def record(
    board: Worn,
    settings_at: Callable[[float], dict[str, Any]],
    seconds: float,
    realtime: bool = False,
    progress: Callable[[float], object] | None = None,
    profile: bool = False,
) -> Outcome:
    """Run a board that has not run yet, until its signal of `seconds` or its storage ends. It keeps the recordings.

    Firmware that plays a file matches the fast engine's ideal front end, so only the recorder's cycles and heap are
    counted; otherwise so are those of the drivers and the main loop. `settings_at` gives the settings for a boot at a
    time in the signal.
    """
    replay = _Replay(board, settings_at, profile)
    replay.until_done(seconds, realtime, progress)
    replay.stop()
    meter, samples = replay.meter, replay.meter.samples
    if samples is None:  # it was never closed
        ended_at = board.signal_seconds if replay.first_ended_at is None else replay.first_ended_at
        samples = int(min(ended_at, seconds) * settings_at(0)["fs"])
    spent, ram = (meter.recorder, meter.recorder_bytes) if replay.plays_file else (meter.modules, meter.heap_bytes)
    modules = {module: Cycles(each.cycles, 0) for module, each in spent.items()}
    run = Run(samples, 0, board.table["clock_hz"], modules, meter.worst_cycles, meter.step, ram, meter.profile)
    return Outcome(run, sum(each.misses for each in spent.values()), replay.events)
