"""The ECG channel of a MAX30003 or MAX30001, over SPI. Names are the data sheets'.

The chip's own clock paces the samples, into a FIFO of 32. A timer empties that when it is a third full. Its callback
runs between bytecodes, so also in the middle of the recorder's step and while a card is busy.
"""

import time

import micropython
from machine import SPI, Pin, Timer
from micropython import const

from holterfw.faults import FRONT_END, Fault
from holterfw.frontends.queue import CODE_OFF, Queue
from holterfw.viper import ptr8, ptr16

_NO_OP = const(0x00)
_STATUS = const(0x01)
_MNGR_DYN = const(0x05)
_SW_RST = const(0x08)
_SYNCH = const(0x09)
_FIFO_RST = const(0x0A)
_INFO = const(0x0F)
_CNFG_GEN = const(0x10)
_CNFG_EMUX = const(0x14)
_CNFG_ECG = const(0x15)
_READ_ECG_BURST = b"\x41"  # register 0x20, and the read bit

_STATUS_DCLOFFINT = const(1 << 20)
_STATUS_PLLINT = const(1 << 8)
_INFO_FIXED = const(0xF03000)  # the pattern 0101, and the two bits that tell the part
_IDENTITIES = {"MAX30001": 0x501000, "MAX30003": 0x503000}

# EN_ECG; lead-off detection with 10 nA; both inputs biased to mid-supply through 100 megohms.
_GEN_ECG = const(1 << 19 | 1 << 12 | 2 << 8 | 1 << 4 | 1 << 2 | 1 << 1 | 1)
_DYN_AUTO_RECOVERY = const(2 << 22 | 0x3F << 16 | 0xFFFF)  # fast recovery after saturation; the rest as after reset
_EMUX_CONNECTED = const(0)
_RATES = {512: (0, 0), 256: (0, 1), 128: (0, 2), 500: (1, 0), 250: (1, 1), 125: (1, 2), 200: (2, 2)}  # FMSTR, RATE
_DLPF_40_HZ = const(1)
_DLPF_100_HZ = const(2)  # only from 250 samples a second

# ETAG, bits 5 to 3 of a word. With neither of these bits a sample is good; 6 is an empty FIFO and 7 an overflow.
_TAG_RECOVERING = const(1 << 3)
_TAG_LAST = const(2 << 3)
_TAG_NO_SAMPLE = const(4 << 3)
_TAG_EMPTY = const(6 << 3)
_TAG_MASK = const(7 << 3)

_MOST_WORDS = const(40)  # the FIFO's 32, and those that can arrive while it is read
_BAUD = const(2_000_000)
_LOCK_TRIES = const(100)
_LOCK_PAUSE_MS = const(20)  # two seconds in all: a watch crystal can take one to start
_LATE_MS = const(250)  # for which an empty FIFO is no loss: the chip's filters delay a sample by up to 153 ms
_LEEWAY = const(2)  # samples by which the chip's count and the timer's may differ, since each is rounded down

# The queue's layout again, since a kernel can only use the constants of its own module.
_QUEUE_MASK = const(2047)
_QUEUE_BIAS = const(32768)
_QUEUE_MISSING = const(1)


@micropython.viper
def _convert(words: ptr8, count: int, queue: ptr16, head: int):
    """Queue the upper 16 of each word's 18 bits, which are two's complement; a recovering sample is missing."""
    at = 0
    while at < 3 * count:
        code = (words[at] << 8 | words[at + 1]) ^ _QUEUE_BIAS
        if words[at + 2] & _TAG_RECOVERING:
            code = _QUEUE_MISSING
        elif code <= _QUEUE_MISSING:
            code = _QUEUE_MISSING + 1
        queue[head & _QUEUE_MASK] = code & 0xFFFF
        head += 1
        at += 3


class Source(Queue):
    """Samples are signed counts of 1.526 µV: a gain of 20, with the digital high-pass off to leave ST as it is."""

    drift_ppm = 1000  # a watch crystal keeps within 200, over any temperature; beyond this, time is kept by gaps

    def __init__(self, settings: dict) -> None:
        super().__init__(settings)
        frontend = settings["board"]["frontend"]
        self._part = frontend["part"]
        self._timer_id = -1 if settings["board"]["chip"].startswith("rp2") else 0
        self._select = Pin(frontend["cs"], Pin.OUT, value=1)
        sck, mosi, miso = Pin(frontend["sck"]), Pin(frontend["mosi"]), Pin(frontend["miso"])
        self._spi = SPI(frontend["spi"], baudrate=_BAUD, polarity=0, phase=0, sck=sck, mosi=mosi, miso=miso)
        self._frame = bytearray(4)
        self._words = bytearray(3 * _MOST_WORDS)
        self._slots = [memoryview(self._words)[at : at + 3] for at in range(0, 3 * _MOST_WORDS, 3)]
        self.silence = "the " + self._part + " stopped sending samples: check its power and wires"
        self.set_up()

    def set_up(self) -> None:
        """Reset the chip, make sure which it is, and set its registers."""
        self._identify()
        self._configure()

    def _transfer(self, command: int, value: int) -> int:
        frame = self._frame
        frame[0], frame[1], frame[2] = command, value >> 16, value >> 8 & 0xFF
        frame[3] = value & 0xFF
        self._select.value(0)
        self._spi.write_readinto(frame, frame)
        self._select.value(1)
        return frame[1] << 16 | frame[2] << 8 | frame[3]

    def _get(self, register: int) -> int:
        return self._transfer(register << 1 | 1, 0)

    def _set(self, register: int, value: int) -> None:
        self._transfer(register << 1, value)

    def _identify(self) -> None:
        self._set(_SW_RST, 0)
        time.sleep_ms(10)
        self._get(_NO_OP)  # INFO is invalid as the first command after a reset
        info = self._get(_INFO)
        if info & _INFO_FIXED != _IDENTITIES[self._part]:
            message = "no {} answers (INFO reads {:06x}): check its power, its four SPI wires and the board's name"
            raise Fault(message.format(self._part, info), FRONT_END)

    def registers(self) -> list[tuple[int, int]]:
        """Return the registers to be set, in order, each with its value."""
        master, rate = _RATES[self.fs]
        low_pass = _DLPF_100_HZ if self.fs >= 250 else _DLPF_40_HZ
        return [
            (_CNFG_GEN, master << 20 | _GEN_ECG),
            (_CNFG_ECG, rate << 22 | low_pass << 12),
            (_CNFG_EMUX, _EMUX_CONNECTED),
        ]

    def _configure(self) -> None:
        for register, value in self.registers():
            self._set(register, value)
            if self._get(register) != value:
                raise Fault("the " + self._part + " does not keep its settings: check its SPI wires", FRONT_END)
        self._set(_MNGR_DYN, _DYN_AUTO_RECOVERY)
        for _ in range(_LOCK_TRIES):
            time.sleep_ms(_LOCK_PAUSE_MS)
            if not self._get(_STATUS) & _STATUS_PLLINT:
                return
        raise Fault("the " + self._part + " has no clock: it needs 32.768 kHz on FCLK", FRONT_END)

    def start(self) -> None:
        """Set time zero, and start the timer. Its period is no multiple of a sample's, so the pace finds the phase."""
        self._timer = Timer(self._timer_id)
        self._get(_STATUS)  # forgets a lead-off from before the recording, which is held until it is read
        self._set(_SYNCH, 0)
        self.begin()
        self._timer.init(mode=Timer.PERIODIC, period=10_000 // self.fs + 1, callback=self._on_timer)

    def stop(self) -> None:
        """Take the last samples."""
        self._timer.deinit()
        self._on_timer(self._timer)

    def close(self) -> None:
        """Put the chip in its low-power state, with no current in the electrodes, even if sampling never began."""
        super().close()
        self._set(_SW_RST, 0)

    def _burst(self) -> int:
        """Read the FIFO up to its last word and not beyond, as the data sheet asks. Return the count; 0 if none."""
        count, tag = 0, 0
        self._select.value(0)
        self._spi.write(_READ_ECG_BURST)
        for slot in self._slots:
            self._spi.readinto(slot)
            count += 1
            tag = slot[2] & (_TAG_LAST | _TAG_NO_SAMPLE)
            if tag:
                break
        self._select.value(1)
        return count if tag == _TAG_LAST else 0

    def _on_timer(self, _timer: Timer) -> None:
        pace = self.pace
        due = pace.due()
        if due < 2:  # a call that had queued up: the FIFO may be empty
            return
        count = self._burst()
        if not count:  # it overflowed or is silent, and only our own clock can say for how long
            if self._words[2] & _TAG_MASK == _TAG_EMPTY and due < self.fs * _LATE_MS // 1000:
                return
            self._set(_FIFO_RST, 0)
            self.lose(pace.due())
            return
        if not self.heard:  # the recording begins with the first sample, which the chip's filters have delayed
            pace.settle(due - count)
        elif count < due - _LEEWAY and self._running:  # its clock has stood still, or is far too slow
            self.lose(due - count)
        elif count > due + _LEEWAY and count > pace.due() + _LEEWAY:  # far too fast
            self.lose(due)
            return
        self.hear(count)
        self.off = bool(self._get(_STATUS) & _STATUS_DCLOFFINT)
        if self.off:
            self.repeat(CODE_OFF, count)
        elif count > self.room():
            self.lose(count)
        else:
            _convert(self._words, count, self.ring, self.head)
            self.advance(count)
