"""Reads the rate, unit, leads and start from the lines above the samples. Each must come from a key that means it."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from holter.formats import terms
from holter.formats.dates import Moment, moment
from holter.formats.table.columns import SECONDS, Facts, Rate, time_unit
from holter.formats.text import cells

# What a key means, by its folded words. The first that fits counts.
_KEYS = {
    "private": r"birth|\bborn\b|\bd ?o ?b\b|geb(?:urt|oor)|^geb\b|naissance|\bnee? le\b|na[sc]+im|nascita|naixe|nasteri"
    r"|urodz|narozen|narod|rodjen|fodel|fodsel|syntyma|szulet|dogum|lahir|ngay sinh|рожд|народж|γεννησ|לידה|ميلاد"
    r"|生年|出生|生日|생년|imie|nazwisko|jmeno|^имя|фио|пациент|姓名|氏名|名前|이름"
    r"|^(?:(?:first|last|full|sur|patient|subject|user|nach|vor) ?)?(?:name|nom|nombre|nome|naam|namn|navn|nimi|nev)$"
    r"|^(?:pa[tzc]i?ente?|subject|participant|user|operator|doctor)(?: id)?$",
    "filter": r"filt|pass|notch|mains|netz|line freq|power|band|cut ?off|corner|alias|\b(?:[lh]pf?|hum|baud)\b"
    r"|clock freq|фильтр|滤波|フィルタ|heart|herz|puls|cardiaque|cardiaca|чсс|心率|心拍",
    "interval": r"sampl\w* ?(?:interval|period|time)|abtast(?:intervall|zeit)"
    r"|^(?:x |time )?(?:interval|increment|step)\b|^(?:dt|delta [tx])\b",
    "rate": r"sampl\w* ?(?:rate|fre[qk])|^sampl(?:ing|ed)(?: k?hz)?$|sampl(?:ing|ed) at$|samples? (?:per|/) s"
    r"|\b(?:fs|sr|sfreq|srate|sps|odr)\b|(?:acquisition|scan|recording|e[ck]g|data) (?:rate|freq)"
    r"|abtast(?:rate|freq)|messrate|echantillonn|muestreo|campionamento|amostragem|mostreig|probkow|vzorkov|bemonster"
    r"|samplings|naytteen|mintavet|ornekleme|esantion|дискрет|выборки|δειγματοληψ|采样[率频]|[採取]樣[率頻]"
    r"|サンプ(?:ルレート|リング)|샘플링",
    "frequency": r"^(?:rate|fre[qck]\w*|частота|频率|周波数)(?: k?hz)?$",
    "unit": r"unit|einheit|unidad|eenheid|enhe[td]|jedno[st]|yksikko|birim|единиц|单位|單位|単位|단위",
    "lead": r"^(?:leads?|channels?|labels?|ableitung|deriva\w+|afleiding|odprowadzenie|avledning|отведение|导联|誘導)"
    r"(?: names?)?$",
    "not the start": r"export|print|modif|saved|calibr|firmware|buil[dt]|compil|version|install|duration|dauer|duree"
    r"|\b(?:end\w?|stop\w*|fin|last)\b|length|elapsed|zone|format|report|analy|review|admi[st]|expir|ende$",
    "start": r"start|record|begin|acqui|measur|aufzeich|aufnahme|debut|enregistr|inici|inizio|registr|grava|opname"
    r"|zapis|inspel|начал|запис|記録|记录|기록",
    "date": r"date|dat[aou]|fecha|time|zeit|heure|hora|дата|время|日期|日時|时间",
    "about": r"^(?:device|model|software|hardware|serial|comment|note|title|file|type|sex|gender|age|id|classif|sympt)",
}
_AMOUNT = r"\d+(?:[.,]\d+| \d{3})*(?:[eE][-+]?\d+)?"
_PER_SECOND = r"hz|herc\w*|hert?[sz]\w*|sps|sa?/s|samples? ?(?:/|per) ?s\w*|гц|герц\w*|ヘルツ|赫茲?兹?|헤르츠"
_HERTZ = re.compile(rf"(?i)(?<![\d.,])({_AMOUNT}) ?(k|к)?({_PER_SECOND})(?![a-z])")
_PER_SAMPLE = re.compile(rf"(?i)({_AMOUNT}) ?(\w+) ?(?:/|per) ?sample")
_TITLE_WORDS = re.compile(r"record\w*|holter|data|signal|raw|export|at|of|in|leads?|channels?|time|and|\d{1,2}|[#/]")
_CORNERS = (100, 150)  # Hz: the usual low-pass filters of an ECG, and the only ones that could pass for a rate


class _Entry(NamedTuple):
    key: str
    value: str
    meaning: str

    @property
    def items(self) -> list[str]:
        return list(filter(None, map(cells.clean, re.split(r"[,;\t]", self.value))))

    @property
    def is_ours(self) -> bool:
        """An accelerometer has a rate and a unit too."""
        is_other = terms.kind(re.sub(r"(?i)e[ck]g|label", "", self.key), "") == "other"
        return not is_other and self.meaning not in ("private", "filter")


def read(lines: Iterable[str]) -> Facts:
    entries = [entry for line in lines for entry in _entries(line)]
    facts = Facts([rate for entry in entries if entry.is_ours for rate in _rates(entry)], _units(entries))
    starts: dict[tuple[bool, bool, int], list[Moment]] = {}
    for entry in entries:
        if entry.meaning == "lead":
            facts.leads = [item for item in entry.items if not item.isdecimal()] or facts.leads
        elif claim := _claim(entry, when := moment(entry.value)):
            starts.setdefault(claim, []).append(when)
            facts.lone_day |= when.seconds is None
        if not facts.unclaimed and (found := _HERTZ.search(f"{entry.key} {entry.value}")):
            facts.unclaimed = found[0]
    facts.starts = list(dict.fromkeys(starts[max(starts)])) if starts else []
    if facts.units and not facts.rates:  # a table of facts in a language that is not known here
        facts.rates = list(filter(None, map(_unnamed_rate, entries)))
    return facts


def meaning_of(key: str) -> str:
    """Return one of the kinds of key that are known, or ""."""
    words = terms.fold(key[:200])
    return next((meaning for meaning, pattern in _KEYS.items() if re.search(pattern, words)), "")


def is_fact(line: str) -> bool:
    """Tell whether a line is a key and its value for certain, and so no heading."""
    for _, value, meaning in _entries(line):
        first = cells.clean(re.split(r"[,;\t]", value)[0])
        is_number = re.match(r"[-+]?\d+(?![\d.,]*[^\W\d]\w{3})", first)
        is_unit = first and (terms.millivolts_in(first) or terms.is_count(first))
        if (meaning and is_number) or (meaning == "lead" and terms.is_ecg(first)) or (meaning == "unit" and is_unit):
            return True
    return False


def rate_from_interval(digits: str, unit: str, text: str) -> list[Rate]:
    """An interval of three digits or more stands for the roundest rate that it allows: 2.78 ms is 360 Hz."""
    interval = cells.number(digits)
    if not interval or not 1e-9 < interval < 1e9:
        return []
    figures = re.sub(r"\D", "", re.split("[eE]", digits)[0]).lstrip("0")
    fs, doubt = 1 / (interval * SECONDS[unit]), 0.5 / int(figures[:15])
    roundest = (round(fs / step) * step for step in (100, 128, 10, 1) if len(figures) >= 3)
    fs = next((each for each in roundest if abs(each - fs) <= doubt * fs), fs)
    return [Rate(float(f"{fs:.12g}"), text, rounded=abs(fs - round(fs)) > 1e-6)]


def amount(digits: str, kilo: bool = False) -> float:
    """No ECG is sampled at 1.000 Hz, so a mark after one or two digits with three behind it is between thousands."""
    grouped = not kilo and re.fullmatch(r"\d\d?[.,]\d{3}", digits)
    return (cells.number(digits, "" if grouped else None) or 0) * (1000 if kilo else 1)


def _entries(line: str) -> Iterator[_Entry]:
    """Yield each key and its value. A line may have several, or only a space between a key and a number."""
    line, mark = line[:2000].strip("#%/*{} \t"), r"(?:=|(?<!\d):|:(?!\d))"
    line = re.sub(r"(=\s*[^\s=]+(?: k?Hz)?) +(?=[^\W\d][\w ]*=)", r"\1;", line)
    parts = re.split(rf"[,;|\t]\s*(?=[\"']?[^\W\d][^,;|\t:=]*{mark})", line)
    for part in parts if re.search(mark, parts[0]) else [line]:
        found = re.split(rf":=|[,;|\t]|{mark}", part, maxsplit=1)
        if len(found) == 1 or (re.search(r"\s\d+(?:[-/.:]\d|$)", found[0]) and not re.search(mark, part)):
            found = re.split(r"\s+(?=\d)", part, maxsplit=1)
        yield _Entry(key := cells.clean(found[0]), cells.clean("".join(found[1:]).strip(",;|\t ")), meaning_of(key))


def _units(entries: list[_Entry]) -> list[list[str]]:
    """Return those under a key that means a unit, or else the lone voltages under keys that are not known."""
    stated, loose = [], []
    for entry in entries:
        units = [item.rpartition(":")[2] for item in entry.items]
        if any(map(terms.millivolts_in, units)):
            stated += [units] if entry.meaning == "unit" and entry.is_ours else []
            loose += [units] if not entry.meaning and len(units) == 1 and not units[0].isupper() else []
    return stated or loose


def _hertz(found: re.Match[str]) -> float:
    return amount(found[1], bool(found[2]))


def _rates(entry: _Entry) -> list[Rate]:
    text = f"{entry.key} {entry.value}".strip()
    number = re.match(rf"(?:([^\W\d]+)[,;\t ]+)?[\"']?({_AMOUNT}) ?([^\W\d]*)", entry.value)
    if number and re.match(r"(?i)k?b(?:ps|aud|it|pm)|[MG]Hz", number[3]):
        return []
    if number and entry.meaning in ("rate", "interval", "frequency"):
        return _keyed_rate(entry, text, *number.groups(""))
    if (each := _PER_SAMPLE.search(text)) and (unit := time_unit(each[2])):
        return rate_from_interval(each[1], unit, text)
    return list(filter(None, map(_rate_in_prose, _HERTZ.finditer(text))))


def _keyed_rate(entry: _Entry, text: str, before: str, digits: str, after: str) -> list[Rate]:
    """The unit may stand after the number, before it, or at the end of the key."""
    hertz, is_sure = _HERTZ.search(entry.value), entry.meaning == "rate"
    if entry.meaning != "interval" and (hertz or not time_unit(after)):
        fs = _hertz(hertz) if hertz else amount(digits, "khz" in text.lower())
        return [Rate(fs, text, is_sure)] if fs >= (0.001 if is_sure else 100) else []
    bare = "s" if re.match(r"0[.,]0|[\d.,]+[eE]-", digits) else ""
    unit = next(filter(None, map(time_unit, (after, before, terms.fold(entry.key).rpartition(" ")[2]))), bare)
    # A longer time than this is how long the recording is.
    return [rate for rate in rate_from_interval(digits, unit, text) if rate.fs > 20] if unit else []


def _rate_in_prose(found: re.Match[str]) -> Rate | None:
    text, before = found.string, found.string[: found.start()]
    if re.match("(?i)s", found[3]) or meaning_of(re.split(r"[,;(]", before.rstrip(" :=("))[-1]) == "rate":
        return Rate(_hertz(found), text)
    ends_a_band = re.search(r"\d\s*(?:[-–~]|to)\s*$", before)
    is_likely = _hertz(found) >= 100 and not ends_a_band and _is_bare_title(f"{before} {text[found.end() :]}")
    return Rate(_hertz(found), text, sure=False) if is_likely else None


def _unnamed_rate(entry: _Entry) -> Rate | None:
    fs = _hertz(found) if not entry.meaning and (found := _HERTZ.fullmatch(entry.value)) else 0
    return Rate(fs, f"{entry.key}, {entry.value}", sure=False) if fs > 100 and fs not in _CORNERS else None


def _is_bare_title(text: str) -> bool:
    """In `ECG lead II, mV, 360 Hz` no word names anything but the signal, so the frequency must be its rate."""
    tests = (_TITLE_WORDS.fullmatch, terms.is_ecg, terms.millivolts_in, time_unit)
    return all(any(test(word) for test in tests) for word in terms.fold(text).split())


def _claim(entry: _Entry, found: Moment) -> tuple[bool, bool, int] | None:
    """Rank a date or time as the start: one that has both parts first, and then by its key."""
    rank = {"start": 2, "date": 1, "": 0}.get(entry.meaning)
    if rank is None or found == Moment():
        return None
    may_be_birthday = rank < 2 and found.day and found.seconds == 0  # which has no time, or else midnight
    is_bare = found.start and re.fullmatch(r"[-+/.:,\d TZ]+(?:[AP]M|UTC|GMT)?", entry.value)  # unlike a greeting
    is_time = found.day or found.unclear or re.match(r"\d\d?:\d\d(?::|\s*[AaPp]|$)", entry.value)
    fits = is_time and not may_be_birthday and (rank or is_bare)
    return (found.start is not None, found.seconds is not None, rank) if fits else None
