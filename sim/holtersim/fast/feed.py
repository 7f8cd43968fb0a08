"""The ideal front end: the input's own samples, arriving at their rate into a buffer of bounded size."""

from array import array
from collections.abc import Callable, Iterable

import numpy as np
import numpy.typing as npt

from holtersim.fast.clock import Clock
from holtersim.fast.costs import Kind

Samples = npt.NDArray[np.int32]
"""Counts, a row for each instant and a column for each lead. Any value beyond 16 bits stands for a missing sample."""

MISSING = 0x10000  # as in holterfw.history
BUFFER_SECONDS = 4
_BETWEEN_STEPS = (Kind.PIN, Kind.POLL, Kind.SLEEP, Kind.FILE_READ)  # the main loop of a board that plays a file


def for_firmware(block: Samples) -> Samples:
    """Return a block as a front end hands it over."""
    return np.ascontiguousarray(np.where((block < -32768) | (block > 32767), MISSING, block), dtype=np.int32)


class IdealSource:
    """A front end as holterfw.recorder describes it. When its buffer overflows, all that was in it is lost."""

    def __init__(self, clock: Clock, fs: float, blocks: Iterable[Samples]) -> None:
        self.taken = 0  # samples read or lost
        self.dropped = 0
        self.worst_cycles = 0  # the longest time from a read that gave samples to the next read
        self.on_read: Callable[[float | None], None] | None = None  # told the signal's time if a step has just ended
        self._clock = clock
        self._fs = fs
        self._blocks = (for_firmware(block) for block in blocks if len(block))
        self._block = next(self._blocks, None)
        self._began: float | None = None
        self._read_at: int | None = None

    @property
    def ended(self) -> bool:
        return self._block is None

    def lost(self) -> int:
        waiting = self._waiting()
        lost = self._consume(waiting, None) if waiting > BUFFER_SECONDS * self._fs else 0
        self.dropped += lost
        return lost

    def read(self, block: array, count: int) -> int:
        busy = self._clock.busy
        if self._read_at is not None:
            self.worst_cycles = max(self.worst_cycles, busy - self._read_at)
        if self.on_read:
            self.on_read(None if self._read_at is None else self.taken / self._fs)
        count = self._consume(min(count, self._waiting()), memoryview(block).cast("B"))
        self._read_at = busy if count else None
        return count

    def wait(self, count: int) -> None:
        self._clock.ledger.disturb(_BETWEEN_STEPS)
        self._clock.sleep_until(self._start() + (self.taken + count + 0.5) / self._fs)

    def _start(self) -> float:
        """Sampling starts when the recorder first asks, after it has set itself up."""
        if self._began is None:
            self._began = self._clock.seconds
        return self._began

    def _waiting(self) -> int:
        return int((self._clock.seconds - self._start()) * self._fs) - self.taken

    def _consume(self, count: int, out: memoryview | None) -> int:
        done = 0
        while done < count and self._block is not None:
            part, rest = self._block[: count - done], self._block[count - done :]
            if out is not None:
                out[: part.nbytes] = part.tobytes()
                out = out[part.nbytes :]
            done += len(part)
            self._block = rest if len(rest) else next(self._blocks, None)
        self.taken += done
        return done
