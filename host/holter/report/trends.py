"""The recording at a glance: rhythm, heart rate, ectopy and ST over time, and the RR scatter plot."""

from collections.abc import Iterator

import numpy as np

from holter.analysis.labels import LABELS
from holter.analysis.st import LONGEST_HOLE_SECONDS
from holter.report import chart
from holter.report.chart import LEFT, RIGHT, Chart
from holter.report.drawing import ACCENT, GAP, INK, LABEL_COLOURS, MUTED, NOISE, RULE, Drawing
from holter.report.findings import Findings
from holter.report.wording import DAY, Clock, duration, lead_name

SCATTER_SIZE = 58.0  # mm
_LANE = 2.6  # mm, for each rhythm in the band
_READABLE, _SECOND = "#cfe5d6", "#c46a00"
_CELLS = 200  # a side of the scatter plot: each dot stands for every pair that falls in its cell


def summary(found: Findings) -> Drawing:
    """Rhythm and heart rate alone, for the first page."""
    whole = _whole(found, "Rhythm and heart rate over the recording")
    _heart_rate(whole, found, 16, "Heart rate")
    _rhythms(whole, found, "")
    return whole.finished()


def trends(found: Findings, st_uv: float) -> Drawing:
    """Every panel. A mark above them leads to each strip."""
    whole = _whole(found, "Rhythm, heart rate, ectopic beats, ST deviation and intervals over the recording")
    _overview(whole, found)
    _rhythms(whole, found, "Rhythm")
    _heart_rate(whole, found, 25, "Heart rate")
    for label in "VS":
        _ectopy(whole, found, label, 8, f"{LABELS[label].name.capitalize()} beats")
    for lead in range(len(found.recording.leads)):
        _st(whole, found, lead, st_uv)
    if (means := found.reading.averages) and len(means) > 1:
        _intervals(whole, found, means.spans, {"PR": means.pr_ms, "QRS": means.qrs_ms})
        _intervals(whole, found, means.spans, {"QTc": means.qtc_ms, "QT": means.qt_ms})
    return whole.finished()


def days(found: Findings) -> Iterator[Drawing]:
    """Each day from midnight to midnight, all to the same scales."""
    for name, start in Clock.of(found.recording).days():
        day = Chart(found.recording, start, start + DAY, f"Heart rate, rhythm and ectopic beats on {name}")
        _heart_rate(day, found, 15, name)
        _rhythms(day, found, "")
        for label in "VS":
            if found.events.count(label):
                _ectopy(day, found, label, 4.5, "")
        yield day.finished(days=False)


def _whole(found: Findings, description: str) -> Chart:
    return Chart(found.recording, 0, max(found.recording.seconds, 1.0), description)


def _panel(on: Chart, found: Findings, height: float, name: str, note: str = "", lead: int | None = None) -> None:
    """Begin a panel, shaded where there was nothing to read."""
    recording = found.recording
    on.panel(height, name, note)
    on.fill(on.columns([span[:2] for span in found.reading.quality], 0.5), NOISE, 0.45)
    on.fill(on.columns(recording.gaps if lead is None else recording.missing[lead], 0.5), GAP, 0.45)


def _overview(on: Chart, found: Findings) -> None:
    """This panel shows every gap and noise, however short; the others show them at their true width."""
    on.panel(3, "Signal and strips")
    on.fill(np.array([[on.start, on.stop]]), _READABLE, 1)
    on.fill(on.columns([span[:2] for span in found.reading.quality]), NOISE, 1)
    on.fill(on.columns(found.recording.gaps), GAP, 1)
    for number, moment in enumerate(found.moments, 1):
        colour = LABEL_COLOURS.get(moment.kind.partition(" ")[0], ACCENT)
        on.drawing.arrow(float(on.x(moment.first / found.recording.fs)), on.top + 2.4, colour, number)
    keys = {"readable": _READABLE, "gap or lead off": GAP, "noise, or no ECG": NOISE}
    keys = ({"night": chart.NIGHT} if on.clock.nights() else {}) | keys
    x = RIGHT
    for name, colour in reversed(keys.items()):
        x -= 5 + 1.15 * len(name)
        on.drawing.boxes(x + 2, on.top - 3, 2, 2, colour)
        on.drawing.text(x + 4.6, on.top - 1.2, name)


def _rhythms(on: Chart, found: Findings, name: str) -> None:
    """The rhythm band: a lane for each kind that was found. However short an episode is, it can be seen."""
    events, lanes = found.events, {}
    for kind, colour in [*((kind.name, kind.colour) for kind in events.named), ("pause", INK)]:
        if len(rows := events[kind]):
            lanes[kind] = colour, list(zip(rows.first.tolist(), (rows.last + 1).tolist(), strict=True))
    if found.symptoms:
        lanes["symptom"] = ACCENT, [(each.sample, each.sample + 1) for each in found.symptoms]
    if not lanes and not name:
        return
    note = "the recorder does not look for AF, VF or pacing" if name and not events.named else ""
    _panel(on, found, _LANE * max(len(lanes), 1.5 if name else 1), name, note)
    if not lanes:
        on.nothing("none of the named rhythms, and no pause" if events.named else "no pause")
    for place, (kind, (colour, stretch)) in enumerate(lanes.items()):
        top, (lefts, rights) = on.top + place * _LANE, on.x(on.columns(stretch)).T
        on.drawing.text(LEFT - 1, top + 2, kind, 6 if len(kind) < 9 else 5, INK, "end")
        on.drawing.boxes(lefts - 0.05, top + 0.3, rights - lefts + 0.1, _LANE - 0.6, colour)


def _heart_rate(on: Chart, found: Findings, height: float, name: str) -> None:
    each, rates, limits = chart.step(on.length, 300), found.events.rates, found.events.thresholds
    _panel(on, found, height, name, f"bpm: mean and range in each {duration(each)}")
    if not len(rates):
        on.nothing("too few beats")
        return
    on.scale(max(0, min(40, rates.bpm.min() - 5)), max(120, rates.bpm.max() + 5))
    on.limits(limits.brady, limits.tachy)
    on.curve((rates.first + rates.last) / 2 / found.recording.fs, rates.bpm, each, limits.rate_window)


def _ectopy(on: Chart, found: Findings, label: str, height: float, name: str) -> None:
    """Without a name, the panel is too low for a scale, and says what its full height is."""
    each, rhythm = chart.step(on.length, 100), found.events.rhythm
    _panel(on, found, height, name, f"in each {duration(each)}" if name else "")
    bins, counts = np.unique(
        (rhythm.samples[rhythm.labels == label] / rhythm.fs - on.start) // each, return_counts=True
    )
    if not len(bins):
        on.nothing("none")
        return
    on.range = (0, most := max(4, counts.max()))
    if name:
        on.scale(*on.range)
    else:
        on.drawing.text(LEFT - 1, on.top + 3, f"{label} 0–{most}", 6, INK, "end")
    seen = (bins >= 0) & (bins * each < on.length)
    lefts, rights = (on.x(on.start + (bins[seen] + part) * each) for part in (0.1, 0.9))
    heights = np.maximum(height * counts[seen] / most, 0.2)
    on.drawing.boxes(lefts, on.top + height - heights, rights - lefts, heights, LABEL_COLOURS[label])


def _st(on: Chart, found: Findings, lead: int, threshold_uv: float) -> None:
    recording, trend = found.recording, found.reading.st
    deviation = trend.deviation_uv[:, lead]
    if not np.isfinite(deviation).any():
        return
    shifts = [shift.time for shift in trend.shifts if shift.lead == lead]
    note = "µV from the first 30 s" + "; a dot is a shift, taken out" * bool(shifts)
    _panel(on, found, 13 if len(recording.leads) < 3 else 10, f"ST deviation, {lead_name(recording, lead)}", note, lead)
    reach = 1.6 * threshold_uv
    on.scale(min(-reach, 1.1 * np.nanmin(deviation)), max(reach, 1.1 * np.nanmax(deviation)))
    on.limits(-threshold_uv, threshold_uv)
    episodes = [(each.start, each.stop) for each in found.st if each.lead == lead]
    on.fill(np.reshape(episodes, (-1, 2)), LABEL_COLOURS["V"], 0.13)
    on.curve(trend.seconds, deviation, chart.step(on.length, chart.COLUMNS), LONGEST_HOLE_SECONDS)
    on.drawing.dots(on.x(shifts), on.top + on.height, MUTED, 0.8)


def _intervals(on: Chart, found: Findings, samples: np.ndarray, trends: dict[str, np.ndarray]) -> None:
    """A line for each that is given, through the middles of the spans that were averaged."""
    shown = {name: ms for name, ms in trends.items() if name.removesuffix("c") not in found.reading.intervals.withheld}
    if not shown:
        return
    _panel(on, found, 11, " and ".join(shown), "ms")
    every, length = np.concatenate(list(shown.values())), np.diff(samples).max() / found.recording.fs
    on.scale(np.nanmin(every) - 20, np.nanmax(every) + 20)
    for place, ((name, ms), colour) in enumerate(zip(shown.items(), (ACCENT, _SECOND), strict=False)):
        on.curve(samples.mean(axis=1) / found.recording.fs, ms, chart.step(on.length, 300), 1.5 * length, colour)
        on.drawing.text(RIGHT - 5 - 8 * (len(shown) - 1 - place), on.top - 1.2, name, 6.5, colour, "end", bold=True)


def scatter(found: Findings) -> Drawing:
    """Each RR interval against the one before it, in the colour of the beat between them."""
    drawing = Drawing(SCATTER_SIZE, SCATTER_SIZE, "Each RR interval against the one before")
    rhythm, left, top, side = found.events.rhythm, 6.0, 3.5, SCATTER_SIZE - 10.5
    seen = rhythm.seen[:-1] & rhythm.seen[1:]
    before, after, labels = rhythm.seconds[:-1][seen], rhythm.seconds[1:][seen], rhythm.labels[1:-1][seen]
    reach = float(np.clip(np.ceil(2 * before.max(initial=0)) / 2, 1.5, 4))  # seconds; longer ones lie on the edge
    ticks = np.arange(0, reach + 0.1, 0.5)
    drawing.rules(left + ticks / reach * side, top, down=side)
    drawing.rules(left, top + ticks / reach * side, across=side)
    drawing.line([left, left + side], [top + side, top], RULE)
    drawing.line([left, left, left + side], [top, top + side, top + side], MUTED, 0.15)
    for tick in ticks:
        drawing.text(left + tick / reach * side, top + side + 3, f"{tick:g}", anchor="middle")
        drawing.text(left - 1, top + side - tick / reach * side + 0.8, f"{tick:g}", anchor="end")
    drawing.text(left + side / 2, SCATTER_SIZE - 0.7, "RR before the beat, s", anchor="middle")
    drawing.text(left, top - 1.3, "RR after the beat, s")
    present, counts = np.unique(labels, return_counts=True)
    for place, label in enumerate(present[np.argsort(-counts)]):
        x, y = (np.rint(np.minimum(rr[labels == label] / reach, 1) * _CELLS).astype(int) for rr in (before, after))
        across, up = np.array(np.divmod(np.unique(x * (_CELLS + 1) + y), _CELLS + 1)) * side / _CELLS
        drawing.dots(left + across, top + side - up, LABEL_COLOURS[label], 0.42)
        x = left + side - 3.5 * (len(present) - 1 - place)
        drawing.text(x, top - 1.3, label, 7.5, LABEL_COLOURS[label], "end", bold=True)
    return drawing
