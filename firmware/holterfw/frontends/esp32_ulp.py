"""An analog front end on the ADC of an ESP32 or ESP32-S3, read by the ULP coprocessor into a ring in RTC memory.

No Python runs while the flash is written or the heap is collected, but the ULP does. Its own clock is an RC oscillator,
so it takes about two readings to a sample. Each fetch waits for a new one, and notes its time by the crystal. The
readings since the last such time lie evenly between the two, and each sample is interpolated at its own instant.

Names are those of ESP-IDF, whose `adc1_ulp_enable` hands the ADC over with the same writes.
"""

import struct
import time

import esp32  # type: ignore[import-not-found]
import micropython
import uctypes
from machine import ADC, Pin, mem32
from micropython import const

from holterfw.frontends.leadoff import LeadOffPins
from holterfw.frontends.queue import CODE_OFF, Queue
from holterfw.viper import ptr16, ptr32

# The 510 words of RTC memory that MicroPython gives the ULP: its program, the newest reading's place, and the ring.
_MEMORY = 0x50000000
_NEWEST = const(14)
_FIRST = const(15)
_RING = const(495)
_NEWEST_ADDRESS = _MEMORY + 4 * _NEWEST

_CONVERSIONS = const(16)  # summed in a reading, which just fits the ULP's 16 bits
_LONGEST_PERIOD_US = const(2000)  # that the ULP sleeps between readings
_POLL_US = const(200)  # so a reading's time is known to a tenth of a millisecond either way
_MOST_POLLS = const(100)
_A_SAMPLE = const(1_000_000)  # a sample, in microseconds times hertz

# Up to the knee a code is a straight line of the voltage; above it, it rises faster. For a typical chip, the curve
# `zero + slope * code - bend * (code - knee)**2` is within 15 mV of ESP-IDF's. All end near the same voltage, so one
# with a steeper line bends more.
_KNEE = const(2600)
_LOWEST_TO_MEASURE = const(1000)
_PAIRS = const(64)  # of a code and its voltage: their noise then leaves the slope right to 0.1 %
_SLOPE_BITS = const(14)
_BEND_BITS = const(20)
_SLOPE_TO_BEND = const(12)
_SATURATED = const(4090 * _CONVERSIONS)

# What differs between the chips.
_TIMER = const(0)  # a register, and ...
_TIMER_EN = const(1)  # ... its bit ULP_CP_SLP_TIMER_EN
_MEAS1 = const(2)  # the register that says who starts ADC1
_POWER = const(3)  # a register, and ...
_FORCE_XPD_SAR = const(4)  # ... the lower bit of this field
_ZERO_MV = const(5)
_TYPICAL_SLOPE = const(6)
_TYPICAL_BEND = const(7)
_ESP32 = (0x3FF48018, 24, 0x3FF48854, 0x3FF4880C, 18, 142, 13_200, 142)
_ESP32_S3 = (0x600080FC, 31, 0x6000880C, 0x6000883C, 29, 0, 13_400, 115)
_ESP32_TOUCH_CTRL1 = const(0x3FF48858)

# The queue's layout again, since a kernel can only use the constants of its own module.
_QUEUE_MASK = const(2047)
_QUEUE_BIAS = const(32768)


def _program(channel: int, s3: int) -> bytes:
    """Return the ULP's program, as `load_binary` takes it. On the S3 some fields lie a bit higher."""
    immediate = 7 << 28 | 1 << (25 + s3)
    move = immediate | 4 << 21
    if_below = 8 << 28 | (1 - s3) << 25  # r0 is what is compared
    store = 6 << 28 | 4 << 25 | (3 * s3) << 7
    words = (
        move | 2,  #                                          r2 = 0
        move,  #                                              r0 = 0
        5 << 28 | (channel + 1) << 2 | 1,  #              do: r1 = a conversion
        7 << 28 | 1 << 4 | 2 << 2 | 2,  #                     r2 += r1
        immediate | 1 << 4,  #                                r0 += 1
        if_below | (128 | 3) << (17 + s3) | _CONVERSIONS,  # while r0 < 16
        move | 3,  #                                          r3 = 0
        13 << 28 | _NEWEST << 10 | 3 << 2,  #                 r0 = newest
        immediate | 1 << 4,  #                                r0 += 1
        if_below | 2 << (17 + s3) | _RING,  #                 unless r0 < the ring's size:
        move,  #                                                  r0 = 0
        store | _FIRST << 10 | 2,  #                          ring[r0] = r2
        store | _NEWEST << 10 | 3 << 2,  #                    newest = r0
        11 << 28,  #                                          sleep for a period
    )
    return struct.pack("<4s4H14I", b"ulp", 12, 4 * _NEWEST, 0, 4, *words)


def _set_bits(address: int, bits: int, value: int) -> None:
    mem32[address] = mem32[address] & ~bits | value


@micropython.viper
def _interpolate(memory: ptr32, place: int, rest: int, step: int, span: int, queue: ptr16, head: int, past: int):
    """Store readings from `head` up to `past`. The first lies `rest / span` readings after the one at `place`, and
    each further one `step / span` later.
    """
    while head < past:
        while rest >= span:
            rest -= span
            place += 1
        before = memory[_FIRST + place % _RING] & 0xFFFF
        after = memory[_FIRST + (place + 1) % _RING] & 0xFFFF
        queue[head & _QUEUE_MASK] = before + (((after - before) * ((rest << 8) // span)) >> 8)
        rest += step
        head += 1


@micropython.viper
def _to_millivolts(queue: ptr16, head: int, past: int, zero: int, slope: int, bend: int, low: int, high: int):
    """Turn the readings from `head` up to `past` into the queue's codes for millivolts, held to the rails."""
    while head < past:
        reading = queue[head & _QUEUE_MASK]
        millivolts = zero + ((reading * slope + (1 << (_SLOPE_BITS + 3))) >> (_SLOPE_BITS + 4))
        over = (reading >> 4) - _KNEE
        if over > 0:
            millivolts -= (over * over * bend) >> _BEND_BITS
        if millivolts < low:
            millivolts = low
        elif millivolts > high or reading >= _SATURATED:
            millivolts = high
        queue[head & _QUEUE_MASK] = millivolts + _QUEUE_BIAS
        head += 1


class Source(Queue):
    """Samples are millivolts at the pin, by the chip's factory calibration, limited to the lead's rails."""

    silence = 'the ULP does not sample: try driver = "esp32_adc" in a board file'

    def __init__(self, settings: dict) -> None:
        super().__init__(settings)
        self._frontend = settings["board"]["frontend"]
        self._chip = _ESP32 if settings["board"]["chip"] == "esp32" else _ESP32_S3
        self._low = settings["leads"][0]["low"]
        self._high = settings["leads"][0]["high"]
        self._memory: ptr32 = uctypes.bytearray_at(_MEMORY, 4 * (_FIRST + _RING))  # type: ignore[assignment]

    def start(self) -> None:
        """Calibrate, hand the ADC to the ULP, and wait for its first reading, which is the first sample."""
        chip, gpio = self._chip, self._frontend["output"]
        self._stop_timer()
        self._adc = ADC(Pin(gpio), atten=ADC.ATTN_11DB)  # type: ignore[call-arg]
        self._slope = self._calibrate()
        self._bend = chip[_TYPICAL_BEND] + (self._slope - chip[_TYPICAL_SLOPE]) // _SLOPE_TO_BEND
        _set_bits(chip[_POWER], 0, 3 << chip[_FORCE_XPD_SAR])
        _set_bits(chip[_MEAS1], 1 << 31 | 1 << 18, 0)  # SAR1_EN_PAD_FORCE and MEAS1_START_FORCE
        if chip is _ESP32:
            _set_bits(_ESP32_TOUCH_CTRL1, 3 << 26, 0)  # HALL_PHASE_FORCE and XPD_HALL_FORCE
        self._pins = LeadOffPins(self._frontend, 1)

        self._period_us = min(_LONGEST_PERIOD_US, 700_000 // self.fs)
        self._longest_us = _RING * self._period_us * 15 // 16  # that the ring holds, even if the oscillator runs fast
        ulp = esp32.ULP()
        ulp.load_binary(0, _program((gpio - 36) % 8, 0) if chip is _ESP32 else _program(gpio - 1, 1))
        ulp.set_wakeup_period(0, self._period_us)
        ulp.run(0)
        self._stalled = False
        self._newest = self._await_reading()
        self._ticks = time.ticks_us()
        self.begin()
        self._due = 0  # from then until the next sample, in millionths of one

    def stop(self) -> None:
        """Stop the ULP, and let the ADC power down."""
        self._stop_timer()
        _set_bits(self._chip[_POWER], 3 << self._chip[_FORCE_XPD_SAR], 0)
        self._pins.close()

    def _stop_timer(self) -> None:
        """Stop the ULP's timer, which outlasts any reset but the pin's, and let a run come to its end."""
        _set_bits(self._chip[_TIMER], 1 << self._chip[_TIMER_EN], 0)
        time.sleep_ms(5)

    def _calibrate(self) -> int:
        """Return the millivolts to a code. Only `read_uv` knows the factory's figure, so it is compared with codes.

        That takes an input on the straight part of the curve. With an electrode off, a typical chip's must do.
        """
        codes = microvolts = 0
        for _ in range(_PAIRS):
            codes += self._adc.read_u16() >> 4
            microvolts += self._adc.read_uv()  # type: ignore[attr-defined]
        if not _LOWEST_TO_MEASURE < codes // _PAIRS < _KNEE:
            return self._chip[_TYPICAL_SLOPE]
        return ((microvolts // 1000 - _PAIRS * self._chip[_ZERO_MV]) << _SLOPE_BITS) // codes

    def _await_reading(self) -> int:
        """Return the place of the newest reading, just after it was taken."""
        before = mem32[_NEWEST_ADDRESS]
        for _ in range(_MOST_POLLS):
            time.sleep_us(_POLL_US)
            if mem32[_NEWEST_ADDRESS] != before:
                break
        else:
            self._stalled = True
        return mem32[_NEWEST_ADDRESS] & 0xFFFF

    def fetch(self) -> None:
        """Queue the samples up to a new reading. If the ring may have been overrun, all since the last are lost."""
        self.pace.due()  # which must be asked every few minutes
        if self._stalled:  # the times of any further readings are not known, until it is restarted
            return
        place, self._newest = self._newest, self._await_reading()
        elapsed = time.ticks_diff(time.ticks_us(), self._ticks)
        readings = (self._newest - place) % _RING
        overrun = elapsed > self._longest_us
        if self._stalled:  # nothing tells when it stopped, but the pace that it kept
            elapsed = readings * self._period_us
        elif readings > 32 and not overrun:
            self._period_us = elapsed // readings
        self._ticks = time.ticks_add(self._ticks, elapsed)

        span, first = elapsed * self.fs, self._due
        count = (span - first + _A_SAMPLE - 1) // _A_SAMPLE
        self._due += count * _A_SAMPLE - span
        if not count:
            return
        self.hear(count)
        self.off = self._pins.look()
        if overrun or count > self.room():
            self.lose(count)
        elif self.off:
            self.repeat(CODE_OFF, count)
        else:  # in thousandths of a sample, of which the ring holds under 2**19
            head, past = self.head, self.head + count
            rest, step = first // 1000 * readings, 1000 * readings
            _interpolate(self._memory, place, rest, step, span // 1000, self.ring, head, past)
            _to_millivolts(self.ring, head, past, self._chip[_ZERO_MV], self._slope, self._bend, self._low, self._high)
            self.advance(count)
