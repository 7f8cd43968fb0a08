"""End a board's recording, and work out its start if the board has had no clock since it lost power."""

import contextlib
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from holter.device import connection as link
from holter.device import status
from holter.device.connection import STATUS, BoardError, Connection, NoAnswer
from holter.device.files import Files
from holter.dump import frames


@dataclass(frozen=True)
class Undated:
    """A recording that lacks its `start`. If it had ended already, `size` tells it from one on another card."""

    path: str
    start: datetime
    size: int | None


def interrupt(connection: Connection, patience: float | None = None) -> tuple[bool, Undated | None]:
    """Interrupt a board. Return whether it ran the recorder, and its latest recording if that has no start."""
    reply = None
    with contextlib.suppress(NoAnswer):  # whatever program that is, the board can still be taken over
        reply = connection.ask(STATUS, patience)
    undated = _undated(reply, link.now()) if reply else None
    connection.interrupt()
    return reply is not None, undated


def _undated(reply: dict[str, Any], now: datetime) -> Undated | None:
    board = status.parse("", reply)
    if board.clock:  # only a host sets it, between two recordings
        return None
    if board.seconds is not None:
        path, seconds, size = reply["path"], board.seconds, None
    elif "latest" in reply:
        path, milliseconds = reply["latest"]
        seconds, size = milliseconds / 1000, board.recordings.get(path.rpartition("/")[2], 0)
    else:
        return None
    # `now` has its offset from UTC, so a change to summer time in between is allowed for.
    start = (now - timedelta(seconds=seconds - 0.5)).astimezone().replace(microsecond=0, tzinfo=None)
    return Undated(path, start, size)


def add_start(files: Files, undated: Undated) -> list[str]:
    """Append the start to the recording, on the board, so that every copy has it. Return any warning."""
    folder, _, name = undated.path.rpartition("/")
    try:
        files.mount()  # a card; or an ESP32's flash, where MicroPython's own mount cannot read every short recording
        size = files.recordings(folder).get(undated.path)
        if size and undated.size in (None, size):
            files.append(undated.path, frames.start_frame(undated.start))
    except BoardError as error:
        return [f'the start of {name} could not be stored ({error.cause}); give it as --start "{undated.start}"']
    return []
