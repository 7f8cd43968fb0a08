"""Turns the user's choices into the firmware's settings, and refuses those that cannot work."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from holter.base import arguments
from holter.base.times import Time
from holter.dump import Description, Lead, codecs
from holter.errors import HolterError, flag_of
from holter.settings import bounds

DETECTORS = ("default", "wavelet", "window")
MAINS = ("50", "60")
KNOTS = ("adaptive", "uniform")
MOST_CODES = 1024  # the decoder's limit. A board has room for a few dozen


def _of_codec(codec: str, allowed: Collection[str] | range) -> Any:
    """Return a field of Options that belongs to one codec, which finds it in its settings under the same name."""
    return field(default=None, metadata={"codec": codec, "allowed": allowed})


@dataclass(frozen=True)
class Options:
    """What to record and how: the flags that `replay`, `build` and `flash` share."""

    codec: str = "lossless"
    error: float | None = None  # µV RMS, in every minute
    prd: float | None = None  # per cent, over the recording
    fit: Time | None = None  # the duration that must fit the board
    band: str | Sequence[float] | None = None  # "1-25" or (1, 25), in Hz
    detector: str = "default"
    mains: int | None = None  # 50 or 60 Hz
    knots: str | None = _of_codec("bspline", KNOTS)
    codes: int | None = _of_codec("codebook", range(1, MOST_CODES + 1))  # the size of the book

    def __post_init__(self) -> None:
        for name, convert in (("error", arguments.number), ("prd", arguments.number), ("mains", arguments.whole)):
            if getattr(self, name) is not None:
                arguments.settle(self, **{name: convert(flag_of(name), getattr(self, name))})


def check_choice(flag: str, value: str, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of a flag's choices."""
    if value not in list(choices):
        raise HolterError(f"{flag} {value} is not known; choose from {', '.join(choices)}")


def check_mains(mains: Any) -> int:
    """Return the frequency of the mains, if it is one of MAINS."""
    hertz = arguments.whole("--mains", mains)
    check_choice("--mains", str(hertz), MAINS)
    return hertz


def check_room(flag: str, leads: Iterable[Lead]) -> None:
    """Refuse to filter a lead whose zero, on which the result is centred, is at or past the end of 16 bits."""
    for lead in leads:
        if abs(lead.zero) > 30_000:
            raise HolterError(f"{flag} centres {lead.name} on its zero, {lead.zero}, which leaves no room in 16 bits")


def firmware_settings(options: Options, recording: Description, capacity: int | None = None) -> dict[str, Any]:
    """Return the settings, integers and text only, for a recording of the given rate, leads, board and name.

    `capacity` is the free space for `fit`, in bytes. A board puts in its own figure when it starts to record.
    """
    check_choice("--codec", options.codec, codecs.MODULES)
    check_choice("--detector", options.detector, DETECTORS)
    band = _band(options.band, recording.fs)
    bound = bounds.choose(options.codec, options.error, options.prd, options.fit, recording, capacity)
    method = _method_settings(options)
    noted = {name: str(value) for name, value in method.items()}
    recording = replace(recording, options=recording.options | bound.options | noted)
    settings: dict[str, Any] = {
        "fs": round(recording.fs),
        "leads": [
            {
                "zero": _clamp(lead.zero),
                "nv": bounds.count_nanovolts(lead.gain),
                "low": _clamp(lead.rails[0]),
                "high": _clamp(lead.rails[1]),
            }
            for lead in recording.leads
        ],
        "codec": options.codec,
        "detector": options.detector,
        **bound.settings,
        **method,
    }
    if band:
        check_room("--band", recording.leads)
        settings["band"] = [round(1000 * edge) for edge in band]
    if options.mains is not None:
        settings["mains"] = check_mains(options.mains)
        recording = replace(recording, options={**recording.options, "mains": str(options.mains)})
    settings["description"] = replace(recording, codec=options.codec, detector=options.detector, band=band).text()
    return settings


def codec_warnings(codec: str, fs: float) -> list[str]:
    """Return the warning, if it is due, that a codec does not suit a rate."""
    if codec != "wavelet-fractal" or fs > 200:
        return []
    return [
        f"wavelet-fractal is unsuitable at 200 Hz and below: at {fs:g} Hz it drops all above {fs / 4:g} Hz, and must "
        "code much of each QRS complex again to hold the bound; use --codec wavelet or fractal"
    ]


def _method_settings(options: Options) -> dict[str, Any]:
    """Check the flags that belong to one codec."""
    chosen = {}
    for option in fields(options):
        value, flag = getattr(options, option.name), flag_of(option.name)
        if value is None or not option.metadata:
            continue
        codec, allowed = option.metadata["codec"], option.metadata["allowed"]
        if options.codec != codec:
            raise HolterError(f"{flag} contradicts --codec {options.codec}: it is for --codec {codec}")
        if isinstance(allowed, range):
            value = arguments.whole(flag, value)
            if value not in allowed:
                raise HolterError(f"{flag} {value} is out of range: give {allowed[0]} to {allowed[-1]}")
        else:
            check_choice(flag, value, allowed)
        chosen[option.name] = value
    return chosen


def _clamp(count: int) -> int:
    return min(max(count, -32768), 32767)


def _band(band: str | Sequence[float] | None, fs: float) -> tuple[float, float] | None:
    if band is None:
        return None
    numbers = (f"{arguments.number('an edge of --band', edge):g}" for edge in arguments.listed(band))
    text = band if isinstance(band, str) else "-".join(numbers)
    edges = re.fullmatch(r"(\d*\.?\d+) ?- ?(\d*\.?\d+)", text.strip())
    if not edges:
        raise HolterError(f"--band {text} is not two frequencies in Hz, such as 1-25")
    low, high = float(edges[1]), float(edges[2])
    if not (0.05 <= low <= 10 and max(5, 2 * low) <= high <= 0.45 * fs):
        raise HolterError(
            f"--band {text} is out of range: the low edge is 0.05 to 10 Hz, and the high one at least twice that, "
            f"from 5 to {0.45 * fs:g} Hz at this rate"
        )
    return low, high
