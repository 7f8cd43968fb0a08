"""Reads what stands above the samples: which lines head the columns, and what they call them."""

import re
from collections.abc import Sequence

from holter.formats import dates, terms
from holter.formats.table.columns import SAMPLE, Column, Facts, time_unit
from holter.formats.text import cells, facts
from holter.formats.text.layout import NONE, WHITESPACE, Layout, kind_of, split

_PLAIN_NAME = re.compile(
    r"(?:ch(?:an(?:nel)?)?|kanal|canal|col(?:umn)?|ai?n?|adc|analog|raw|filtered|val(?:ue|or|eur)?s?|wert|signal|data"
    r"|volt(?:age)?|spannung|amplitude|[xy](?: (?:axis|value))?) ?\d*"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{（]\s*(?:in )?([^()\[\]{}（）]*?)\s*[)\]}）]")
_SUFFIXED = re.compile(r"(.+?)(?: in |\s*/\s*|,? |_|-)(\w+)")
_WORD = re.compile(r"(?<![^\W_])[mµμun]V|[A-Z]?[^\W\d_A-Z]+(?:V$)?|[A-Z]+(?![a-z])|\d+")
_OTHER_UNIT = re.compile(r"(?i)[-hms:.]+|samples?|#|%|g|mg|bpm|mmhg|hz|°?c|ohms?|bool(?:ean)?|flags?")
_INTERVAL = re.compile(r"[(\[]?([\d.,]+(?:[eE]-\d+)?) ?([^\W\d]+)[)\]]?")


def read(lines: Sequence[str], layout: Layout) -> tuple[list[Column], Facts]:
    """Return what the lines above the samples, and the samples' own labels, say.

    The columns may be more than a usual row has, if some are filled only now and then.
    """
    above = [text for line in lines[: layout.first] if re.search(r"[^\W_]", text := line.lstrip("#%/ ").rstrip("\r"))]
    rows = {index: row for index, line in enumerate(above) if (row := _fitted(line, layout))}
    used = _headings(rows, above, layout, _counts_up(lines[layout.first :], layout))
    headings, units = [*map(rows.__getitem__, used), [], []][:2]
    found = facts.read(line for index, line in enumerate(above) if index not in used)
    found.rates = found.rates or facts.read(map(" ".join, (headings, units))).rates
    columns = _columns(headings or [label for label, _ in layout.forms])
    for column, cell in zip(columns, units, strict=False):
        if (interval := _INTERVAL.fullmatch(cell)) and (unit := time_unit(interval[2])):
            found.rates += facts.rate_from_interval(interval[1], unit, cell)
        else:
            column.unit = cell.strip("()[]- ") or column.unit
    for column, (_, unit) in zip(columns, layout.forms, strict=False):
        column.unit = column.unit or unit
    return columns, found


def _columns(headings: list[str]) -> list[Column]:
    columns = list(map(named, headings))
    if "V" in headings and any(terms.is_ecg(each.name) and not each.unit for each in columns):
        columns[headings.index("V")] = Column("V")  # beside other leads it is a lead, and not volts
    return columns


def named(cell: str) -> Column:
    """Return the column that a heading describes, with the unit that is in it, if any."""
    if match := _BRACKETED.fullmatch(cell):
        return Column(match[1], "" if "hz" in match[2].lower() else match[2])
    match = _SUFFIXED.fullmatch(re.sub(r"(?i)(?<=[ _][mµμun])[ _](?=v$)", "", cell))  # m V is mV, not V
    if match and (terms.millivolts_in(match[2]) or time_unit(match[2]) or match[2].lower() in ("adc", "counts", "raw")):
        return Column(cell) if re.fullmatch("(?i:lead|ableitung)[ _-]V", cell) else Column(match[1], match[2])
    return Column("", cell) if terms.millivolts_in(cell) else Column(cell, _unit_within(cell))


def _unit_within(cell: str) -> str:
    """Within a longer name, as in ecg_uV_raw or boardTimeMs, a single letter says too little, unless it ends it."""
    if re.search("(?<![Ll]ead)_V$", cell):
        return "V"
    words = [word for word in _WORD.findall(cell)[1:] if len(word) > 1 and not re.search("[,;:=]", cell)]
    is_time = Column(cell).time_unit == "" or re.match(r"ts?[_A-Z]", cell)
    units = [word for word in words if terms.millivolts_in(word) or (is_time and time_unit(word))]
    return units[-1] if units else ""


def _headings(rows: dict[int, list[str]], above: list[str], layout: Layout, counts_up: bool) -> list[int]:
    """Return which line has the names, and after it which has the units, if any."""
    pairs = {index for index, line in enumerate(above) if sum(map(bool, split(line, layout.separator))) == 2}
    units: list[int] = []
    for index, row in reversed(rows.items()):
        if set(row) <= {"CAL", "RAW", "UNCAL", ""}:  # Shimmer's row between the names and the units
            continue
        if not units and _are_units(row) and (len(row) > 1 or terms.kind("", row[0].strip("()[]")) != "other"):
            units = [index]
        elif len(layout.kinds) == 1:
            if _names_one_signal(row[0], index + 1 + len(units) == len(above)):
                return [index, *units]
        elif not _is_key_and_value(row, among_pairs := index in pairs and len(pairs - {*units}) > 1):
            is_lowest = bool(units) or index == max(rows)
            if _shows_names(row, is_lowest) or (is_lowest and _may_be_names(row, among_pairs, counts_up, layout)):
                return [index, *units]
    return units


def _is_key_and_value(row: list[str], among_pairs: bool) -> bool:
    key = next(filter(None, row))
    is_key = facts.meaning_of(key) in ("private", "about", "filter", "not the start") and named(key).time_unit is None
    return (among_pairs and is_key) or any(dates.moment(cell).day or dates.has_date(cell) for cell in row)


def _shows_names(row: list[str], is_lowest: bool) -> bool:
    columns = [named(cell) for cell in row if cell]
    return any(map(_is_signal, columns)) or (is_lowest and columns[0].time_unit is not None)


def _may_be_names(row: list[str], among_pairs: bool, counts_up: bool, layout: Layout) -> bool:
    """`Name,Jane Example` has the shape of a heading too, so a row that has no sign of one is taken with care."""
    filled, words = list(filter(None, row)), " ".join(row).split()
    if facts.meaning_of(filled[0]) == "private" or ":" in filled[0] or (among_pairs and counts_up):
        return False
    if len(words) > 4 or any(word[0].islower() or word[-1].isdigit() for word in words):  # then it is no person
        return True
    is_key_and_name = [len(cell.split()) > 1 for cell in filled] == [False, True]
    return not (counts_up or is_key_and_name or (layout.separator == WHITESPACE and all(map(str.istitle, words))))


def _is_signal(column: Column) -> bool:
    is_known = terms.is_ecg(column.name) or _PLAIN_NAME.fullmatch(terms.fold(column.name))
    return bool(is_known or (column.unit and _is_unit(column.unit)))


def _counts_up(lines: Sequence[str], layout: Layout) -> bool:
    """Tell whether the first column is a time or a counter, whose heading would say so."""
    firsts = [split(line, layout.separator)[:1] for line in lines[:20]]
    numbers = [value for cell in firsts if cell and (value := cells.number(cell[0], layout.decimal)) is not None]
    return layout.kinds[0] == "clock" or (len(numbers) > 2 and numbers == sorted(set(numbers)))


def _is_unit(cell: str) -> bool:
    bare = cell.strip("()[] ")
    other = _OTHER_UNIT.fullmatch(bare) or _INTERVAL.fullmatch(bare) or re.fullmatch(r"[(\[].*[)\]]", cell)
    return bool(other or terms.is_count(bare) or terms.millivolts_in(bare) or time_unit(bare))


def _are_units(row: list[str]) -> bool:
    """One voltage among units that are not known here is enough, unless it could be the lead V among other leads."""
    others = [named(cell) for cell in row if not _is_unit(cell)]
    headings = (
        _is_signal(each) or each.time_unit == SAMPLE or terms.fold(each.name) in ("t", "time") for each in others
    )
    return not others or (any(map(terms.millivolts_in, row)) and not any(headings))


def _names_one_signal(cell: str, is_last: bool) -> bool:
    """Above a single column, a line may as well be a title, a patient or a board's greeting."""
    column = named(cell)
    if facts.meaning_of(re.split("[,;:=]", cell)[0]) == "private" or re.search(r"[:=] *\d", column.name):
        return False
    if column.unit and (terms.millivolts_in(column.unit) or terms.is_count(column.unit)):
        return True
    words = column.name.split()
    may_be_person = any(word.istitle() and word.isalpha() and not _is_signal(Column(word)) for word in words[1:])
    return is_last and len(words) <= 2 and terms.is_ecg(column.name) and not may_be_person


def _split_heading(line: str, layout: Layout) -> list[str]:
    row = split(line, layout.separator)
    if layout.separator == WHITESPACE and len(row) != len(layout.kinds):
        for pattern in (r"\S+(?: *[(\[][^)\]]*[)\]])?", r"\S+(?: \S+)*", r"[(\[][^)\]]*[)\]]|\S+"):
            if len(row := [cells.clean(cell) for cell in re.findall(pattern, line)]) == len(layout.kinds):
                break
    return row


def _is_value(cell: str) -> bool:
    """Tell a cell of a spoilt row of samples from a name, such as `1` or `lead off`."""
    return bool(re.search(r"(?:^|\s)-\d+$", cell)) or (kind_of(cell) in ("number", "clock") and len(cell) > 2)


def _fitted(line: str, layout: Layout) -> list[str] | None:
    """Return a line's cell for each column, or None if it cannot head them."""
    row, width = _split_heading(line, layout), len(layout.kinds)
    while len(row) > width and not row[-1]:
        row.pop()
    if "text" not in map(kind_of, row) or any(map(_is_value, row)) or facts.is_fact(line):
        return None
    if len(row) > width:
        is_ragged = layout.separator not in (NONE, WHITESPACE) and any(_is_signal(named(cell)) for cell in row[:width])
        return row if is_ragged and all(re.search(r"[^\W\d]", cell) for cell in row[width:]) else None
    return row + [""] * (width - len(row)) if set(layout.kinds[len(row) :]) <= {"empty"} else None
