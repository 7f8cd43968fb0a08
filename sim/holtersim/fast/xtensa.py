"""The prices of an ESP32's bytecode. `holtermpy.xtensa.semantics` has those of its machine code."""

from dataclasses import replace
from functools import cache

from holtersim.fast import costs

INTERPRETER_FACTOR = 2
"""No emulator here runs an ESP32's interpreter with its cache, so its work is priced at this many times an RP2040's.

The core does more in a cycle than a Cortex-M0+. But this port finds its thread's state and offers its lock to other
threads as it goes, and its flash is no faster, so the allowance is meant to err on the slow side.
"""


@cache
def prices() -> costs.Prices:
    """Return the prices of bytecode and of the runtime's helpers."""
    rp2040 = costs.measured()
    return replace(
        rp2040,
        miss_cycles=INTERPRETER_FACTOR * rp2040.miss_cycles,
        collection_cycles=INTERPRETER_FACTOR * rp2040.collection_cycles,
        kinds={name: replace(each, cycles=INTERPRETER_FACTOR * each.cycles) for name, each in rp2040.kinds.items()},
    )
