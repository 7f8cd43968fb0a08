"""The live signal of a running recorder, and a picture of it in characters."""

import base64
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.typing as npt

from holter.device import MAINS_WARNING, status
from holter.device.connection import STATUS, TRACE, Connection
from holter.errors import HolterError

WARNING = MAINS_WARNING
WINDOW_SECONDS = 5

_PAUSE_SECONDS = 0.1  # between requests
_OFFSET = 32768  # the history's rings hold count + this
_LEAST_SPAN_MV = 0.5  # so that a flat line is not blown up into noise
_BRAILLE = 0x2800
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # the bit of each dot in a Braille cell, by row and column

Millivolts = npt.NDArray[np.float64]


@dataclass(frozen=True)
class View:
    """The last few seconds: `millivolts[sample, lead]`, NaN before the first, and the rows at which beats lie."""

    fs: int
    millivolts: Millivolts
    beats: list[int]
    heart_rate: float | None
    signal: str | None
    samples: int  # of the recording so far, the last of which ends the window
    received: int  # samples of each lead since watching began
    leads_off: list[int] = field(default_factory=list)  # those with a loose electrode, from 1


def watch(connection: Connection) -> Iterator[View]:
    """Yield a view whenever the board answers, for ever. A board that is not recording is started."""
    if (board := connection.ask(STATUS)) is None:
        status.require_recorder(connection)
        status.start(connection)
        board = _ask(connection, STATUS)
    fs, leads = board["fs"], board["leads"]
    zeros = np.array([lead["zero"] for lead in leads]) + _OFFSET
    scales = np.array([lead["nv"] for lead in leads]) / 1e6
    window = np.full((WINDOW_SECONDS * fs, len(leads)), np.nan)
    position, received = 0, 0
    while True:
        reply = _ask(connection, TRACE)
        if reply["state"] != status.RECORDING:
            raise HolterError(f"there is no signal, since the board is not recording: {_why(reply['state'])}")
        if (counts := _counts(reply)) is not None:
            skipped = reply["position"] - len(counts) - position
            gap = np.full((skipped if 0 <= skipped < len(window) else len(window), len(leads)), np.nan)
            window = np.concatenate([window, gap, (counts - zeros) * scales])[-len(window) :]
            position, received = reply["position"], received + len(counts)
            beats = [row for beat in reply["beats"] if (row := beat - position + len(window)) >= 0]
            rate, signal = status.heart_rate(reply, fs, len(leads)), status.signal(reply)
            yield View(fs, window, beats, rate, signal, reply["samples"], received, status.leads_off(reply, len(leads)))
        time.sleep(_PAUSE_SECONDS)


def _why(state: str) -> str:
    return "its storage is full; `holter pull --delete` makes room" if state == status.FULL else state


def _ask(connection: Connection, request: bytes) -> dict[str, Any]:
    reply = connection.ask(request)
    if reply is None:
        raise HolterError("the recorder has stopped")
    return reply


def _counts(reply: dict[str, Any]) -> npt.NDArray[np.int64] | None:
    """Return a trace's samples, a column a lead, or None if the line has garbled them."""
    try:
        return np.column_stack([np.frombuffer(base64.b64decode(text), "<u2") for text in reply["trace"]]).astype(int)
    except (KeyError, ValueError):
        return None


def draw(millivolts: Millivolts, columns: int, rows: int) -> tuple[list[str], float]:
    """Return one lead as lines of Braille dots, and the millivolts from the bottom line to the top.

    Each column of dots spans all the samples that fall in it, so that no QRS complex slips between two columns.
    """
    width, height = 2 * columns, 4 * rows
    known = millivolts[~np.isnan(millivolts)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    span = max(float(high - low), _LEAST_SPAN_MV)
    heights = np.rint(((high + low + span) / 2 - millivolts) / span * (height - 1))  # in dots from the top
    edges = np.arange(width + 1) * len(millivolts) // width
    dots = np.zeros((height, width), dtype=int)
    for column in range(width):
        part = heights[edges[column] : edges[column + 1] + 1]  # and the next column's first, to join them up
        part = part[~np.isnan(part)].astype(int)
        if len(part):
            dots[part.min() : part.max() + 1, column] = 1
    cells = np.einsum("rycx,yx->rc", dots.reshape(rows, 4, columns, 2), _DOTS)
    return ["".join(chr(_BRAILLE + cell) for cell in row) for row in cells], span
