"""The frequency counter of an RP2040 or RP2350, FC0 (RP2040 data sheet, 2.15.4), on either engine."""

from collections.abc import Callable, Sequence

_REF_KHZ, _SRC, _STATUS, _RESULT = 0x00, 0x14, 0x18, 0x1C
_CLK_SYS = 9  # as SRC names it; clk_peri, clk_usb and clk_adc follow
_DONE = 1 << 4
_CRYSTAL_KHZ = 12_000


class FrequencyCounter:
    """`clocks` gives those four in Hz. A count is over at once; one of any other source is never done."""

    BYTES = 0x20

    def __init__(self, clocks: Callable[[], Sequence[float]]) -> None:
        self.clocks = clocks
        self._registers = {_REF_KHZ: 0, _STATUS: 0, _RESULT: 0}

    def read(self, offset: int) -> int:
        return self._registers.get(offset, 0)

    def write(self, offset: int, value: int) -> None:
        self._registers[offset] = value
        if offset == _SRC:
            hz = dict(enumerate(self.clocks(), _CLK_SYS)).get(value)
            khz = (hz or 0) / 1000 * self._registers[_REF_KHZ] / _CRYSTAL_KHZ  # it believes what it is told of that
            self._registers |= {_STATUS: 0 if hz is None else _DONE, _RESULT: round(32 * khz)}
