"""The C part of the ESP32s' board engine. It is compiled once for each chip."""

from functools import cache
from pathlib import Path
from typing import Any

import holtercc

TICKS_A_SECOND = 480_000_000
NEVER = 2**64 - 1

_HERE = Path(__file__).parent


@cache
def library(family: str) -> tuple[Any, Any]:
    """Return cffi's `(ffi, lib)`."""
    header = (_HERE / "state.h").read_text(encoding="utf-8")
    declarations = header.split("/* BEGIN DECLARATIONS */")[1].split("/* END DECLARATIONS */")[0]
    return holtercc.load(_HERE / f"{family}.c", declarations)


def ticks(seconds: float) -> int:
    return round(seconds * TICKS_A_SECOND)
