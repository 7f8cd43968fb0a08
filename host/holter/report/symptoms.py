"""What the heart was doing when the wearer pressed the button, or wrote in the diary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from holter.analysis import names
from holter.analysis.events import Events
from holter.analysis.events.intervals import touches
from holter.analysis.reading import Reading
from holter.analysis.st import Episode
from holter.dump import Recording
from holter.report.document import Link, Table
from holter.report.moments import Moment
from holter.report.wording import NOTHING, Clock, capital, number, shortened, small

REACH_SECONDS = 45  # on each side: a press comes after the symptom begins, and may come before its cause is seen
ALONE, UNREADABLE = "No finding", "Unreadable signal"


@dataclass(frozen=True)
class Symptom:
    sample: int
    source: str  # "Button" or "Diary"
    text: str
    rhythm: str | None  # at that sample; None in the device's reading, unless it is noise
    bpm: float | None  # over the window about it
    lowest_bpm: float | None  # within REACH_SECONDS, as are the findings
    highest_bpm: float | None
    findings: list[str]

    def as_dict(self, fs: float) -> dict[str, Any]:
        return {"seconds": self.sample / fs} | {name: value for name, value in vars(self).items() if name != "sample"}


def symptoms(recording: Recording, reading: Reading, events: Events, st: Sequence[Episode]) -> list[Symptom]:
    """Every button press and diary entry, in order of time."""
    marks = [(int(sample), int(sample), "Button", "") for sample in recording.buttons]
    marks += [(each.first, each.last, "Diary", each.text) for each in reading.remarks if each.kind == "diary"]
    if not marks:
        return []
    marks.sort()
    reach, samples, windows = round(REACH_SECONDS * recording.fs), events.rhythm.samples, events.windows
    firsts, lasts = (np.array([mark[:2] for mark in marks]) + np.array([-reach, reach])).T
    near = {name: touches(firsts, lasts, own) for name, own in _findings(recording, events, st).items()}
    starts, ends = samples[windows.firsts], samples[windows.lasts]

    found = []
    for place, (sample, _, source, text) in enumerate(marks):
        rates = windows.bpm[np.searchsorted(starts, firsts[place]) : np.searchsorted(ends, lasts[place], "right")]
        over = windows.bpm[np.searchsorted(ends, sample) : np.searchsorted(starts, sample, "right")]
        bpm = round(float(over[len(over) // 2]), 1) if len(over) else None
        lowest, highest = (round(float(pick(rates)), 1) if len(rates) else None for pick in (np.min, np.max))
        unread = bool(touches(np.array([sample]), np.array([sample]), reading.unreadable)[0])
        rhythm = reading.rhythm_at(sample) if events.named else names.NOISE if unread else None
        own = [name for name, beside in near.items() if beside[place]] + [UNREADABLE] * unread
        found.append(Symptom(sample, source, text, rhythm, bpm, lowest, highest, own))
    return found


def _findings(recording: Recording, events: Events, st: Sequence[Episode]) -> dict[str, np.ndarray]:
    """The spans of each thing that could cause a symptom, the gravest first."""
    kinds = {capital(kind.name): kind.name for kind in events.named} | {"Pause": "pause"}
    kinds |= {"Bradycardia": "bradycardia", "Tachycardia": "tachycardia"}
    found = {name: np.column_stack([events[kind].first, events[kind].last + 1]) for name, kind in kinds.items()}
    found["ST episode"] = np.reshape([(each.start, each.stop) for each in st], (-1, 2)) * recording.fs
    for label in "VS":
        found[f"{label} ectopy"] = events.rhythm.samples[events.rhythm.labelled(label), None] + [0, 1]
    return found


def listing(recording: Recording, found: Sequence[Symptom], moments: Sequence[Moment]) -> Table:
    """A line for each press and entry."""
    clock, strips = Clock.of(recording), {(e.kind, e.first): place for place, e in enumerate(moments, 1)}
    rows: list[list[str | Link]] = []
    for each in found:
        strip = strips.get((each.source.lower(), each.sample))
        rows.append(
            [
                clock.at(each.sample / recording.fs),
                each.text or "Button press",
                capital(each.rhythm.replace(names.NOISE, "unreadable")) if each.rhythm else NOTHING,
                number(each.bpm),
                f"{each.lowest_bpm:.0f} to {each.highest_bpm:.0f}" if each.lowest_bpm else NOTHING,
                capital(", ".join(map(small, each.findings))) or ALONE,
                Link(str(strip or ""), strip),
            ]
        )
    groups = [("", 2), ("At that time", 2), (f"Within {REACH_SECONDS} s", 2), ("", 1)]
    return Table(["Time", "Symptom", "Rhythm", "bpm", "bpm", "Findings", "Strip"], rows, "lLlrrLr", groups)


def against_findings(recording: Recording, found: Sequence[Symptom], events: Events, st: Sequence[Episode]) -> Table:
    """How often each symptom came with each finding; and how many of a finding's episodes had a symptom."""
    present = {name: own for name, own in _findings(recording, events, st).items() if len(own)}
    columns = [*present, *[UNREADABLE] * any(UNREADABLE in each.findings for each in found), ALONE]
    groups: dict[str, list[Symptom]] = {}
    for each in found:
        groups.setdefault(capital(shortened(each.text, 60).lower().rstrip(".")) or "Button press", []).append(each)

    def row(name: str, own: Sequence[Symptom]) -> list[str]:
        counts = (sum(column in (each.findings or [ALONE]) for each in own) for column in columns)
        return [name, *(f"{count:,}" for count in (len(own), *counts))]

    reach = round(REACH_SECONDS * recording.fs)
    about = [(each.sample - reach, each.sample + reach + 1) for each in found]
    episodes = (own for name, own in present.items() if not name.endswith("ectopy"))
    felt = [f"{touches(own[:, 0], own[:, 1] - 1, about).sum():,}/{len(own):,}" for own in episodes]
    rows = [row(name, own) for name, own in sorted(groups.items(), key=lambda item: -len(item[1]))]
    totals = [row("All", found)] * (len(rows) > 1)
    totals += [["Episodes with a symptom", "", *felt, *[""] * (len(columns) - len(felt))]] * bool(felt)
    short = {"Bradycardia": "Slow", "Tachycardia": "Fast", "ST episode": "ST", UNREADABLE: "Unreadable", ALONE: "None"}
    head = ["Symptom", "Times", *(short.get(name, name.removesuffix(" ectopy")) for name in columns)]
    return Table(head, rows + totals, "L" + "r" * (len(head) - 1), [("", 2), ("With", len(columns))], len(totals))
