"""The limits that turn beats into events."""

from dataclasses import dataclass

from holter.base import arguments
from holter.errors import HolterError, flag_of


@dataclass(frozen=True)
class Thresholds:
    """Each field is an option of `holter info` and `holter report`, and a keyword of `Recording.events`."""

    brady: float = 50.0  # beats a minute: bradycardia is slower than this
    tachy: float = 100.0  # beats a minute: tachycardia is faster than this
    sustain: float = 15.0  # seconds that either must last
    pause: float = 2.0  # seconds between two beats, or more
    rate_window: float = 6.0  # seconds that a heart rate is averaged over, or just more

    def __post_init__(self) -> None:
        arguments.settle(self, **{name: arguments.positive(flag_of(name), value) for name, value in vars(self).items()})
        if self.brady >= self.tachy:
            raise HolterError(f"--brady ({self.brady:g}) must be below --tachy ({self.tachy:g})")
