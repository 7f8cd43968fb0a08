"""The clock tree (RP2040 data sheet, 2.15 and 2.18). rp2040py keeps its registers, but runs at 125 MHz regardless."""

from typing import Any

from rp2040py.peripherals.clocks import RPClocks
from rp2040py.peripherals.peripheral import BasePeripheral

from holtersim.parts.counter import FrequencyCounter

_CRYSTAL_HZ = 12e6
_RING_OSCILLATOR_HZ = 6.5e6  # typical; the chip starts on it
_PLL_CS, _PLL_FBDIV, _PLL_PRIM = 0x0, 0x8, 0xC
_ENABLE = 1 << 11
_FC0 = 0x80


class Pll(BasePeripheral):
    """Notes its dividers. Reads give all ones, as in rp2040py, which the SDK takes for a lock."""

    def __init__(self, rp2040: Any, name: str) -> None:
        super().__init__(rp2040, name)
        self._written = {_PLL_CS: 1, _PLL_FBDIV: 0, _PLL_PRIM: 0x77000}

    def write_uint32(self, offset: int, value: int) -> None:
        self._written[offset] = value

    @property
    def hz(self) -> float:
        post = self._written[_PLL_PRIM]
        dividers = (self._written[_PLL_CS] & 0x3F) * (post >> 16 & 7) * (post >> 12 & 7)
        return _CRYSTAL_HZ * (self._written[_PLL_FBDIV] & 0xFFF) / max(dividers, 1)


class Clocks(RPClocks):
    """Tells the chip its frequencies whenever a source or a divider is chosen."""

    def __init__(self, rp2040: Any, name: str) -> None:
        super().__init__(rp2040, name)
        self.pll_sys, self.pll_usb = Pll(rp2040, "PLL_SYS"), Pll(rp2040, "PLL_USB")
        self.counter = FrequencyCounter(self._frequencies)

    def read_uint32(self, offset: int) -> int:
        if 0 <= offset - _FC0 < FrequencyCounter.BYTES:
            return self.counter.read(offset - _FC0)
        return int(super().read_uint32(offset))

    def write_uint32(self, offset: int, value: int) -> None:
        if 0 <= offset - _FC0 < FrequencyCounter.BYTES:
            self.counter.write(offset - _FC0, value)
            return
        super().write_uint32(offset, value)
        self._publish()

    def reset(self) -> None:
        super().reset()
        self._publish()

    def _publish(self) -> None:
        system, peripheral, _, adc = self._frequencies()
        self.rp2040.set_clocks(system, peripheral, adc)

    def _frequencies(self) -> tuple[float, float, float, float]:
        """Return clk_sys, clk_peri, clk_usb and clk_adc."""
        sys_pll, usb_pll, ring, crystal = self.pll_sys.hz, self.pll_usb.hz, _RING_OSCILLATOR_HZ, _CRYSTAL_HZ
        reference = (ring, usb_pll, crystal, crystal)[self.ref_ctrl & 3]
        system = _chosen(self.sys_ctrl, sys_pll, usb_pll, ring, crystal) if self.sys_ctrl & 1 else reference
        system = (system or reference) * 256 / (self.sys_div or 256)
        peripheral = _chosen(self.peri_ctrl, system, sys_pll, usb_pll, ring, crystal)
        usb, adc = (
            _chosen(control, usb_pll, sys_pll, ring, crystal) / (divider >> 8 & 3 or 4) if control & _ENABLE else 0.0
            for control, divider in ((self.usb_ctrl, self.usb_div), (self.adc_ctrl, self.adc_div))
        )
        return system, peripheral, usb, adc


def _chosen(control: int, *sources: float) -> float:
    """Return the frequency that a clock's AUXSRC field selects; 0 for the pins, which carry none."""
    index = control >> 5 & 7
    return sources[index] if index < len(sources) else 0.0
