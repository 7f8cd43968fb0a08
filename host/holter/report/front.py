"""The first page, which stands alone: who and why, what was and was not found, and room to sign."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from holter.analysis.events.kind import Weight
from holter.analysis.remarks import DETAILS, details
from holter.base.spans import Span
from holter.report import assessed, methods, paper, tables, trends
from holter.report.document import Fact, Fields, Figure, Front, SignOff, Statement, Statements, Strip, Tiles, Title
from holter.report.findings import PREDOMINANT, Findings
from holter.report.wording import Clock, duration, lead_name, listed

_MOST_EXCERPTS = 4
_TALLEST_EXCERPT = 35.0  # mm: a finding is better seen here at half the gain than not at all
_RATES = ("lowest rate", "highest rate")
_ALWAYS = ("patient", "born", "indication", "medication")  # these have a place even when empty, to be written in


def front(found: Findings, conclusion: str) -> Front:
    recording, reading, given = found.recording, found.reading, details(found.reading.remarks)
    notice = "This is not a diagnosis. It is an automatic analysis by a research tool, not a medical device."
    if reading.changes:
        notice += " A person has corrected it."
    elif not conclusion and "signed" not in given:
        notice += " No clinician has reviewed it."
    if not Clock.of(recording).known:
        notice += " Times are h:mm:ss from the start."
    top = [
        Title("Holter report", recording.description.name or recording.path.stem, notice),
        _fields(found, given),
        Tiles(tables.headlines(found)),
        Statements(list(_statements(found))),
    ]
    excerpts = list(_excerpts(found))
    signature = [Fact("Signed", given["signed"])] if "signed" in given else [Fact("Signature", ""), Fact("Date", "")]
    foot = SignOff(conclusion, [Fact(DETAILS["reader"], given.get("reader", "")), *signature])
    return Front(top, [*excerpts[:1], Figure(trends.summary(found)), *excerpts[1:]], foot)


def _fields(found: Findings, given: dict[str, str]) -> Fields:
    recording, clock = found.recording, Clock.of(found.recording)
    start = clock.time(0) if clock.known else "not known"
    start = f"{recording.start.day} {recording.start:%b %Y}, {start}" if recording.start else start
    start += f" ({recording.start_origin})" if clock.known and recording.start_origin != "recorded" else ""
    leads = listed([lead_name(recording, lead) for lead in range(len(recording.leads))], "and")
    length = f"{duration(recording.seconds)}, of which {duration(found.events.rhythm.readable_seconds)} readable"

    def facts(*kinds: str) -> list[Fact]:
        return [Fact(DETAILS[kind], given.get(kind, "")) for kind in kinds if kind in given or kind in _ALWAYS]

    signal = [Fact("Start", start), Fact("Length", length), Fact("Leads", f"{leads}, at {recording.fs:g} Hz")]
    return Fields([facts("patient", "born", "sex", "indication", "medication"), [*facts("id", "referrer"), *signal]])


def _statements(found: Findings) -> Iterator[Statement]:
    for each in sorted(found.ranked(), key=lambda each: each.title != PREDOMINANT):
        tone = Weight.NOTABLE if each.title == PREDOMINANT else each.weight
        yield Statement(tone.name.lower(), each.title, each.text, each.strip)
    if found.not_assessed:
        yield Statement("doubt", "Not assessed", assessed.in_words(found.not_assessed))
    # What a wide QRS means for ST is said above, with the episodes or in their place.
    if caveats := [each for each in methods.caveats(found.recording, found.reading) if each[0] != methods.WIDE_QRS]:
        yield Statement("doubt", "In doubt", " ".join(part for caveat in caveats for part in caveat))
    if found.reading.changes:
        yield Statement("routine", "Corrected by a person", f"{'; '.join(found.reading.changes)}.")


def _excerpts(found: Findings) -> Iterator[Strip]:
    """One lead of the predominant rhythm, and then of the findings in their order."""
    recording, reading = found.recording, found.reading
    numbers = [found.strip_of("predominant"), *(each.strip for each in found.ranked()), *map(found.strip_of, _RATES)]
    shown: list[Span] = []
    for number in filter(None, numbers):
        moment = found.moments[number - 1]
        span = replace(moment, whole=False).rows(recording)[0]
        if len(shown) == _MOST_EXCERPTS or any(first <= sum(span) // 2 < past for first, past in shown):
            continue
        shown.append(span)
        row = paper.Row.of(recording, *span)
        lane = min(row.lanes, key=lambda lane: (lane.lead in reading.left_out, np.isnan(lane.millivolts).any()))
        if moment.kind.startswith("ST"):  # its lead is in its title
            lane = next((each for each in row.lanes if moment.title.endswith(f", {each.name}")), lane)
        row = replace(row, lanes=[lane]).no_taller(paper.TALLEST_LANE if len(shown) == 1 else _TALLEST_EXCERPT)
        drawing = paper.strip(recording, reading, [row], moment.marked)
        when = Clock.of(recording).at(moment.first / recording.fs)
        yield Strip(number, moment.title, moment.caption, when, [drawing], excerpt=True)
