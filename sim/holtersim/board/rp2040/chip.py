"""rp2040py's RP2040, with the core and the busiest peripherals swapped for those in C."""

import math
from collections.abc import Callable
from types import TracebackType
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from rp2040py import _rp2040
from rp2040py.peripherals import reset, spi

from holtersim.board.rp2040 import native
from holtersim.board.rp2040.clocks import Clocks
from holtersim.board.rp2040.console import Usb
from holtersim.board.rp2040.flash import CacheControl, Flash
from holtersim.board.rp2040.layout import CLOCK_HZ

Codes = Callable[[float], NDArray[np.uint16]]
"""Given the seconds between conversions, or 0 for a single one, returns the codes of the next; none stops the ADC."""

_ADC_HZ = 48e6
_CONVERSION_CLOCKS = 96
_ADC_START_MANY = 1 << 3
_PLL_SYS, _PLL_USB = 0x40028, 0x4002C
_SPI_STATUS = (0x4003C000 + spi.SSPSR, 0x40040000 + spi.SSPSR)
_PIO_BLOCKS = (0x50200, 0x50300)
_PIO_FRACTION = 256  # the PIO counts in these parts of a cycle
_PIO_IDLE = 1 << 61  # parts: a block that is due later than this has no machine that can run


class _Resets(reset.RPReset):
    """rp2040py's reset controller only keeps the bits. The SDK's drivers count on it to clear their block."""

    def write_uint32(self, offset: int, value: int) -> None:
        newly_held = value & ~self.read_uint32(reset.RESET) if offset == reset.RESET else 0
        super().write_uint32(offset, value)
        chip = self.rp2040
        blocks = {
            reset.RESET_ADC: chip.adc,
            reset.RESET_DMA: chip.dma,
            reset.RESET_PIO0: chip.pio[0],
            reset.RESET_PIO1: chip.pio[1],
            reset.RESET_SPI0: chip.spi[0],
            reset.RESET_SPI1: chip.spi[1],
        }
        for bit, block in blocks.items():
            if newly_held & bit:
                block.reset()


class Chip(_rp2040.RP2040):
    """With `timing` off, all takes the time that it takes in rp2040py: no cache, instant writes, 125 MHz."""

    def __init__(self, timing: bool) -> None:
        self._ffi, self._lib = ffi, lib = native.library()
        self.state = state = ffi.new("chip *")
        self.timing = state.timed = timing
        self.codes: Codes = lambda _period: np.zeros(1, np.uint16)
        self._breakpoints: dict[int, Callable[[], None]] = {}
        self._holds: set[str] = set()
        self._error: BaseException | None = None
        self._pio_running = False
        self._pio_nanos = 0.0  # the time that the PIO's counters stand for
        lib.prepare(state)
        state.cycle_nanos, state.adc_mhz = 1e9 / CLOCK_HZ, _ADC_HZ / 1e6

        swapped: dict[str, Any] = {
            "CortexM0Core": self._make_core,
            "RPADC": lambda *_: native.Block(state, lib.reset_adc),
            "RPTimer": lambda *_: native.Block(state, lib.reset_timer),
            "RPDMA": lambda *_: native.Dma(state),
            "RPClocks": Clocks,
            "RPReset": _Resets,
            "RPSSI": Flash,
            "RPUSBController": Usb,
            "RPXIPCtrl": CacheControl,
        }
        self.dma = native.Dma(state)  # which the UARTs' constructors may call before rp2040py's has made it
        with mock.patch.multiple(_rp2040, **swapped):  # its constructor takes no parts
            super().__init__(native.Clock(state))
        self.peripherals |= {_PLL_SYS: self.clocks.pll_sys, _PLL_USB: self.clocks.pll_usb}
        self.simulator = self  # without one, the PIO would start a task of its own
        self._pio_alarm = self.clock.create_alarm(lambda: None)

        hosts = {
            "host_read": self._read,
            "host_write": self._write,
            "host_alarm": self._alarm,
            "host_codes": self._refill,
            "host_breakpoint": lambda address: self._breakpoints[address](),
        }
        self._callbacks = {
            name: ffi.callback(ffi.typeof(getattr(state, name)), host, onerror=self._fail)
            for name, host in hosts.items()
        }
        for name, callback in self._callbacks.items():
            setattr(state, name, callback)

    def _make_core(self, _chip: Any) -> native.Core:
        """Move the memories into C as well: the core is the first part that rp2040py makes after them."""
        memories = (self.state.ram, self.state.flash, self.state.dpram)
        self.sram, self.flash, self.usb_dpram = (memoryview(self._ffi.buffer(memory)) for memory in memories)
        return native.Core(self.state)

    def load_bootrom(self, words: list[int]) -> None:
        self._ffi.buffer(self.state.rom)[: 4 * len(words)] = np.array(words, "<u4").tobytes()
        self.core.reset()

    def run(self) -> None:
        """Run until `state.stopped` is set, and raise what a peripheral or an alarm has raised."""
        self.state.stopped = False
        self._plan_pio()
        self._lib.run(self.state)
        self._catch_up_pio()
        error, self._error = self._error, None
        if error:
            raise error

    def read_bus(self, address: int, size: int = 4) -> int:
        """Read any address as the DMA would, between two runs."""
        return self._lib.bus_read(self.state, address, size)

    def write_bus(self, address: int, value: int, size: int = 4) -> None:
        """Write any address as the DMA would, between two runs."""
        self._lib.bus_write(self.state, address, value, size)

    def break_at(self, address: int, action: Callable[[], None] | None) -> None:
        """Call `action` before each run of an instruction in the flash, at no cost to the core; None ends that."""
        self._breakpoints.pop(address, None)
        self._breakpoints |= {address: action} if action else {}
        self.state.cache.breakpoints = [*self._breakpoints, *[0] * (self._lib.BREAKPOINTS - len(self._breakpoints))]
        self._lib.refetch(self.state, address)

    def hold(self, reason: str, held: bool) -> None:
        """Stop the core for a reason, or take that reason back."""
        (self._holds.add if held else self._holds.discard)(reason)
        self.state.held = bool(self._holds)

    def flush_cache(self) -> None:
        self._lib.flush_cache(self.state)

    def set_clocks(self, system: float, peripheral: float, adc: float) -> None:
        """Run at these frequencies from now on."""
        if self.timing:
            self.clk_sys, self.clk_peri = system, peripheral
            self.state.cycle_nanos = 1e9 / system
            self.ppb.systick_timer.frequency = system
            self._lib.set_adc_clock(self.state, adc / 1e6)

    def _fail(self, _kind: type, error: BaseException, _trace: TracebackType) -> None:
        self._error = self._error or error
        self.state.stopped = True

    def _read(self, address: int) -> int:
        self._catch_up_pio()
        block = self.peripherals.get(address >> 14 << 2)
        value = (block.read_uint32(address & 0x3FFF) if block else self.read_uint32(address)) & 0xFFFFFFFF
        if address in _SPI_STATUS:  # which is polled hundreds of times for each byte
            self.state.steady_address, self.state.steady_value = address, value
        self._plan_pio()
        return value

    def _write(self, address: int, value: int, size: int) -> None:
        self._pio_running |= address >> 14 << 2 in _PIO_BLOCKS
        self._catch_up_pio()
        (self.write_uint32 if size == 4 else self.write_uint16 if size == 2 else self.write_uint8)(address, value)
        self._plan_pio()

    def _alarm(self) -> None:
        self._catch_up_pio()
        self.clock.fire()
        self._plan_pio()

    def _refill(self) -> None:
        adc = self.state.adc
        clocks = max(1 + (adc.div & 0xFFFFFF) / 256, _CONVERSION_CLOCKS) if adc.cs & _ADC_START_MANY else 0
        codes = np.ascontiguousarray(self.codes(clocks / self.state.adc_mhz / 1e6), np.uint16)
        self.state.adc_codes = self._codes = self._ffi.from_buffer("uint16_t[]", codes)
        adc.codes_held = len(codes)

    # rp2040py steps its PIO after each instruction of the core, so it all but stops while that sleeps. Here an alarm is
    # set for each instruction of the PIO instead, and the PIO is brought up to date before anything can look at it.

    def _catch_up_pio(self) -> None:
        if self._pio_running:
            cycle = self.state.cycle_nanos
            cycles = int((self.state.nanos - self._pio_nanos) / cycle + 0.25)  # never one short by a rounding
            self._pio_nanos += cycles * cycle
            for block in self.pio:
                if cycles > 0 and not block.stopped:
                    block.advance(cycles)

    def _plan_pio(self) -> None:
        if self._pio_running:
            parts = min(_PIO_IDLE if block.stopped else block.next_due_fp - block.cycle_fp for block in self.pio)
            self._pio_running = not all(block.stopped for block in self.pio)
            if parts < _PIO_IDLE:
                cycles = max(math.ceil(parts / _PIO_FRACTION), 1)
                self._pio_alarm.schedule(self._pio_nanos + cycles * self.state.cycle_nanos - self.state.nanos)
