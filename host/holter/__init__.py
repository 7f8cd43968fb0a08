"""Host tools of microholter, an open Holter ECG recorder. A research tool, not a medical device.

>>> holter.replay("mitdb/100", "100.hlt")
>>> recording = holter.read("100.hlt")
>>> recording.millivolts(start=0, stop=10), recording.beats.samples

docs/reference/python.md lists what is public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from holter import _lazy, _moved
from holter.dump import INVALID, Beats, Lead, Recording, read
from holter.errors import HolterError

if TYPE_CHECKING:
    from holter.analysis.events import Events
    from holter.analysis.reading import Reading
    from holter.analysis.second import analyse
    from holter.formats.beats import beat_table
    from holter.formats.exports import decode
    from holter.formats.source import Hints, Source
    from holter.opening import open_recording
    from holter.report import plot, write_report
    from holter.simulate import ReplayResult, replay
    from holter.simulate.batch import replay_many

    __version__: str

# Imported when first used, so that reading a dump needs neither the simulator nor the libraries for other formats.
_LATE = {
    "Hints": "formats.source",
    "Reading": "analysis.reading",
    "ReplayResult": "simulate",
    "Source": "formats.source",
    "analyse": "analysis.second",
    "beat_table": "formats.beats",
    "decode": "formats.exports",
    "open_recording": "opening",
    "plot": "report",
    "replay": "simulate",
    "replay_many": "simulate.batch",
    "write_report": "report",
}

__all__ = [
    "INVALID",
    "Beats",
    "Hints",
    "HolterError",
    "Lead",
    "Reading",
    "Recording",
    "ReplayResult",
    "Source",
    "analyse",
    "beat_table",
    "decode",
    "open_recording",
    "plot",
    "read",
    "replay",
    "replay_many",
    "write_report",
]


def _find_events(recording: Recording, **thresholds: float) -> "Events":
    from holter.analysis import events

    beats, limits = recording.beats, events.Thresholds(**thresholds)
    return events.find(beats.samples, beats.labels, recording.fs, recording.unreadable, recording.gaps, limits)


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("microholter")
    except metadata.PackageNotFoundError:
        return "unknown"  # a checkout that is on the path, but not installed


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _version()
    if name not in _LATE:
        raise AttributeError(name)  # upon which _lazy looks for a module of that name
    return getattr(importlib.import_module(f"holter.{_LATE[name]}"), name)


def __dir__() -> list[str]:
    moved = [old.removeprefix("holter.") for old in _moved.MOVED if old.count(".") == 1]
    return [*__all__, *moved, "__version__", *(name for name in globals() if name.startswith("__"))]


Recording._find_events = _find_events
_moved.install()
_lazy.install(__name__)
