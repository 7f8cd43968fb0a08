"""`holter info`."""

from dataclasses import asdict
from typing import Any

from holter.analysis.events import Thresholds
from holter.analysis.reading import Reading
from holter.base import spans
from holter.base.times import format_time
from holter.cli import common, events
from holter.cli.events import Section
from holter.dump import Recording
from holter.dump.reached import error_reached, st_warnings, worst_error_uv

_BOUNDS = {"error": " µV", "prd": " %", "fit": " s"}
_WHOSE = (
    "the recorder's own, made as it went and blind to AF, VF and pacing; "
    "`holter analyse` and `holter report` read the recording again"
)


@common.with_flags(Thresholds)
def info(
    dump: common.Dump,
    *,
    strict: common.Strict = False,
    as_json: common.Json = False,
    **limits: Any,
) -> None:
    """Say what a dump holds."""
    recording = common.open_dump(dump, strict)
    common.warn(st_warnings(recording))
    reading = Reading.of_device(recording)
    found = reading.events(**limits)
    sections = [_recording(recording), _error(recording), _gaps(recording)]
    sections.append(({"reading": reading.by}, [("events below", _WHOSE)]))
    sections += [events.beats(reading), events.st_section(recording, reading), events.section(found)]
    events.emit(as_json, sections)


def _recording(recording: Recording) -> Section:
    description, moment = recording.description, recording.start or recording.description.time_of_day
    bits = recording.samples * sum(lead.bits for lead in recording.leads)
    data = {
        **{
            key: getattr(description, key)
            for key in ("name", "board", "frontend", "codec", "detector", "band", "options")
        },
        "samples": recording.samples,
        "fs": recording.fs,
        "seconds": recording.seconds,
        "leads": len(recording.leads),
        "signals": [asdict(lead) for lead in recording.leads],
        "calibrated": all(lead.calibrated for lead in recording.leads),
        "start": moment and moment.isoformat(),
        "start_origin": recording.start_origin,
        "ending": recording.ending,
        "bytes": recording.size,
        "ratio": bits / (8 * recording.size),
        "warnings": recording.warnings,
    }
    leads = (
        f"{lead.name} ({f'{lead.gain:g} counts/mV' if lead.calibrated else 'uncalibrated'})" for lead in recording.leads
    )
    band = f", band {description.band[0]:g}-{description.band[1]:g} Hz" if description.band else ""
    origin = "" if recording.start_origin == "recorded" else f" ({recording.start_origin})"
    made = f"board {description.board}, {description.frontend} front end, {description.detector} detector{band}"
    return data, [
        ("recording", f"{description.name or recording.path.stem}: {made}"),
        ("start", f"{moment}{origin}" if moment else "not known"),
        ("length", f"{format_time(recording.seconds)}, {recording.samples:,} samples at {recording.fs:.8g} Hz"),
        ("ending", recording.ending or "not closed"),
        ("leads", ", ".join(leads)),
        ("codec", f"{description.codec}: {recording.size:,} bytes, ratio {data['ratio']:.2f}"),
    ]


def _error(recording: Recording) -> Section:
    options, errors = recording.description.options, error_reached(recording)
    rows = [("bound", f"--{flag} {options[flag]}{unit}") for flag, unit in _BOUNDS.items() if flag in options]
    if "error" in options and not all(lead.calibrated for lead in recording.leads):
        rows = [("bound", f"--error {options['error']}, at a guessed gain for an uncalibrated lead")]
    for lead, error in zip(recording.leads, errors, strict=False):
        worst = "" if error.worst_minute_uv is None else f", worst minute {error.worst_minute_uv:.2f} µV"
        size = f"{error.rms_uv:.2f} µV RMS{worst}" if lead.calibrated else f"{error.rms_counts:.2f} counts RMS"
        prd = "" if error.prd is None else f", PRD {error.prd:.2f} %"
        rows.append(("error", f"{lead.name}: {size}{prd}, {error.fallbacks:,} fallbacks"))
    if recording.description.codec != "lossless" and not errors:
        rows.append(("error", "not known: no group was closed"))
    data = {
        "error_uv": worst_error_uv(recording),
        "prd": max((error.prd for error in errors if error.prd is not None), default=None),
        "fallbacks": sum(error.fallbacks for error in errors),
        "errors": [asdict(error) for error in errors],
    }
    return data, rows


def _gaps(recording: Recording) -> Section:
    def amount(stretches: list[spans.Span]) -> str:
        return f"{len(stretches):,}, {spans.total(stretches) / recording.fs:,.1f} s in all" if stretches else "none"

    keys = ("gaps", "lost", "lead_off", "quality", "buttons")
    return {key: getattr(recording, key) for key in keys}, [
        ("gaps", amount(recording.gaps) + (f" (lead off: {amount(recording.lead_off)})" if recording.lead_off else "")),
        ("unreadable", amount(recording.unreadable)),
        ("button presses", str(len(recording.buttons) or "none")),
    ]
