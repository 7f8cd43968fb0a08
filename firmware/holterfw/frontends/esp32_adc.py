"""An analog front end on the ESP32's ADC, read from a timer, since MicroPython offers no DMA there.

The timer's callback is soft: it comes late while a kernel, the collector or a flash write runs, and at most eight
calls wait. So the callbacks are not counted. The clock says which sample is due, and those passed over are marked.
"""

from machine import ADC, Pin, Timer
from micropython import const

from holterfw.frontends.leadoff import LeadOffPins
from holterfw.frontends.queue import BIAS, CODE_OFF, Queue

_HOLD_MS = const(40)  # two periods of mains, at which the lead-off outputs chatter


class Source(Queue):
    """Samples are millivolts at the pin, by the chip's factory calibration, limited to the lead's rails."""

    silence = "the timer that reads the ADC does not run"

    def __init__(self, settings: dict) -> None:
        super().__init__(settings)
        self._frontend = settings["board"]["frontend"]
        self._low = settings["leads"][0]["low"]
        self._high = settings["leads"][0]["high"]
        self._adc = ADC(Pin(self._frontend["output"]), atten=ADC.ATTN_11DB)  # type: ignore[call-arg]

    def start(self) -> None:
        """Start the count, and then the timer, so that no callback comes before its sample is due."""
        self._pins = LeadOffPins(self._frontend, self.fs * _HOLD_MS // 1000)
        self._timer = Timer(0)
        self.begin()
        self._timer.init(mode=Timer.PERIODIC, freq=self.fs, callback=self._on_timer)

    def stop(self) -> None:
        """Stop the timer."""
        self._timer.deinit()
        self._pins.close()

    def _on_timer(self, _timer: Timer) -> None:
        due = self.pace.due()
        if due < 1:  # a call that had queued up: its sample is accounted for
            return
        self.lose(due - 1)
        self.hear(1)
        millivolts = (self._adc.read_uv() + self._adc.read_uv()) // 2000
        self.off = self._pins.look()
        self.repeat(CODE_OFF if self.off else min(max(millivolts, self._low), self._high) + BIAS, 1)
