"""The flags of `holter replay` that make a simulated board's life hard."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from holter.base import arguments
from holter.base.times import Time, format_time, parse_time
from holter.errors import HolterError, flag_of

if TYPE_CHECKING:
    from holtersim.parts.body import LeadOff
    from holtersim.parts.faults import Faults


@dataclass(frozen=True)
class Injected:
    """The flags that inject faults. Times count from the start of the replay."""

    power_cut: Sequence[Time] | None = None
    stall: Sequence[Time] | None = None  # "400": milliseconds, again and again; "3000@1:30": once
    lead_off: Sequence[str] | None = None  # "60-75", or the pair (60, 75); "60-75@2": of the second lead alone
    press: Sequence[Time] | None = None
    free_kb: int | None = None

    def __post_init__(self) -> None:
        repeatable = ("power_cut", "stall", "lead_off", "press")
        arguments.settle(self, **{name: _texts(getattr(self, name)) or None for name in repeatable})
        if self.free_kb is not None:
            arguments.settle(self, free_kb=arguments.whole("--free-kb", self.free_kb))
            if self.free_kb < 0:
                raise HolterError(f"--free-kb {self.free_kb} is less than none")

    @property
    def free_bytes(self) -> int | None:
        return None if self.free_kb is None else 1024 * self.free_kb

    def flags(self) -> list[str]:
        """Return the flags that were given."""
        return [flag_of(field.name) for field in fields(self) if getattr(self, field.name) is not None]

    def faults(self, seconds: float, leads: int = 1) -> "Faults":
        """Return the faults for a signal of this length, on a board with so many leads."""
        from holtersim.parts.faults import Faults, Stall  # slow to import, and most replays need none

        def moment(flag: str, text: str) -> float:
            if (time := parse_time(text)) >= seconds:
                raise HolterError(f"{flag} {text} is at or after the end, {format_time(seconds)}")
            return time

        def stall(text: str) -> Stall:
            length, at, time = text.partition("@")
            milliseconds = length.strip().removesuffix("ms")
            if not milliseconds.replace(".", "", 1).isdecimal() or not 1 <= float(milliseconds) <= 60_000:
                raise HolterError(f"--stall {text} is not 1 to 60000 milliseconds, such as 400 or 3000@1:30")
            return Stall(float(milliseconds) / 1000, moment("--stall at", time) if at else None)

        def span(text: str) -> "LeadOff":
            times, at, lead = text.partition("@")
            first, dash, past = times.partition("-")
            if not (first and dash and past) or parse_time(past) <= parse_time(first):
                raise HolterError(f"--lead-off {text} is not a time and a later one, such as 60-75")
            numbers = [str(number + 1) for number in range(leads)]
            if at and lead.strip() not in numbers:
                raise HolterError(f"--lead-off {text} names no lead of this board: after @ give {' or '.join(numbers)}")
            off, on = moment("--lead-off", first), parse_time(past)
            return (off, on, int(lead) - 1) if at else (off, on)

        return Faults(
            power_cuts=[moment("--power-cut", text) for text in _texts(self.power_cut)],
            stalls=[stall(text) for text in _texts(self.stall)],
            lead_off=[span(text) for text in _texts(self.lead_off)],
            presses=[moment("--press", text) for text in _texts(self.press)],
        )


def _texts(values: Any) -> list[str]:
    """Return, as the command line has them, the items of a flag that may be repeated, or hold several with commas."""
    return [text for value in arguments.listed(values) for text in _text(value).split(",")]


def _text(value: Any) -> str:
    """Write a time as seconds, and a pair of times as a span."""
    times = arguments.listed(value)
    return "-".join(time if isinstance(time, str) else f"{parse_time(time):.15g}" for time in times)
