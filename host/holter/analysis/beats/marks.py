"""What the network of the waves says about each beat. It marked the signal without knowing of the beats."""

from dataclasses import dataclass

import numpy as np

from holter.analysis.beats.trace import Floats, Indices
from holter.analysis.waves import FIBRILLATION, FLUTTER, QRS, P, T, Wave, Waves
from holter.analysis.waves.found import CONDUCTION_SECONDS

_FRAME = 0.032  # seconds: the step at which the probabilities are kept
_AT_QRS = _FRAME * np.arange(-3, 4)  # 100 ms to either side: the widest QRS
_AT_P = _FRAME * np.arange(-12, -1)  # from a PR of 340 ms to the start of the QRS
_SAME_QRS = 0.1  # seconds from a beat within which a QRS that the network found is that beat's
_LONGEST_PP = 3.0  # seconds


@dataclass(frozen=True)
class Marks:
    """A row for each beat. Times are in seconds. What is missing has a confidence of 0."""

    probabilities: Floats  # [beat, feature]: of a P wave before it, of each kind of wave at it, and of AF and flutter
    width: Floats  # of the QRS
    qrs_confidence: Floats
    p_confidence: Floats  # in the last P wave that could have led to the beat
    pr: Floats  # from its onset to the middle of the QRS
    pp: Floats  # from the P wave before that one, whether or not that was conducted
    p_shape: Floats  # [beat, lead, point], about its own middle, in QRS heights
    p_count: Floats  # the sum of the confidences of all P waves so far

    @classmethod
    def of(cls, waves: Waves, samples: Indices, heights: Floats) -> "Marks":
        """`samples` are the middles of the complexes, and `heights` each lead's QRS in mV."""
        fs, (shortest, longest) = waves.fs, CONDUCTION_SECONDS
        at_qrs = waves.at(samples, _AT_QRS)
        middle = at_qrs[:, 2:-2].mean(axis=1)[:, [P, T, FIBRILLATION, FLUTTER]]
        probabilities = np.hstack([waves.at(samples, _AT_P)[..., P], at_qrs[..., QRS], middle])

        qrs = waves.qrs.rows(_about(waves.qrs, samples, fs))
        row = np.searchsorted(qrs.onset, samples + _SAME_QRS * fs / 2)
        own = _padded(qrs.offset)[row] > np.maximum(samples - _SAME_QRS * fs / 2, 0)
        width, qrs_confidence = own * _padded(qrs.offset - qrs.onset)[row] / fs, own * _padded(qrs.confidence)[row]

        p = waves.p.rows(rows := _about(waves.p, samples, fs))
        row = np.searchsorted(p.onset, samples - shortest * fs)
        onsets = _padded(p.onset)[row]
        leads_to = (row > 0) & (onsets > np.maximum(samples - longest * fs, np.append(-1, samples[:-1])))
        pp = np.minimum(_padded(np.diff(p.onset, prepend=-np.inf))[row] / fs, _LONGEST_PP)
        shapes = np.nan_to_num(_padded(waves.p_shapes[rows])[row]) / heights[:, None] * leads_to[:, None, None]
        columns = (width, qrs_confidence, leads_to * _padded(p.confidence)[row], leads_to * (samples - onsets) / fs, pp)
        counts = _padded(p.confidence).cumsum()[row]
        return cls(probabilities, *(each.astype(np.float32) for each in (*columns, shapes, counts)))

    def rows(self, chosen: np.ndarray) -> "Marks":
        return Marks(*(column[chosen] for column in vars(self).values()))


def _about(wave: Wave, samples: Indices, fs: float) -> slice:
    return slice(*np.searchsorted(wave.onset, [samples[0] - _LONGEST_PP * fs, samples[-1] + fs]))


def _padded(column: np.ndarray) -> np.ndarray:
    """Return a column after a row of zeros, which stands for no wave."""
    return np.concatenate([np.zeros((1, *column.shape[1:]), column.dtype), column])
