"""What the ADC of an RP2 or an ESP32 makes of a voltage, on either engine."""

import math

import numpy as np
from numpy.typing import NDArray

CHUNK = 32768
"""Conversions that are computed at a time: under 45 s."""

# Erratum RP2040-E11: four codes are about nine times as wide as the others. With the noise, 8.7 bits are good.
_WIDE_CODES = (512, 1536, 2560, 3584)
_CODES = np.repeat(np.arange(4096, dtype=np.uint16), [9 if code in _WIDE_CODES else 1 for code in range(4096)])
_NOISE_LSB = 1.6
TEMPERATURE_INPUT, _CS_TS_EN = 4, 1 << 1


def reads_sensor(cs: int) -> bool:
    """Tell whether the ADC's register CS has the temperature sensor powered and chosen."""
    return cs >> 12 & 7 == TEMPERATURE_INPUT and bool(cs & _CS_TS_EN)


GRID_SECONDS = 1 / 8000
"""An ESP32's input is computed ahead at these intervals, and a conversion takes the nearest."""

# An ESP32 has four millivolts of noise. Some is shared by conversions that are close together, so no mean removes it.
_SHARED_NOISE_MV = 2.0
_OWN_NOISE_CODES = 4.3
_ALL_CODES = np.arange(4096.0)
_CHANNELS = {"esp32": (36, 37, 38, 39, 32, 33, 34, 35), "esp32s3": tuple(range(1, 11))}

# Its ULP's timer counts an RC oscillator, which is calibrated once and then follows the temperature.
_DRIFT = 0.04
_DRIFT_SECONDS = 200.0  # of a whole swing: far quicker than a chip warms


class Converter:
    """An RP2's. Its noise is a random stretch of one long sample, which is far cheaper than new numbers."""

    def __init__(self, seed: int, wide_codes: bool = True) -> None:
        self._codes = _CODES if wide_codes else np.unique(_CODES)
        self.sensor_mv = 706.0  # at 27 °C: data sheet, 4.9.5
        self._random = np.random.default_rng(seed)
        self._noise = self._random.normal(0, _NOISE_LSB, 4 * CHUNK)

    def temperature(self, count: int, supply_mv: float) -> NDArray[np.uint16]:
        """Convert the chip's temperature sensor so many times."""
        return self.codes(np.full(count, self.sensor_mv), supply_mv)

    def codes(self, millivolts: NDArray[np.float64], supply_mv: float) -> NDArray[np.uint16]:
        """Convert up to CHUNK voltages."""
        steps = millivolts * (len(self._codes) / supply_mv)
        steps += self._noise[self._random.integers(3 * CHUNK) :][: len(steps)]
        return self._codes.take(steps.astype(np.intp), mode="clip")


def _esp32_curve(reference_mv: float = 1058) -> NDArray[np.float64]:
    """A line up to the code 2880; then a table, for references of 1000 and 1200 mV, of which this has a quarter."""
    knots = [2880, 3136, 3392, 3648, 3904, 4096]
    low, high = np.array([[2240, 2457, 2664, 2832, 2969, 3060], [2667, 2813, 2928, 3032, 3135, 3209]])
    line = 142 + _ALL_CODES * reference_mv * 196602 / 4096 / 65536
    table = np.interp(_ALL_CODES, knots, low + (high - low) * (reference_mv - 1000) / 200)
    return np.asarray(np.minimum(line, np.where(knots[0] > _ALL_CODES, np.inf, table)))


def _esp32s3_curve(code_at_850_mv: float = 1000) -> NDArray[np.float64]:
    """A line through zero, less a polynomial for its error."""
    line = _ALL_CODES * 850 / code_at_850_mv
    return np.asarray(line - np.polyval([1.3515e-11, -7.0769718e-8, 1.2978914e-4, -0.064433489, -0.6444], line))


class Esp32Converter:
    """ADC1 at its widest range. Its codes follow the curve that ESP-IDF calibrates by, for an untypical chip."""

    def __init__(self, family: str, seed: int) -> None:
        self.channels = _CHANNELS[family]  # the GPIO of each
        self.millivolts = _esp32_curve() if family == "esp32" else _esp32s3_curve()  # of each code
        self._random = np.random.default_rng(seed)
        self.noise = self._random.normal(0, _OWN_NOISE_CODES, 4 * CHUNK)  # for each conversion in turn
        self._shared_noise = self._random.normal(0, _SHARED_NOISE_MV, 4 * CHUNK)

    def codes(self, millivolts: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn up to CHUNK points of the grid into codes that lack their own noise and rounding."""
        noisy = millivolts + self._shared_noise[self._random.integers(3 * CHUNK) :][: len(millivolts)]
        return np.interp(noisy, self.millivolts, _ALL_CODES, -100, 4200)  # beyond a rail there is no noise


def rc_slowing(seconds: float) -> float:
    """Return by what share the ULP's period is longer than it was set, at a time in the signal."""
    return -_DRIFT * math.sin(2 * math.pi * seconds / _DRIFT_SECONDS)
