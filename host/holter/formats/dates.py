"""Reads a date and a time of day, as headers of any origin write them."""

import contextlib
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from holter.formats.terms import fold

# How the name of each month begins, in English and the other languages of western Europe.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "ma[yij]|mei|mag", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ck]t|ott|out", "nov", "de[cz]|dic"),
)
_CLOCK = re.compile(r"(?<![\d:+-])(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?(?![\d:])(?: ?([AaPp])\.?[Mm]\b)?")
_AFTERNOON = re.compile("午後|下午|오후")
_EASTERN = re.compile(r"(\d{4}) ?[年년.] ?(\d\d?) ?[月월.] ?(\d\d?)")
_ISO_DATE = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)")
_OTHER_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_ANY_DATE = re.compile(r"\d+([-/.])\d+\1\d+")


@dataclass(frozen=True)
class Moment:
    """What one piece of text says. `unclear` is that text, if it has a date that cannot be read for certain."""

    day: date | None = None
    seconds: float | None = None  # after midnight
    unclear: str = ""

    @property
    def start(self) -> datetime | None:
        if self.day is None or self.seconds is None:
            return None
        return datetime.combine(self.day, time()) + timedelta(seconds=self.seconds)

    @property
    def time_of_day(self) -> time | None:
        return None if self.seconds is None else (datetime.min + timedelta(seconds=self.seconds)).time()

    @classmethod
    def at(cls, start: datetime) -> "Moment":
        return cls(start.date(), (start - datetime.combine(start, time())).total_seconds())


def moment(text: str) -> Moment:
    """Return the date and the time in `text`, in either order. A zone is dropped: a dump keeps local time."""
    seconds, rest = None, text
    if found := _CLOCK.search(text):
        hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
        if half := found[4] or ("p" if _AFTERNOON.search(text) else ""):
            hour = hour % 12 + 12 * (half in "pP")
        if hour < 24 and minute < 60 and second < 60:
            seconds = 3600 * hour + 60 * minute + second
        rest = text[: found.start()] + " " + re.sub(r"^ ?[+-]\d\d:?\d\d\b", "", text[found.end() :])
    dated = day(rest) or _spelled_day(rest)
    return Moment(dated, seconds, text if dated is None and _ANY_DATE.search(rest) else "")


def day(text: str) -> date | None:
    """Return the date in some text; None if there is none, or if day and month cannot be told apart."""
    with contextlib.suppress(ValueError):
        if match := _ISO_DATE.search(text):
            return date(int(match[1]), int(match[3]), int(match[4]))
        if match := _OTHER_DATE.search(text):
            first, second, year = int(match[1]), int(match[3]), int(match[4])
            if match[2] == "." or first > 12 or first == second:
                return date(year, second, first)
            return date(year, first, second) if second > 12 else None
    return None


def has_date(text: str) -> bool:
    return bool(_ISO_DATE.search(text) or _OTHER_DATE.search(text))


def _spelled_day(text: str) -> date | None:
    with contextlib.suppress(ValueError):
        if found := _EASTERN.search(text):
            return date(*map(int, found.groups()))
        words = re.findall(r"[a-z]+|\d+", fold(text))
        months = [number for word in words for number, start in enumerate(_MONTHS, 1) if re.match(start, word)]
        years, days = ([int(word) for word in words if re.fullmatch(form, word)] for form in (r"\d{4}", r"\d\d?"))
        if months and len(years) == len(days) == 1:
            return date(years[0], months[-1], days[0])  # the last, since mardi and martes come before it
    return None
