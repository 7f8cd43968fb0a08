"""One edit. It names times, and never a beat's or a family's number, so it means the same in any reading."""

import json
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from holter.analysis.labels import LABELS
from holter.analysis.names import RHYTHMS, SINUS
from holter.analysis.remarks import BOUNDS, DETAILS
from holter.base.spans import Span
from holter.dump.groups import LONGEST_RECORDING_SECONDS
from holter.errors import HolterError

SAME_BEAT_SECONDS = 0.15
"""An edit finds its beat within this, which is also how near two beats must be to match by ANSI/AAMI EC57."""

VERDICTS = ("confirm", "reject", "reopen")
MOST_LEADS = 3
LONGEST_TEXT = 20_000
_DECIMALS = 3  # half a sample is 0.98 ms at the highest rate, so a time to the millisecond names one sample

KEYS = {
    "relabel": ("label", "beats"),
    "normal": ("beats",),
    "add": ("label", "beats"),
    "delete": ("beats",),
    "mark": ("what", "from", "to"),
    "clear": ("what", "from", "to"),
    **dict.fromkeys(VERDICTS, ("what", "lead", "from", "to")),
    **{f"{verdict} all": ("findings",) for verdict in VERDICTS},
    "exclude": ("lead",),
    "include": ("lead",),
    "bound": ("what", "from", "to", "ms", "everywhere"),
    "caliper": ("lead", "from", "to", "mv", "text"),
    "note": ("at", "text"),
    "diary": ("at", "text"),
    "strip": ("from", "to", "text"),
    "omit": ("what", "from", "to"),
    "restore": ("what", "from", "to"),
    "describe": ("what", "text"),
    "conclude": ("text",),
    "sign": ("text", "reading"),
}
"""What a step can do, and the keys that it has besides "do", "reopens" and "when"."""

_OPTIONAL = ("ms", "everywhere", "mv", "reading", "reopens", "when")  # and the "lead" of a verdict
_AS_GIVEN = ("label", "what", "lead", "text", "everywhere", "reading", "when")
_CHOICES: dict[str, Collection[str]] = {"mark": RHYTHMS, "bound": BOUNDS, "describe": DETAILS}
_CHOICES["clear"] = [name for name in RHYTHMS if name != SINUS]


class Finding(NamedTuple):
    """How a verdict names what it is on: by its kind, and the seconds of its two ends."""

    what: str
    start: float
    stop: float
    lead: int | None = None

    def span(self, fs: float) -> Span:
        return round(self.start * fs), round(self.stop * fs)

    def given(self) -> dict[str, Any]:
        """As the file holds it."""
        lead = {} if self.lead is None else {"lead": self.lead}
        return {"what": self.what, **lead, "from": self.start, "to": self.stop}


def _is_number(value: Any, least: float, most: float) -> bool:
    return type(value) in (int, float) and least <= value <= most


def _is_time(value: Any) -> bool:
    return _is_number(value, 0, LONGEST_RECORDING_SECONDS)


def _are_times(value: Any) -> bool:
    numbers = isinstance(value, list) and set(map(type, value)) <= {int, float}
    return numbers and (not value or (_is_time(min(value)) and _is_time(max(value)) and not math.isnan(sum(value))))


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and len(value) <= LONGEST_TEXT


def _are_findings(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


_TIME = (_is_time, "seconds from the start")
_TEXT = (_is_text, f"text of at most {LONGEST_TEXT:,} characters")
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "label": (lambda value: value in list(LABELS), f"one of {' '.join(LABELS)}"),
    "beats": (_are_times, "a list of seconds from the start"),
    "lead": (lambda value: type(value) is int and 0 <= value < MOST_LEADS, "0, 1 or 2"),
    "ms": (lambda value: _is_number(value, -1000, 1000), "milliseconds from the R peak, within 1,000"),
    "everywhere": (lambda value: type(value) is bool, "true or false"),
    "mv": (lambda value: _is_number(value, -1000, 1000), "millivolts, within 1,000"),
    **dict.fromkeys(("findings", "reopens"), (_are_findings, 'a list of findings, each with "what", "from" and "to"')),
    **dict.fromkeys(("at", "from", "to"), _TIME),
    **dict.fromkeys(("what", "text", "reading", "when"), _TEXT),
}


def seconds_of(samples: npt.ArrayLike, fs: float) -> Any:
    """Return a sample, or a list of them, as a step holds it."""
    return np.round(np.asarray(samples) / fs, _DECIMALS).tolist()


@dataclass(frozen=True, eq=False)
class Step:
    """An edit, with its times in seconds from the start. `line` is how the file holds it."""

    line: str
    do: str
    label: str = ""
    beats: npt.NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    what: str = ""  # one of RHYTHMS, BOUNDS or DETAILS, or the kind of a finding or of a strip
    lead: int | None = None
    start: float = 0
    stop: float = 0
    text: str = ""
    value: float | None = None  # its "ms" or its "mv"
    everywhere: bool = False  # whether a bound moves as far in the other average beats
    findings: tuple[Finding, ...] = ()  # that its verdict is on
    reopens: tuple[Finding, ...] = ()  # confirmed ones that it undoes, with its maker's leave
    reading: str = ""  # a checksum of what was signed
    when: str = ""

    @classmethod
    def of(cls, given: Any) -> "Step":
        """Check a step as JSON gives it."""
        if not isinstance(given, dict) or given.get("do") not in list(KEYS):
            raise HolterError(f'"do" must be one of {", ".join(KEYS)}')
        do = given["do"]
        values = {"do": do} | _checked(do, given, ("do", *KEYS[do], "reopens", "when"))
        own = {key: values[key] for key in _AS_GIVEN if key in values}
        own["start"], own["stop"] = (values.get(key) or values.get("at") or 0 for key in ("from", "to"))
        own["value"], own["beats"] = values.get("ms", values.get("mv")), np.array(values.get("beats", ()), float)
        own["reopens"] = _findings(values.get("reopens", ()))
        own["findings"] = _findings([values] if do in VERDICTS else values.get("findings", ()))
        return cls(json.dumps(values, ensure_ascii=False), do, **own)

    @property
    def verdict(self) -> str:
        """One of VERDICTS, whether on one finding or on many; empty for any other step."""
        return verb if (verb := self.do.removesuffix(" all")) in VERDICTS else ""

    @property
    def kind(self) -> str:
        """That of the remark which it makes, if it makes one."""
        if self.everywhere:
            return "bounds"
        return {"describe": self.what, "conclude": "conclusion", "omit": "omitted"}.get(self.do, self.do)

    def span(self, fs: float) -> Span:
        return round(self.start * fs), round(self.stop * fs)

    @cached_property
    def words(self) -> str:
        """What it does, to follow "Undo"."""
        if self.do.endswith(" all"):
            kinds = ", ".join(dict.fromkeys(each.what for each in self.findings))
            return f"{self.verdict} {counted(len(self.findings), 'finding')} ({kinds})"
        beats, lead = counted(len(self.beats), "beat"), f"lead {(self.lead or 0) + 1}"
        write, add = ("write", "add") if self.text else ("remove", "remove")
        named = {
            "relabel": f"label {beats} {self.label}",
            "normal": f"label {beats} normal",
            "add": f"add {beats}",
            "delete": f"delete {beats}",
            "exclude": f"leave out {lead}",
            "include": f"put back {lead}",
            "bound": f"{'put back' if self.value is None else 'move'} the {self.what}",
            "caliper": f"{add} a measurement",
            "note": f"{write} a note",
            "diary": f"{write} a diary entry",
            "strip": f"{add} a strip",
            "omit": "leave out strips",
            "restore": "put back strips",
            "describe": f"{write} “{DETAILS.get(self.what)}”",
            "conclude": "write the conclusion",
            "sign": "sign" if self.text else "remove the signature",
        }
        return named.get(self.do, f"{self.do} {self.what}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _checked(do: str, given: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """The values of a step, or of a finding within one, in the order of `keys`."""
    if unknown := sorted(set(given) - set(keys)):
        raise HolterError(f'"{do}" takes no {json.dumps(unknown[0])}')
    values = {}
    for key in (key for key in keys if key != "do"):
        holds, rule = _RULES[key]
        if key not in given and (key in _OPTIONAL or (key == "lead" and "what" in keys)):
            continue
        if not holds(value := given.get(key)):
            raise HolterError(f'"{key}" must be {rule}')
        if holds is _are_findings:
            value = [_checked(key, each, KEYS["confirm"]) for each in given[key]]
        # Half of a surrogate pair, which JSON can hold, has no UTF-8.
        values[key] = value.encode(errors="replace").decode() if isinstance(value, str) else value
    if do in _CHOICES and given["what"] not in _CHOICES[do]:
        raise HolterError(f'"what" must be one of {", ".join(_CHOICES[do])}')
    if given.get("to", 0) < given.get("from", 0):
        raise HolterError('"to" must not be before "from"')
    return values


def _findings(given: Collection[dict[str, Any]]) -> tuple[Finding, ...]:
    return tuple(Finding(each["what"], each["from"], each["to"], each.get("lead")) for each in given)
