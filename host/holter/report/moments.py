"""Which moments of a recording get a strip."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from holter.analysis import names
from holter.analysis.events import Event, Events, Kind, tachycardias
from holter.analysis.events.block import AV_BLOCK
from holter.analysis.events.intervals import covered, touches
from holter.analysis.events.kind import Weight
from holter.analysis.reading import Reading
from holter.analysis.st import Episode
from holter.base.spans import Span
from holter.dump import Recording
from holter.report import methods, paper
from holter.report.wording import counted, duration, lead_name, pause_length, signed

BUTTONS_PER_STRIP = 8  # a press is the wearer's own word, so this many times more of them are shown
MOST_ROWS = 3
LONG_PAUSE_SECONDS = 3.0
_CONTEXT_SECONDS = 1.0  # shown before and after an event that takes several rows
_TIGHTEST_SECONDS = 0.2  # an event that leaves this much of a row, room for its first and last QRS, takes only one
_PLACES, _SHORTLIST = 200, 30  # that are tried for a strip of the predominant rhythm
_NOISY_UV = 400  # ST scatters with noise and wander: a tenth of this counts as much as a rate that is a tenth out
_ORIGINS = {"V": "Ventricular", "S": "Supraventricular"}


@dataclass(frozen=True)
class Moment:
    """An event that is shown. `first` and `last` are the samples that the strip marks."""

    kind: str  # as in Events; or "predominant", "lowest rate", "highest sinus rate", "ST", "button" and the like
    title: str
    detail: str
    first: int
    last: int
    among: str = ""  # how it was chosen, such as "longest of 12"
    whole: bool = False  # whether its end must be seen too
    topic: str = ""  # "VT" or "SVT", for a run that is one

    @property
    def caption(self) -> str:
        return "; ".join(filter(None, (self.detail, self.among)))

    @property
    def marked(self) -> Span | None:
        """What the strip points to; nothing, if it stands for the whole recording."""
        return None if self.kind in ("predominant", "sample") else (self.first, self.last)

    def rows(self, recording: Recording) -> list[Span]:
        """One row if it fits or only its onset matters; else up to MOST_ROWS; else its onset and its end."""
        fs, row = recording.fs, paper.ROW_SECONDS
        seconds = (self.last - self.first) / fs
        needed = math.ceil((seconds + 2 * _CONTEXT_SECONDS) / row)
        middle = (self.first + self.last) / 2
        if seconds <= (row - _TIGHTEST_SECONDS if self.whole else row + _CONTEXT_SECONDS):
            first_in_view = self.first + (row - _TIGHTEST_SECONDS) / 2 * fs  # if both ends cannot be
            return [paper.around(recording, min(middle, first_in_view), row)]
        lead_in = (row / 2 - 2 * _CONTEXT_SECONDS) * fs
        onset = paper.around(recording, self.first + lead_in, row)
        if not self.whole:
            return [onset]
        if needed > MOST_ROWS:
            return [onset, paper.around(recording, self.last - lead_in, row)]
        return paper.in_rows(recording, *paper.around(recording, middle, needed * row))


def choose(recording: Recording, events: Events, st: Sequence[Episode], most: int, reading: Reading) -> list[Moment]:
    """The usual rhythm; then, the gravest first, `most` of each rhythm and pause; ST; rates; the rest; and presses."""
    present = [kind for kind in events.named if len(events[kind.name])]
    groups = [(kind.weight(events[kind.name]), _onsets(events, kind, most)) for kind in present]
    groups.append((pause_weight(events["pause"]), _pauses(events, most)))
    doubted = st and (methods.front_end_shifts_st(recording) or methods.wide_qrs(reading))
    moments = [
        *_predominant(events, reading),
        *(moment for _, group in sorted(groups, key=lambda group: group[0]) for moment in group),
        *_st_peaks(recording, reading, st, 1 if doubted else most),
        *_rates(events),
        *(moment for label in _ORIGINS for moment in _ectopy(events, label, most)),
        *_paced_beat(events),
        *_st_shift(recording, reading),
        *_buttons(recording, most * BUTTONS_PER_STRIP),
    ]
    if not moments and recording.samples:
        middle = recording.samples // 2
        return [Moment("sample", "Middle of the recording", "no event to show", middle, middle)]
    return moments


def pause_weight(pauses: np.recarray) -> Weight:
    return Weight.URGENT if pauses.seconds.max(initial=0) >= LONG_PAUSE_SECONDS else Weight.NOTABLE


def sinus_extreme(events: Events, which: str) -> Event | None:
    """The window of normal beats in sinus rhythm with the "lowest" or "highest" rate, if there is one."""
    if not events.named or not (window := events.extreme(which, names.SINUS)):
        return None
    first, last = np.searchsorted(events.rhythm.samples, [window.first, window.last])
    return window if (events.rhythm.labels[first : last + 1] == "N").all() else None


def cause(events: Events, window: Event) -> str:
    """What keeps a window of the heart rate from being one of sinus rhythm."""
    if (name := _rhythm_of(events, window.first, window.last)) and name != names.SINUS:
        return name
    pauses = events["pause"]
    return "a pause" if ((pauses.first < window.last) & (pauses.last > window.first)).any() else "ectopy"


def _rhythm_of(events: Events, first: int, last: int) -> str | None:
    """The arrhythmia that takes most of a stretch; else sinus rhythm; and None if rhythms were not looked for."""
    edges = np.array([first]), np.array([last])
    times = {name: covered(own, *edges)[0] for name, own in events.rhythm.marked.items() if name != names.SINUS}
    return None if not times else max(times, key=times.__getitem__) if any(times.values()) else names.SINUS


def _predominant(events: Events, reading: Reading) -> Iterator[Moment]:
    """A row of that rhythm, clear of any other: with the fewest odd beats, then the most usual and the cleanest."""
    rhythm, name, half = events.rhythm, events.predominant, round(paper.ROW_SECONDS / 2 * events.rhythm.fs)
    if not len(events.windows.bpm) or name in (names.VF, names.ASYSTOLE):
        return
    rows = np.unique(np.linspace(0, len(events.windows.bpm) - 1, _PLACES).astype(int))
    middles = (rhythm.samples[events.windows.firsts[rows]] + rhythm.samples[events.windows.lasts[rows]]) // 2
    others = rhythm.outside(name) if name else rhythm.unreadable
    for reach in (3 * half, half, 0):
        if (clear := ~touches(middles - reach, middles + reach, others)).any():
            break
    else:
        return
    middles, rates = middles[clear], events.windows.bpm[rows][clear]
    usual = np.median(rates)

    beats = np.searchsorted(rhythm.samples, middles[:, None] + [-half, half + 1])
    odd = [np.count_nonzero(rhythm.labels[first:past] != names.LABEL_OF.get(name or "", "N")) for first, past in beats]

    def oddness(place: int) -> tuple[int, float]:
        first, past = beats[place]
        intervals = rhythm.seconds[max(first - 1, 0) : max(past, 1)]
        levels = reading.st_uv[slice(*np.searchsorted(reading.samples, middles[place] + [-half, half + 1]))]
        noise = np.nan_to_num(np.ptp(levels, axis=0).mean() / _NOISY_UV, nan=1) if len(levels) else 1
        return int(odd[place]), abs(rates[place] / usual - 1) + np.ptp(intervals) / intervals.max() / 4 + noise

    best = min(np.lexsort((abs(rates - usual), odd))[:_SHORTLIST], key=oddness)
    title, middle = names.RHYTHMS[name].title if name else "Usual rhythm", int(middles[best])
    yield Moment("predominant", title, f"{rates[best]:.0f} bpm", middle, middle, "the predominant rhythm" * bool(name))


def _rank(place: int, count: int, superlative: str) -> str:
    if count == 1:
        return "the only one"
    return f"{superlative} of {count:,}" if place == 0 else f"no. {place + 1} of {count:,}"


def _longest(rows: np.recarray, by: str, most: int) -> Iterator[tuple[np.record, str]]:
    """The largest by a field, and among equals the fastest."""
    for place, index in enumerate(np.lexsort((-rows.bpm, -rows[by]))[:most]):
        yield rows[index], _rank(place, len(rows), "longest")


def _longest_and_fastest(rows: np.recarray, by: str, most: int) -> list[tuple[np.record, str]]:
    shown = list(_longest(rows, by, most))
    if len(rows) and rows.bpm.max() > max(row.bpm for row, _ in shown):
        shown.append((rows[rows.bpm.argmax()], _rank(0, len(rows), "fastest")))
    return shown


def _onsets(events: Events, kind: Kind, most: int) -> Iterator[Moment]:
    """The longest episode is shown with its end, and a run of beats whole."""
    label = next((label for label, name in tachycardias.NAMES.items() if name == kind.name), None)
    for place, (row, among) in enumerate(_longest_and_fastest(events[kind.name], "seconds", most * kind.strips)):
        detail = f"{counted(row.beats, 'beat')} in " * bool(label) + duration(row.seconds)
        detail += f" at {row.bpm:.0f} bpm" if np.isfinite(row.bpm) else ""
        name, whole = f"{label} run" if label else kind.name, bool(label) or place == 0
        own = _rhythm_of(events, row.first, row.last) if kind is AV_BLOCK else None
        title = names.RHYTHMS[own].title if own and own in names.BLOCKS else kind.title
        yield Moment(name, title, detail, row.first, row.last, among, whole, kind.name)


def _rates(events: Events) -> Iterator[Moment]:
    """The extremes of sinus rhythm, and of the whole. A fast or slow spell is shown only if none of them lies in it."""

    def moment(kind: str, title: str, window: Event, more: str = "") -> Moment:
        detail = f"{window.bpm:.0f} bpm over {duration(window.seconds)}{more}"
        whole = window.seconds > paper.ROW_SECONDS + _CONTEXT_SECONDS
        return Moment(kind, title, detail, window.first, window.last, whole=whole)

    for which, spell in (("highest", "tachycardia"), ("lowest", "bradycardia")):
        overall, sinus = events.extreme(which), sinus_extreme(events, which)
        if sinus and sinus != overall:
            yield moment(f"{which} sinus rate", f"{which.capitalize()} sinus rate", sinus)
        if overall:
            more = ", in sinus rhythm" if sinus == overall else f", with {cause(events, overall)}" * bool(events.named)
            yield moment(overall.kind, f"{which.capitalize()} heart rate", overall, more)
        shown, spells = [(each.first, each.last) for each in (overall, sinus) if each], events[spell]
        if not touches(spells.first, spells.last, shown).any():
            for row, among in _longest(spells, "seconds", 1):
                detail = f"{duration(row.seconds)} at {row.bpm:.0f} bpm"
                yield Moment(spell, spell.capitalize(), detail, row.first, row.last, among)


def _pauses(events: Events, most: int) -> Iterator[Moment]:
    for row, among in _longest(events["pause"], "seconds", most):
        yield Moment("pause", "Pause", pause_length(row), row.first, row.last, among, whole=True)


def _ectopy(events: Events, label: str, most: int) -> Iterator[Moment]:
    origin = _ORIGINS[label]
    title = f"Slow {origin.lower()} run" if events.named else f"{origin} run"
    runs = events.slow_runs(label)
    ordinary = label == "S" and events.named
    for row, among in _longest(runs, "beats", 1) if ordinary else _longest_and_fastest(runs, "beats", most):
        detail = f"{counted(row.beats, 'beat')} at {row.bpm:.0f} bpm"
        yield Moment(f"{label} run", title, detail, row.first, row.last, among, whole=True)

    couplets = events[f"{label} couplet"]
    if len(couplets):
        row, among = couplets[len(couplets) // 2], _rank(0, len(couplets), "one")
        detail = f"{row.seconds * 1000:.0f} ms apart"
        yield Moment(f"{label} couplet", f"{origin} couplet", detail, row.first, row.last, among)
    for pattern in ("bigeminy", "trigeminy"):
        for row, among in _longest(events[f"{label} {pattern}"], "seconds", 1):
            yield Moment(f"{label} {pattern}", f"{origin} {pattern}", duration(row.seconds), row.first, row.last, among)
    singles = events[f"{label} single"]
    if len(singles):
        sample, among = singles.first[len(singles) // 2], _rank(0, len(singles), "one")
        yield Moment(f"{label} single", f"{origin} single", "1 beat", sample, sample, among)


def _paced_beat(events: Events) -> Iterator[Moment]:
    """One of those that make no rhythm."""
    samples = events.rhythm.samples[events.rhythm.labelled(names.LABEL_OF[names.PACED])]
    if len(samples) and events.named and not len(events[names.PACED]):
        sample = samples[len(samples) // 2]
        yield Moment("paced beat", "Paced beat", "1 beat", sample, sample, _rank(0, len(samples), "one"))


def _st_peaks(recording: Recording, reading: Reading, st: Sequence[Episode], most: int) -> Iterator[Moment]:
    for place, episode in enumerate(sorted(st, key=lambda episode: -abs(episode.peak_uv))[:most]):
        title = f"ST {'elevation' if episode.peak_uv > 0 else 'depression'}, {lead_name(recording, episode.lead)}"
        detail = f"peak {signed(episode.peak_uv)}, in an episode of {duration(episode.stop - episode.start)}"
        sample = round(episode.peak_time * recording.fs)
        yield Moment("ST", title, detail, sample, sample, _rank(place, len(st), "largest"))
    if st:
        measured = np.isfinite(reading.st.deviation_uv[:, st[0].lead])
        sample = round(reading.st.seconds[measured][0] * recording.fs)
        yield Moment("ST reference", "ST reference", "the level that deviation is measured from", sample, sample)


def _st_shift(recording: Recording, reading: Reading) -> Iterator[Moment]:
    """A row from before the largest, and one from after. The others are as ordinary."""
    if shifts := reading.st.shifts:
        shift = max(shifts, key=lambda shift: abs(shift.step_uv))
        first, last = (min(round(at * recording.fs), recording.samples) for at in (shift.before, shift.after))
        title, detail = f"ST shift, {lead_name(recording, shift.lead)}", f"{signed(shift.step_uv)}: before and after"
        yield Moment("ST shift", title, detail, first, last, _rank(0, len(shifts), "largest"), whole=True)


def _buttons(recording: Recording, most: int) -> Iterator[Moment]:
    count = len(recording.buttons)
    for index in np.linspace(0, count - 1, min(count, most)).round().astype(int):
        sample = recording.buttons[index]
        yield Moment("button", "Button press", "marked by the wearer", sample, sample, f"no. {index + 1} of {count:,}")
