"""The C part of the board engine, and the objects through which rp2040py's peripherals reach it."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import holtercc

_HERE = Path(__file__).parent
_EVERY_PRIORITY = 4


@cache
def library() -> tuple[Any, Any]:
    """Return cffi's `(ffi, lib)`."""
    header = (_HERE / "state.h").read_text(encoding="utf-8")
    declarations = header.split("/* BEGIN DECLARATIONS */")[1].split("/* END DECLARATIONS */")[0]
    return holtercc.load(_HERE / "chip.c", declarations)


class Alarm:
    """Calls `action` once for each time that it is scheduled."""

    def __init__(self, clock: "Clock", action: Callable[[], object]) -> None:
        self.action = action
        self._clock = clock

    def schedule(self, delta_nanos: float) -> None:
        self._clock.plan(self, delta_nanos)

    def cancel(self) -> None:
        self._clock.plan(self, None)


class Clock:
    """rp2040py's clock, on the time that the C core keeps. That knows only the first of these alarms."""

    def __init__(self, state: Any) -> None:
        self._state = state
        self._alarms = state.alarms
        self._set_first = library()[1].set_host_alarm
        self._planned: dict[Alarm, tuple[float, int]] = {}  # when, and the place among those due at once
        self._publish()

    @property
    def nanos(self) -> float:
        return self._state.nanos

    def create_alarm(self, action: Callable[[], object]) -> Alarm:
        return Alarm(self, action)

    def plan(self, alarm: Alarm, delta_nanos: float | None) -> None:
        """Set an alarm, or with None cancel it."""
        if delta_nanos is not None:
            self._alarms.count = order = self._alarms.count + 1
            self._planned[alarm] = (self._state.nanos + max(delta_nanos, 0), order)
        elif self._planned.pop(alarm, None) is None:
            return
        self._publish()

    def fire(self) -> None:
        """Call the first alarm's action."""
        alarm = min(self._planned, key=self._planned.__getitem__)
        alarm.cancel()
        alarm.action()

    def _publish(self) -> None:
        self._set_first(self._state, *min(itertools.chain(self._planned.values(), [(math.inf, 0)])))


class Core:
    """The C core as rp2040py's NVIC and SysTick see theirs. Any other attribute is a field of `core_state`."""

    def __init__(self, state: Any) -> None:
        vars(self).update(_state=state, _fields=state.core, _lib=library()[1])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._fields, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "pc":
            self._fields.r[15] = value
        else:
            setattr(self._fields, name, value)

    @property
    def vect_pending(self) -> int:
        return self._lib.pending_exception(self._state, self._fields.pending_interrupts, _EVERY_PRIORITY)

    def set_interrupt(self, number: int, level: bool) -> None:
        self._lib.set_interrupt(self._state, number, bool(level))

    def reset(self) -> None:
        self._lib.reset_core(self._state)


class Block:
    """Stands in rp2040py's chip for a peripheral that is in C, whose registers never reach Python."""

    def __init__(self, state: Any, reset: Callable[[Any], None]) -> None:
        self._state = state
        self._reset = reset

    def reset(self) -> None:
        self._reset(self._state)


class Dma(Block):
    """The DMA, with the request lines that the SPI, the UARTs, the PWM and the PIO drive."""

    def __init__(self, state: Any) -> None:
        super().__init__(state, library()[1].reset_dma)
        self._set_request = library()[1].set_request

    def set_dreq(self, number: int) -> None:
        self._set_request(self._state, number, True)

    def clear_dreq(self, number: int) -> None:
        self._set_request(self._state, number, False)
