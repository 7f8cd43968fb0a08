"""An AD8232 module: gain about mid-supply, clipping, and the two lead-off outputs. Its filters are the body's."""

from functools import partial
from typing import Any

import numpy as np

from holtersim.fast.models.cpu import Cpu
from holtersim.parts.body import LOOKAHEAD_SECONDS, Body, Floats
from holtersim.parts.pins import Pins

POLES = 2  # of the high-pass and of the low-pass in the data sheet's cardiac monitor circuit
_HEADROOM_MV = 50  # half of what the data sheet allows
_OPEN_INPUT_MV = 1000.0  # an open input is pulled to the supply, which saturates the output


def output_mv(body: Body, frontend: dict[str, Any], first: float, period: float, count: int) -> Floats:
    """Return the amplifier's output at `count` evenly spaced times."""
    output = body.millivolts(first, period, count, _OPEN_INPUT_MV) * frontend["gain"] + frontend["supply_mv"] / 2
    return np.clip(output, _HEADROOM_MV, frontend["supply_mv"] - _HEADROOM_MV, out=output)


class Ad8232:
    """Drives LO+ while an electrode is off."""

    def __init__(self, cpu: Cpu, pins: Pins, body: Body, frontend: dict[str, Any]) -> None:
        self.body = body
        self.supply_mv: int = frontend["supply_mv"]
        self._cpu = cpu
        self._frontend = frontend
        self._lead_off = next((pins[frontend[key]] for key in ("lo_plus", "lo_minus") if key in frontend), None)
        cpu.on_first_start.append(lambda: self._plan(cpu.starts[0]))

    def _plan(self, first: float) -> None:
        """Set the pin now, and at each edge in the next stretch."""
        if self._lead_off:
            past = first + LOOKAHEAD_SECONDS / 2
            self.body.reach(first)
            for edge in [first, *self.body.edges(first, past)]:
                self._cpu.at(edge, partial(self._lead_off.drive, int(self.body.is_off(edge))))
            self._cpu.at(past, partial(self._plan, past))

    def output_mv(self, first: float, period: float, count: int) -> Floats:
        """Return the output at `count` evenly spaced times."""
        return output_mv(self.body, self._frontend, first, period, count)
