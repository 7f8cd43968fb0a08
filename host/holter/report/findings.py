"""What was found, in the sentences that open the report: the gravest first."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holter.analysis import labels, names
from holter.analysis.events import Event, Events, Kind, tachycardias
from holter.analysis.events.intervals import covered, touches
from holter.analysis.events.kind import Weight
from holter.analysis.reading import Reading
from holter.analysis.st import Episode, seconds_in
from holter.base import spans
from holter.dump import Recording
from holter.report import assessed, intervals, methods, periods
from holter.report.moments import LONG_PAUSE_SECONDS, Moment, cause, pause_weight, sinus_extreme
from holter.report.symptoms import ALONE, REACH_SECONDS, Symptom, symptoms
from holter.report.wording import (
    Clock,
    capital,
    counted,
    duration,
    lead_name,
    listed,
    pause_length,
    percent,
    signed,
    small,
)

# From these on, a finding moves up the list.
_FREQUENT_PERCENT = 10.0
_VERY_SLOW_BPM, _VERY_FAST_BPM = 40.0, 180.0
_MOST_PERCENT, _NEARLY_ALL = 50, 0.9
_BESIDE_PAUSE_SECONDS = 3  # the end of AF is placed to within a few beats

PREDOMINANT = "Predominant rhythm"


@dataclass(frozen=True)
class Finding:
    """A line of the list. `strip` is the number of the strip that shows it."""

    weight: Weight
    title: str
    text: str
    strip: int | None = None


@dataclass(frozen=True)
class Findings:
    """Words the events of one reading."""

    recording: Recording
    events: Events
    st: Sequence[Episode]
    moments: Sequence[Moment]
    reading: Reading

    @cached_property
    def st_measured(self) -> bool:
        return bool(np.isfinite(self.reading.st.deviation_uv).any())

    @cached_property
    def not_assessed(self) -> dict[str, str]:
        """Why, for each thing that the report can neither give nor deny."""
        reasons = assessed.not_assessed(self.recording, self.reading, self.events, bool(self.st))
        if names.SINUS in self.events.durations and all(self.extremes) and not all(self.sinus_extremes):
            reasons["Sinus rates"] = f"sinus rhythm never lasts {self.events.thresholds.rate_window:g} s without ectopy"
        return reasons

    @cached_property
    def _undeniable(self) -> set[str]:
        return assessed.undeniable(self.recording, self.reading, self.events, bool(self.st))

    @cached_property
    def symptoms(self) -> list[Symptom]:
        return symptoms(self.recording, self.reading, self.events, self.st)

    @cached_property
    def extremes(self) -> tuple[Event | None, Event | None]:
        """The windows with the lowest and the highest rate."""
        return self.events.slowest, self.events.fastest

    @cached_property
    def sinus_extremes(self) -> tuple[Event | None, Event | None]:
        return sinus_extreme(self.events, "lowest"), sinus_extreme(self.events, "highest")

    @property
    def st_peak(self) -> Episode:
        return max(self.st, key=lambda episode: abs(episode.peak_uv))

    @property
    def readable_percent(self) -> float | None:
        samples = self.recording.samples
        return 100 * (1 - spans.total(self.reading.unreadable) / samples) if samples else None

    def can_deny(self, topic: str) -> bool:
        return self.events.mean_bpm is not None and topic not in self._undeniable

    def strip_of(self, *topics: str) -> int | None:
        """The number of the first strip that shows any of these."""
        return next((index for index, each in enumerate(self.moments, 1) if (each.topic or each.kind) in topics), None)

    def ranked(self) -> list[Finding]:
        """The findings as a reader would dictate them, without interpretation."""
        found = [self._rhythm(kind) for kind in self.events.named if len(self.events[kind.name])]
        found += [*self._pauses(), *self._predominant()]
        if self.events.mean_bpm is None:
            beats = len(self.reading.beats)
            text = f"Only {counted(beats, 'beat')} found: too few to give a rate." if beats else "No beats were found."
            found.append(Finding(Weight.NOTABLE, "Beats", text, self.strip_of("sample")))
        else:
            measured = [Finding(*each) for each in intervals.sentences(self.recording, self.reading)]
            found += [
                self._rate(),
                *measured,
                *self._ectopy("V"),
                *self._ectopy("S"),
                *self._paced_beats(),
                *self._st(),
            ]
        found += [*self._symptoms(), *self._absent()]
        return sorted(found, key=lambda finding: finding.weight)

    def _when(self, sample: float) -> str:
        return Clock.of(self.recording).spoken(sample / self.recording.fs)

    def _predominant(self) -> Iterator[Finding]:
        if (name := self.events.predominant) and (self.events.mean_bpm or name != names.SINUS):
            share = 100 * self.events.durations[name] / self.events.rhythm.readable_seconds
            extent = "throughout" if share >= 100 - 1e-9 else f"for {percent(share)} of"
            text = f"{names.RHYTHMS[name].title}, {extent} the readable time."
            for label in "VS" * (name == names.SINUS):
                if (self.events.burden(label) or 0) > _MOST_PERCENT:
                    text += f" Most beats are {labels.LABELS[label].name}, though."
            yield Finding(Weight.ROUTINE, PREDOMINANT, text, self.strip_of("predominant"))

    def _rhythm(self, kind: Kind) -> Finding:
        rows, figures = self.events[kind.name], self.events.figures(kind)
        longest, parts = rows[rows.seconds.argmax()], []
        if figures.get("burden_percent"):
            burden = 100 * figures["seconds"] / self.events.rhythm.readable_seconds  # not rounded twice
            parts.append(f"A burden of {percent(min(burden, 100))} of the readable time.")
        if figures.get("percent"):
            parts.append(f"{percent(figures['percent'])} of the beats.")

        degrees = {each: figures.get(f"{each}_degree_seconds") for each in ("third", "second")}
        if all(degrees.values()):
            parts.append(
                capital(", ".join(f"{each} degree for {duration(s or 0)}" for each, s in degrees.items())) + "."
            )
        title = next((f"{capital(each)}-degree AV block" for each, seconds in degrees.items() if seconds), kind.title)

        size = f"{longest.beats:,} beats in " if "longest_beats" in figures else ""
        size += duration(longest.seconds)
        size += f" at {longest.bpm:.0f} bpm" if np.isfinite(longest.bpm) and not figures.get("lowest_bpm") else ""
        sustained = figures.get("sustained")
        count = counted(len(rows), "sustained episode" if sustained == len(rows) else "episode")
        count += f" ({sustained:,} sustained)" if sustained and sustained < len(rows) else ""
        count += f", {duration(rows.seconds.sum())} in all" if len(rows) > 1 else ""
        since = "the start" if longest.first == 0 else self._when(longest.first)
        parts.append(f"{count}{'; the longest was' if len(rows) > 1 else ' of'} {size}, from {since}.")

        if len(rows) > 1 and figures.get("fastest_bpm"):
            parts.append(f"The fastest was at {figures['fastest_bpm']:.0f} bpm.")
        if figures.get("lowest_bpm"):
            mean, lowest, highest = (figures[f"{name}_bpm"] for name in ("mean", "lowest", "highest"))
            parts.append(f"In it the heart rate averaged {mean:.0f} bpm, from {lowest:.0f} to {highest:.0f}.")
        return Finding(
            kind.weight(rows), kind.title if all(degrees.values()) else title, " ".join(parts), self.strip_of(kind.name)
        )

    def _pauses(self) -> Iterator[Finding]:
        if len(pauses := self.events["pause"]):
            row = pauses[pauses.seconds.argmax()]
            text = f"{counted(len(pauses), 'pause')} of {self.events.thresholds.pause:g} s or more"
            long = np.count_nonzero(pauses.seconds >= LONG_PAUSE_SECONDS)
            text += f", {long:,} of them {LONG_PAUSE_SECONDS:g} s or more" * bool(1 < long < len(pauses))
            text += "; the longest lasted" if len(pauses) > 1 else ":"
            text += f" {pause_length(row)}, at {self._when(row.first)}."
            text = " ".join([text, *self._settings(pauses)])
            yield Finding(pause_weight(pauses), "Pauses", text, self.strip_of("pause"))

    def _settings(self, pauses: np.recarray) -> Iterator[str]:
        """A pause within AF is one of conduction, and one at its end is the sinus node's: they are treated apart."""
        marked, reach = self.events.rhythm.marked, _BESIDE_PAUSE_SECONDS * self.recording.fs
        sinus = touches(pauses.last, pauses.last + reach, marked.get(names.SINUS, []))
        for name in (names.AF, names.FLUTTER):
            before = touches(pauses.first - reach, pauses.first, marked.get(name, []))
            goes_on = touches(pauses.last, pauses.last + reach, marked.get(name, []))
            for which, words in ((before & goes_on, f"during {name}"), (before & ~goes_on & sinus, f"as {name} ended")):
                if count := np.count_nonzero(which):
                    yield f"{'It' if len(pauses) == 1 else 'All' if which.all() else f'{count:,}'} came {words}."

    def _st(self) -> Iterator[Finding]:
        def place(lead: int, seconds: float) -> str:
            return f"in {lead_name(self.recording, lead)}, at {self._when(seconds * self.recording.fs)}"

        if self.st:
            peak, doubt = self.st_peak, ""
            if methods.front_end_shifts_st(self.recording):
                doubt = " The front end's filter can cause this."
            elif methods.wide_qrs(self.reading):
                doubt = " The wide QRS can cause this."
            text = counted(len(self.st), "ST episode")
            text += f", {duration(seconds_in(self.st))} in all; the largest peak was" if len(self.st) > 1 else ""
            text += f" of {duration(seconds_in(self.st))}, with a peak of" if len(self.st) == 1 else ""
            text += f" {signed(peak.peak_uv)} {place(peak.lead, peak.peak_time)}."
            yield Finding(Weight.ROUTINE if doubt else Weight.NOTABLE, "ST episodes", text + doubt, self.strip_of("ST"))
        if shifts := self.reading.st.shifts:
            largest = max(shifts, key=lambda shift: abs(shift.step_uv))
            text = "ST stepped with the shape of the QRS, as it does with posture or conduction: by "
            text += f"{'up to ' * (len(shifts) > 1)}{signed(largest.step_uv)} {place(largest.lead, largest.time)}."
            yield Finding(Weight.ROUTINE, "ST shifts", text, self.strip_of("ST shift"))

    def _rate(self) -> Finding:
        """Sinus rhythm has its own extremes; those of the whole are added where an arrhythmia goes beyond them."""
        events, (slowest, fastest), sinus = self.events, self.extremes, self.sinus_extremes
        text = f"It averaged {events.mean_bpm:.0f} bpm"
        halves = [periods.mean_bpm(events, own) for own in periods.day_and_night(self.recording).values()]
        text += f" ({halves[0]:.0f} by day, {halves[1]:.0f} by night)" if halves and all(halves) else ""
        if not (slowest and fastest):
            return Finding(Weight.ROUTINE, "Heart rate", f"{text}.")
        low, high = (sinus[0], sinus[1]) if sinus[0] and sinus[1] else (slowest, fastest)
        frequent = any((events.burden(label) or 0) >= _FREQUENT_PERCENT for label in "VS")
        text += f". In sinus rhythm{', where free of ectopy,' * frequent} it ran" if all(sinus) else ","
        text += f" from {low.bpm:.0f} at {self._when(low.first)} to {high.bpm:.0f} at {self._when(high.first)}"
        for way, extreme, own in (("down", slowest, low), ("up", fastest, high)):
            if round(extreme.bpm) != round(own.bpm):
                text += f"; {way} to {extreme.bpm:.0f} with {cause(events, extreme)}"
        very_slow = slowest.bpm < _VERY_SLOW_BPM
        weight = Weight.NOTABLE if very_slow or fastest.bpm > _VERY_FAST_BPM else Weight.ROUTINE
        strip = self.strip_of("lowest rate" if very_slow else "highest rate")
        return Finding(weight, "Heart rate", " ".join([f"{text}.", *self._spells()]), strip)

    def _spells(self) -> Iterator[str]:
        """A day has dozens of slow and fast spells of sinus rhythm, so they are given as a share of the time."""
        events, limits, fs = self.events, self.events.thresholds, self.recording.fs
        own = events.rhythm.marked[names.SINUS] if events.named else [(0, self.recording.samples)]
        for kind, limit in (("bradycardia", f"below {limits.brady:g}"), ("tachycardia", f"above {limits.tachy:g}")):
            rows = events[kind]
            if (seconds := covered(own, rows.first, rows.last).sum() / fs) < limits.sustain:
                continue
            share = percent(min(100, 100 * seconds / events.rhythm.readable_seconds))
            text = f"{capital(('sinus ' if events.named else '') + kind)}, {limit}, took {share} of the time"
            for name, half in periods.day_and_night(self.recording).items():
                if covered(half, rows.first, rows.last).sum() >= _NEARLY_ALL * (rows.last - rows.first).sum():
                    text += f", mostly by {name}"
            yield f"{text}."

    def _ectopy(self, label: str) -> Iterator[Finding]:
        events, count, share = self.events, self.events.count(label), self.events.burden(label) or 0
        if not count:
            return
        runs, couplets = events.slow_runs(label), events[f"{label} couplet"]
        nouns = ((couplets, "couplet"), (runs, "slow run" if events.named else "run"))
        groups = [counted(len(rows), noun) for rows, noun in nouns if len(rows)]
        text = f"{counted(count, 'beat')} ({percent(share)})"
        if events.named and len(fast := events[tachycardias.NAMES[label]]):
            text += f", {fast.beats.sum():,} of them in {tachycardias.NAMES[label]}"
        if groups:
            text += f", with {' and '.join(groups)}"
        elif count > 1 and count == len(events[f"{label} single"]):
            text += ", each alone"
        if len(runs):
            run = runs[np.lexsort((runs.bpm, runs.beats))[-1]]
            text += f"{'; the longest had' if len(runs) > 1 else ' of'}"
            text += f" {run.beats:,} beats at {run.bpm:.0f} bpm, at {self._when(run.first)}"
        weight = Weight.NOTABLE if share >= _FREQUENT_PERCENT or (len(runs) and label == "V") else Weight.ROUTINE
        strip = self.strip_of(*(f"{label} {pattern}" for pattern in ("run", "couplet", "single")))
        yield Finding(weight, f"{labels.LABELS[label].name.capitalize()} beats", f"{text}.", strip)

    def _paced_beats(self) -> Iterator[Finding]:
        if self.events.named and (count := self.events.count(labels.PACED)) and not len(self.events[names.PACED]):
            share = percent(self.events.burden(labels.PACED))
            text = f"{counted(count, 'beat')} ({share}), too few in a row to make a rhythm."
            yield Finding(Weight.NOTABLE, "Paced beats", text, self.strip_of("paced beat"))

    def _symptoms(self) -> Iterator[Finding]:
        if not self.symptoms:
            return
        sources = Counter(each.source for each in self.symptoms)
        parts = [f"pressed the button {counted(sources['Button'], 'time')}"] * bool(sources["Button"])
        parts += [f"made {counted(sources['Diary'], 'note')} in the diary"] * bool(sources["Diary"])
        beside = Counter(name for each in self.symptoms for name in each.findings or [ALONE])
        text = ", ".join(f"{small(name)} ({count:,})" for name, count in beside.most_common())
        text = f"The wearer {' and '.join(parts)}. Within {REACH_SECONDS} s there was: {text}."
        yield Finding(Weight.ROUTINE, "Symptoms", text, self.strip_of("button", "diary"))

    def _absent(self) -> Iterator[Finding]:
        """Only what was looked for, and could have been found."""
        events = self.events
        none = [kind.title for kind in events.denied if kind.name != names.PACED or not events.count(labels.PACED)]
        none += [assessed.PAUSE] * (not len(events["pause"])) + [assessed.ST] * (not self.st)
        none += [assessed.BEATS[label] for label in "VS" if not events.count(label)]
        words = {
            assessed.PAUSE: f"pause of {events.thresholds.pause:g} s or more",
            assessed.ST: "ST episode",
            names.RHYTHMS[names.VF].title: "ventricular fibrillation",
            names.RHYTHMS[names.PACED].title: "ventricular pacing",
        }
        none = [words.get(each, small(each).replace("beats", "beat")) for each in none if self.can_deny(each)]
        if none:
            readable = duration(events.rhythm.readable_seconds)
            where = f", in the {readable} that could be read" if readable != duration(self.recording.seconds) else ""
            yield Finding(Weight.ROUTINE, "Not found", f"No {listed(none, 'or')}{where}.")
