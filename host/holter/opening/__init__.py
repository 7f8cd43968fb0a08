"""Opens whatever a user names: a dump as it is, and any other recording by replaying it into the cache."""

import io
from dataclasses import dataclass, fields
from datetime import datetime, time
from pathlib import Path
from typing import Any

from holter import _lazy
from holter.base import arguments
from holter.base.files import PathLike
from holter.base.progress import Progress
from holter.base.times import Time, parse_start
from holter.dump import Recording, frames, read
from holter.errors import HolterError, flag_of
from holter.formats.source import Hints, LeadChoice
from holter.settings import Options

__getattr__ = _lazy.modules_of(__name__)


@dataclass(frozen=True)
class Wiring:
    """Which part of a file is replayed, and into what."""

    leads: LeadChoice | None = None
    start: Time | None = None
    stop: Time | None = None
    board: PathLike = "pico"
    frontend: str = "ideal"


FLAGS = (Hints, Wiring, Options)
"""Their fields are the arguments of `holter.replay` that shape a dump."""

_DEFAULTS = {field.name: field.default for record in FLAGS for field in fields(record)}
_HEAD = 1 << 20  # bytes. A dump repeats its description, so one whose start is damaged has another by then


def open_recording(
    path: PathLike | Recording,
    *,
    start_time: datetime | time | str | None = None,
    progress: Progress | None = None,
    **flags: Any,
) -> Recording:
    """Open a dump, or any file that `replay` reads, which is replayed once and then found in the cache.

    `flags` are those of `replay`, such as `fs`, `leads`, `start` and `codec`. `start_time` is when the recording began.
    """
    if unknown := flags.keys() - _DEFAULTS.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    given = {name: value for name, value in flags.items() if not _is_default(name, value)}
    if not isinstance(path, Recording):
        path = arguments.path("a recording", path)
        if not is_dump(path):
            from holter.opening.cache import replayed

            return replayed(path, given, None if start_time is None else parse_start(start_time), progress)
        path = read(path, start_time)
    if given:
        flag = flag_of(next(iter(given)))
        raise HolterError(f"{flag} is for a file that is yet to be replayed, and {path.path.name} is recorded already")
    return path


def take_flags(keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove the flags of `open_recording` from a function's keywords, and return them."""
    return {name: keywords.pop(name) for name in list(keywords) if name in _DEFAULTS}


def is_dump(path: Path) -> bool:
    """Tell a dump by its ending, or else by a whole description near its start."""
    if path.suffix.lower() == ".hlt":
        return True
    try:
        with path.open("rb") as file:
            head = io.BytesIO(file.read(_HEAD))
    except OSError:
        return False
    return any(frames.scan(head, lambda kind: 0 if kind == frames.DESCRIPTION else None))


def _is_default(name: str, value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == _DEFAULTS[name])
