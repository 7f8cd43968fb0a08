"""The computer at the other end of an emulated board's USB cable."""

from typing import Any

from rp2040py import USBCDC
from rp2040py.peripherals import usb as registers


class Usb(registers.RPUSBController):
    """rp2040py's controller, and a bus that can fall silent. That is all that MicroPython sees of a pulled cable."""

    def suspend(self) -> None:
        """Tell the firmware that the host's frames have stopped."""
        self._sie_status |= registers.SIE_SUSPENDED
        self._sie_status_updated()

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == registers.SIE_STATUS:
            self._sie_status &= ~(self.raw_write_value & registers.SIE_SUSPENDED)
        super().write_uint32(offset, value)


class Console:
    """The computer's end of the USB serial port.

    rp2040py's own host answers every read at once, with an empty packet if it has nothing to say. The chip then
    takes an interrupt every 10 µs, never sleeps, and runs bytecode four times slower. A real host stays silent
    until it has data, and so does this one.
    """

    def __init__(self, usb: Any) -> None:
        self.received = bytearray()
        self.plugged = True
        self._unsent = bytearray()
        self._usb = usb
        self._open_read: tuple[int, int] | None = None  # endpoint, and the size of its buffer
        self._cdc = USBCDC(usb)
        self._cdc.on_serial_data = self.received.extend
        self._control_read = usb.on_endpoint_read
        self._forget_device = usb.on_reset
        usb.on_endpoint_read = self._on_read
        usb.on_reset = self._on_reset
        usb.on_usb_enabled = self._enumerate

    def send(self, data: bytes) -> None:
        """Queue bytes for the board. With no cable they are lost."""
        self._unsent += data if self.plugged else b""
        if self._unsent and self._open_read:
            endpoint, size = self._open_read
            self._open_read = None
            self._usb.endpoint_read_done(endpoint, self._unsent[:size])
            del self._unsent[:size]

    def plug(self, plugged: bool) -> None:
        """Put the cable in, or pull it. The controller must be a `Usb`."""
        if plugged == self.plugged:
            return
        self.plugged = plugged
        self._on_reset()
        if not self._usb.read_uint32(registers.MAIN_CTRL) & registers.CONTROLLER_EN:
            return
        if plugged:
            self._enumerate()
        else:
            self._usb.reset_alarm.cancel()
            self._usb.suspend()

    def _enumerate(self) -> None:
        if self.plugged:
            self._usb.reset_device()

    def _on_read(self, endpoint: int, size: int) -> None:
        if endpoint == 0:
            self._control_read(endpoint, size)
        else:
            self._open_read = (endpoint, size)
            self.send(b"")

    def _on_reset(self) -> None:
        self._open_read = None
        self._unsent.clear()
        self._forget_device()
