"""Find a board again once it has restarted, or its cable has been out."""

import time
from collections.abc import Callable

from holter.device.connection import Connection
from holter.errors import HolterError

_REAPPEAR_SECONDS = 20.0  # for a board to restart, and for the system to make its port
_NOT_BACK = "the board did not come back as a serial port; plug it in again and flash once more"


def reconnect(candidates: Callable[[], list[str]], otherwise: str = _NOT_BACK) -> Connection:
    """Open the first of the ports that `candidates` names, asking it again until there is one that opens."""
    failure = HolterError(otherwise)
    give_up = time.monotonic() + _REAPPEAR_SECONDS
    while time.monotonic() < give_up:
        for port in candidates():
            try:
                return Connection(port)
            except HolterError as error:  # a new port gets its permissions a moment later
                failure = error
        time.sleep(0.25)
    raise failure
