"""PR, QRS and QT: in words, in a table, and on the average beat that they were measured from."""

from collections.abc import Iterator

import numpy as np

from holter.analysis import measurements
from holter.analysis.events.kind import Weight
from holter.analysis.measurements import Averages
from holter.analysis.reading import Reading
from holter.dump import Recording
from holter.report import paper
from holter.report.document import Table
from holter.report.drawing import ACCENT, Drawing
from holter.report.wording import NOTHING, Clock, counted, duration, lead_name, number

WIDTH = 75.0  # mm

_SPEED, _TALLEST, _TOP = 50.0, 60.0, 3.5  # mm/s, and mm
_LONG_QTC_MS = 500  # from here the intervals move up the list, unless a wide QRS lengthens them
_FINDINGS = {measurements.FIRST_DEGREE: ("First-degree AV block", "PR"), measurements.WIDE_QRS: ("Wide QRS", "QRS")}
_FIELDS = {"PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTc": "qtc_ms", "QTc, Bazett": "qtc_bazett_ms"}
_BETWEEN = {"PR": ("P onset", "QRS onset"), "QRS": ("QRS onset", "QRS end"), "QT": ("QRS onset", "T end")}


def sentences(recording: Recording, reading: Reading) -> Iterator[tuple[Weight, str, str]]:
    """The weight, title and text of each finding."""
    if not reading.averages:
        return
    whole, every, clock = reading.intervals, reading.averages.findings(), Clock.of(recording)
    for kind, (title, name) in _FINDINGS.items():
        if own := [each for each in every if each.kind == kind]:
            longest, samples = max(own, key=lambda each: each.ms), sum(each.past - each.first for each in own)
            size = f"with a {name} of {'up to ' * (len(own) > 1)}{longest.ms:.0f} ms"
            since = clock.spoken(longest.first / recording.fs) if longest.first else "the start"
            part = f"For about {duration(60 * max(1, round(samples / recording.fs / 60)))}, {size}, from {since}."
            yield Weight.NOTABLE, title, part if samples < recording.samples else f"Throughout, {size}."
    values = {name: getattr(whole, _FIELDS[name]) for name in ("PR", "QRS", "QT", "QTc")}
    if text := ", ".join(f"{name} {ms:.0f} ms" for name, ms in values.items() if ms is not None):
        text += " (Fridericia)" * (whole.qtc_ms is not None) + ", in paced beats" * whole.paced
        long, widened = (whole.qtc_ms or 0) >= _LONG_QTC_MS, bool(whole.wide_qrs or whole.paced)
        text += f". The QTc is long{', but a wide QRS lengthens it' * widened}" * long
        yield Weight.NOTABLE if long and whole.wide_qrs is False else Weight.ROUTINE, "Intervals", f"{text}."


def table(recording: Recording, reading: Reading, averages: Averages) -> Table:
    rows, clock = [], Clock.of(recording)
    for name, field in _FIELDS.items():
        median, trend = getattr(reading.intervals, field), getattr(averages, field)
        if median is None:
            rows.append([name, *[NOTHING] * 4])
            continue
        when = clock.at(averages.middles[np.nanargmax(trend)] / recording.fs)
        rows.append([name, *map(number, (median, np.nanmin(trend), np.nanmax(trend))), when])
    return Table(["ms", "Median", "Shortest", "Longest", "Longest, about"], rows, "lrrrr")


def beat(recording: Recording, averages: Averages, row: int) -> Drawing:
    """An average beat at twice the usual speed, with a line at each bound and a bar for each interval."""
    signal, bounds = averages.signal[row], averages.bounds_ms[row]
    leads = enumerate(recording.leads)
    lanes = [paper.Lane(lead_name(recording, at), signal[:, at], lead.calibrated) for at, lead in leads]
    whole = paper.Row(0, 0, lanes).no_taller(_TALLEST)
    foot = _TOP + whole.paper_height
    drawing = Drawing(WIDTH, foot + 9.5, "The average beat, with the bounds of its waves")
    when = Clock.of(recording).at(averages.middles[row] / recording.fs)
    drawing.text(
        0, _TOP - 1, f"{counted(averages.beats[row], 'beat')} at {60_000 / averages.rr_ms[row]:.0f} bpm, {when}"
    )
    drawing.text(WIDTH, _TOP - 1, f"{_SPEED:g} mm/s", anchor="end")
    paper.rule(drawing, _TOP, whole.paper_height)

    xs, top = paper.PULSE_WIDTH + np.arange(len(signal)) / measurements.RATE * _SPEED, _TOP
    for lane in whole.lanes:
        drawing.line(xs, top + lane.ys(lane.millivolts), weight=0.25)
        paper.calibrate(drawing, lane, top)
        top += lane.height
    places = xs[measurements.BEFORE] + bounds / 1000 * _SPEED
    drawing.rules(places[np.isfinite(places)], _TOP, down=whole.paper_height, colour=ACCENT)
    for place, (name, ends) in enumerate(_BETWEEN.items()):
        left, right = places[[measurements.BOUNDS.index(end) for end in ends]]
        if right > left:
            y = foot + 1.8 + 2.8 * place
            drawing.boxes(left, y - 0.3, right - left, 0.6, ACCENT)
            drawing.text(left - 1, y + 0.8, f"{name} {(right - left) / _SPEED * 1000:.0f}", colour=ACCENT, anchor="end")
    return drawing
