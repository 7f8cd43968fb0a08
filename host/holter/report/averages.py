"""The average beat of each class."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from holter.dump import Beats, Recording
from holter.report import paper
from holter.report.drawing import LABEL_COLOURS, Drawing
from holter.report.wording import lead_name

BEFORE, AFTER = 0.25, 0.45  # seconds about the R peak
PR_LEVEL = (-0.10, -0.06)  # seconds; each beat is levelled here
PLACES, BEATS_A_PLACE, PLACE_SECONDS = 20, 25, 60  # decoding a whole day would only slow the report
WIDTH, _TALLEST = 115.0, 75.0  # mm


@dataclass(frozen=True)
class Average:
    label: str
    beats: int  # how many went into it
    mean: np.ndarray  # [samples, leads] in mV; NaN for a lead that had none of them
    low: np.ndarray  # the 10th percentile
    high: np.ndarray  # the 90th


def averages(recording: Recording, beats: Beats | None = None) -> list[Average]:
    """For each class that occurs, the mean of beats from up to PLACES minutes, spread as the class's beats are.

    The beats are by default the device's.
    """
    fs, beats = recording.fs, recording.beats if beats is None else beats
    offsets = np.arange(-round(BEFORE * fs), round(AFTER * fs))
    inside = (beats.samples + offsets[0] >= 0) & (beats.samples + offsets[-1] < recording.samples)
    minutes = beats.samples // round(PLACE_SECONDS * fs)
    chosen = np.zeros(len(minutes), bool)
    for label in LABEL_COLOURS:
        members = np.flatnonzero(inside & (beats.labels == label))
        for minute in np.unique(minutes[_spread(members, PLACES)]):
            chosen[_spread(members[minutes[members] == minute], BEATS_A_PLACE)] = True

    cut = defaultdict(list)
    level = (offsets >= PR_LEVEL[0] * fs) & (offsets <= PR_LEVEL[1] * fs)
    for sample, label in zip(beats.samples[chosen], beats.labels[chosen], strict=True):  # in order: each group once
        window = recording.millivolts(sample + offsets[0], sample + offsets[-1] + 1)
        cut[label].append(window - window[level].mean(axis=0))
    return [_average(label, np.array(cut[label])) for label in LABEL_COLOURS if cut[label]]


def _spread(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def _average(label: str, windows: np.ndarray) -> Average:
    curves = np.full((3, *windows.shape[1:]), np.nan)
    for lead in range(windows.shape[2]):
        whole = windows[np.isfinite(windows[:, :, lead]).all(axis=1), :, lead]
        if len(whole):
            curves[:, :, lead] = [whole.mean(axis=0), *np.percentile(whole, [10, 90], axis=0)]
    return Average(label, len(windows), *curves)


def draw(recording: Recording, found: list[Average]) -> Drawing:
    """The classes side by side on ECG paper, a lane for each lead."""
    top, beat_width = 4.0, (BEFORE + AFTER) * paper.SPEED
    lanes = [
        paper.Lane(lead_name(recording, at), np.concatenate([each.mean[:, at] for each in found]), lead.calibrated)
        for at, lead in enumerate(recording.leads)
    ]
    row = paper.Row(0, 0, lanes).no_taller(_TALLEST)
    drawing = Drawing(WIDTH, top + row.paper_height + 0.3, "The average beat of each class")
    paper.rule(drawing, top, row.paper_height)
    pitch = (WIDTH - paper.PULSE_WIDTH) / len(found)
    centres = paper.PULSE_WIDTH + pitch * (np.arange(len(found)) + 0.5)
    for centre, each in zip(centres, found, strict=True):
        drawing.text(centre, 2.8, f"{each.label}, of {each.beats}", 7, LABEL_COLOURS[each.label], "middle", bold=True)
    for index, lane in enumerate(row.lanes):
        height = lane.height
        for centre, each in zip(centres, found, strict=True):
            xs = centre - beat_width / 2 + np.arange(len(each.mean)) / recording.fs * paper.SPEED
            mean, low, high = top + lane.ys(np.array([each.mean, each.low, each.high])[..., index])
            drawing.band(xs, low.clip(top, top + height), high.clip(top, top + height), LABEL_COLOURS[each.label], 0.18)
            drawing.line(xs, mean, LABEL_COLOURS[each.label], 0.32)
        paper.calibrate(drawing, lane, top)
        top += height
    return drawing
