"""An analog front end on the ADC of an RP2040 or RP2350, which runs free and is emptied by DMA without the CPU.

The ring goes on filling while a flash erase has stopped the CPU. The ADC cannot run slower than 733 Hz, and has under
nine effective bits, so 2 to 8 conversions are averaged for each sample: the nulls of that average lie on the
multiples of the sample rate, which are what would alias onto the ECG. Names are the data sheet's, 2.14 and 4.9.
"""

import time

import micropython
from machine import ADC, Pin, mem32
from micropython import const

from holterfw.faults import FRONT_END, Fault
from holterfw.frontends.leadoff import LeadOffPins
from holterfw.frontends.queue import CODE_OFF, Queue
from holterfw.frontends.ring import Ring
from holterfw.viper import ptr16

# The two chips differ only in the addresses of the ADC's register CS and of RESETS, and the number of the DMA request.
_CHIPS = {"rp2040": (0x4004C000, 0x4000C000, 36), "rp2350": (0x400A0000, 0x40020000, 48)}
_FCS = const(0x08)
_FIFO = const(0x0C)
_DIV = const(0x10)
_CS_EN = const(1 << 0)
_CS_START_MANY = const(1 << 3)
_CS_AINSEL_SHIFT = const(12)
_FCS_EN = const(1 << 0)
_FCS_DREQ_EN = const(1 << 3)
_FCS_THRESH_1 = const(1 << 24)
_RESET_SET = const(0x2000)
_RESET_CLEAR = const(0x3000)
_RESET_DONE = const(0x08)
_RESET_ADC = const(1 << 0)
_ADC_CLOCK_HZ = const(48_000_000)
_FIRST_ADC_GPIO = const(26)

_FASTEST_HZ = const(1500)  # the fastest of the rates 2**n * fs up to this is over half of it, so over 733 Hz
_RING_BITS = const(11)  # 2048 conversions, at least 1.36 s, or three of the slowest erases
_RING = const(1 << _RING_BITS)
_RING_MASK = const(_RING - 1)
_MARGIN = const(32)  # conversions that may arrive, and overwrite the oldest, while the ring is being read
_SLACK = const(2)  # samples by which the ADC's count and the timer's may differ, since each is rounded down
_STILL_MS = const(3)  # two conversions at the slowest rate

# The queue's layout again, since a kernel can only use the constants of its own module.
_QUEUE_MASK = const(2047)
_QUEUE_BIAS = const(32768)
_QUEUE_MISSING = const(1)


@micropython.viper
def _decimate(
    conversions: ptr16, position: int, queue: ptr16, origin: int, head: int, count: int, shift: int, low: int, high: int
) -> int:
    """Queue `count` samples, each the rounded mean of 2**shift conversions from `position` on, held to the rails.

    The amplifier never reaches 0, which is what the ADC may give while the processor is slower than itself. Each change
    of clock passes through 12 MHz for microseconds, so one zero is replaced by the conversion before it. After a second
    the sample is missing. Return how many are not.
    """
    past = head + count
    while head < past:
        total = 1 << (shift - 1)
        group_end = position + (1 << shift)
        while position < group_end:
            code = conversions[position & _RING_MASK]
            if not code:
                code = conversions[(position - 1) & _RING_MASK]
                if not code:
                    total -= _QUEUE_BIAS  # more than eight conversions can add
            total += code
            position += 1
        mean = total >> shift
        if total < 0:
            mean = _QUEUE_MISSING - _QUEUE_BIAS
            count -= 1
        elif mean < low:
            mean = low
        elif mean > high:
            mean = high
        queue[(origin + (head & _QUEUE_MASK)) & (2 * _RING - 1)] = (mean + _QUEUE_BIAS) & 0xFFFF
        head += 1
    return count


class Source(Queue):
    """Samples are 12-bit counts, limited to the lead's rails: the amplifier saturates short of the ADC's."""

    drift_ppm = 1  # the timer has the same crystal, but the ADC's divider is rounded, by up to 0.06 ppm
    silence = "the ADC gives no samples, or only zeros: check the amplifier's power and its OUTPUT wire"

    def __init__(self, settings: dict) -> None:
        super().__init__(settings, 2 * _RING)
        self._frontend = settings["board"]["frontend"]
        self._adc, self._resets, self._request = _CHIPS[settings["board"]["chip"]]
        self._low = settings["leads"][0]["low"]
        self._high = settings["leads"][0]["high"]
        self._shift = 1
        while self.fs << (self._shift + 1) <= _FASTEST_HZ:
            self._shift += 1
        self.conversions = Ring(self.ring, _RING_BITS)
        self.origin = self.conversions.spare
        self.set_up()

    def set_up(self) -> None:
        """Reset the ADC and power it. `machine.ADC` would too, but waits for ever for one that does not answer."""
        mem32[self._resets + _RESET_SET] = _RESET_ADC
        mem32[self._resets + _RESET_CLEAR] = _RESET_ADC
        time.sleep_ms(1)
        if mem32[self._resets + _RESET_DONE] & _RESET_ADC:
            mem32[self._adc] = _CS_EN
            if mem32[self._adc] & _CS_EN:
                return
        raise Fault("the ADC does not answer: take the power off for a moment", FRONT_END)

    def choose_input(self) -> int:
        """Prepare the input, and return its bits of CS."""
        gpio = self._frontend["output"]
        ADC(Pin(gpio))  # turns the pad's digital side off
        return (gpio - _FIRST_ADC_GPIO) << _CS_AINSEL_SHIFT

    def start(self) -> None:
        """Arm the DMA, then start the ADC."""
        adc, control = self._adc, _CS_EN | self.choose_input()
        mem32[adc] = control
        mem32[adc + _FCS] = _FCS_EN | _FCS_DREQ_EN | _FCS_THRESH_1
        rate = self.fs << self._shift
        mem32[adc + _DIV] = (_ADC_CLOCK_HZ * 256 + rate // 2) // rate - 256  # a period is 1 + DIV / 256 clocks
        self._pins = LeadOffPins(self._frontend, 1)
        self.conversions.start(adc + _FIFO, self._request)
        mem32[adc] = control | _CS_START_MANY
        self.begin()

    def stop(self) -> None:
        """Release the ADC and the channels."""
        mem32[self._adc] = _CS_EN
        mem32[self._adc + _FCS] = 0
        self.conversions.stop()
        self._pins.close()

    def fetch(self) -> None:
        """Average the new conversions into the queue, if they are as many as the time should have brought."""
        ring, shift = self.conversions, self._shift
        due = self.pace.due()  # before the count and, below, after it: the collector may run in between
        count = ring.waiting() >> shift
        if not count:
            return
        position = ring.taken
        ring.take(count << shift)
        too_few = count < due - _SLACK and not self._is_still()
        if too_few or (count > due + _SLACK and count > self.pace.due() + _SLACK):
            self.lose(due)  # nothing tells which of them are the ones out of time
            return
        overwritten = count - ((_RING - _MARGIN) >> shift)
        if overwritten > 0:
            self.lose(overwritten)
            position += overwritten << shift
            count -= overwritten
        self.off = self._pins.look()
        good = count
        if self.off:
            self.repeat(CODE_OFF, count)
        elif count > self.room():
            self.lose(count)
        else:
            good = _decimate(
                ring.words, position, self.ring, self.origin, self.head, count, shift, self._low, self._high
            )
            self.advance(count)
        self.hear(good)

    def _is_still(self) -> bool:
        """Tell whether the ADC has stopped. What it gave then came before the shortfall, and is in time."""
        before = self.conversions.waiting()
        time.sleep_ms(_STILL_MS)
        return self.conversions.waiting() == before
