"""The prices of an ESP32's bytecode. `holtermpy.xtensa.semantics` has those of its machine code.

The interpreter is the same C on every chip, so its operations keep the proportions of `costs`, times one factor. What
ESP-IDF does has prices of its own. All come from the board engine; `holter bench engines --boards` checks the sum.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from holtersim.fast import costs


class _Chip(NamedTuple):
    """The factor is a line through those found at 80 and 240 MHz: a faster core waits more cycles for the flash."""

    factor: float
    more_a_mhz: float
    own_cycles: dict[str, int]  # by the name of a Kind: one call, in a loop at 80 MHz


_LITTLEFS = {
    "file_block": 200,
    "file_copy_block": 200,
    "file_scan": 0,
    "file_flush": 30_000,
}  # without the flash's, which its model has
_CHIPS = {
    "esp32": _Chip(0.755, 0.00106, {"spi": 13_300, "poll": 1_000, "callback": 7_200, "sleep": 1_000, **_LITTLEFS}),
    "esp32s3": _Chip(0.72, 0.00013, {"spi": 11_000, "poll": 10_700, "callback": 8_100, "sleep": 1_000, **_LITTLEFS}),
}

TICK_CYCLES = 5_800
"""Of each of FreeRTOS's ticks, at which a sleeping MicroPython wakes to look at the time."""


@cache
def prices(family: str = "esp32", clock_hz: int = 240_000_000) -> costs.Prices:
    """Return the prices of bytecode and of the runtime's helpers on a family of chips: for an RP2, an RP2040's."""
    rp2040 = costs.measured()
    if family not in _CHIPS:
        return rp2040
    chip = _CHIPS[family]
    factor = chip.factor + chip.more_a_mhz * clock_hz / 1e6
    return replace(
        rp2040,
        miss_cycles=round(factor * rp2040.miss_cycles),
        collection_cycles=round(factor * rp2040.collection_cycles),
        kinds={
            name: replace(each, cycles=chip.own_cycles.get(name, round(factor * each.cycles)))
            for name, each in rp2040.kinds.items()
        },
    )
