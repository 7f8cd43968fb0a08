"""Knows the exports of some devices and programs by their own marks, and hands each on as a plain table.

A recogniser is given the first lines of a file, and an iterator over all of them. It returns None, or a Plain table.
"""

import contextlib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import groupby, islice, zip_longest

from holter.formats import terms
from holter.formats.dates import Moment, moment
from holter.formats.table.columns import SAMPLE, Column, Facts, Rate
from holter.formats.text import cells, facts

_SEARCHED = 40  # lines at the top, for a mark


@dataclass
class Plain:
    """Lines for the general reader. What is not given beside them is read from their top."""

    layout: str
    lines: Iterable[str]
    facts: Facts | None = None
    columns: list[Column] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # complete once the lines have been read


def _numbered(layout: str, rows: Iterable[list[str]], columns: list[Column], found: Facts) -> Plain:
    """Return a table of the last cells of each row. These programs drop no rows, so their own times are not needed."""
    lines = ("\t".join([str(index), *row[-len(columns) :]]) for index, row in enumerate(rows))
    return Plain(layout, lines, found, [Column(SAMPLE), *columns])


def _opensignals(top: list[str], lines: Iterator[str]) -> Plain | None:
    """BITalino and biosignalsplux: a line of JSON with an entry for each device, whose columns stand side by side."""
    if len(top) < 3 or "opensignals text file format" not in top[0].lower():
        return None
    columns, found = [], Facts()
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):  # then it is read as any table
        devices = sorted(json.loads(top[1].lstrip("# ")).values(), key=lambda device: device.get("position", 0))
        for device in devices:
            labels = list(map(str, device["column"]))
            sensors = device.get("sensor") or ["RAW"] * len(device["label"])
            digital = labels[: len(labels) - len(sensors)]
            columns += [Column(name, kind=None if name == "nSeq" else "other") for name in digital]
            for name, sensor in zip(labels[len(digital) :], sensors, strict=True):
                kind: terms.Kind = "ecg" if "ECG" in sensor.upper() else "other"
                unit = "mV" if device.get("convertedValues") and kind == "ecg" else ""
                columns.append(Column(name, unit, "unknown" if re.match("(?i)raw|custom", sensor) else kind))
            found.rates.append(Rate(float(device["sampling rate"]), f"sampling rate {device['sampling rate']}"))
        found.starts = [moment(f"{devices[0].get('date', '')} {devices[0].get('time', '')}")]
        return Plain("OpenSignals", (line.rstrip("\t") for line in lines if line[:1] != "#"), found, columns)
    return None


def _biopac(top: list[str], lines: Iterator[str]) -> Plain | None:
    """AcqKnowledge: `N channels`, a line of name and a line of unit for each, and perhaps two rows of headings."""
    plain = [line.strip("\t,; ") for line in top]
    at = next((at for at, line in enumerate(plain[:_SEARCHED]) if re.fullmatch(r"[1-9]\d{0,2} channels?", line)), None)
    if at is None or not any("/sample" in line for line in plain[:at]):
        return None
    first = at + 1 + 2 * int(plain[at].split()[0])
    if first + 3 > len(top):
        return None
    columns = [Column(cells.clean(plain[each]), cells.clean(plain[each + 1])) for each in range(at + 1, first, 2)]
    separator = next((mark for mark in "\t;," if mark in top[first + 2]), None)
    if re.search(r"CH\d", top[first]):  # below it may be each channel's count of samples, with no time before them
        first += 1 + bool(re.fullmatch(r"[\t;,]".join([r"\d+(?: samples)?"] * len(columns)), plain[first + 1]))
    rows = (line.rstrip("\t,; ").split(separator) for line in islice(lines, first, None) if line.strip())
    timed = len(plain[first].split(separator)) > len(columns)
    whole = ([*row[timed:], *[""] * len(columns)][: len(columns)] for row in rows)  # a channel may end early
    return _numbered("Biopac", whole, columns, facts.read(line for line in plain[:at] if "created" not in line.lower()))


def _labchart(top: list[str], lines: Iterator[str]) -> Plain | None:
    """Blocks of samples, each under `Key=` lines of its own. A comment follows its row, after a `#`."""
    keys = _labchart_keys(top[:_SEARCHED])
    if not top[0].startswith("Interval=") or not (columns := _labchart_columns(keys)):
        return None
    found, notices = facts.read([top[0]]), list[str]()
    fs = found.rates[0].fs if found.rates else 0

    def rows() -> Iterator[str]:
        index, block, origin = 0, keys, None
        for are_keys, group in groupby(lines, lambda line: bool(re.match(r"[A-Za-z]+=", line))):
            if are_keys:
                block = _labchart_keys(group)
                continue
            if (block.get("Interval"), _labchart_columns(block)) != (keys["Interval"], columns):
                notices.append("a later block has other channels, units or rate, so reading stops there")
                return
            for number, row in enumerate(filter(None, (line.partition("#")[0].split() for line in group))):
                if not index:
                    origin = _labchart_start(block, row[: -len(columns)])
                    found.starts = [Moment.at(origin)] if origin else []
                elif not number and origin and (begins := _labchart_start(block, row[: -len(columns)])):
                    index = max(index, round((begins - origin).total_seconds() * fs))
                elif not number:
                    notices.append("a block does not say when it began, and is joined to the one before it")
                yield "\t".join([str(index), *row[-len(columns) :]])
                index += 1

    return Plain("LabChart", rows(), found, [Column(SAMPLE), *columns], notices)


def _labchart_keys(lines: Iterable[str]) -> dict[str, list[str]]:
    pairs = [line.partition("=") for line in lines]
    return {key: list(map(cells.clean, value.strip("\t ").split("\t"))) for key, _, value in reversed(pairs)}


def _labchart_columns(keys: dict[str, list[str]]) -> list[Column]:
    """Each channel is in the unit of its range, unless it has been converted to another."""
    described = zip_longest(*(keys.get(key, []) for key in ("ChannelTitle", "Range", "UnitName")), fillvalue="")
    columns = [Column(name, unit.strip("*") or span.lstrip("-+0123456789., ")) for name, span, unit in described]
    return columns[: len(keys.get("ChannelTitle", []))]


def _labchart_start(keys: dict[str, list[str]], times: list[str]) -> datetime | None:
    """Excel's count of days is in no language, unlike the date beside it."""
    days = cells.number(keys.get("ExcelDateTime", [""])[0].replace(",", "."), ".") or 0
    is_timed = times and keys.get("TimeFormat") == ["StartOfBlock"]
    later = cells.number(times[-1].replace(",", "."), ".") or 0 if is_timed else 0
    is_possible = 1 < days < 1e5 and 0 <= later < 1e7
    return datetime(1899, 12, 30) + timedelta(seconds=round(86400 * days + later, 3)) if is_possible else None


def _watch(top: list[str], lines: Iterator[str]) -> Plain | None:
    """Apple's, in any language: `key,value` lines that end with the rate, the lead and the unit, in that order."""
    first = next((at for at, line in enumerate(top[:_SEARCHED]) if re.match(r'"?[-−]?\d', line)), 0)
    above = [line for line in top[:first] if line.strip(",;\t ")]
    if len(above) < 5:
        return None
    (key, hertz), (lead_key, lead), (_, unit) = map(_key_and_value, above[-3:])
    may_be_rate = facts.meaning_of(key) in ("", "rate", "frequency")
    rate = may_be_rate and re.fullmatch(r"(\d{3}(?:[.,]\d+)?) ?[^\W\d]\D*", hertz)
    is_lead_one = re.search(r"(?<![A-Za-z])[IΙІⅠ1](?![\da-zA-Z])", lead) and facts.meaning_of(lead_key) != "private"
    if not (rate and is_lead_one and terms.millivolts_in(unit)):
        return None
    found = replace(facts.read(above), leads=[lead], units=[[unit]])
    found.rates.append(Rate(facts.amount(rate[1]), f"{key},{hertz}"))
    return Plain("a watch's export", islice(lines, first, None), found)


def _key_and_value(line: str) -> list[str]:
    return [cells.clean(part.strip(",;\t ")) for part in [*re.split("[,;\t]", line, maxsplit=1), ""][:2]]


def _rigol(top: list[str], lines: Iterator[str]) -> Plain | None:
    """An oscilloscope's: `X,CH1,Start,Increment`, and under it the units and those two times."""
    headings, values = ([cells.clean(cell) for cell in line.rstrip(", ").split(",")] for line in [*top, ""][:2])
    if headings[:1] != ["X"] or headings[-2:] != ["Start", "Increment"] or not 3 < len(headings) == len(values):
        return None
    columns = [Column(*pair) for pair in zip(headings[1:-2], values[1:-2], strict=True)]
    rows = (line.rstrip(", ").split(",") for line in islice(lines, 2, None) if line.strip())
    rates = facts.rate_from_interval(values[-1], "s", f"Increment {values[-1]}")
    return _numbered("Rigol", rows, columns, Facts(rates))


def _tektronix(top: list[str], lines: Iterator[str]) -> Plain | None:
    """An oscilloscope's: keys and values in the first columns, and beside them, from the first row on, the samples."""
    if not re.match(r'"?Record Length"?,[^,]*,[^,]*, *[-\d][^,]*,', top[0]):
        return None
    keys = [",".join(line.split(",")[:2]) for line in top[:_SEARCHED]]
    name = next((key.partition(",")[2] for key in keys if key.startswith("Source,")), "CH1")
    found = facts.read(keys)
    found.units = found.units or [["V"]]
    return _numbered("Tektronix", (line.split(",")[4:5] for line in lines if line.strip()), [Column(name)], found)


def printed(top: list[str], lines: Iterator[str]) -> Plain | None:
    """Rows as Python prints them: a tuple for a plotter, a list, or the bytes that came from a serial port."""
    form = re.compile(r"[(\[](.*?),?[)\]]|b'(.*?)(?:\\r)?(?:\\n)?'")
    if 2 * sum(bool(form.fullmatch(line)) for line in top) < len(top):
        return None
    inner = (row[row.lastindex or 0] if (row := form.fullmatch(line)) else line for line in lines)
    return Plain("printed by Python", inner)


RECOGNISERS = (_opensignals, _biopac, _labchart, _watch, _rigol, _tektronix)
