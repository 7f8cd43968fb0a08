"""A front end that plays a file at the recording's own pace, so that a board can be tried with no electrodes.

The file holds what `read` is to give: interleaved 32-bit little-endian counts, or `history.MISSING`. Samples come a
step at a time and none is ever lost: a recorder that is too slow merely takes longer.
"""

import os
import time

from micropython import const

from holterfw.viper import ptr32

PATH = "/samples.bin"
_SAMPLE_BYTES = const(4)
_BURST = const(256)  # sets of samples: the recorder's step, or two of them


class Source:
    """Ends with the file."""

    off = False
    silent = False  # so it is never restarted

    def __init__(self, settings: dict) -> None:
        self._fs = settings["fs"]
        self._leads = len(settings["leads"])
        self._left = os.stat(PATH)[6] // (_SAMPLE_BYTES * self._leads)
        self._file = open(PATH, "rb")
        self._waited = 0  # sets whose time has come, and that have not been read
        self._ready = 0  # those of them that make up whole bursts
        self._due = time.ticks_us()
        self.ended = not self._left

    def wait(self, count: int) -> None:
        """Sleep for as long as `count` sets last, less the time that the recorder has taken since the last call."""
        now = time.ticks_us()
        ahead = max(0, time.ticks_diff(self._due, now) + count * 1_000_000 // self._fs)
        self._due = time.ticks_add(now, ahead)
        time.sleep_ms(ahead // 1000)
        self._waited += count
        self._ready = self._left if self._waited >= self._left else self._waited - self._waited % _BURST

    def read(self, block: ptr32, count: int) -> int:
        """Write up to `count` sets of samples into `block`, and return how many."""
        count = min(count, self._ready)
        if count:
            self._file.readinto(memoryview(block)[: count * self._leads])
            self._ready -= count
            self._waited -= count
            self._left -= count
            self.ended = not self._left
        return count

    def lost(self) -> int:
        """Return 0: a file loses nothing."""
        return 0

    def room(self) -> int:
        """A file waits for its reader, so it never runs short of room."""
        return 1 << 16

    def drain(self) -> None:
        """Do nothing: a file can wait."""

    def close(self) -> None:
        """Close the file."""
        self._ready = 0
        self._file.close()
