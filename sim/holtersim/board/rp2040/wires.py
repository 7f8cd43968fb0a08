"""The model of an ADS1292R, wired pin by pin to an emulated Pico."""

from functools import partial
from typing import Any

from holtersim.board.rp2040.timed import TimedPico
from holtersim.parts.ads1292r import INPUTS, Ads1292r

_LOW, _HIGH = 0, 1  # of rp2040py's states of a pin; the others are kinds of input
_PIO_FRACTION = 256  # the PIO counts in these parts of a cycle
_PIO_IDLE = 1 << 61
_LONGEST_HURRY = 1000  # instructions


class Wires:
    """`table` names the pins. `cut` names the wires that are broken.

    With `hurried`, the PIO's instructions for a frame are run at the fall of DRDY, until it has to wait: the same
    edges in the same order, several times faster than with an alarm for each, but with no time between them.
    """

    def __init__(self, pico: TimedPico, table: dict[str, Any], chip: Ads1292r) -> None:
        self.chip = chip
        self.cut: set[str] = set()
        self.hurried = True
        self._blocks = pico.rp2040.pio
        self._pins = {role: pico.rp2040.gpio[table[role]] for role in (*INPUTS, "miso", "drdy")}
        for role in INPUTS:
            self._pins[role].add_listener(partial(self._send, role))
        chip.drive = self._receive

    def _send(self, role: str, state: int, _before: int) -> None:
        if state in (_LOW, _HIGH) and role not in self.cut:
            self.chip.set(role, int(state))

    def _receive(self, role: str, level: bool | None) -> None:
        if level is None or role in self.cut:
            self._pins[role].release_input()
            return
        self._pins[role].set_input_value(level)
        if role == "drdy" and not level and self.hurried:
            for block in self._blocks:
                for _ in range(_LONGEST_HURRY):
                    parts = block.next_due_fp - block.cycle_fp
                    if block.stopped or parts > _PIO_IDLE:
                        break
                    block.advance(max(-(-parts // _PIO_FRACTION), 1))
