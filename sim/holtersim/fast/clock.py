"""The one virtual clock: time passes when the firmware spends cycles or sleeps, and at no other moment."""

import heapq
import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace

from holtersim.fast import costs
from holtersim.fast.pricing import Ledger

_TICKS_PERIOD = 1 << 30  # MicroPython's ticks_ms and ticks_us wrap here


class Clock:
    """Keeps time in CPU cycles. `ledger` has those that were spent."""

    def __init__(self, hz: int, realtime: bool = False, ledger: Ledger | None = None) -> None:
        self.hz = hz
        self.ledger = ledger or Ledger(costs.measured())
        self.idle = 0
        self._origin = 0.0  # seconds: the time of cycle 0, had the clock always been `hz`
        self._alarms: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._wall_start = time.monotonic() if realtime else None

    @property
    def busy(self) -> int:
        """Cycles spent running firmware."""
        return self.ledger.total()

    @property
    def seconds(self) -> float:
        """Time since power-up."""
        return self._origin + (self.busy + self.idle) / self.hz

    def set_hz(self, hz: int) -> None:
        """Let the cycles from now on pass at another rate."""
        self._origin += (self.busy + self.idle) * (1 / self.hz - 1 / hz)
        self.hz = hz

    def call_at(self, seconds: float, action: Callable[[], object]) -> None:
        """Call `action` at the given time, or at the first sleep after it."""
        heapq.heappush(self._alarms, (seconds, next(self._order), action))

    def sleep(self, seconds: float) -> None:
        """Let time pass with the CPU idle."""
        self.sleep_until(self.seconds + seconds)

    def sleep_until(self, seconds: float) -> None:
        """Idle until the given time, calling on the way what falls due."""
        while self._alarms and self._alarms[0][0] <= max(seconds, self.seconds):
            due, _, action = heapq.heappop(self._alarms)
            self._idle_until(due)
            action()
        self._idle_until(seconds)
        if self._wall_start is not None:
            time.sleep(max(0.0, self._wall_start + self.seconds - time.monotonic()))

    @contextmanager
    def spinning(self) -> Iterator[None]:
        """Count the sleep within as the calling firmware's cycles, for a driver that waits in a loop."""
        idle = self.idle
        yield
        busy = self.busy
        self.ledger.spend(self.idle - idle)
        self.idle -= self.busy - busy  # for a caller that is not priced, the time passes all the same

    def _idle_until(self, seconds: float) -> None:
        self.idle = max(self.idle, int((seconds - self._origin) * self.hz) + 1 - self.busy)

    def time_module(self) -> SimpleNamespace:
        """Return MicroPython's `time` on this clock."""
        half = _TICKS_PERIOD // 2
        return SimpleNamespace(
            priced_as=dict.fromkeys(("sleep", "sleep_ms"), costs.Kind.SLEEP),
            sleep=self.sleep,
            sleep_ms=lambda ms: self.sleep(ms / 1e3),
            sleep_us=lambda us: self.sleep(us / 1e6),
            time_ns=lambda: int(self.seconds * 1e9),
            ticks_ms=lambda: int(self.seconds * 1e3) % _TICKS_PERIOD,
            ticks_us=lambda: int(self.seconds * 1e6) % _TICKS_PERIOD,
            ticks_add=lambda ticks, delta: (ticks + delta) % _TICKS_PERIOD,
            ticks_diff=lambda later, earlier: (later - earlier + half) % _TICKS_PERIOD - half,
        )
