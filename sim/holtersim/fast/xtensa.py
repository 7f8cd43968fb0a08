"""The prices of an ESP32's bytecode. `holtermpy.xtensa.semantics` has those of its machine code.

The interpreter is the same C on every chip, so its operations keep the proportions of `costs`, by one factor for
their cycles and one for their misses of the cache. Those are fitted to replays on the board engine, where ESP-IDF's
calls were timed too. `holter bench engines --boards` checks the sum.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from holtersim.fast import costs


class _Chip(NamedTuple):
    """Times an RP2040's. A faster core waits more cycles for the flash, so a miss is a line through 80 and 240 MHz."""

    cycles: float
    miss: float
    miss_a_mhz: float
    own_cycles: dict[str, int]  # by the name of a Kind


# An allowance for littlefs's own code. The flash's model has the reads and writes, which are most of the work.
_LITTLEFS = {"file_block": 200, "file_copy_block": 200, "file_flush": 30_000}
_ESP32_CALLS = {"spi": 12_500, "poll": 1_000, "callback": 7_200, "sleep": 1_000}
_S3_CALLS = {"spi": 11_000, "poll": 10_700, "callback": 8_100, "sleep": 1_000}  # its poll also serves USB
_CHIPS = {
    "esp32": _Chip(0.78, 0.65, 0.0052, _ESP32_CALLS | _LITTLEFS),
    "esp32s3": _Chip(0.81, 0.3, 0, _S3_CALLS | _LITTLEFS),
}

TICK_CYCLES = 5_800
"""Of each of FreeRTOS's ticks, at which a sleeping MicroPython wakes to look at the time."""


@cache
def prices(name: str = "esp32", clock_hz: int = 240_000_000) -> costs.Prices:
    """Return the prices of bytecode and of the runtime's helpers on a chip, by its name or its family's."""
    chip, rp2040 = _CHIPS.get(name.replace("-", "")), costs.measured(name)
    if chip is None:
        return rp2040
    return replace(
        rp2040,
        miss_cycles=round((chip.miss + chip.miss_a_mhz * clock_hz / 1e6) * rp2040.miss_cycles),
        collection_cycles=round(chip.cycles * rp2040.collection_cycles),
        kinds={
            kind: replace(each, cycles=chip.own_cycles.get(kind, round(chip.cycles * each.cycles)))
            for kind, each in rp2040.kinds.items()
        },
    )
