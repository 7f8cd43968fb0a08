"""How the recording was made and read, and what the reader must not trust."""

import numpy as np

from holter.analysis import labels
from holter.analysis.events import Events, ectopy, pacing, rate
from holter.analysis.events.variability import NN_LIMITS
from holter.analysis.measurements.averages import LONGEST_PR_MS, WIDE_QRS_MS
from holter.analysis.reading import DEVICE, NO_FAMILY, Reading
from holter.analysis.st import levels
from holter.base import spans
from holter.dump import Recording
from holter.dump.reached import ST_ERROR_UV, error_reached, worst_error_uv
from holter.report.wording import capital, percent

WIDE_QRS = "The usual QRS is wide."

_WIDE_SECONDS = 0.125  # over the usual 120 ms, as widths are found in steps of 8 ms
_LEAST_READABLE = 0.9
_INTERVALS = (
    "From an average of like beats in each five minutes, across the leads. QTc is Fridericia's. A PR over "
    f"{LONGEST_PR_MS} ms is first-degree block, and a QRS is wide from {WIDE_QRS_MS} ms. With few leads, each can be "
    "shorter than on a 12-lead ECG."
)
_BOUNDS = {
    "error": "Bound: {} µV RMS in each minute.",
    "prd": "Bound: PRD {} %.",
    "fit": "Sized to fit {} s on the board.",
}


def caveats(recording: Recording, reading: Reading | None = None) -> list[tuple[str, str]]:
    """A heading and a text for each reason to doubt a part of the report; by default of the device's reading."""
    found, reading = [], reading or Reading.of_device(recording)
    if reading.by == DEVICE:
        text = (
            "It judges each beat as it comes, and does not recognise AF, VF or pacing: AF can appear here as S runs, "
        )
        found.append(("This is the recorder's own reading.", text + "and VF as V runs."))
    if any(lead.calibrated for lead in recording.leads) and (reasons := _st_doubts(recording)):
        found.append(("ST is unreliable.", " ".join(reasons)))
    if wide_qrs(reading) and np.isfinite(reading.st.level_uv).any():
        text = "ST then follows the conduction and the heart rate, and says little of ischaemia."
        found.append((WIDE_QRS, text))
    if names := [lead.name for lead in recording.leads if not lead.calibrated]:
        text = f"The gain of {' and '.join(names)} is not known: the trace is scaled to fit, and no ST is given for it."
        found.append(("Uncalibrated.", text))
    unreadable = spans.total(reading.unreadable)
    if unreadable > (1 - _LEAST_READABLE) * recording.samples:
        text = f"{percent(100 * unreadable / recording.samples)} could not be read. Any event in that time is missed."
        found.append(("Incomplete.", text))
    if recording.warnings:
        faults = "; ".join(warning.removeprefix(f"{recording.path.name}: ") for warning in recording.warnings)
        found.append(("The dump is not whole.", f"{capital(faults)}."))
    return found


def wide_qrs(reading: Reading) -> bool:
    """Whether most N beats have a QRS as wide as that of a bundle branch block."""
    if (measured := reading.intervals.wide_qrs) is not None:
        return measured
    families = reading.families[(reading.labels == "N") & (reading.families != NO_FAMILY)]
    return reading.widths is not None and len(families) > 0 and np.median(reading.widths[families]) > _WIDE_SECONDS


def front_end_shifts_st(recording: Recording) -> float:
    """The front end's high-pass in Hz, if it is high enough to shift ST; and otherwise 0."""
    try:
        edge = float(recording.description.options.get("high_pass_hz", 0))
    except ValueError:
        return 0
    return edge if edge > levels.HIGH_PASS_HZ else 0


def _st_doubts(recording: Recording) -> list[str]:
    description, reasons = recording.description, []
    if edge := front_end_shifts_st(recording):
        reasons.append(f"The front end has a {edge:g} Hz high-pass filter, which shifts ST in the trend and strips.")
    in_strips = []
    if description.band and description.band[0] > levels.HIGH_PASS_HZ:
        in_strips.append(f"a {description.band[0]:g} Hz high-pass filter")
    worst = 0 if description.codec == "lossless" else worst_error_uv(recording)
    if worst is None or worst > ST_ERROR_UV:
        in_strips.append(
            f"a lossy codec with {'an unknown error' if worst is None else f'{worst:.0f} µV RMS of error'}"
        )
    if in_strips:
        reasons.append(
            f"Do not measure it from the strips or the average beats, "
            f"which have passed through {' and '.join(in_strips)}."
        )
        if not edge:
            reasons.append("The ST trend and episodes were measured before that, on the device.")
    return reasons


def codec(recording: Recording) -> str:
    """The codec, what it made of this recording, and its error."""
    description = recording.description
    bits = recording.samples * sum(lead.bits for lead in recording.leads)
    text = f"{description.codec}: {recording.size:,} bytes, ratio {bits / (8 * recording.size):.1f}."
    if description.band:
        text += (
            f" The signal was band-passed to {description.band[0]:g}–{description.band[1]:g} Hz before it was stored."
        )
    if description.codec == "lossless":
        return f"{text} The codec adds no error."
    guessed = not all(lead.calibrated for lead in recording.leads)  # then so are the microvolts of a bound
    bounds = [key for key in _BOUNDS if key in description.options and not (key == "error" and guessed)]
    text += "".join(f" {_BOUNDS[key].format(description.options[key])}" for key in bounds)
    errors = [
        f"{lead.name} "
        + (f"{error.rms_uv:.1f} µV RMS" if lead.calibrated else "uncalibrated")
        + (f", PRD {error.prd:.1f} %" if error.prd is not None else "")
        for lead, error in zip(recording.leads, error_reached(recording), strict=False)
    ]
    return f"{text} Error reached: {'; '.join(errors) or 'not known'}."


def methods(
    recording: Recording, reading: Reading, events: Events, st_uv: float, st_seconds: float
) -> list[tuple[str, str]]:
    """A name and a definition for everything that the report counts."""
    description, limits = recording.description, events.thresholds
    own = _of_device(recording) if reading.by == DEVICE else _of_host(recording)
    source = "replayed from a file" if description.frontend == "ideal" else "through the board's front end"
    ending = f" It ended as: {recording.ending}." if recording.ending not in (None, "ended", "stopped") else ""
    assumed = "".join(f" {capital(notice)}." for notice in recording.notices)
    return [
        ("Recording", f"From {recording.path.name}. Board {description.board}, {source}.{ending}{assumed}"),
        ("Codec", codec(recording)),
        ("Beats", f"{own['Beats']} Burden is a share of all beats."),
        *((capital(kind.name), kind.definition) for kind in events.named),
        (
            "Heart rate",
            f"Over whole RR intervals that span {limits.rate_window:g} s or just more, "
            "in readable signal and without Q beats. "
            f"Bradycardia is below {limits.brady:g} bpm and tachycardia above {limits.tachy:g} bpm, "
            f"each for {limits.sustain:g} s or more.",
        ),
        ("Pause", f"{limits.pause:g} s or more {own['Pause']}"),
        (
            "Ectopy",
            f"A couplet is 2 beats of one class in a row, and a run {ectopy.RUN_BEATS} or more. Bigeminy is "
            f"{ectopy.CYCLES} or more singles with one normal beat between each; trigeminy has two.",
        ),
        (
            "Variability",
            f"From intervals of {NN_LIMITS[0]:g} to {NN_LIMITS[1]:g} s between two normal beats, {own['Variability']} "
            "An interval far from its neighbours is left out. LF and HF are means over each five minutes.",
        ),
        *([("Intervals", _INTERVALS)] if reading.averages else []),
        (
            "ST",
            f"{own['ST']} An episode deviates from the first 30 s by {st_uv:g} µV or more, for {st_seconds:g} s or "
            "more. Time in episodes counts once, however many leads show them.",
        ),
        (
            "Strips",
            "As stored, with no further filter. The numbers between the labels are RR intervals in ms; the blue bar or "
            "arrow marks the event, and P a wave that no beat follows. Printed at 100 %, a small square is 1 mm. "
            "Any label can be wrong: check each finding against its strip.",
        ),
    ]


def _labels(given: str) -> str:
    return ", ".join(f"{symbol} {labels.LABELS[symbol].name}" for symbol in given)


def _of_device(recording: Recording) -> dict[str, str]:
    return {
        "Beats": f"Found by the firmware's {recording.description.detector} detector and labelled by its classifier: "
        f"{_labels(labels.DEVICE)}. Atrial fibrillation and pacing are not recognised.",
        "Pause": "between two beats, neither of them Q, with no gap, lead-off or noise in it or within "
        f"{rate.GUARD_SECONDS:g} s of it.",
        "Variability": "in the whole record.",
        "ST": "Measured on the device from normal beats, against the PR level, at a point that follows the heart rate.",
    }


def _of_host(recording: Recording) -> dict[str, str]:
    near = f"within {pacing.INFLUENCE_SECONDS} s of paced rhythm"
    where = "as the device measured it" if levels.distorted(recording) else "60 to 80 ms after the J point"
    return {
        "Beats": "Read again on the host, which groups the beats of the whole recording by shape and judges each from "
        f"its family and its neighbours: {_labels(labels.HOST)}. No beat in AF or flutter is S.",
        "Pause": "of readable signal without a beat. If noise, VF or the end of the recording bounds it, its length is "
        "given as 'at least'.",
        "Variability": f"not in AF, flutter or block, nor {near}.",
        "ST": f"Against the PR level, {where}, from the normal beats of the commonest shape at the time, and never "
        f"{near}. A step that comes with a new QRS shape is a shift: it is taken out of the trend, and listed apart.",
    }
