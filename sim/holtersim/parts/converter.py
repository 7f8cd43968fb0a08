"""What the ADC of an RP2040 or RP2350 makes of a voltage, on either engine."""

import numpy as np
from numpy.typing import NDArray

CHUNK = 32768
"""Conversions that are computed at a time: under 45 s."""

# Erratum RP2040-E11: four codes are about nine times as wide as the others. With the noise, 8.7 bits are good.
_WIDE_CODES = (512, 1536, 2560, 3584)
_CODES = np.repeat(np.arange(4096, dtype=np.uint16), [9 if code in _WIDE_CODES else 1 for code in range(4096)])
_NOISE_LSB = 1.6


class Converter:
    """Its noise is a random stretch of one long sample, which is far cheaper than new numbers."""

    def __init__(self, seed: int, wide_codes: bool = True) -> None:
        self._codes = _CODES if wide_codes else np.unique(_CODES)
        self._random = np.random.default_rng(seed)
        self._noise = self._random.normal(0, _NOISE_LSB, 4 * CHUNK)

    def codes(self, millivolts: NDArray[np.float64], supply_mv: float) -> NDArray[np.uint16]:
        """Convert up to CHUNK voltages."""
        steps = millivolts * (len(self._codes) / supply_mv)
        steps += self._noise[self._random.integers(3 * CHUNK) :][: len(steps)]
        return self._codes.take(steps.astype(np.intp), mode="clip")
