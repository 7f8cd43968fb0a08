"""The report from its first page to its last, as a document."""

from collections.abc import Iterator
from itertools import pairwise

from holter.base.progress import Progress
from holter.base.times import format_time
from holter.report import averages, intervals, methods, paper, periods, remarks, symptoms, tables, trends
from holter.report.document import Beside, Block, Definitions, Document, Facts, Figure, Heading, Strip, Table
from holter.report.findings import Findings
from holter.report.front import front
from holter.report.wording import HOUR, NIGHT_HOURS, Clock

_SEVERAL_DAYS_SECONDS = 30 * HOUR  # a day's recording often runs a few hours over


def describe(found: Findings, conclusion: str, st_uv: float, st_seconds: float, progress: Progress | None) -> Document:
    recording, reading = found.recording, found.reading
    blocks = [
        front(found, conclusion),
        Heading("Trends"),
        Figure(trends.trends(found, st_uv)),
        *_figures(found),
        *_symptoms(found),
        *_notes(found),
        *_intervals(found),
        *_beats(found),
        *_periods(found),
        *_strips(found, progress),
        Heading("Thresholds and methods"),
        Definitions(methods.methods(recording, reading, found.events, st_uv, st_seconds)),
    ]
    return Document("Holter report", remarks.name(recording, reading), remarks.NOTICE, blocks)


def _figures(found: Findings) -> Iterator[Block]:
    """Small tables in three columns: each goes to the shortest."""
    columns: list[list[Facts]] = [[], [], []]
    for title, facts in tables.tables(found).items():
        min(columns, key=lambda column: sum(len(each.facts) + 1.5 for each in column)).append(Facts(title, facts))
    yield Heading("Figures")
    yield Beside(columns, [1, 1, 1])


def _symptoms(found: Findings) -> Iterator[Block]:
    if found.symptoms:
        yield Heading("Symptoms against findings", f"within {symptoms.REACH_SECONDS} s of each other")
        yield symptoms.against_findings(found.recording, found.symptoms, found.events, found.st)
        yield Heading("Button presses and diary")
        yield symptoms.listing(found.recording, found.symptoms, found.moments)


def _notes(found: Findings) -> Iterator[Block]:
    if notes := remarks.of_kind(found.reading, "note"):
        clock, fs = Clock.of(found.recording), found.recording.fs
        yield Heading("The reader's notes")
        yield Table(["Time", "Note"], [[clock.at(each.first / fs), each.text] for each in notes], "lL")


def _intervals(found: Findings) -> Iterator[Block]:
    recording, means = found.recording, found.reading.averages
    if means and (row := means.typical) is not None:
        moved = any(each.kind == "bound" for each in found.reading.remarks)
        yield Heading(
            "Intervals", "from an average beat of each five minutes" + "; the reader has moved a bound" * moved
        )
        columns = [Figure(intervals.beat(recording, means, row))], [intervals.table(recording, found.reading, means)]
        yield Beside(columns, [intervals.WIDTH + 1, 179 - intervals.WIDTH])


def _beats(found: Findings) -> Iterator[Block]:
    if means := averages.averages(found.recording, found.reading.beats):
        note = "25 mm/s; shaded from the 10th to the 90th percentile"
        left = [Heading("RR scatter plot"), Figure(trends.scatter(found))]
        right = [Heading("Average beats", note), Figure(averages.draw(found.recording, means))]
        yield Beside([left, right], [180 - averages.WIDTH, averages.WIDTH])


def _periods(found: Findings) -> Iterator[Block]:
    recording, events = found.recording, found.events
    if halves := periods.day_and_night(recording):
        yield Heading("Day against night", "night is from {:02}:00 to {:02}:00".format(*NIGHT_HOURS))
        yield periods.table(periods.periods(events, list(halves.items())), shares=True)
    if recording.seconds > _SEVERAL_DAYS_SECONDS:
        yield Heading("Day by day")
        yield periods.table(periods.days(recording, events), shares=True)
        yield from map(Figure, trends.days(found))
    if len(hours := periods.hours(recording, events)) > 2:
        yield Heading("Hour by hour")
        yield periods.table(hours)


def _strips(found: Findings, progress: Progress | None) -> Iterator[Block]:
    recording, clock = found.recording, Clock.of(found.recording)
    if found.moments:
        yield Heading("Strips")
    for number, moment in enumerate(found.moments, 1):
        rows = [paper.Row.of(recording, *span).no_taller().nested() for span in moment.rows(recording)]
        drawings = [paper.strip(recording, found.reading, [row], moment.marked) for row in rows]
        seconds = moment.first / recording.fs
        when = clock.at(seconds) + f" ({format_time(seconds)} in)" * clock.known
        skips = any(row.first > before.past for before, row in pairwise(rows))
        yield Strip(number, moment.title, moment.caption, when, drawings, sequel="end" if skips else "cont.")
        if progress:
            progress(number / (len(found.moments) + 1))
