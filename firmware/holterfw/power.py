"""The clock: as slow as is known to be safe while on battery, and at full speed for USB and for setting up."""

import binascii
import os

import machine
from micropython import const

# An RP2 clocks its SPI at this unless told otherwise, and garbles bytes if the processor is much slower than that.
# Buses are set up at full speed, so the slower clock that they get here only lowers their rate.
_PERIPHERAL_HZ = const(48_000_000)
# One RP2040 is reported to read 0 from its ADC while the processor is slower than the ADC's own 48 MHz. This is a tenth
# above that, which is what erratum RP2040-E16 asks for the same crossing of clocks in USB.
ADC_SAFE_HZ = const(53_000_000)

_RP2350_PADS = const(0x40038004)  # of GPIO 0; the others follow
_PAD_SET = const(0x2000)
_PAD_CLEAR = const(0x3000)
_PAD_IE = const(1 << 6)


def set_clock(hz: int) -> None:
    """Change the processor's clock. The ADC, USB and the timers have clocks of their own, and run on."""
    if machine.freq() == hz:
        return
    if hz < _PERIPHERAL_HZ:
        machine.freq(hz, hz)  # type: ignore[call-overload]
    else:
        machine.freq(hz)


def proof_path(hz: int) -> str:
    """Return the empty file by which the self-test says that the ADC works at a clock. A copy proves nothing."""
    return "/proved-{}-{}".format(binascii.hexlify(machine.unique_id()).decode(), hz)


class Power:
    """`pins.vbus` is high while a cable is in. A board without it is given a `battery_hz` at which USB still works."""

    def __init__(self, board: dict) -> None:
        self._full_hz = board["clock_hz"]
        self._safe_hz = self._battery_hz = board.get("battery_hz", self._full_hz)
        if board["frontend"]["driver"] == "rp2_adc" and self._battery_hz < ADC_SAFE_HZ:
            self._safe_hz = min(ADC_SAFE_HZ, self._full_hz)
            try:
                os.stat(proof_path(self._battery_hz))
            except OSError:
                self.distrust()
        self._vbus = machine.Pin(board["pins"]["vbus"], machine.Pin.IN) if "vbus" in board["pins"] else None
        self._pad = _RP2350_PADS + 4 * board["pins"]["vbus"] if self._vbus and board["chip"] == "rp2350" else 0
        if self._vbus:  # a computer speaks 100 ms after the cable is in, which may be before the main loop's next turn
            self._vbus.irq(self.hurry, machine.Pin.IRQ_RISING)

    def plugged(self) -> bool:
        """Tell whether a cable is known to be in.

        By erratum RP2350-E9 an input that has been high leaks enough to stay so against the 10 kΩ of a Pico 2's
        divider. It lets go while its input buffer is off.
        """
        if self._pad and self._vbus and self._vbus.value():
            machine.mem32[self._pad + _PAD_CLEAR] = _PAD_IE
            machine.mem32[self._pad + _PAD_SET] = _PAD_IE
        return bool(self._vbus and self._vbus.value())

    def distrust(self) -> None:
        """Keep, until the next start, to a clock that needs no proof."""
        self._battery_hz = self._safe_hz

    def hurry(self, _pin: object = None) -> None:
        """Run at full speed."""
        set_clock(self._full_hz)

    def save(self) -> None:
        """Slow down, unless a cable is in."""
        fast = machine.freq() != self._battery_hz  # read before the pin, so that a `hurry` after that is not undone
        if self.plugged():
            self.hurry()
        elif fast:
            set_clock(self._battery_hz)

    def close(self) -> None:
        """Stop watching, and leave the REPL at full speed."""
        if self._vbus:
            self._vbus.irq(None)
        self.hurry()
