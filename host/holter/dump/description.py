"""What a dump says about its recording: lines of text, each a letter and a value."""

import math
from dataclasses import dataclass, field
from datetime import datetime, time

from holter.base import arguments
from holter.dump.errors import Corrupt
from holter.errors import HolterError

_TEXT_FIELDS = {"n": "name", "c": "codec", "b": "board", "f": "frontend", "d": "detector"}
_LONGEST_TEXT = 80


@dataclass(frozen=True)
class Lead:
    """One signal. Millivolts are `(count - zero) / gain`; if it is not `calibrated`, the gain is only a guess."""

    name: str
    gain: float = 200.0
    zero: int = 0
    bits: int = 16
    calibrated: bool = True
    centre: int | None = None  # the middle of the converter's range, where that is not `zero`

    def __post_init__(self) -> None:
        gain, bits = arguments.number("a lead's gain", self.gain), arguments.whole("a lead's bits", self.bits)
        if not (math.isfinite(gain) and gain):
            raise HolterError(f"the gain of {self.name} is {gain:g}: it must be counts a millivolt, and not 0")
        if bits < 1:
            raise HolterError(f"{self.name} has {bits} bits: it must have 1 or more")
        arguments.settle(
            self,
            name=str(self.name),
            gain=gain,
            zero=arguments.whole("a lead's zero", self.zero),
            bits=bits,
            calibrated=bool(self.calibrated),
            centre=None if self.centre is None else arguments.whole("a lead's centre", self.centre),
        )

    @property
    def rails(self) -> tuple[int, int]:
        """The lowest and highest count that the converter gives."""
        centre, half = self.zero if self.centre is None else self.centre, 1 << (self.bits - 1)
        return centre - half, centre + half - 1


@dataclass(frozen=True)
class Description:
    """How a recording was made. `options` holds the codec's flags, and `from` and `input_fs` for a replay."""

    fs: float
    leads: tuple[Lead, ...]
    name: str = ""
    codec: str = "lossless"
    board: str = "pico"
    frontend: str = "ideal"
    detector: str = "default"
    band: tuple[float, float] | None = None  # Hz
    options: dict[str, str] = field(default_factory=dict)
    start: datetime | None = None
    time_of_day: time | None = None  # of the start; it may be known without the date
    version: int = field(default=1, compare=False, kw_only=True)  # of the format: the frames say it, and not the text

    def text(self) -> str:
        """Return the lines that the firmware stores, leaving out what has its default value."""
        lines = [f"r{_number(self.fs)}"]
        for lead in self.leads:
            gain = _number(lead.gain) + ("" if lead.calibrated else "?")
            centre = "" if lead.centre in (None, lead.zero) else f"\t{lead.centre}"
            lines.append(f"l{_plain(lead.name)}\t{gain}\t{lead.zero}\t{lead.bits}{centre}")
        for key, name in _TEXT_FIELDS.items():
            if getattr(self, name) != getattr(Description, name):
                lines.append(key + _plain(getattr(self, name)))
        if self.band:
            lines.append(f"p{_number(self.band[0])}\t{_number(self.band[1])}")
        lines += [f"o{key}={_plain(value)}" for key, value in self.options.items()]
        if moment := self.start or self.time_of_day:
            lines.append(f"t{moment.isoformat()}")
        return "".join(f"{line}\n" for line in lines)

    @classmethod
    def parse(cls, data: bytes) -> "Description":
        """Read the stored lines. Those with a letter that this version does not know are passed over."""
        lines = [(line[:1], line[1:]) for line in data.decode(errors="replace").split("\n")]
        values = dict(lines)
        try:
            start = datetime.fromisoformat(values["t"]) if "T" in values.get("t", "") else None
            low, _, high = values.get("p", "").partition("\t")
            description = cls(
                fs=float(values["r"]),
                leads=tuple(_parse_lead(value) for key, value in lines if key == "l"),
                band=(float(low), float(high)) if low else None,
                options=dict(value.partition("=")[::2] for key, value in lines if key == "o"),
                start=start,
                time_of_day=time.fromisoformat(values["t"].rpartition("T")[2]) if "t" in values else None,
                version=1,
                **{name: _plain(values[key]) for key, name in _TEXT_FIELDS.items() if key in values},
            )
        except (KeyError, ValueError, HolterError) as error:
            raise Corrupt(f"its description cannot be read ({error})") from None
        if not (124.5 <= description.fs <= 512.5 and 1 <= len(description.leads) <= 3):
            raise Corrupt("its description gives an impossible rate or number of leads")
        return description


def _parse_lead(text: str) -> Lead:
    name, gain, zero, bits, *rest = text.split("\t")
    centre = int(rest[0]) if rest else None
    try:
        lead = Lead(_plain(name), float(gain.rstrip("?")), int(zero), int(bits), not gain.endswith("?"), centre)
    except HolterError as error:
        raise ValueError(f"impossible lead: {error}") from None
    offset = max(abs(lead.zero), abs(centre or 0))
    if offset >= 1 << 31 or lead.bits > 32:
        raise ValueError(f"impossible lead {text!r}")
    return lead


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _plain(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text[:_LONGEST_TEXT])
