"""What the report can neither give nor deny, and why."""

from collections.abc import Iterator

import numpy as np

from holter.analysis import labels, names
from holter.analysis.events import KINDS, Events
from holter.analysis.reading import Reading
from holter.base import spans
from holter.dump import Recording
from holter.report import methods
from holter.report.wording import HOUR, Clock, capital, duration, lead_name, listed, percent, small

PAUSE, ST, VARIABILITY = "Pauses", "ST", "Variability"
BEATS = {label: f"{labels.LABELS[label].name.capitalize()} beats" for label in "VS"}

_INTERVALS, _NOT_SOUGHT = ("PR", "QRS", "QT"), "the recorder's own reading does not look for them"
_MOST = 0.5  # of the time or the beats: a thing that could be seen in less than this is not denied
_ST_STEP_SECONDS = 10  # between the values of its trend
_LEAST_ST_SECONDS = 60  # 30 s for the reference, and 30 s for an episode
_DAY_AND_NIGHT_SECONDS = 18 * HOUR  # a recording this long has both, whenever it began


def not_assessed(recording: Recording, reading: Reading, events: Events, st_episodes: bool) -> dict[str, str]:
    """Return the reason for each, as a clause. The first reason that holds is the one given."""
    if events.mean_bpm is None:
        return dict(_time(recording, reading)) | {"Rate, rhythm, ectopy and ST": "too few beats could be read"}
    found: dict[str, str] = {}
    for what, why in (
        *_rhythms(events),
        *(reading.intervals.withheld if events.named else dict.fromkeys(_INTERVALS, _NOT_SOUGHT)).items(),
        *_st(recording, reading, events, st_episodes),
        *_time(recording, reading),
        *_rest(recording, events),
    ):
        found.setdefault(what, why)
    return found


def undeniable(recording: Recording, reading: Reading, events: Events, st_episodes: bool) -> set[str]:
    """Those of them that are findings. The review page asks after every edit, so this leaves out the slow figures."""
    return {what for what, _ in (*_rhythms(events), *_st(recording, reading, events, st_episodes))}


def in_words(reasons: dict[str, str]) -> str:
    """A sentence for each reason, with all that it holds for."""
    shared: dict[str, list[str]] = {}
    for what, why in reasons.items():
        shared.setdefault(why, []).append(small(what))
    return " ".join(f"{capital(listed(whats, 'and'))}: {small(why).rstrip('.')}." for why, whats in shared.items())


def _rhythms(events: Events) -> Iterator[tuple[str, str]]:
    for kind in (kind for kind in KINDS if not kind.part_of):
        if not events.named and kind.name not in (names.VT, names.SVT):  # those it gives as runs
            yield kind.title, _NOT_SOUGHT
        elif kind.name in events.not_assessed and not len(events[kind.name]):
            yield kind.title, events.not_assessed[kind.name]
    irregular = sum(events.durations.get(name, 0) for name in (names.AF, names.FLUTTER))
    if not events.count("S") and irregular > _MOST * events.rhythm.readable_seconds:
        yield BEATS["S"], "no beat is premature in AF or flutter"
    if events.count("Q") > _MOST * len(events.rhythm.labels):
        yield from ((BEATS[label], "most beats are unclassified") for label in "VS" if not events.count(label))


def _st(recording: Recording, reading: Reading, events: Events, episodes: bool) -> Iterator[tuple[str, str]]:
    measured = np.isfinite(reading.st.deviation_uv).any(axis=1).sum() * _ST_STEP_SECONDS
    readable = events.rhythm.readable_seconds
    if not any(lead.calibrated for lead in recording.leads):
        yield ST, "no lead is calibrated"
    elif readable < _LEAST_ST_SECONDS:
        yield ST, "too little could be read"
    elif measured < _MOST * readable:
        cause = "the rhythm is paced" if events.durations.get(names.PACED) else "too few normal beats were clear"
        yield (
            ST,
            cause + f", so it was measured for only {percent(100 * measured / readable)} of the time" * bool(measured),
        )
    elif episodes:
        return  # they are given, with any doubt
    elif methods.front_end_shifts_st(recording):
        yield ST, "the front end's filter shifts it"
    elif methods.wide_qrs(reading):
        yield ST, "the QRS is wide"


def _time(recording: Recording, reading: Reading) -> Iterator[tuple[str, str]]:
    """The stretches and the leads that were not read."""
    lost, noise = (spans.total(own) / recording.fs for own in (reading.unreadable, [e[:2] for e in reading.quality]))
    if lost >= 1:
        causes = {
            name: own for name, own in (("gaps or lead-off", lost - noise), ("noise or no ECG", noise)) if own > 0
        }
        words = (f"{duration(own)} of " * (len(causes) > 1) + name for name, own in causes.items())
        yield f"{duration(lost)} of the recording", ", and ".join(words)
    for lead in reading.left_out:
        yield f"Lead {lead_name(recording, lead)}", "the reader left it out"


def _rest(recording: Recording, events: Events) -> Iterator[tuple[str, str]]:
    if events.variability.sdnn_ms is None:
        yield VARIABILITY, "there is too little sinus rhythm"
    if recording.seconds >= _DAY_AND_NIGHT_SECONDS and not Clock.of(recording).known:
        yield "Day against night", "the time of the start is not known"
    if events.named and names.PACED not in events.not_assessed:
        yield "Atrial pacing and a pacemaker's function", "they are not looked for"
