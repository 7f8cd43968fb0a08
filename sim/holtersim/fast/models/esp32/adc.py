"""ADC1 at its widest range. Its codes follow the curve that ESP-IDF calibrates by, for a chip that is not typical."""

from collections.abc import Callable
from typing import Any

import numpy as np

from holtersim.fast.models.cpu import Cpu
from holtersim.parts.ad8232 import Ad8232
from holtersim.parts.body import Floats

GRID_SECONDS = 1 / 8000
"""The input is computed ahead at these intervals, and a conversion takes the nearest."""

CHUNK = 32768

# Four millivolts of noise in all. Some is shared by conversions that are close together, so that no mean removes it.
_SHARED_NOISE_MV = 2.0
_OWN_NOISE_CODES = 4.3
_READ_SECONDS = 60e-6
_CODES = np.arange(4096.0)

CHANNELS = {"esp32": (36, 37, 38, 39, 32, 33, 34, 35), "esp32s3": tuple(range(1, 11))}
"""The GPIO of each channel."""


def _esp32_curve(reference_mv: float = 1060) -> Floats:
    """A line up to the code 2880; then a table, for references of 1000 and 1200 mV, of which this has a quarter."""
    knots = [2880, 3136, 3392, 3648, 3904, 4096]
    low, high = np.array([[2240, 2457, 2664, 2832, 2969, 3060], [2667, 2813, 2928, 3032, 3135, 3209]])
    line = 142 + _CODES * reference_mv * 196602 / 4096 / 65536
    table = np.interp(_CODES, knots, low + (high - low) * (reference_mv - 1000) / 200)
    return np.asarray(np.minimum(line, np.where(knots[0] > _CODES, np.inf, table)))


def _esp32s3_curve(code_at_850_mv: float = 1000) -> Floats:
    """A line through zero, less a polynomial for its error."""
    line = _CODES * 850 / code_at_850_mv
    return np.asarray(line - np.polyval([1.3515e-11, -7.0769718e-8, 1.2978914e-4, -0.064433489, -0.6444], line))


class Esp32Adc:
    """`machine.ADC`. The amplifier is on `gpio`; another pin reads the lowest code. `on_read` is told of each read."""

    ATTN_11DB = 3

    def __init__(self, cpu: Cpu, amplifier: Ad8232, gpio: int, seed: int) -> None:
        self.amplifier = amplifier
        self.channel: int | None = None  # of the amplifier, once its pin has been set up
        self.on_read: Callable[[], None] = lambda: None
        self._cpu = cpu
        self._gpio = gpio
        self._millivolts = _esp32_curve() if cpu.chip == "esp32" else _esp32s3_curve()
        self._random = np.random.default_rng(seed)
        self._first = -CHUNK
        self._input: list[float] = []
        self.noise = self._random.normal(0, _OWN_NOISE_CODES, 4 * CHUNK)
        self._shared_noise = self._random.normal(0, _SHARED_NOISE_MV, 4 * CHUNK)
        self._reads = 0

    def __call__(self, pin: Any, atten: int) -> "Esp32Adc":
        """Choose the pin. Only the widest range is modelled."""
        connected = pin.number == self._gpio and atten == self.ATTN_11DB
        self.channel = CHANNELS[self._cpu.chip].index(self._gpio) if connected else None
        return self

    def codes(self, first: float) -> Floats:
        """Return a chunk of the grid from a time in the signal, as codes that lack their own noise and rounding."""
        millivolts = self.amplifier.output_mv(first, GRID_SECONDS, CHUNK)
        millivolts += self._shared_noise[self._random.integers(3 * CHUNK) :][:CHUNK]
        return np.interp(millivolts, self._millivolts, _CODES, -100, 4200)  # beyond a rail there is no noise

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
        return 1000 * round(self._millivolts.item(self._convert()))
