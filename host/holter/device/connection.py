"""A serial connection to a board, over mpremote. It speaks to a running recorder, or to MicroPython's raw REPL."""

import ast
import contextlib
import io
import json
import logging
import struct
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Self

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from holter.device import ports
from holter.errors import HolterError

PATIENCE = 15.0
"""Seconds of silence after which a board is given up. A nearly full card can stall for several."""

STATUS, TRACE = b"s", b"t"
"""The requests of holterfw.link."""

_REPLY = b"holter:"
_PROMPT = b">>> "
_LEAVE_RAW_REPL = b"\x02"  # the recorder ignores it
_SOFT_RESET = b"\x04"
_FIRST_RETRY = 2.0  # seconds; a board that is starting up may miss a request

_log = logging.getLogger(__name__)


def now() -> datetime:
    """Return this computer's local time, with its offset from UTC."""
    return datetime.now().astimezone()


class NoAnswer(HolterError):
    """The port opens, but neither the recorder nor MicroPython speaks on it."""


class Disconnected(HolterError):
    """The board went away, or fell silent, in mid-conversation."""


class BoardError(HolterError):
    """Code that was run on the board raised an exception. `cause` is the last line of its traceback."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the board reported: {cause}")
        self.cause = cause


class Connection:
    """An open port. `ask` leaves a recording alone; `interrupt` ends it, and opens the way for `run`."""

    def __init__(self, port: str) -> None:
        self.port = port
        _log.info("opening %s", port)
        try:
            self._transport = SerialTransport(port, timeout=PATIENCE)
        except (TransportError, ValueError):
            raise ports.explain(port) from None
        self._serial = self._transport.serial

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Leave an interrupted board at its ordinary prompt, and free the port."""
        with contextlib.suppress(OSError):
            if self._transport.in_raw_repl:
                self._transport.exit_raw_repl()
            self._transport.close()
        self._serial.close()

    def ask(self, request: bytes, patience: float | None = None) -> dict[str, Any] | None:
        """Return the recorder's reply, or None if MicroPython is at its prompt, where the request is a comment."""
        line = b"#" + request + b"\r"
        give_up = time.monotonic() + min(patience or PATIENCE, PATIENCE)
        next_try, interval, heard = 0.0, _FIRST_RETRY, b""
        while (moment := time.monotonic()) < give_up:
            with self._talking():
                if moment >= next_try:
                    self._serial.write(_LEAVE_RAW_REPL + line)
                    next_try, interval = moment + interval, 2 * interval
                heard += self._transport.read_until(1, b"\n", timeout=0.1, timeout_overall=1)
            if heard.endswith(line + b"\n"):
                return None
            if heard.endswith(b"\n"):
                _log.debug("asked %r, heard %.200r", request, heard)
                if (reply := _parse(heard, request)) is not None:
                    return reply
                heard = b""
        raise NoAnswer(
            f"the board on {self.port} does not answer: it runs some other program, or no MicroPython; "
            "`holter flash` installs the recorder"
        )

    def interrupt(self, soft_reset: bool = True) -> None:
        """Have the recorder close its recording, and start a fresh interpreter that runs nothing, or keep the old."""
        for patience in (min(_FIRST_RETRY, PATIENCE), PATIENCE):
            with self._talking(), contextlib.suppress(TransportError):
                self._transport.enter_raw_repl(soft_reset, timeout_overall=patience)
                return
        raise NoAnswer(f"MicroPython does not answer on {self.port}; reset the board and try again")

    def run(self, code: str) -> bytes:
        """Run code on the interrupted board, and return what it printed."""
        _log.debug("running %.100r", code)
        with self._talking():
            printed, traceback = self._transport.exec_raw(code, timeout=PATIENCE)
        if traceback:
            raise BoardError(traceback.decode(errors="replace").strip().splitlines()[-1])
        return bytes(printed)

    def begin(self, code: str) -> None:
        """Start code on the interrupted board, and leave it running."""
        with self._talking():
            self._transport.exec_raw_no_follow(code)

    def evaluate(self, expression: str) -> Any:
        """Return the value of an expression on the interrupted board; it must print as a literal."""
        printed = self.run(f"print(repr({expression}))")
        try:
            return ast.literal_eval(printed.decode().strip())
        except (ValueError, SyntaxError):
            raise HolterError(f"the board on {self.port} sent garbage; try another cable or USB port") from None

    def set_clock(self) -> None:
        """Set the interrupted board's clock to local time. It keeps the time until it loses power."""
        at = now() + timedelta(seconds=0.5)  # to the nearest second
        fields = (at.year, at.month, at.day, at.weekday(), at.hour, at.minute, at.second, 0)
        self.run(f"import machine\nmachine.RTC().datetime({fields})")

    def start(self) -> dict[str, Any] | None:
        """Set the interrupted board's clock and run its main.py. Return the recorder's status, if it stays up."""
        self.set_clock()
        with self._talking():
            self._transport.exit_raw_repl()
            self._transport.read_until(1, _PROMPT, timeout=PATIENCE)
            self._serial.write(_SOFT_RESET)
            self._transport.read_until(1, b"soft reboot\r\n", timeout=PATIENCE)
        return self.ask(STATUS)

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        """Give a board that goes away a plain message, and keep mpremote's debugging prints off standard output."""
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                yield
        except (OSError, TransportError, struct.error):
            raise Disconnected(f"lost the board on {self.port}; check the cable and run the command again") from None


def _parse(line: bytes, request: bytes) -> dict[str, Any] | None:
    """Return the reply in a line, or None for other text, a damaged reply or one to an earlier request."""
    _, found, text = line.partition(_REPLY + request)
    try:
        reply = json.loads(text) if found else None
    except ValueError:
        return None
    return reply if isinstance(reply, dict) else None
