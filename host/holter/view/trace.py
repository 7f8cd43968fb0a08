"""The signal and its beats, as the page draws them."""

import bisect
import threading
from typing import Any

import numpy as np

from holter.analysis import names
from holter.analysis.events.intervals import touches
from holter.analysis.reading import Reading
from holter.analysis.waves import P
from holter.base import spans
from holter.dump import Recording
from holter.view.state import State

LONGEST_SECONDS = 3600
WAVE_SECONDS = (0.3, 0.5)  # of a beat's picture, before and after its R peak
MOST_WAVES = 200

_cleaning = threading.Lock()  # the simulator runs one machine at a time


def signal(recording: Recording, first: int, past: int, clean: bool) -> bytes:
    """Millivolts as 32-bit floats, one lead after another, with NaN in gaps."""
    if clean and past > first:
        from holter.simulate.clean import clean_blocks

        with _cleaning:
            counts = np.concatenate(list(clean_blocks(recording, first, past)))
    else:
        counts = recording.counts(first, past)
    return recording.to_millivolts(counts).T.astype("<f4").tobytes()


def waves(recording: Recording, samples: list[int]) -> bytes:
    """The same for WAVE_SECONDS about each of some beats in turn."""
    before, after = (round(seconds * recording.fs) for seconds in WAVE_SECONDS)
    pictures = np.full((len(samples), len(recording.leads), before + after), np.nan, "<f4")
    for index in np.argsort(samples):  # neighbours are then decoded once
        first = samples[index] - before
        known = recording.millivolts(max(first, 0), samples[index] + after).T
        pictures[index, :, max(-first, 0) :][:, : known.shape[1]] = known
    return pictures.tobytes()


def marks(state: State, recording: Recording, first: int, past: int) -> dict[str, Any]:
    """The beats and rhythms of an excerpt, with one more beat on each side. Times are samples of the recording."""
    reading, automatic = state.reading, state.automatic
    low, high = np.searchsorted(reading.samples, [first, past])
    rows = slice(max(low - 1, 0), high + 1)
    samples, labels = reading.samples[rows], reading.labels[rows]
    reached = samples.min(initial=first), samples.max(initial=past) + 1
    was = slice(*np.searchsorted(automatic.samples, reached))
    before = dict(zip(automatic.samples[was].tolist(), automatic.labels[was].tolist(), strict=True))

    def here(stretches: list[spans.Span]) -> list[spans.Span]:
        return [(a, b) for a, b in stretches if a < reached[1] and b > reached[0]]

    def among(times: np.ndarray) -> list[int]:
        return times[slice(*np.searchsorted(times, reached))].tolist()

    rhythms = {name: here(reading.spans(name)) for name in names.RHYTHMS if name != names.SINUS}
    in_af = touches(
        samples, samples, here([*reading.rhythms.get(names.AF, ()), *reading.rhythms.get(names.FLUTTER, ())])
    )
    blind = [*rhythms[names.NOISE], *rhythms[names.VF]]

    return {
        "samples": samples.tolist(),
        "labels": "".join(np.where((labels == "S") & in_af, "N", labels)),
        "counted": reading.counted[rows].tolist(),
        "edited": [before.get(sample) != label for sample, label in zip(samples.tolist(), labels, strict=True)],
        "families": reading.families[rows].tolist(),
        "seen": (~touches(samples[:-1], samples[1:], blind)).tolist(),
        "rhythms": rhythms,
        "missing": [here(lead) for lead in recording.missing],
        "p": _p_waves(reading, samples[reading.counted[rows] & ~in_af]),
        "blocked": among(reading.not_conducted),
    }


def _p_waves(reading: Reading, beats: np.ndarray) -> list[int]:
    """The peaks of those that led to some beats."""
    if (waves := reading.wave_bounds) is None or not len(beats):
        return []
    ends = beats[0] - reading.fs, beats[-1]
    near = waves[
        slice(*(bisect.bisect(waves, end, key=lambda wave: wave["owner"] + wave["bounds"][1]) for end in ends))
    ]
    near = near[(near["kind"] == P) & np.isin(near["owner"], beats)]
    return (near["owner"] + near["bounds"][:, 1]).tolist()


def neighbour(state: State, sample: int, forward: bool, ectopic: bool) -> int | None:
    """The next or the previous beat; with `ectopic`, the next that counts and is not N."""
    beats = state.reading.beats
    samples = beats.samples[beats.labels != "N"] if ectopic else state.reading.samples
    index = np.searchsorted(samples, sample, "right") if forward else np.searchsorted(samples, sample) - 1
    return int(samples[index]) if 0 <= index < len(samples) else None
