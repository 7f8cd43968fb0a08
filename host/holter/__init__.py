"""Host tools of microholter, an open Holter ECG recorder. A research tool, not a medical device.

>>> holter.replay("mitdb/100", "100.hlt")
>>> recording = holter.read("100.hlt")
>>> recording.millivolts(start=0, stop=10), recording.beats.samples

docs/reference/python.md lists what is public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from holter import _lazy, _moved

if TYPE_CHECKING:
    from holter.analysis.reading import Reading
    from holter.analysis.second import analyse
    from holter.dump import INVALID, Beats, Lead, Recording, read
    from holter.errors import HolterError
    from holter.formats.beats import beat_table
    from holter.formats.exports import decode
    from holter.formats.source import Hints, Source
    from holter.opening import open_recording
    from holter.report import plot, write_report
    from holter.simulate import ReplayResult, replay
    from holter.simulate.batch import replay_many

__version__ = "0.2.0"

# Each name is imported when first used, so that a program loads only the parts that it needs.
_HOMES = {
    "Beats": "dump",
    "Hints": "formats.source",
    "HolterError": "errors",
    "INVALID": "dump",
    "Lead": "dump",
    "Reading": "analysis.reading",
    "Recording": "dump",
    "ReplayResult": "simulate",
    "Source": "formats.source",
    "analyse": "analysis.second",
    "beat_table": "formats.beats",
    "decode": "formats.exports",
    "open_recording": "opening",
    "plot": "report",
    "read": "dump",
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

__path__.append(_moved.folder(__name__))


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"holter.{_HOMES[name]}"), name)
    return _lazy.modules_of(__name__)(name)


def __dir__() -> list[str]:
    import pkgutil

    modules = (each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith("_"))
    return [*__all__, *modules, *(name for name in globals() if name.startswith("__"))]
