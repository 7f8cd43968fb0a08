"""Where the cycles and the heap of an emulated Pico go."""

from functools import partial

from holtersim.board.meter import Meter
from holtersim.board.rp2040 import image
from holtersim.board.rp2040.timed import TimedPico
from holtersim.profile import Profile

TBMAN = 0x4006_C000
"""The chip's test bench manager, which nothing else uses."""


class PicoMeter(Meter):
    """It watches a function by a breakpoint at each end."""

    def __init__(self, pico: TimedPico, profile: Profile | None, recorder_alone: bool) -> None:
        super().__init__(pico, TBMAN, "armv6m", profile, recorder_alone)
        self._chip = pico.rp2040
        self._breakpoints: list[int] = []
        pico.attach(TBMAN, self)

    def write_uint32_atomic(self, offset: int, value: int, _alias: int) -> None:
        """rp2040py calls this for a store."""
        self._take(offset, value)

    def _read(self, address: int, size: int = 4) -> int:
        return int(self._chip.read_bus(address, size))

    def _watch(self, function: int, is_kernel: bool) -> None:
        entry, leaving = image.ends_of_function(self._chip.flash, function)
        self._breakpoints += entry, leaving
        self._chip.break_at(entry, partial(self._on_entry, is_kernel))
        self._chip.break_at(leaving, self._leave)

    def _stop_watching(self) -> None:
        for address in self._breakpoints:
            self._chip.break_at(address, None)

    def _on_entry(self, is_kernel: bool) -> None:
        registers = self._chip.state.core.r
        self._enter(registers[0], registers[13], is_kernel)
