"""Runs the recorder on a fixed input, as fast as it goes, and keeps only the hash of its dump and the time."""

import gc
import hashlib
import time

from holterfw.device import fill_holes
from holterfw.power import set_clock
from holterfw.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from holterfw.selftest.pattern import Pattern


class _Ends:
    """The recorder's source and its sink. The simulator prices neither, so `spent` has their microseconds."""

    def __init__(self, pattern: "Pattern", samples: int) -> None:
        self.ended = False
        self.digest = hashlib.sha256()
        self.spent = self.top = 0
        self._pattern = pattern
        self._left = samples

    def read(self, block: "list[int]", count: int) -> int:
        began, count = time.ticks_us(), min(count, self._left)
        self._pattern.fill(block, count)
        self._left -= count
        self.ended = not self._left
        self.top = fill_holes(self.top)  # as the main loop does, or the time would hang on where they happen to lie
        self.spent += time.ticks_diff(time.ticks_us(), began)
        return count

    def write(self, data: bytes) -> None:
        began = time.ticks_us()
        self.digest.update(data)
        self.spent += time.ticks_diff(time.ticks_us(), began)

    def lost(self) -> int:
        return 0

    def flush(self) -> None:
        pass


def record(settings: dict, pattern: "Pattern", samples: int) -> tuple[bytes, int]:
    """Return the SHA-256 of the dump, and the microseconds from the first sample to its end, at full speed."""
    set_clock(settings["board"]["clock_hz"])
    ends = _Ends(pattern, samples)
    recorder = Recorder(settings, ends, ends)  # type: ignore[arg-type]
    gc.collect()
    ends.top = fill_holes()
    began, ends.spent = time.ticks_us(), 0
    recorder.run()
    return ends.digest.digest(), time.ticks_diff(time.ticks_us(), began) - ends.spent
