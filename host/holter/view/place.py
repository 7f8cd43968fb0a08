"""Where the reader last was in a recording. It is kept in the cache, so that only looking leaves no file of edits."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from holter.base import files
from holter.errors import HolterError
from holtercc import CompileError
from holtercc.folders import cache_dir

MOST_KEPT = 200
TABS = ("findings", "families", "intervals", "notes", "report", "waves")
_FAILURES = (HolterError, CompileError, OSError, ValueError, RecursionError)


def _is_sample(value: Any) -> bool:
    return type(value) is int and value >= 0


_RULES: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("first", "zoom", "cursor"), _is_sample),
    "gain": lambda value: type(value) in (int, float) and 0 < value < 100,
    "clean": lambda value: type(value) is bool,
    "tab": lambda value: value in TABS,
    "finding": lambda value: isinstance(value, str) and len(value) < 200,
}


def find(key: str) -> dict[str, Any]:
    """As much of it as makes sense, which may be nothing."""
    with suppress(*_FAILURES):
        return _sound(json.loads((_folder() / f"{key}.json").read_bytes()))
    return {}


def keep(key: str, place: dict[str, Any]) -> None:
    with suppress(*_FAILURES):
        with files.created(_folder() / f"{key}.json", force=True) as draft:
            draft.write_text(json.dumps(_sound(place)), encoding="utf-8")
        for path in sorted(_folder().glob("*.json"), key=os.path.getmtime)[:-MOST_KEPT]:
            path.unlink()


def _sound(place: Any) -> dict[str, Any]:
    pairs = place.items() if isinstance(place, dict) else ()
    return {key: value for key, value in pairs if key in _RULES and _RULES[key](value)}


def _folder() -> Path:
    return cache_dir("places")
