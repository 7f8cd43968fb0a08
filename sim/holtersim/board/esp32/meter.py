"""Where the cycles and the heap of an emulated ESP32 go."""

import itertools

from holtersim.board.esp32.devkit import DevKit
from holtersim.board.meter import Meter
from holtersim.profile import Profile

_ENTRY, _ENTRY_MASK = 0x136, 0xFFF  # `entry a1, ...`, with which every function begins, at a whole word


class Esp32Meter(Meter):
    """The cores tell it of each ENTRY and RETW in a function that it watches."""

    def __init__(self, kit: DevKit, profile: Profile | None, recorder_alone: bool) -> None:
        super().__init__(kit, kit.silicon.unused_page, "xtensawin", profile, recorder_alone)
        self._kit, self._state = kit, kit.state
        kit.handlers[kit.lib.TOLD] = lambda: self._take(kit.state.told_offset, kit.state.told_value)
        kit.handlers[kit.lib.ENTERED] = self._on_entry
        kit.handlers[kit.lib.LEFT] = self._leave

    def _read(self, address: int, size: int = 4) -> int:
        return self._kit.read_bus(address, size)

    def _watch(self, function: int, is_kernel: bool) -> None:
        size = next(size for size in itertools.count(4, 4) if self._read(function + size) & _ENTRY_MASK == _ENTRY)
        self._state.traced[is_kernel] = function, size

    def _stop_watching(self) -> None:
        self._state.traced = [(0, 0), (0, 0)]

    def _on_entry(self) -> None:
        core, kernels = self._state.running, self._state.traced[True]
        self._enter(core.a[2], core.a[1], 0 <= core.pc - kernels.first < kernels.size)
