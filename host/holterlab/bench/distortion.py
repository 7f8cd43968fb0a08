"""What coding does to a signal: its error, and what becomes of the recorder's beats and ST level."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt

from holter.dump import Recording
from holter.formats.source import Source
from holter.score import LEARNING_SECONDS, Reference, compare, read_reference
from holterlab.running import replayed

Counts = npt.NDArray[np.int32]

_BEAT_SECONDS = (-0.1, 0.15)  # about the R peak: the widest QRS complex and the start of its ST segment
_ST_APART_SECONDS = 5  # ST values this close in time are of the same beats


@dataclass(frozen=True)
class Errors:
    """The error over all leads' valid samples. Each PRD is in per cent, and None if its denominator is zero."""

    rms_uv: float
    worst_minute_uv: float | None  # RMS, of one lead
    worst_sample_uv: float
    prd_stored: float | None  # against the counts as stored, with the converter's offset in them
    prd: float | None  # against millivolts, mean kept: what --prd bounds
    prd_normalised: float | None  # against millivolts less their mean


@dataclass(frozen=True)
class Diagnosis:
    """The firmware's analysis before coding, and again on the decoded signal. None where there is nothing to count."""

    beats: int | None  # annotated
    mistakes_before: int | None  # missed and false beats
    mistakes_after: int | None
    labels_before: float | None  # per cent right
    labels_after: float | None
    st_rms_uv: float | None  # of the change in the ST level
    st_worst_uv: float | None
    normal_uv: float | None  # RMS error around the annotated beats of class N
    ectopic_uv: float | None  # ... S, V and F


def error_microvolts(original: Counts, recording: Recording) -> npt.NDArray[np.float64]:
    """Return the decoded signal less the original, with NaN in gaps."""
    return 1000 * (recording.millivolts() - recording.to_millivolts(original))


def measure(original: Counts, recording: Recording) -> Errors:
    """Compare a recording with the counts that its codec was given."""
    error = error_microvolts(original, recording)
    valid = np.isfinite(error)
    squares = np.where(valid, error, 0) ** 2
    signal = np.ma.masked_array(1000 * recording.to_millivolts(original), ~valid)
    stored = np.ma.masked_array(original * np.array([1000 / lead.gain for lead in recording.leads]), ~valid)

    def prd(values: np.ma.MaskedArray) -> float | None:
        energy = np.sum(values.filled(0) ** 2)
        return float(100 * np.sqrt(squares.sum() / energy)) if energy else None

    minute = round(60 * recording.fs)
    whole = len(error) // minute
    sums, counts = (
        each[: whole * minute].reshape(whole, minute, error.shape[1]).sum(axis=1) for each in (squares, valid)
    )
    return Errors(
        rms_uv=float(np.sqrt(squares.sum() / max(valid.sum(), 1))),
        worst_minute_uv=float(np.sqrt(np.max(sums / np.maximum(counts, 1)))) if whole else None,
        worst_sample_uv=float(np.sqrt(squares.max(initial=0))),
        prd_stored=prd(stored),
        prd=prd(signal),
        prd_normalised=prd(signal - signal.mean(axis=0)),
    )


def diagnose(record: Path, original: Counts, recording: Recording) -> Diagnosis:
    """Analyse the decoded signal as if it were the input. The dump's own beats and ST are from before coding."""
    with replayed(Source.from_array(recording.counts(), recording.fs, recording.leads)) as (_, again):
        st_change = _st_change(recording, again)
        beats = [recording.beats, again.beats]
    st = _rms(st_change), float(np.abs(st_change).max()) if st_change.size else None
    if not Path(f"{record}.atr").exists():
        return Diagnosis(None, None, None, None, None, *st, None, None)

    reference = read_reference(record).excerpt(0, recording.samples, recording.fs)
    skip = LEARNING_SECONDS if recording.seconds >= 2 * LEARNING_SECONDS else 0
    scores = [compare(reference, each.samples, each.labels, skip) for each in beats]
    before, after = (int(score.confusion[:-1, -1].sum() + score.confusion[-1].sum()) for score in scores)
    error = error_microvolts(original, recording)
    near = [_rms(_around(error, reference, classes)) for classes in ("N", "SVF")]
    annotated = int(scores[0].confusion[:-1].sum())
    return Diagnosis(annotated, before, after, scores[0].accuracy, scores[1].accuracy, *st, near[0], near[1])


def _rms(values: npt.NDArray[np.float64]) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if values.size else None


def _around(error: npt.NDArray[np.float64], reference: Reference, classes: str) -> npt.NDArray[np.float64]:
    """Return the valid errors near the beats of some classes."""
    offsets = np.arange(*(round(seconds * reference.fs) for seconds in _BEAT_SECONDS))
    samples = (reference.samples[np.isin(reference.labels, list(classes)), None] + offsets).ravel()
    values = error[samples[(samples >= 0) & (samples < len(error))]]
    return values[np.isfinite(values)]


def _st_change(before: Recording, after: Recording) -> npt.NDArray[np.float64]:
    """Return the differences between the ST levels that both have measured."""
    if not len(before.st.seconds) or not len(after.st.seconds):
        return np.zeros(0)
    nearest = np.rint(np.interp(before.st.seconds, after.st.seconds, np.arange(len(after.st.seconds)))).astype(int)
    close = np.abs(after.st.seconds[nearest] - before.st.seconds) < _ST_APART_SECONDS
    change = (after.st.level_uv[nearest] - before.st.level_uv)[close]
    return change[np.isfinite(change)]
