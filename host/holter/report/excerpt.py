"""Any moment of a dump as a picture, alone or against the recording that was replayed."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from holter.analysis import second
from holter.analysis.reading import HOST
from holter.base import arguments, files
from holter.base.files import PathLike
from holter.base.progress import Progress
from holter.base.times import Time, format_time, parse_time
from holter.dump import INVALID, Lead, Recording
from holter.errors import HolterError
from holter.formats.inputs import Hints, Signal, Source, open_input, resampled
from holter.formats.prepare import overruled
from holter.opening import is_dump, open_recording
from holter.report import forms, paper
from holter.report.wording import Clock

LONGEST_SECONDS = 140  # twenty rows
ERROR_GAIN = 50.0  # mm/mV: a large square is 100 µV
_MOST_RESAMPLING = 600  # more than any replay does


@dataclass(frozen=True)
class Difference:
    """Decoded less original, over the strip; None if they have no sample in common."""

    lead: str
    rms: float | None
    largest: float | None
    unit: str  # "µV", or "counts" for an uncalibrated lead

    def __str__(self) -> str:
        if self.rms is None:
            return f"{self.lead} has nothing to compare"
        return f"{self.lead} error {self.rms:.1f} {self.unit} RMS, at most {self.largest:.0f}"


@dataclass(frozen=True)
class Plot:
    """What `plot` drew: samples `first` to `past`."""

    path: Path
    first: int
    past: int
    errors: list[Difference]
    notices: list[str]
    edits: list[str] = field(default_factory=list)  # what a person has changed in the reading

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def plot(
    dump: PathLike | Recording,
    output: PathLike,
    *,
    at: Time = 0,
    seconds: float = paper.ROW_SECONDS,
    against: PathLike | Source | None = None,
    hints: Hints | None = None,
    force: bool = False,
    reading: second.Choice = HOST,
    progress: Progress | None = None,
    ignore_edits: bool = False,
    **flags: Any,
) -> Plot:
    """Draw `seconds` of a dump, centred on `at`, to a PNG, SVG or PDF file at true scale.

    `against` is what was replayed, with the same `hints`. It is drawn under each lead, and the error below them.
    The beats and rhythms are those of `reading`: "host", "device", or a Reading, which spares reading the dump again.
    """
    path = Path(output)
    forms.ending(path, forms.PICTURES)
    if not 0 < (seconds := arguments.number("--seconds", seconds)) <= LONGEST_SECONDS:
        raise HolterError(f"--seconds must be above 0 and at most {LONGEST_SECONDS}, not {seconds:g}")
    hints = hints or Hints()
    if not isinstance(dump, Recording) and not is_dump(arguments.path("a recording", dump)):
        flags = asdict(hints) | flags
        hints = Hints(**{name: flags[name] for name in asdict(hints)})
    recording = open_recording(dump, **flags)
    recording.refuse_to_overwrite(path)
    if not recording.samples:
        raise HolterError(f"{recording.path.name} holds no samples")
    if parse_time(at) > recording.seconds:
        raise HolterError(f"--at {at} is after the end, {format_time(recording.seconds)}")

    first, past = paper.around(recording, parse_time(at) * recording.fs, seconds)
    rows = [paper.Row.of(recording, *span) for span in paper.in_rows(recording, first, past)]
    title = f"{recording.description.name or recording.path.stem}, from {Clock.of(recording).at(first / recording.fs)}"
    errors: list[Difference] = []
    notices: list[str] = []
    if against is not None:
        source = against if isinstance(against, Source) else open_input(against, hints)
        original = _original(source, hints, recording, first, past, notices)
        rows = [_overlaid(row, original[row.first - first : row.past - first]) for row in rows]
        differences = (recording.millivolts(first, past) - original).T
        errors = [_error(lead, difference) for lead, difference in zip(recording.leads, differences, strict=True)]
        title += f". Black: decoded ({recording.description.codec}). Blue: the original."
        if recording.description.band or recording.description.frontend != "ideal":
            notices.append("the error includes what the band filter or the front end did before the codec")

    with files.created(path, force) as draft:
        reading = second.choose(recording, reading, progress, ignore_edits)
        notices += forms.write_picture(paper.strip(recording, reading, rows, title=title), draft)
    return Plot(path, first, past, errors, notices, list(reading.changes))


def _original(
    source: Source, hints: Hints, recording: Recording, first: int, past: int, notices: list[str]
) -> np.ndarray:
    """The source's millivolts at the dump's samples first..past, a column for each of the dump's leads."""
    name = source.name or "the original"
    try:
        shift = round(float(recording.description.options.get("from", 0)) * recording.fs)
    except (ValueError, OverflowError):
        raise HolterError(f"{recording.path.name} does not say where in its input it began") from None

    def millivolts(signal: Signal, lead: Lead) -> np.ndarray:
        if not 1 / _MOST_RESAMPLING < signal.fs / recording.fs < _MOST_RESAMPLING:
            raise HolterError(f"the original's rate, {signal.fs:g} Hz, is not one that replays; give --fs")
        signal = resampled(signal, recording.fs)
        if first + shift >= signal.samples:
            raise HolterError(f"{name} ends before this moment: is it what was replayed?")
        counts = signal.read(first + shift, min(past + shift, signal.samples))
        # The dump holds the gain that was given or guessed, unless a front end has put its own in its place.
        scale = signal.lead if signal.lead.calibrated or wired else lead
        values = np.where(counts == INVALID, np.nan, (counts - float(scale.zero)) / scale.gain)
        return np.pad(values, (0, past - first - len(values)), constant_values=np.nan)

    unused, columns = [overruled(signal, hints) for signal in source.signals], []
    wired = recording.description.frontend != "ideal"
    for lead, decoded in zip(recording.leads, recording.millivolts(first, past).T, strict=True):
        if wired and unused:  # the board names its own leads, so only the signal tells which was wired to this one
            index = int(np.argmax([_likeness(millivolts(signal, lead), decoded) for signal in unused]))
            notices.append(f"{lead.name} is compared with {unused[index].lead.name}, the lead that is most like it")
        elif lead.name in (names := [signal.lead.name for signal in unused]):
            index = names.index(lead.name)
        else:
            others = ", ".join(each.name for each in source.leads)
            raise HolterError(f"{name} has no lead {lead.name}, only {others}: is it what was replayed?")
        columns.append(millivolts(unused.pop(index), lead))
    return np.column_stack(columns)


def _likeness(one: np.ndarray, other: np.ndarray) -> float:
    """The correlation of two traces' slopes, which a front end's high-pass leaves alone."""
    slopes = np.nan_to_num(np.diff([one, other]))
    return float(slopes[0] @ slopes[1] / max(np.linalg.norm(slopes, axis=1).prod(), 1e-12))


def _overlaid(row: paper.Row, original: np.ndarray) -> paper.Row:
    lanes = [replace(lane, under=trace) for lane, trace in zip(row.lanes, original.T, strict=True)]
    errors = [
        paper.Lane(f"{lane.name} error", lane.millivolts - trace, lane.calibrated, gain=ERROR_GAIN)
        for lane, trace in zip(row.lanes, original.T, strict=True)
    ]
    return replace(row, lanes=lanes + errors)


def _error(lead: Lead, millivolts: np.ndarray) -> Difference:
    scale, unit = (1000, "µV") if lead.calibrated else (lead.gain, "counts")
    known = np.abs(millivolts[np.isfinite(millivolts)] * scale)
    if not len(known):
        return Difference(lead.name, None, None, unit)
    return Difference(lead.name, float(np.sqrt(np.mean(known**2))), float(known.max()), unit)
