"""The flags that say how much a lossy codec may lose: --error, --prd and --fit."""

import math
from dataclasses import dataclass, field

from holter.base.times import Time, format_time, parse_time
from holter.dump import Description
from holter.errors import HolterError

DEFAULT_ERROR_UV = 25.0
"""A quarter of the smallest square on ECG paper."""

_LARGEST_ERROR_UV = 10_000
_LONGEST_FIT_SECONDS = 14 * 86400
# Bits a second. Frames, beats and ST take up to the first figure on noise, whatever the codec does; each lead needs
# the second to hold even its baseline.
_OVERHEAD_RATE = 40
_LEAST_LEAD_RATE = 8
_FIXED_BYTES = 2048  # the description, the ending and the firmware's own margin
_READABLE_LEAD_RATE = 55  # bits a second and lead, overhead apart, below which a typical ECG is off by over 40 µV
_USUAL_OVERHEAD_RATE = 18


@dataclass(frozen=True)
class Bound:
    """What the flags come to."""

    settings: dict[str, int] = field(default_factory=dict)  # for the firmware
    options: dict[str, str] = field(default_factory=dict)  # for the dump's description


def choose(
    codec: str, error: float | None, prd: float | None, fit: Time | None, recording: Description, capacity: int | None
) -> Bound:
    """Check the flags against each other and the codec. `capacity` is the board's free space in bytes, if known."""
    given = [flag for flag, value in (("--error", error), ("--prd", prd), ("--fit", fit)) if value is not None]
    if len(given) > 1:
        raise HolterError(f"{' and '.join(given)} contradict each other: give one of them")
    if fit is not None:
        if codec != "wavelet":
            raise HolterError(f"--fit contradicts --codec {codec}: it steers only --codec wavelet")
        return _fit(fit, recording, capacity)
    if codec == "lossless":
        if given:
            raise HolterError(f"{given[0]} contradicts --codec lossless, which has no error: add --codec wavelet")
        return Bound()
    if prd is None:
        return _error(DEFAULT_ERROR_UV if error is None else error, recording)
    if not 0 <= prd < 100:
        raise HolterError(f"--prd {prd:g} is out of range: give a percentage from 0 to below 100")
    return Bound({"prd_ppm": math.floor(prd * 10_000 + 1e-6)}, {"prd": f"{prd:g}"})


def fit_warnings(settings: dict) -> list[str]:
    """Return, before anything is recorded, the warning that the firmware's `settings` leave too little room for ST."""
    if "fit_seconds" not in settings or "capacity" not in settings:
        return []
    rate = 8 * settings["capacity"] / settings["fit_seconds"]
    if rate >= _USUAL_OVERHEAD_RATE + _READABLE_LEAD_RATE * len(settings["leads"]):
        return []
    return [
        f"--fit leaves {rate:.0f} bits a second, so the error is likely to be too high to read ST from the signal; "
        "fit a shorter time or fewer leads"
    ]


def count_nanovolts(gain: float) -> int:
    """Return the size of a count as the firmware knows it."""
    return min(max(round(1e6 / abs(gain)), 1), 1_000_000)


def _error(error: float, recording: Description) -> Bound:
    if not 0 <= error <= _LARGEST_ERROR_UV:
        raise HolterError(f"--error {error:g} is out of range: give microvolts from 0 to {_LARGEST_ERROR_UV}")
    # Where rounding makes a count seem smaller than it is, the bound shrinks with it.
    seeming = min(1.0, *(count_nanovolts(lead.gain) * abs(lead.gain) / 1e6 for lead in recording.leads))
    settings = {"error_nv": math.floor(error * 1000 * seeming + 1e-6), "minute": round(60 * recording.fs)}
    return Bound(settings, {"error": f"{error:g}"})


def _fit(fit: Time, recording: Description, capacity: int | None) -> Bound:
    try:
        seconds = parse_time(fit)
    except HolterError as error:
        raise HolterError(f"--fit {error}") from None
    if not 1 <= seconds <= _LONGEST_FIT_SECONDS:
        raise HolterError(f"--fit {fit} is out of range: give 1 s to {_LONGEST_FIT_SECONDS // 86400} days")
    # The firmware counts seconds at a whole rate.
    settings = {"fit_seconds": math.ceil(seconds * recording.fs / round(recording.fs))}
    if capacity is not None:
        longest = 8 * max(0, capacity - _FIXED_BYTES) / (_OVERHEAD_RATE + _LEAST_LEAD_RATE * len(recording.leads))
        if seconds > longest:
            raise HolterError(
                f"--fit {fit} cannot be met: the {capacity:,} bytes free on {recording.board} hold at most "
                f"{format_time(longest)}, at any error"
            )
        settings["capacity"] = capacity
    return Bound(settings, {"fit": f"{math.ceil(seconds)}"})
