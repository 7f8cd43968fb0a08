"""The ULP coprocessor, its memory, and the registers that give it the ADC. It runs whatever the processor does."""

import struct
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import holtercc
from holtersim.errors import SimulationError
from holtersim.fast.models.cpu import Cpu
from holtersim.fast.models.esp32.adc import Esp32Adc
from holtersim.parts.converter import CHUNK, GRID_SECONDS, rc_slowing

_SOURCE = Path(__file__).with_suffix(".c")
_MEMORY = 0x5000_0000
_RESERVED_BYTES = 2040  # CONFIG_ULP_COPROC_RESERVE_MEM
_HEADER = struct.Struct("<4s4H")

_LAST_SECONDS = 0.001  # before the signal ends: a reading in them could bring about one sample too many


class _Chip(NamedTuple):
    hz: float
    timer: tuple[int, int]  # the register and the bit of ULP_CP_SLP_TIMER_EN
    forced: dict[int, int]  # by register, the bits with which a read by the processor takes the ADC from the ULP
    power: tuple[int, int]  # the register and the lower bit of FORCE_XPD_SAR, in which 2 means off


_CHIPS = {
    "esp32": _Chip(8.5e6, (0x3FF48018, 24), {0x3FF48854: 1 << 31 | 1 << 18, 0x3FF48858: 3 << 26}, (0x3FF4880C, 18)),
    "esp32s3": _Chip(17.5e6, (0x600080FC, 31), {0x6000880C: 1 << 31 | 1 << 18}, (0x6000883C, 29)),
}


@cache
def _native() -> tuple[Any, Any]:
    source = _SOURCE.read_text(encoding="utf-8")
    return holtercc.load(_SOURCE, source.split("/* BEGIN DECLARATIONS */")[1].split("/* END DECLARATIONS */")[0])


class Ulp:
    """`esp32.ULP`, and `machine.mem32` for what belongs to it. The signal starts and ends with its readings."""

    def __init__(self, cpu: Cpu, adc: Esp32Adc, seed: int) -> None:
        self._cpu, self._adc, self._chip = cpu, adc, _CHIPS[cpu.chip]
        self._ffi, self._lib = _native()
        self._memory = np.random.default_rng(seed).integers(-(2**31), 2**31, _RESERVED_BYTES // 4, np.int32)
        self._registers = dict.fromkeys([self._chip.timer[0], self._chip.power[0], *self._chip.forced], 0)
        self._period = 0.0
        self._origin = 0.0  # the clock's time at the signal's zero
        self._grid_end = 0.0
        self._state = state = self._ffi.new("ulp *")
        state.memory, state.words = self._ffi.cast("uint32_t *", self._memory.ctypes.data), len(self._memory)
        state.noise, state.noise_count = self._ffi.cast("double *", adc.noise.ctypes.data), len(adc.noise)
        state.s3, state.cycle_seconds = cpu.chip == "esp32s3", 1 / self._chip.hz
        state.grid_seconds, state.channel = GRID_SECONDS, -1
        adc.on_read = self._take_adc

    @property
    def running(self) -> bool:
        """Whether its timer starts it again and again."""
        return bool(self._state.timer_on)

    def keep(self, before: "Ulp") -> None:
        """Run on through a reset that spares the RTC domain, as the watchdog's and a soft one do."""
        self._memory[:], self._registers, self._period = before._memory, before._registers, before._period
        self._state.timer_on = before.running

    def __call__(self) -> "Ulp":
        return self

    def load_binary(self, address: int, binary: bytes) -> None:
        """Copy a program to the word `address`, and clear its variables."""
        self._require_halted("loaded a program")
        magic, offset, text, data, variables = _HEADER.unpack_from(binary)
        if magic != b"ulp\0" or offset + text + data != len(binary) or 4 * address + len(binary) > _RESERVED_BYTES:
            raise OSError(0x104, "ESP_ERR_INVALID_SIZE")
        words = np.frombuffer(binary[offset:] + bytes(variables), "<i4")
        self._memory[address : address + len(words)] = words

    def set_wakeup_period(self, _index: int, microseconds: int) -> None:
        """Set how long it sleeps after each run."""
        self._period = microseconds / 1e6

    def run(self, entry: int) -> None:
        """Start its timer, which first sleeps for a period."""
        register, bit = self._chip.timer
        self[register] = self._registers[register] | 1 << bit
        self._state.entry, self._state.next = entry // 4, self._cpu.clock.seconds + self._period
        self._origin = self._state.next - self._cpu.signal_seconds - self._period * self._cpu.sampling
        self._grid_end = 0.0
        self._cpu.after(self._period, self._cpu.start_sampling)

    def bytearray_at(self, address: int, size: int) -> memoryview:
        """`uctypes.bytearray_at`, in words, as a kernel reads it."""
        first = (address - _MEMORY) // 4
        if first < 0 or 4 * first + size > _RESERVED_BYTES:
            raise SimulationError(f"{size} bytes at {address:#x} are not the ULP's")
        return self._memory[first : first + size // 4].data

    def __getitem__(self, address: int) -> int:
        """Read a word, which MicroPython gives as signed."""
        self._catch_up()
        if 0 <= address - _MEMORY < _RESERVED_BYTES:
            return int(self._memory.item((address - _MEMORY) // 4))
        return (self._registers[self._known(address)] ^ 1 << 31) - (1 << 31)

    def __setitem__(self, address: int, value: int) -> None:
        """Write a register."""
        self._catch_up()
        registers, chip = self._registers, self._chip
        registers[self._known(address)] = value & 0xFFFFFFFF
        self._state.timer_on = registers[chip.timer[0]] >> chip.timer[1] & 1
        is_off = registers[chip.power[0]] >> chip.power[1] & 3 == 2
        is_taken = any(registers[register] & bits for register, bits in chip.forced.items())
        self._state.channel = -1 if is_off or is_taken or self._adc.channel is None else self._adc.channel

    def _known(self, address: int) -> int:
        if address not in self._registers:
            raise SimulationError(f"the register at {address:#x} is not modelled")
        return address

    def _require_halted(self, what: str) -> None:
        self._catch_up()
        if self.running or self._state.awake:
            raise SimulationError(f"the firmware {what} while the ULP was running")

    def _take_adc(self) -> None:
        self._require_halted("read the ADC")
        for register, bits in self._chip.forced.items():
            self[register] = self._registers[register] | bits

    def _catch_up(self) -> None:
        self._cpu.check_power()
        state, now = self._state, self._cpu.clock.seconds
        end = self._origin + self._adc.amplifier.body.end - _LAST_SECONDS
        until = min(now, end) if state.timer_on else now
        while state.next <= until and (state.timer_on or state.awake):
            if state.next > self._grid_end:
                self._look_ahead()
            if not self._lib.run(state, min(until, self._grid_end)):
                raise SimulationError(f"the ULP met an instruction at word {state.pc} that is wrong or not modelled")

    def _look_ahead(self) -> None:
        state, seconds = self._state, self._state.next - self._origin
        self._codes = self._adc.codes(seconds)
        state.codes, state.grid_first = self._ffi.cast("double *", self._codes.ctypes.data), state.next
        state.sleep_seconds = self._period * (1 + rc_slowing(seconds))
        self._grid_end = state.next + (CHUNK - 1) * GRID_SECONDS
