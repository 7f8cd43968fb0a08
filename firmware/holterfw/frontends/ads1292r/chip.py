"""The commands and registers of an ADS1292R or ADS1292. Names are the data sheet's, SBAS502.

Commands are rare, and must be slow: a register takes no SCLK above 256 kHz. So they are sent by plain writes to pins.
"""

import time

from machine import Pin
from micropython import const

from holterfw.faults import FRONT_END, Fault

_START = const(0x08)
_RDATAC = const(0x10)
_SDATAC = const(0x11)
_RREG = const(0x20)
_WREG = const(0x40)

_ID = const(0x00)
_CONFIG1 = const(0x01)
_CONFIG2 = const(0x02)
_CH1SET = const(0x04)
_CH2SET = const(0x05)
_RLD_SENS = const(0x06)
_LOFF_SENS = const(0x07)
_RESP1 = const(0x09)
_RESP2 = const(0x0A)

_IDENTITIES = (0x73, 0x53)  # with the respiration circuit, and without
_RATES = (125, 250, 500)  # by CONFIG1's DR
_COMPARATORS_AND_REFERENCE = const(0xE0)  # of 2.42 V. LOFF stays as after a reset: 6 nA, direct, at 95 % and 5 %
_GAIN_6 = const(0x00)  # full scale is 2.42 V / 6 = 403 mV, which holds an electrode's 300 mV
_UNUSED = const(0x81)  # powered down and shorted
_PDB_RLD = const(0x20)  # drives the reference electrode, from the mean of the inputs that RLD_SENS names
_NO_RESPIRATION = const(0x02)
_RLDREF_INT = const(0x07)  # the drive aims at half the supply. RESP_FREQ is set too, as an ADS1292 requires

_HALF_CLOCK_US = const(4)
_DECODE_US = const(10)  # 4 tCLK after a byte, before the next or the rise of CS
_LONGEST_PERIOD_US = const(8200)  # between two frames, at 125 Hz less 1.5 %
_RESET_US = const(20)  # over one tMOD; 4 ms would power the chip down
_POWER_UP_MS = const(1000)  # for the oscillator, the power-on reset and VCAP1, as the data sheet's flow chart has it
_REFERENCE_MS = const(150)  # its start-up takes 100 ms, and the first conversion 32 ms at most


class Chip:
    """`frontend` is the board's table. Making one touches only pins, so `power_down` can always follow."""

    def __init__(self, frontend: dict) -> None:
        self._frontend = frontend
        self._reset = Pin(frontend["reset"], Pin.OUT, value=1)
        self._din = Pin(frontend["mosi"], Pin.OUT, value=0)  # and low it must stay while frames are read
        self._dout = Pin(frontend["miso"], Pin.IN, Pin.PULL_DOWN)
        self._ready = Pin(frontend["drdy"], Pin.IN, Pin.PULL_UP)
        # With START low only the opcode starts conversions, so a chip that has lost its settings falls silent.
        Pin(frontend["start"], Pin.OUT, value=0)

    def registers(self) -> list[tuple[int, int]]:
        """Return the registers to be set, in order, each with its value."""
        channels = self._frontend["channels"]
        inputs = (0b0011 if 1 in channels else 0) | (0b1100 if 2 in channels else 0)
        return [
            (_CONFIG1, _RATES.index(self._frontend["fs"])),
            (_CONFIG2, _COMPARATORS_AND_REFERENCE),
            (_CH1SET, _GAIN_6 if 1 in channels else _UNUSED),
            (_CH2SET, _GAIN_6 if 2 in channels else _UNUSED),
            (_RLD_SENS, _PDB_RLD | inputs),
            (_LOFF_SENS, inputs),
            (_RESP1, _NO_RESPIRATION),
            (_RESP2, _RLDREF_INT),
        ]

    def set_up(self, registers: list[tuple[int, int]]) -> None:
        """Bring the chip from any state to converting, with no frames sent; or raise a Fault that says why not."""
        self._select = Pin(self._frontend["cs"], Pin.OUT, value=1)  # these two the PIO may have had
        self._clock = Pin(self._frontend["sck"], Pin.OUT, value=0)
        self._reset.value(1)
        time.sleep_ms(_POWER_UP_MS)
        self._reset.value(0)
        time.sleep_us(_RESET_US)
        self._reset.value(1)
        time.sleep_ms(1)
        self._send(_SDATAC)
        identity = self._send(_RREG | _ID, 0, 0)
        if identity not in _IDENTITIES:
            message = "no ADS1292R answers (ID reads {:02x}): check its power, its four SPI wires, RESET and CLKSEL"
            raise Fault(message.format(identity), FRONT_END)

        for register, value in registers:
            self._send(_WREG | register, 0, value)
            if self._send(_RREG | register, 0, 0) != value:
                raise Fault("the ADS1292R does not keep its settings: check its SPI wires", FRONT_END)

        self._send(_START)
        time.sleep_ms(_REFERENCE_MS)
        for _ in range(3):  # while nothing is read DRDY stays low, but for 8 µs before each conversion
            if not self._ready.value():
                return
            time.sleep_us(_DECODE_US)
        raise Fault("the ADS1292R signals no samples: check its DRDY wire", FRONT_END)

    def stream(self) -> None:
        """Have a frame ready at each fall of DRDY. SCLK and CS may then be handed to the PIO.

        RDATAC must not fall within 4 tCLK of DRDY, so it is sent just after one. It takes half a millisecond.
        """
        self._send(0)  # DRDY rises at the first clock
        for _ in range(_LONGEST_PERIOD_US // _DECODE_US):
            if not self._ready.value():
                break
            time.sleep_us(_DECODE_US)
        self._send(_RDATAC)

    def power_down(self) -> None:
        """Stop the chip, and the current in the electrodes."""
        self._reset.value(0)

    def _send(self, *command: int) -> int:
        """Send bytes in SPI mode 1, and return the byte that came in with the last."""
        self._select.value(0)
        for byte in command:
            answer = 0
            for bit in range(7, -1, -1):
                self._clock.value(1)
                self._din.value(byte >> bit & 1)
                time.sleep_us(_HALF_CLOCK_US)
                answer = answer << 1 | self._dout.value()
                self._clock.value(0)
                time.sleep_us(_HALF_CLOCK_US)
            time.sleep_us(_DECODE_US)
        self._din.value(0)
        self._select.value(1)
        time.sleep_us(_DECODE_US)
        return answer
