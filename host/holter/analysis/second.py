"""The second reading: the host reads the whole recording again, with hindsight. See docs/methods/reading.md."""

from __future__ import annotations

import copy
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from holter.analysis import cache, edits, measurements, waves
from holter.analysis.events.intervals import touches
from holter.analysis.measurements import complexes
from holter.analysis.reading import DEVICE, HOST, NOISE, Reading
from holter.analysis.st import levels
from holter.base.files import PathLike
from holter.base.progress import Progress, shared
from holter.base.spans import invert, merge
from holter.dump import Recording
from holter.dump.spool import spooled
from holter.errors import HolterError
from holter.opening import open_recording

if TYPE_CHECKING:  # the detectors need SciPy, which a command that chooses the device's reading should not wait for
    from holter.analysis.beats.classifier import Ensemble

Choice = str | Reading
"""What `--reading` takes: "device" or "host"; or, in Python, a reading that is already made."""

_SAME_BEAT_SECONDS = 0.2

_log = logging.getLogger(__name__)


def analyse(
    recording: Recording | PathLike,
    progress: Progress | None = None,
    ignore_edits: bool = False,
    leave_out: Sequence[int] = (),
    **flags: Any,
) -> Reading:
    """Read a dump again: its beats and their labels, its rhythms, what is unreadable, and ST.

    Any edits that a person has made in `holter view` are applied, and listed in the reading's `changes`.
    `leave_out` has the numbers, from 0, of leads that are not to be read.
    Any file that `replay` reads will do in place of a dump, with `replay`'s `flags`.
    """
    recording = open_recording(recording, **flags)
    file = edits.EditsFile(recording)
    made = file.read() if not ignore_edits and file.path.exists() else None  # refused before the long work, not after
    leave_out = (*leave_out, *(made.left_out if made else ()))
    reading = cache.find(recording, leave_out) or automatic(recording, progress, leave_out)
    _log.info("read %s, %s", recording.path.name, f"with the edits in {file.path}" if made else "with no edits")
    return edits.corrected(reading, made) if made else reading


def _without_leads(recording: Recording, leads: Sequence[int]) -> Recording:
    """Return a recording in which some leads are missing throughout."""
    every = range(len(recording.leads))
    if strays := [lead for lead in leads if lead not in every]:
        raise HolterError(f"{recording.path.name} has no lead {strays[0]}: its leads are numbered 0 to {every[-1]}")
    if set(leads) == set(every):
        raise HolterError("at least one lead must be left to read")
    rest = copy.copy(recording)
    rest.gaps, rest._latest = recording.gaps, None
    rest.missing = [[(0, recording.samples)] if lead in leads else recording.missing[lead] for lead in every]
    unseen = invert((span for own in rest.missing for span in invert(own, rest.samples)), rest.samples)
    rest.unreadable = merge(recording.unreadable + unseen)
    return rest


def automatic(recording: Recording, progress: Progress | None = None, leave_out: Sequence[int] = ()) -> Reading:
    """Return the host's reading before any edits."""
    from holter.analysis.beats import TEMPLATE_BEFORE, TEMPLATE_RATE

    stages = shared(progress, 4, 9, 1, 1)
    with spooled(_without_leads(recording, leave_out) if leave_out else recording) as recording:
        _log.info("finding the waves of %s", recording.path.name)
        found = waves.find(recording, stages[0])
        _log.info("finding its beats and rhythms")
        reading = beats_and_rhythms(recording, stages[1], found_waves=found)
        _log.info("measuring intervals and ST on %d beats", len(reading.samples))
        reading = replace(
            reading,
            left_out=tuple(sorted(set(leave_out))),
            average_beats=measurements.measure(recording, reading, found, stages[2]),
            wave_bounds=complexes.kept(reading.samples, reading.blocked, found),
        )
        if reading.templates is not None:
            templates = levels.Templates(reading.templates, TEMPLATE_RATE, TEMPLATE_BEFORE)
            measured = levels.measure(
                recording, reading.samples, reading.labels, reading.families, templates, stages[3]
            )
            reading = replace(reading, **measured._asdict())
    return reading.with_beats(_hidden(recording, reading), "Q")


def beats_and_rhythms(
    recording: Recording,
    progress: Progress | None = None,
    fold: int | None = None,
    ensemble: Ensemble | None = None,
    found_waves: waves.Waves | None = None,
) -> Reading:
    """Return the host's reading without its measurements: quality, waves, beats, and from those the rhythm.

    With a `fold`, quality and rhythm are judged by the networks from which those patients were kept. `ensemble`
    replaces the networks of `beats`.
    """
    from holter.analysis import beats, quality, rhythm

    stages = shared(progress, 3, 0 if found_waves else 2, 5, 2)
    cells = quality.Cells.of(recording, stages[0], quality.shipped().only(fold))
    found_waves = found_waves or waves.find(recording, stages[1])
    found = beats.find(recording, rhythm.beatless(cells), stages[2], ensemble, found_waves)
    true = ~rhythm.taken_for_beats(found_waves, found.samples, found.labels)
    found = replace(found, samples=found.samples[true], labels=found.labels[true], family=found.family[true])
    decision = rhythm.decide(cells, found_waves, found.samples, found.labels, stages[3], rhythm.shipped().only(fold))
    templates = [np.where(family.mixed, np.nan, family.template) for family in found.families]
    return replace(
        Reading.of_beats(recording, found.samples, found.labels),
        families=found.family,
        templates=np.array(templates, np.float32) if templates else None,
        **decision._asdict(),
    )


def _hidden(recording: Recording, reading: Reading) -> np.ndarray:
    """The device's beats where the host looked for none. They count only if a person clears the mark above them."""
    samples, near = recording.beats.samples, round(_SAME_BEAT_SECONDS * recording.fs)
    found = touches(samples, samples, reading.samples[:, None] + [-near, near])
    return samples[~found & touches(samples, samples, reading.spans("VF") + reading.spans(NOISE))]


def check(choice: Choice) -> None:
    """Refuse a choice that names no reading."""
    if not isinstance(choice, Reading) and choice not in (DEVICE, HOST):
        raise HolterError(f"--reading {choice} is not known; choose from {DEVICE}, {HOST}")


def choose(
    recording: Recording, choice: Choice, progress: Progress | None = None, ignore_edits: bool = False
) -> Reading:
    """Return the reading that was asked for, making it if need be."""
    check(choice)
    if not isinstance(choice, Reading):
        return analyse(recording, progress, ignore_edits) if choice == HOST else Reading.of_device(recording)
    if (choice.fs, choice.length, choice.st_uv.shape[1]) != (recording.fs, recording.samples, len(recording.leads)):
        raise HolterError(f"the reading is not one of {recording.path.name}: its rate, length or leads differ")
    return choice
