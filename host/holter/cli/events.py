"""The choice of a reading, and what `holter info` and `holter analyse` say of a reading."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
import typer

from holter.analysis import labels, measurements, st
from holter.analysis.events import Events, Kind
from holter.analysis.reading import DEVICE, HOST, Reading
from holter.base.times import format_time
from holter.cli import common
from holter.dump import Recording
from holter.formats.spelling import distinct

Which = Annotated[str, common.one_of((DEVICE, HOST), "The recorder's own reading, or the host's second one.")]
IgnoreEdits = Annotated[bool, typer.Option("--ignore-edits", help="Leave out the edits made in `holter view`.")]

Section = tuple[dict[str, Any], list[tuple[str, str]]]
"""Keys for the JSON, and rows for the text."""

# How the text gives those figures of a Kind that it has.
_FIGURES = {
    "longest_seconds": "longest {:,.1f} s",
    "longest_beats": "up to {:,} beats",
    "seconds": "{:,.1f} s in all",
    "burden_percent": "burden {:.1f} %",
    "percent": "{:.1f} % of beats",
    "mean_bpm": "mean {:.0f} bpm",
    "fastest_bpm": "fastest {:.0f} bpm",
}
_MOST_ST_ROWS = 20
_TREND = ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtc_bazett_ms")


def emit(as_json: bool, sections: Sequence[Section]) -> None:
    data = {key: value for keys, _ in sections for key, value in keys.items()}
    common.emit(as_json, data, common.facts(row for _, rows in sections for row in rows))


def edited(changes: Sequence[str]) -> str:
    """A line to follow a command's result, if a person's edits went into it."""
    return f"\nwith a person's edits: {'; '.join(changes)}" if changes else ""


def beats(reading: Reading) -> Section:
    given = labels.DEVICE if reading.by == DEVICE else labels.HOST
    counts, total = {label: int(np.sum(reading.beats.labels == label)) for label in given}, len(reading.beats)
    shares = ", ".join(f"{count:,} {label}" for label, count in counts.items() if count)
    return {"beats": total, "labels": counts}, [("beats", f"{total:,}: {shares}" if total else "none")]


def intervals(reading: Reading) -> Section:
    whole, averages = reading.intervals, reading.averages
    lengths = {"PR": whole.pr_ms, "QRS": whole.qrs_ms, "QT": whole.qt_ms}
    lines = {name: f"{ms:.0f} ms" if ms else f"withheld: {whole.withheld[name]}" for name, ms in lengths.items()}
    if whole.qt_ms:
        lines["QT"] += f"; QTc {whole.qtc_ms:.0f} ms by Fridericia, {whole.qtc_bazett_ms:.0f} by Bazett"
    if whole.qrs_ms and whole.paced:
        lines["QRS"] += ", paced"
    findings, trend = averages.findings() if averages else [], []
    for name, kind in (("PR", measurements.FIRST_DEGREE), ("QRS", measurements.WIDE_QRS)):
        if seconds := sum(each.past - each.first for each in findings if each.kind == kind) / reading.fs:
            lines[name] += f"; {kind} for {format_time(round(seconds))}"
    if averages:
        columns = {name: np.rint(getattr(averages, name)) for name in _TREND}
        for row, (start, stop) in enumerate((averages.spans / reading.fs).tolist()):
            own = {name: None if np.isnan(values[row]) else float(values[row]) for name, values in columns.items()}
            trend.append({"start": start, "stop": stop, **own})
    data = whole.as_dict() | {"findings": [each._asdict() for each in findings], "trend": trend}
    return {"intervals": data}, list(lines.items())


def st_section(recording: Recording, reading: Reading) -> Section:
    def at(seconds: float) -> str:
        return format_time(round(seconds))

    def listed(name: str, heading: str, lines: list[str]) -> list[tuple[str, str]]:
        more = [f"and {len(lines) - _MOST_ST_ROWS:,} more, which --json lists"] if lines[_MOST_ST_ROWS:] else []
        return [(name, heading if lines else "none"), *(("", line) for line in lines[:_MOST_ST_ROWS] + more)]

    episodes, shifts, names = st.episodes(reading), reading.st.shifts, distinct([lead.name for lead in recording.leads])
    seconds = round(st.seconds_in(episodes), 2)
    data: dict[str, Any] = {"st_episodes": [asdict(each) for each in episodes], "st_seconds": seconds}
    lines = [
        f"{names[each.lead]}: {at(each.start)} to {at(each.stop)}, {each.peak_uv:+.0f} uV at {at(each.peak_time)}"
        for each in episodes
    ]
    rows = listed("ST episodes", f"{len(episodes):,}, {seconds:,.0f} s in all", lines)
    if reading.by != DEVICE:
        data["st_shifts"] = [asdict(each) for each in shifts]
        lines = [f"{names[each.lead]}: {each.step_uv:+.0f} uV at {at(each.time)}" for each in shifts]
        rows += listed("ST shifts", f"{len(shifts):,}, each with a new QRS shape", lines)
    return data, rows if np.isfinite(reading.st.level_uv).any() else [("ST episodes", "not measured")]


def section(events: Events) -> Section:
    summary, limits = events.summary(), events.thresholds

    def given(parts: dict[str, str], figures: dict[str, float | None], otherwise: str = "too few beats") -> str:
        known = [form.format(figures[key]) for key, form in parts.items() if figures.get(key) is not None]
        return ", ".join(known) or otherwise

    def episodes(kind: str, rule: str) -> str:
        found = summary[kind]
        if not found["count"]:
            return f"none {rule}"
        return f"{found['count']:,} {rule}: longest {found['longest_seconds']:,.1f} s, {found['seconds']:,.1f} s in all"

    def rhythm(kind: Kind) -> str:
        found = summary[kind.key]
        if found["seconds"]:
            return f"{found['count']:,}: {given(_FIGURES, found)}"
        return f"not assessed: {events.not_assessed[kind.name]}" if kind.name in events.not_assessed else "none"

    def ectopy(label: str) -> str:
        found = summary[label]
        if not found["beats"]:
            return "none"
        longest = f" (longest {found['longest_run_beats']:,} beats)" if found["run"] else ""
        return (
            f"{found['beats']:,} ({found['percent']:.2f} %): "
            f"singles {found['single']:,}, couplets {found['couplet']:,}, "
            f"runs {found['run']:,}{longest}, bigeminy {found['bigeminy']:,}, trigeminy {found['trigeminy']:,}"
        )

    rates = {name: f"{name} {{:.0f}} bpm" for name in ("lowest", "mean", "highest")}
    spreads = {"sdnn_ms": "SDNN {:.0f} ms", "rmssd_ms": "RMSSD {:.0f} ms", "pnn50_percent": "pNN50 {:.1f} %"}
    spreads |= {"sdann_ms": "SDANN {:.0f} ms", "triangular_index": "triangular index {:.1f}", "lf_hf": "LF/HF {:.2f}"}
    return {"events": summary}, [
        *([("mostly", events.predominant)] if events.predominant else []),
        *((kind.name, rhythm(kind)) for kind in events.named),
        ("heart rate", given(rates, summary["heart_rate"])),
        ("bradycardia", episodes("bradycardia", f"below {limits.brady:g} bpm for {limits.sustain:g} s")),
        ("tachycardia", episodes("tachycardia", f"above {limits.tachy:g} bpm for {limits.sustain:g} s")),
        ("pauses", episodes("pause", f"of {limits.pause:g} s or more")),
        ("S beats", ectopy("S")),
        ("V beats", ectopy("V")),
        ("variability", given(spreads, summary["variability"], "too few normal beats")),
    ]
