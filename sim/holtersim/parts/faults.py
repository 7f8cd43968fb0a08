"""What can be made to go wrong. Times are seconds of the signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from holtersim.fast.models.cpu import POWER_CUT, Cpu
from holtersim.parts.body import LeadOff


@dataclass(frozen=True)
class Stall:
    """Storage that stays busy for `seconds`: once, the first time after `at`, or again and again if `at` is None."""

    seconds: float
    at: float | None = None


@dataclass(frozen=True)
class Faults:
    """The events of a run."""

    power_cuts: Sequence[float] = ()
    stalls: Sequence[Stall] = ()
    lead_off: Sequence[LeadOff] = ()
    presses: Sequence[float] = ()
    clock_ppm: float = 0.0  # by which the clock of a front end that has its own runs fast
    seed: int = 0
    adc_needs_clock: bool = False  # as one RP2040 is reported to: its ADC reads 0 while the processor is the slower
    silences: Sequence[tuple[float, float]] = ()  # in which an RP2's ADC gives nothing, however it is restarted

    def is_silent(self, seconds: ArrayLike) -> NDArray[np.bool_]:
        """Tell which of some times lie in one of the `silences`."""
        times = np.asarray(seconds)[..., None]
        firsts, pasts = np.reshape(self.silences, (-1, 2)).T
        return np.asarray(((times >= firsts) & (times < pasts)).any(axis=-1))


class Injector:
    """Decides how long each write to storage takes, and whether the power fails in it."""

    def __init__(self, faults: Faults) -> None:
        self.random = np.random.default_rng(faults.seed)
        self.writes = 0  # page programs, erases and sector writes so far
        self.cut_at_write: int | None = None  # the power fails at a random moment of the write with this number
        self.stalls = 0
        self.writing_seconds = 0.0
        self._repeated = max((stall.seconds for stall in faults.stalls if stall.at is None), default=0.0)
        self._single = sorted((stall.at, stall.seconds) for stall in faults.stalls if stall.at is not None)

    def writing_share(self, cpu: Cpu) -> float:
        """Return the share of the signal so far for which the storage was being written."""
        return min(1.0, self.writing_seconds / max(cpu.signal_seconds, 1e-9))

    def begin_write(self, cpu: Cpu, usual: float, may_stall: bool) -> float:
        """Return the seconds that a write takes which begins now."""
        seconds = usual
        if may_stall:
            due = self._single and cpu.sampling and self._single[0][0] <= cpu.signal_seconds
            seconds = max(usual, self._single.pop(0)[1] if due else self._repeated)
            self.stalls += seconds > usual
        self.writes += 1
        self.writing_seconds += seconds
        if self.writes == self.cut_at_write:
            cpu.after(seconds * self.random.random(), lambda: cpu.reset(POWER_CUT))
        return seconds
