"""The error that a lossy codec reached, as the firmware measured it and stored it with each group."""

import math
from dataclasses import dataclass

import numpy as np

from holter.base import spans
from holter.dump.recording import Recording

ST_ERROR_UV = 50.0
"""Half of the 100 µV that makes an ST episode. With more error than this, ST is not to be read from the signal."""

_FIELDS = 4  # of a summary, for each lead: RMS error, that of the worst minute, RMS signal, fallbacks
_UNIT = 256  # RMS values are Q8 counts


@dataclass(frozen=True)
class LeadError:
    """One lead's error, against the signal after any `--band`, over the samples that are not missing.

    The microvolts of an uncalibrated lead are NaN.
    """

    rms_uv: float
    worst_minute_uv: float | None  # None if no minute was completed
    prd: float | None  # per cent, mean kept; None if the signal is all zero
    fallbacks: int  # stretches on which the codec's own method did not reach the bound
    rms_counts: float = math.nan


def error_reached(recording: Recording) -> list[LeadError]:
    """Return each lead's error over the groups that were closed; nothing for a lossless dump, or if none was."""
    size = _FIELDS * len(recording.leads)
    groups = [(span, summary[:size]) for span, summary in recording.summarised if len(summary) >= size]
    if not groups:
        return []
    summaries = np.array([summary for _, summary in groups], float).reshape(len(groups), -1, _FIELDS)
    edges = np.array([span for span, _ in groups])
    errors = []
    for number, lead in enumerate(recording.leads):
        error, worst, signal, fallbacks = summaries[:, number].T
        valid = np.diff(edges - _missing_before(recording.missing[number], edges))[:, 0]
        squares, energy = valid @ error**2, valid @ signal**2
        rms, microvolts = np.sqrt(squares / max(valid.sum(), 1)), 1000 / abs(lead.gain) / _UNIT
        if not lead.calibrated:
            microvolts = math.nan
        errors.append(
            LeadError(
                rms_uv=float(rms * microvolts),
                worst_minute_uv=float(worst.max() * microvolts) if edges.max() >= 60 * recording.fs else None,
                prd=float(100 * np.sqrt(squares / energy)) if energy else None,
                fallbacks=int(fallbacks.sum()),
                rms_counts=float(rms / _UNIT),
            )
        )
    return errors


def worst_error_uv(recording: Recording) -> float | None:
    """Return the largest RMS error of a calibrated lead; None if none is known."""
    return max((lead.rms_uv for lead in error_reached(recording) if not math.isnan(lead.rms_uv)), default=None)


def st_warnings(recording: Recording) -> list[str]:
    """Return the warning, if it is due, that the error is too high to read ST from the decoded signal."""
    worst = worst_error_uv(recording) or 0.0
    if worst <= ST_ERROR_UV:
        return []
    return [
        f"the error is {worst:.0f} µV RMS, too high to read ST from the decoded signal (the limit is "
        f"{ST_ERROR_UV:.0f} µV); the ST trend was measured before coding"
    ]


def _missing_before(missing: list[spans.Span], samples: np.ndarray) -> np.ndarray:
    """Return how many samples are missing before each of `samples`."""
    if not missing:
        return np.zeros_like(samples)
    totals = np.concatenate([[0], np.cumsum(np.diff(missing))])
    return np.interp(samples, np.ravel(missing), np.repeat(totals, 2)[1:-1])
