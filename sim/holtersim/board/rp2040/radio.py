"""The Pico W's radio chip, a CYW43439, as far as it works the LED. It has no network.

rp2040py models the chip's registers. The stock driver reaches them through PIO 1, and first sends 230 KB of firmware,
which would take minutes a bit at a time. So this stands in for that PIO block too, and moves whole words.
"""

import struct
from collections import deque
from typing import Any

import numpy as np
from rp2040py.external.cyw43.bus import GSPIBus
from rp2040py.gpio_pin import GPIOPinState

PIO1 = 0x5030_0000
FAILS_UP_TO_HZ = 60e6
"""Of the system clock, as real boards show: pico-sdk issue 1392."""

_POWER_PIN, _DATA_PIN, _SELECT_PIN = 23, 24, 25  # between transfers, the data line says that a packet waits
_FDEBUG, _TXF0, _RXF0 = 0x08, 0x10, 0x20
_DREQ_TX, _DREQ_RX = 8, 12
_BUS, _WLAN = 0, 2  # two of the chip's functions
_BUS_CONTROL, _WORDS_OF_32_BITS = 0, 1
_BUS_STATUS, _PACKET_WAITS = 8, 1 << 8
_SET_GPIOS = b"gpioout\0"  # followed by a mask and the levels; the LED is bit 0


class Radio:
    """`lit` is the LED, and `flashes` counts the times that it came on."""

    def __init__(self, rp2040: Any) -> None:
        self.lit = False
        self.flashes = 0
        self._rp2040 = rp2040
        self._chip = GSPIBus()
        self._swapped = True  # it wakes with words of 16 bits
        self._sent: list[int] = []  # the bits to send and to receive, each less one, and then the words
        self._answer: deque[int] = deque()
        rp2040.gpio[_SELECT_PIN].add_listener(self._on_select)
        rp2040.gpio[_POWER_PIN].add_listener(self._on_power)
        rp2040.gpio[_DATA_PIN].set_input_value(False)

    def read_uint32(self, offset: int) -> int:
        """Read a register of the PIO, which always has room and has always finished."""
        if offset != _RXF0:
            return 0xFFFF_FFFF if offset == _FDEBUG else 0
        if len(self._answer) == 1:
            self._rp2040.dma.clear_dreq(_DREQ_RX)
        return self._answer.popleft()

    def write_uint32_atomic(self, offset: int, value: int, _alias: int) -> None:
        """Write a register of the PIO. Only its FIFO matters."""
        if offset == _TXF0:
            sent = self._sent
            sent.append(value & 0xFFFF_FFFF)
            if len(sent) == 2 + (sent[0] + 1) // 32:
                wanted = (sent[1] + 1) // 8
                answer = self._transfer(self._in_order(np.array(sent[2:], ">u4").tobytes()))
                self._answer = deque(np.frombuffer(self._in_order(answer.rjust(wanted, b"\0")), ">u4").tolist())
                if self._answer:
                    self._rp2040.dma.set_dreq(_DREQ_RX)

    def _in_order(self, data: bytes) -> bytes:
        return np.frombuffer(data, np.uint16).byteswap().tobytes() if self._swapped else data

    def _transfer(self, sent: bytes) -> bytes:
        """Carry out a command, and return the words that it reads."""
        if self._rp2040.clk_sys <= FAILS_UP_TO_HZ:
            return b""
        (command,) = struct.unpack_from("<I", sent)
        function, address, size = command >> 28 & 3, command >> 11 & 0x1FFFF, command & 0x7FF
        if not command >> 31:
            return int(self._chip.read_register(function, address, size)).to_bytes(-(-size // 4) * 4, "little")
        data = sent[4 : 4 + size]
        self._chip.write_register(function, address, size, int.from_bytes(data, "little"))
        if (function, address) == (_BUS, _BUS_CONTROL):
            self._swapped = not data[0] & _WORDS_OF_32_BITS
        elif function == _WLAN and _SET_GPIOS in data:
            mask, levels = struct.unpack_from("<2I", data.partition(_SET_GPIOS)[2])
            self._light(bool(levels & 1) if mask & 1 else self.lit)
        return b""

    def _light(self, lit: bool) -> None:
        self.flashes += lit and not self.lit
        self.lit = lit

    def _on_select(self, state: GPIOPinState, _before: GPIOPinState) -> None:
        self._sent = []
        self._rp2040.dma.set_dreq(_DREQ_TX)
        self._rp2040.dma.clear_dreq(_DREQ_RX)
        waits = state == GPIOPinState.HIGH and self._chip.read_register(_BUS, _BUS_STATUS, 4) & _PACKET_WAITS
        self._rp2040.gpio[_DATA_PIN].set_input_value(bool(waits))

    def _on_power(self, state: GPIOPinState, _before: GPIOPinState) -> None:
        if state != GPIOPinState.HIGH:
            self._chip.power_off()
            self._swapped = True
            self._light(False)
