"""Scoring a dump against the record that it was replayed from."""

from dataclasses import dataclass, field

from holter.analysis.reading import Reading
from holter.base.times import format_time, parse_time
from holter.dump import Recording
from holter.errors import HolterError
from holter.score.episodes import EpisodeScore, compare_rhythms, rhythms_of
from holter.score.figures import Score, compare
from holter.score.matching import LEARNING_SECONDS
from holter.score.reference import Reference


@dataclass(frozen=True)
class DumpScore:
    """A score, the seconds of the reference record between which it was taken, and what the user should know."""

    score: Score
    start: float
    stop: float
    warnings: list[str]
    rhythms: dict[str, EpisodeScore] = field(default_factory=dict)  # AF and VF, if the reading looked for them


def score_dump(
    reference: Reference,
    recording: Recording,
    skip: float | None = None,
    reading: Reading | None = None,
    excuse: bool = False,
) -> DumpScore:
    """Score a dump's beats, allowing for a replay that was resampled or began within the record.

    The first `skip` seconds of the dump are left out. By default that is five minutes, or nothing if it is no longer.
    A `reading` of the dump is scored in place of the device's, with its rhythms. `excuse` is as in `compare_rhythms`.
    """
    warnings = []
    offset = parse_time(recording.description.options.get("from", 0))
    available = reference.length / reference.fs - offset
    if available <= 0:
        raise HolterError(f"the dump begins at {format_time(offset)}, after the end of record {reference.name}")
    if recording.description.name not in ("", reference.name):
        warnings.append(f"the dump was made from {recording.description.name}, and the reference is {reference.name}")
    if recording.seconds > available + 1:
        warnings.append(f"the dump is longer than the record; only its first {format_time(available)} is scored")
    length = min(recording.samples, round(available * recording.fs))
    seconds = length / recording.fs
    if skip is None:
        skip = LEARNING_SECONDS if seconds > LEARNING_SECONDS else 0
        if not skip:
            warnings.append("EC57 leaves out the first five minutes, and there is no more; all of the dump is scored")
    elif skip >= seconds:
        raise HolterError(f"--skip {skip:g} leaves nothing of the {format_time(seconds)} that can be scored")

    beats = (reading or recording).beats
    inside = beats.samples < length
    excerpt = reference.excerpt(offset, length, recording.fs)
    score = compare(excerpt, beats.samples[inside], beats.labels[inside], skip)
    rhythms = rhythms_of(reading) if reading and reading.rhythms else {}
    return DumpScore(score, offset + skip, offset + seconds, warnings, compare_rhythms(excerpt, rhythms, skip, excuse))
