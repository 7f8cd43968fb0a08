"""ADC1 at its widest range, as MicroPython shows it."""

from collections.abc import Callable
from typing import Any

from holtersim.fast.models.cpu import Cpu
from holtersim.parts.ad8232 import Ad8232
from holtersim.parts.body import Floats
from holtersim.parts.converter import CHUNK, GRID_SECONDS, Esp32Converter

_READ_SECONDS = 60e-6


class Esp32Adc:
    """`machine.ADC`. The amplifier is on `gpio`; another pin reads the lowest code. `on_read` is told of each read."""

    ATTN_11DB = 3

    def __init__(self, cpu: Cpu, amplifier: Ad8232, gpio: int, seed: int) -> None:
        self.amplifier = amplifier
        self.channel: int | None = None  # of the amplifier, once its pin has been set up
        self.on_read: Callable[[], None] = lambda: None
        self._cpu = cpu
        self._gpio = gpio
        self._converter = Esp32Converter(cpu.chip, seed)
        self._first = -CHUNK
        self._input: list[float] = []
        self.noise = self._converter.noise
        self._reads = 0

    def __call__(self, pin: Any, atten: int) -> "Esp32Adc":
        """Choose the pin. Only the widest range is modelled."""
        connected = pin.number == self._gpio and atten == self.ATTN_11DB
        self.channel = self._converter.channels.index(self._gpio) if connected else None
        return self

    def codes(self, first: float) -> Floats:
        """Return a chunk of the grid from a time in the signal, as codes that lack their own noise and rounding."""
        return self._converter.codes(self.amplifier.output_mv(first, GRID_SECONDS, CHUNK))

    def _convert(self) -> int:
        self.on_read()
        point = round(self._cpu.signal_seconds / GRID_SECONDS)
        if point >= self._first + CHUNK:
            self._first = point
            self._input = self.codes(point * GRID_SECONDS).tolist()
        self._cpu.stall(_READ_SECONDS)
        self._reads += 1
        code = self._input[point - self._first] + self.noise.item(self._reads % len(self.noise))
        return 0 if self.channel is None else min(max(round(code), 0), 4095)

    def read_u16(self) -> int:
        """Convert once, and widen the code."""
        code = self._convert()
        return code << 4 | code >> 8

    def read_uv(self) -> int:
        """Convert once, and calibrate, to a whole millivolt."""
        return 1000 * round(self._converter.millivolts.item(self._convert()))
