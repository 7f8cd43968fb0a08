"""An ADS1292R at its pins, from the data sheet (SBAS502): reset, the serial interface, the registers and conversions.

Not modelled: respiration, calibration, standby, single shots, and the common mode, so what the right
leg drive does. Opcodes act at their eighth clock, not their seventh. The filter has no delay. The signal begins
with the first frame that is read. An input that floats keeps its level: the chip is left as busy as it can be.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from holtersim.errors import SimulationError
from holtersim.fast.models.cpu import Cpu
from holtersim.parts.body import Body

INPUTS = ("cs", "sck", "mosi", "reset", "start")
FRAME_BITS = 72

RESET, START, STOP, RDATAC, SDATAC, RDATA, RREG, WREG = 0x06, 0x08, 0x0A, 0x10, 0x11, 0x12, 0x20, 0x40
ID, CONFIG1, CONFIG2, LOFF, CH1SET, CH2SET, RLD_SENS, LOFF_SENS, LOFF_STAT, RESP1, RESP2, GPIO = range(12)

_AFTER_RESET = (0x73, 0x02, 0x80, 0x10, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x02, 0x0C)
_FIXED_BITS = {  # that must be written so: a mask and a value
    CONFIG1: (0x78, 0x00),
    CONFIG2: (0x84, 0x80),
    LOFF: (0x12, 0x10),
    LOFF_SENS: (0xC0, 0x00),
    RESP1: (0x02, 0x02),
    RESP2: (0x79, 0x01),
}
_PDB_LOFF_COMP, _PDB_REFBUF, _VREF_4V, _POWERED_DOWN = 0x40, 0x20, 0x10, 0x80
_NORMAL_INPUT, _SHORTED, _TEST_SIGNAL = 0, 1, 5
_INT_TEST, _TEST_FREQ = 0x02, 0x01
_TEST_SHARE = 2400  # the test signal is this part of the reference, either way
_GAINS = (6, 1, 2, 3, 4, 8, 12)
_FULL_SCALE = (1 << 23) - 1  # codes for the reference, after the gain

# Times, in periods of the 512 kHz clock. The modulator's period, tMOD, is four of them.
_CLOCK_HZ = 512_000
_POWER_ON = 4 << 12
_POWER_DOWN = 4 << 9  # for which a low RESET is taken for PWDN
_SHORTEST_RESET = 4
_RESETTING = 18
_DECODING = 4  # from a byte to the end of the next, or to the rise of CS
_REGISTER_BYTE = 16  # registers take an SCLK of 2 fMOD at most
_UPDATING = 4  # for which an unread DRDY is high before it falls again
_KEEP_OUT = 4  # about a fall of DRDY, in which RDATAC must not come
_REFERENCE_SECONDS = 0.1

_NOISE_MV = 0.0007  # RMS, at a gain of 6 and 250 samples a second
_OPEN_INPUT_MV = 3300.0  # the lead-off current takes it to the supply
_PARTS = 4  # of a conversion's period, over which the input is averaged
_CHUNK = 2048


class Ads1292r:
    """`channels` are those with electrodes, in the order of the body's leads. `ppm` is the error of its oscillator.

    `drive` is told the levels of "miso" and "drdy", or None for an open output. With `pulses`, DRDY falls for every
    conversion; without, only for the first, and whoever reads in bulk calls `listen` and `unread`. `violations`
    lists the times and reserved bits that were not kept to. Without `repeats` it gives zeros after a frame, against its
    data sheet; `gain_error` is a fault too.
    """

    def __init__(self, cpu: Cpu, body: Body, channels: Sequence[int], ppm: float, seed: int, pulses: bool) -> None:
        self.drive: Callable[[str, bool | None], object] = lambda _pin, _level: None
        self.violations: list[str] = []
        self.repeats, self.gain_error = True, 1.0
        self._cpu = cpu
        self._body = body
        self._channels = list(channels)
        self._clock = 1 / (_CLOCK_HZ * (1 + ppm / 1e6))  # seconds
        self._random = np.random.default_rng(seed)
        self._pulses = pulses
        self._awake_at = self._fell_at = self._byte_at = self._first_at = self._reference_at = 0.0  # by the clock
        self.power_up()

    @property
    def converting(self) -> bool:
        return self._run is not None

    @property
    def period(self) -> float:
        """The seconds between conversions: 1,024 of the modulator's at the lowest rate."""
        return self._clock * (4096 >> (self.registers[CONFIG1] & 7))

    @property
    def since_ready(self) -> float:
        """The seconds since the nearest fall of DRDY, which may be still to come."""
        return math.remainder(self._now - self._first_at, self.period)

    def power_up(self) -> None:
        """Start as when the supply comes."""
        self._pins = dict.fromkeys(INPUTS, 0) | {"cs": 1, "reset": 1}
        self._fell_at = self._awake_at = self._now
        self._reset(_POWER_ON)

    def follow(self, cpu: Cpu) -> None:
        """Go on as it is while the microcontroller is reset and becomes `cpu`, whose clock begins anew."""
        passed = self._now - cpu.clock.seconds + cpu.signal_seconds - self._cpu.signal_seconds
        self._cpu = cpu
        self._awake_at -= passed
        self._fell_at -= passed
        self._byte_at -= passed
        self._first_at -= passed
        self._reference_at -= passed

    def set(self, pin: str, level: int) -> None:
        """Follow one of INPUTS."""
        pins = self._pins
        if pins[pin] == level:
            return
        pins[pin] = level
        if pin == "sck":
            if not pins["cs"]:
                self._rise() if level else self._fall()
        elif pin == "cs":
            self._select(not level)
        elif pin == "reset":
            self._follow_reset(level)
        elif pin == "start":
            self._start() if level else self._stop()

    def listen(self) -> None:
        """Begin to read in bulk, from the next conversion on."""
        self._announced = self._made()
        if self.converting and self._began is None:
            self._at(self._announced - _UPDATING * self._clock / self.period, self._begin_in_bulk)

    def unread(self) -> NDArray[np.int64]:
        """Return the frames that DRDY has announced since the last call, each as three words of 24 bits."""
        first, self._announced = self._announced, max(self._made(), self._announced)
        numbers = range(first, self._announced, _CHUNK)
        frames = [self._frames(number, min(_CHUNK, self._announced - number)) for number in numbers]
        return np.concatenate([np.zeros((0, 3), np.int64), *frames]) * self._continuous

    @property
    def _now(self) -> float:
        return self._cpu.clock.seconds

    def _reset(self, clocks: int) -> None:
        self.registers = list(_AFTER_RESET)
        self._awake_at = max(self._awake_at, self._now + clocks * self._clock)
        self._reference_at, self._byte_at = math.inf, -math.inf
        self._continuous = True
        self._command: list[int] = []
        self._bits = self._byte = 0
        self._load(0, 8)
        self._stop()
        if self._pins["start"] and self._pins["reset"]:
            self._start()

    def _follow_reset(self, level: int) -> None:
        if not level:
            self._fell_at = self._now
        elif self._now - self._fell_at < _SHORTEST_RESET * self._clock:
            self.violations.append("RESET was low for under one tMOD")
        self._reset(_POWER_ON if self._now - self._fell_at > _POWER_DOWN * self._clock else _RESETTING)

    # The serial interface

    def _select(self, selected: bool) -> None:
        if not selected:
            if self._now - self._byte_at < _DECODING * self._clock:
                self.violations.append("CS rose within 4 tCLK of the last byte")
            self.drive("miso", None)
        self._command, self._bits = [], 0

    def _load(self, word: int, width: int) -> None:
        """Fill the output register. When it has been shifted out, it begins again."""
        self._word, self._width, self._shifted = word, width, 0

    def _rise(self) -> None:
        if self._began is None and self._ready and self._continuous:
            self._begin(self._made() - 1)
            self._load_frame(self._first_held)
        within = self.repeats or self._shifted < self._width
        self.drive("miso", within and bool(self._word >> (~self._shifted % self._width) & 1))
        self._shifted += 1

    def _fall(self) -> None:
        if self._ready:
            self._signal(False)
            if not self._pulses and self._began is None:
                self._at(self._made(), self._announce)
        self._byte = (self._byte << 1 | self._pins["mosi"]) & 0xFF
        self._bits += 1
        if self._bits % 8 == 0:
            now = self._now
            if now >= self._awake_at and self._pins["reset"] and (self._byte or self._command):
                if now - self._byte_at < (_REGISTER_BYTE if self._command else _DECODING) * self._clock:
                    self.violations.append("a byte came too soon after the last")
                self._decode(self._byte)
            self._byte_at = now

    def _decode(self, byte: int) -> None:
        if self._continuous:  # SDATAC must come before any other command
            self._continuous = byte != SDATAC
        elif self._command or byte & 0xE0 in (RREG, WREG):
            self._access(byte)
        elif byte == RDATAC:
            self._continuous = not self.converting or abs(self.since_ready) > _KEEP_OUT * self._clock
            if not self._continuous:
                self.violations.append("RDATAC came within 4 tCLK of DRDY")
        elif byte == RDATA:
            self._load_frame(max(self._made() - 1, 0))
        elif byte == RESET:
            self._reset(2 * _RESETTING)
        elif byte in (START, STOP) and not self._pins["start"]:
            self._start() if byte == START else self._stop()
        elif byte != SDATAC:
            self.violations.append(f"the opcode {byte:#04x} is unknown, or not modelled")

    def _access(self, byte: int) -> None:
        """Take a byte of RREG or WREG: the opcode and first register, their number less one, and one for each."""
        self._command.append(byte)
        opcode, *rest = self._command
        if rest:
            register = (opcode & 0x1F) + len(rest) - 1  # that which the next byte is about
            if opcode & 0xE0 == RREG:
                self._load(self.registers[register] if register <= GPIO else 0, 8)
            elif len(rest) > 1:
                self._write(register - 1, byte)
            if len(rest) == (rest[0] & 0x1F) + 2:
                self._command = []

    def _write(self, register: int, value: int) -> None:
        mask, fixed = _FIXED_BITS.get(register, (0, 0))
        if value & mask != fixed:
            self.violations.append(f"register {register} was given {value:#04x}, against its reserved bits")
        if register == CONFIG2 and value & ~self.registers[CONFIG2] & _PDB_REFBUF:
            self._reference_at = self._now + _REFERENCE_SECONDS
        if ID < register <= GPIO:
            self.registers[register] = value & 0x40 if register == LOFF_STAT else value
            if self.converting:
                self._start()

    # Conversions

    def _signal(self, ready: bool) -> None:
        self._ready = ready
        self.drive("drdy", not ready)

    def _stop(self) -> None:
        self._run: object = None
        self._first_at = math.inf  # when conversion 0 is ready, by the clock
        self._began: float | None = None  # and in the signal, once that moves
        self._announced = 0
        self._held, self._first_held = np.zeros((0, 3), np.int64), 0
        self._signal(False)

    def _start(self) -> None:
        self._stop()
        self._run = object()
        self._first_at = self._now + 4 * self.period + 16 * self._clock  # tSETTLE
        self._at(0, self._announce)

    def _at(self, number: float, action: Callable[[int], None]) -> None:
        """Do something when a conversion is ready, unless the run has ended by then."""
        run = self._run

        def act() -> None:
            if run is self._run:
                action(math.ceil(number))

        self._cpu.after(self._first_at + number * self.period - self._now, act)

    def _begin(self, number: int) -> None:
        """Let the signal move, from this conversion on: the first that is read."""
        if self._now < self._reference_at < math.inf:
            self.violations.append("frames were sent before the reference had settled")
        self._began = self._cpu.start_sampling() + (self._first_at - self._now)
        self._held, self._first_held = self._held[:0], number

    def _begin_in_bulk(self, number: int) -> None:
        """Begin with that conversion at the signal's start. The fast engine may come here a whole statement late."""
        self._begin(number)
        self._began = self._cpu.signal_seconds - number * self.period

    def _announce(self, number: int) -> None:
        if number < self._last():
            if self._continuous and self._pulses:
                self._load_frame(number)
            self._signal(True)
            if self._pulses:
                self._at(number + 1 - _UPDATING * self._clock / self.period, self._update)

    def _update(self, number: int) -> None:
        self._signal(False)
        self._at(number, self._announce)

    def _last(self) -> float:
        """Return the number of conversions after which the signal is over."""
        return math.inf if self._began is None else (self._body.end - self._began) / self.period - 0.5

    def _made(self) -> int:
        if not self.converting:
            return 0
        return max(0, math.floor(min((self._now - self._first_at) / self.period, self._last())) + 1)

    def _load_frame(self, number: int) -> None:
        status, first, second = self._frames(number, 1)[0].tolist()
        self._load(status << 48 | first << 24 | second, FRAME_BITS)

    def _frames(self, number: int, count: int) -> NDArray[np.int64]:
        if not self._first_held <= number <= self._first_held + len(self._held) - count:
            self._held, self._first_held = self._convert(number), number
        return self._held[number - self._first_held :][:count]

    def _convert(self, number: int) -> NDArray[np.int64]:
        """Return a chunk of frames.

        The filter is sinc³: three means over a period. Two are there already, in the body's straight lines between
        samples that come at this rate.
        """
        frames = np.zeros((_CHUNK, 3), np.int64)
        frames[:, 0] = 0xC00000
        config = self.registers[CONFIG2]
        reference_mv = (4033 if config & _VREF_4V else 2420) if config & _PDB_REFBUF else 1
        middle = self._cpu.signal_seconds if self._began is None else self._began + number * self.period
        part = self.period / _PARTS
        for channel in (1, 2):
            setting = self.registers[CH1SET + channel - 1]
            if setting & 15 not in (_NORMAL_INPUT, _SHORTED, _TEST_SIGNAL) or self.registers[RESP1] & 0xC0:
                raise SimulationError("the model of the ADS1292R has no respiration, and only three of its inputs")
            inputs = np.full(_CHUNK * _PARTS, _OPEN_INPUT_MV)
            if channel in self._channels:
                first, lead = middle - part * (_PARTS - 1) / 2, self._channels.index(channel)
                inputs = self._body.millivolts(first, part, len(inputs), _OPEN_INPUT_MV, lead)
            if config & _PDB_LOFF_COMP and self.registers[LOFF_SENS] >> (2 * channel - 2) & 1:  # IN1P or IN2P
                frames[inputs[_PARTS - 1 :: _PARTS] == _OPEN_INPUT_MV, 0] |= 1 << (13 + 2 * channel)
            if not setting & _POWERED_DOWN:
                millivolts = inputs.reshape(-1, _PARTS).mean(axis=1) * (setting & 15 == _NORMAL_INPUT)
                if setting & 15 == _TEST_SIGNAL and config & _INT_TEST:
                    seconds = (number + np.arange(_CHUNK)) * self.period * bool(config & _TEST_FREQ)
                    millivolts = np.where(seconds % 1 < 0.5, 1, -1) * reference_mv / _TEST_SHARE
                millivolts = self.gain_error * millivolts + self._random.normal(0, _NOISE_MV, _CHUNK)
                codes = np.rint(millivolts * _GAINS[setting >> 4 & 7] / reference_mv * _FULL_SCALE)
                frames[:, channel] = codes.clip(-_FULL_SCALE - 1, _FULL_SCALE).astype(np.int64) & 0xFFFFFF
        return frames
