"""The report's figures: the headlines, and the small tables under the trends."""

from holter.analysis.events import Kind, rate, tachycardias
from holter.analysis.events.fibrillation import AF
from holter.analysis.labels import PACED
from holter.analysis.st import seconds_in
from holter.base import spans
from holter.report import assessed
from holter.report.document import Fact
from holter.report.findings import Findings
from holter.report.wording import NOTHING, Clock, capital, counted, duration, lead_name, number, percent, signed


def headlines(found: Findings) -> list[Fact]:
    """The figures that every Holter report gives. None is given as nil if it was not assessed."""
    events, pauses = found.events, found.events["pause"]

    def fact(name: str, topic: str, any_found: bool, value: str, note: str) -> Fact:
        return Fact(name, value, note) if any_found or found.can_deny(topic) else Fact(name, NOTHING, "not assessed")

    def ectopy(name: str, label: str) -> Fact:
        count = events.count(label)
        return fact(name, assessed.BEATS[label], count > 0, percent(events.burden(label)), counted(count, "beat"))

    low, high = found.sinus_extremes
    sinus = bool(low and high and low.bpm <= (events.mean_bpm or 0) <= high.bpm)  # else they are no range for the mean
    low, high = (low, high) if sinus else found.extremes
    reach = "sinus " * sinus + f"{low.bpm:.0f} to {high.bpm:.0f} bpm" if low and high else ""
    af, episodes = spans.total(events.rhythm.marked.get(AF.name, ())) / events.rhythm.fs, events.kinds.get(AF.name, ())
    burden = percent(100 * af / events.rhythm.readable_seconds if af else 0)
    longest = number(pauses.seconds.max(), "s", 1) if len(pauses) else "None"
    at_least = f"{len(pauses) or 'none'} of ≥ {events.thresholds.pause:g} s"
    peak = f"peak {signed(found.st_peak.peak_uv)}" if found.st else ""
    return [
        Fact("Beats", f"{len(found.reading.beats):,}", f"{percent(found.readable_percent)} readable"),
        Fact("Mean heart rate", number(events.mean_bpm, "bpm"), reach),
        fact("AF burden", AF.title, af > 0, burden, counted(len(episodes), "episode")),
        ectopy("Ventricular", "V"),
        ectopy("Supraventricular", "S"),
        fact("Longest pause", assessed.PAUSE, len(pauses) > 0, longest, at_least),
        fact("ST episodes", assessed.ST, bool(found.st), str(len(found.st) or "None"), peak),
    ]


def tables(found: Findings) -> dict[str, list[Fact]]:
    every = {
        "Rhythms": [_rhythm(found, kind) for kind in found.events.named],
        "Heart rate and pauses": _rates(found) + _pauses(found),
        "Ventricular beats": _ectopy(found, "V"),
        "Supraventricular beats": _ectopy(found, "S"),
        "Variability": _variability(found),
        "ST": _st(found),
        "Recording": _recording(found),
        "Other beats": _other_beats(found),
    }
    return {title: facts for title, facts in every.items() if facts}


def _at(found: Findings, sample: float) -> str:
    return Clock.of(found.recording).at(sample / found.recording.fs)


def _episodes(found: Findings, name: str, kind: str) -> Fact:
    rows = found.events[kind]
    return Fact(name, f"{len(rows):,}", duration(rows.seconds.sum()) if len(rows) else "", found.strip_of(kind))


def _rhythm(found: Findings, kind: Kind) -> Fact:
    whole = next((each for each in found.events.named if each.name == kind.part_of), kind)
    if not len(found.events[kind.name]) and not found.can_deny(whole.title):
        return Fact(capital(kind.name), NOTHING, "not assessed")
    return _episodes(found, capital(kind.name), kind.name)


def _rates(found: Findings) -> list[Fact]:
    def extreme(which: str, sinus: bool) -> Fact:
        name = which.capitalize() + " sinus" * sinus
        window = (found.sinus_extremes if sinus else found.extremes)[which == "highest"]
        if not window:
            return Fact(name, NOTHING)
        strip = found.strip_of(f"{which} sinus rate") if sinus else None
        return Fact(name, number(window.bpm, "bpm"), _at(found, window.first), strip or found.strip_of(window.kind))

    apart = [False, True] if found.events.named else [False]
    extremes = [extreme(which, sinus) for sinus in apart for which in ("lowest", "highest")]
    spells = [_episodes(found, kind.capitalize(), kind) for kind in ("bradycardia", "tachycardia")]
    return [Fact("Mean", number(found.events.mean_bpm, "bpm")), *extremes, *spells]


def _pauses(found: Findings) -> list[Fact]:
    name, rows = "Longest pause", found.events["pause"]
    if not len(rows):
        name, rows = "Longest RR", rate.pauses(found.events.rhythm, 0, found.reading.unreadable, found.reading.gaps)
    if not len(rows):
        return [Fact(name, NOTHING)]
    row = rows[rows.seconds.argmax()]
    return [Fact(name, number(row.seconds, "s", 2), _at(found, row.first), found.strip_of("pause"))]


def _ectopy(found: Findings, label: str) -> list[Fact]:
    def count(name: str, pattern: str) -> Fact:
        return Fact(name, f"{len(found.events[f'{label} {pattern}']):,}", strip=found.strip_of(f"{label} {pattern}"))

    every, slow = found.events[f"{label} run"], found.events.slow_runs(label)
    note = f"longest {every.beats.max():,} beats" if len(every) else ""
    runs = [Fact("Runs", f"{len(every):,}", note, found.strip_of(f"{label} run", tachycardias.NAMES[label]))]
    if found.events.named:
        runs.append(Fact("Slow runs among them", f"{len(slow):,}", strip=found.strip_of(f"{label} run")))
    patterns = [_episodes(found, name.capitalize(), f"{label} {name}") for name in ("bigeminy", "trigeminy")]
    return [count("Singles", "single"), count("Couplets", "couplet"), *runs, *patterns]


def _st(found: Findings) -> list[Fact]:
    known = found.st or found.can_deny(assessed.ST)

    def episodes(name: str, sign: int) -> Fact:
        own = [each for each in found.st if sign * each.peak_uv > 0]
        return Fact(name, str(len(own)) if known else NOTHING, duration(seconds_in(own)) if own else "")

    peak = Fact("Peak", NOTHING)
    if found.st:
        lead = lead_name(found.recording, found.st_peak.lead)
        peak = Fact(peak.name, signed(found.st_peak.peak_uv), lead, found.strip_of("ST"))
    facts = [episodes("Elevations", 1), episodes("Depressions", -1), peak]
    if found.events.named:
        shifts = str(len(found.reading.st.shifts)) if found.st_measured else NOTHING
        facts.append(Fact("Shifts with a new QRS shape", shifts, strip=found.strip_of("ST shift")))
    return facts


def _variability(found: Findings) -> list[Fact]:
    spread = found.events.variability
    return [
        Fact("SDNN", number(spread.sdnn_ms, "ms"), counted(spread.intervals, "NN interval")),
        Fact("SDANN", number(spread.sdann_ms, "ms")),
        Fact("RMSSD", number(spread.rmssd_ms, "ms")),
        Fact("pNN50", percent(spread.pnn50_percent)),
        Fact("Triangular index", number(spread.triangular_index, "", 1)),
        Fact("LF", number(spread.lf_ms2, "ms²")),
        Fact("HF", number(spread.hf_ms2, "ms²")),
        Fact("LF/HF", number(spread.lf_hf, "", 2)),
    ]


def _other_beats(found: Findings) -> list[Fact]:
    others = {"Fusion": "F", "Unclassified": "Q"} | ({"Paced": PACED} if found.events.named else {})
    return [Fact(name, f"{found.events.count(label):,}") for name, label in others.items()]


def _recording(found: Findings) -> list[Fact]:
    recording, reading = found.recording, found.reading

    def amount(stretches: list[spans.Span]) -> str:
        return duration(spans.total(stretches) / recording.fs) if stretches else "none"

    return [
        Fact("Recorded", duration(recording.seconds)),
        Fact("Readable", amount(spans.invert(reading.unreadable, recording.samples))),
        Fact("Gaps and lead-off", amount(recording.gaps)),
        Fact("Noise, or no ECG", amount([span[:2] for span in reading.quality])),
        Fact("Button presses", f"{len(recording.buttons):,}", strip=found.strip_of("button")),
    ]
