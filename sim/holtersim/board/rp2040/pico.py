"""A Raspberry Pi Pico on unmodified rp2040py: slow, and the reference that the board engine is held against."""

from collections.abc import Callable

from rp2040py import RP2040
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch

from holtersim.board.machine import PROMPT
from holtersim.board.rp2040.emulated import Emulated
from holtersim.board.rp2040.layout import FILES_SIZE, FILES_START, FLASH_START, SECTOR, UF2_BLOCK

__all__ = ["BOOTROM_B1", "FILES_SIZE", "FILES_START", "FLASH_START", "PROMPT", "SECTOR", "UF2_BLOCK", "Pico"]


class Pico(Emulated):
    """The clock moves every `tick_batch` instructions, or when an alarm is due: 32 take under a microsecond."""

    def __init__(self, uf2: bytes, tick_batch: int = 32) -> None:
        super().__init__(RP2040(), uf2)
        self.stopped = True  # `execute_batch` reads this, `clock` and `rp2040`
        self._tick_batch = tick_batch
        self._pio = self.rp2040.pio
        self.rp2040.watchdog.on_watchdog_trigger = self._reset
        self._divide = self.rp2040.sio.update_hardware_divider
        self.rp2040.sio.update_hardware_divider = self._divide_meanwhile

    @property
    def busy_cycles(self) -> int:
        """Cycles spent awake since the last reset."""
        return int(self.rp2040.core.cycles)

    def run(self, seconds: float) -> None:
        self._deadline.schedule(seconds * 1e9)
        self.stopped = False
        # The PIO does not run here: asking both blocks after every instruction whether they do is slow.
        self.rp2040.pio = []
        try:
            while not self.stopped:
                execute_batch(self, self._tick_batch)
        finally:
            self.rp2040.pio = self._pio

    def stop(self) -> None:
        self.stopped = True

    def connect_adc(self, convert: Callable[[], int | None]) -> None:
        adc = self.rp2040.adc
        start = adc.on_adc_read

        def sample(channel: int) -> None:
            if (code := convert()) is not None:
                adc.channel_values[channel] = code
                start(channel)

        adc.on_adc_read = sample

    def _divide_meanwhile(self, signed: bool) -> None:
        """The divider works beside the CPU, whose own code waits for it; rp2040py would count that time twice."""
        cycles = self.rp2040.core.cycles
        self._divide(signed)
        self.rp2040.core.cycles = cycles

    def _reset(self) -> None:
        self.resets += 1
        running, self.rp2040.pio = self.rp2040.pio, self._pio
        self.rp2040.enter_reset(from_watchdog=True)
        self.rp2040.leave_reset()
        self.rp2040.pio = running
