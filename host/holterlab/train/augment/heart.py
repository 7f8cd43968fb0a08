"""A real patient's waves, cut apart so that they can be laid out in any rhythm.

Few patients have ectopic beats, and a network learns those few by heart. From these parts any patient can have any.
Times are in seconds.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, Signal, band_noise, bell, consecutive

Pool = Signal
"""[beat, sample, lead]: one wave as it was at several beats, each with its own noise."""

ONSET = 0.12
"""From the start of a pool of complexes to its R peak."""

_P_END = 0.08  # before the R peak: where the P wave's stretch ends, and that of a conducted beat begins
_WIDE_SECONDS = 0.6  # from ONSET before a V beat to the end of its T wave
_POOL = 48  # beats


def lone_ventricular(recording: Annotated) -> NDArray[np.int64]:
    """Return the samples of the V beats whose T wave ends before the next beat."""
    lone = np.diff(recording.beats) > _WIDE_SECONDS * recording.fs
    return recording.beats[:-1][lone & (recording.labels[:-1] == "V")]


def steady(recording: Annotated) -> NDArray[np.int64]:
    """Return the numbers of the N beats that lie between two others."""
    normal = recording.labels == "N"
    return np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:]) + 1


def _cut(recording: Annotated, samples: NDArray[np.int64], start: float, stop: float) -> Pool:
    """Return the signal from `start` to `stop` after each sample, tilted to begin and end at zero."""
    around = samples[:, None] + np.arange(round(start * recording.fs), round(stop * recording.fs))
    waves, edge = recording.signal.take(around, axis=0, mode="clip"), round(0.015 * recording.fs)
    return waves - np.linspace(waves[:, :edge].mean(axis=1), waves[:, -edge:].mean(axis=1), waves.shape[1], axis=1)


class Heart:
    """Two leads of a patient's sinus beats, and the other beats that can be made from them and from `donors`."""

    def __init__(self, rng: Rng, recording: Annotated, donors: Sequence[Annotated]) -> None:
        self._rng, self._donors = rng, donors
        self._own = recording = recording.with_signal(recording.signal[:, self._two(recording)])
        self.name, self.fs = recording.reference.name, recording.fs
        numbers = consecutive(rng, steady(recording), _POOL)
        samples = recording.beats[numbers]
        self.interval = float(np.quantile(recording.beats[numbers + 1] - samples, 0.3)) / self.fs
        self.p_start = min(0.3, 0.4 * self.interval)
        self.p_waves = self._filled(_cut(recording, samples, -self.p_start, -_P_END))
        if rng.random() < 0.2:  # as on a chest strap, where they hardly show
            self.p_waves -= rng.uniform(0.4, 1) * self.p_waves.mean(axis=0)
        beats = self._filled(_cut(recording, samples, -_P_END, min(0.55, self.interval - self.p_start)))
        self.beats = np.pad(beats, ((0, 0), (round((ONSET - _P_END) * self.fs), 0), (0, 0)))
        self.height = np.ptp(self.beats.mean(axis=0), axis=0) + 0.01

    def _two(self, recording: Annotated) -> NDArray[np.int64]:
        leads = recording.signal.shape[1]
        return np.arange(2) if leads == 2 else self._rng.choice(leads, 2, replace=False)

    def _filled(self, pool: Pool) -> Pool:
        """Return a full pool with the mean and the covariance of a few beats."""
        if len(pool) == _POOL:
            return pool
        mean = pool.mean(axis=0)
        return mean + np.tensordot(self._rng.normal(0, len(pool) ** -0.5, (_POOL, len(pool))), pool - mean, 1)

    def ectopic_p_waves(self) -> Pool:
        """Return P waves from elsewhere in the atria: often much like the sinus one, and from the junction none."""
        rng, mean = self._rng, self.p_waves.mean(axis=0)
        if rng.random() < 0.15:
            return self.p_waves - mean
        window = bell(np.linspace(0, 1, len(mean)), rng.uniform(0.4, 0.8), 0.14)
        other = window[:, None] * band_noise(rng, (round(2 * self.fs), 2), 1, 10, self.fs)[-len(mean) :]
        other *= np.ptp(mean, axis=0) / np.ptp(other, axis=0) * rng.uniform(0.3, 1.2)
        return self.p_waves + min(1, rng.uniform(0.3, 1.8)) * (other - rng.uniform(0, 1, 2) * mean)

    def ventricular(self, share: float = 1, own: bool = False) -> Pool:
        """Return V beats, fused with a normal beat unless `share` is 1.

        They are another patient's, from other angles and of about this patient's size; or if there are any, `own`.
        """
        rng = self._rng
        own = own and len(lone_ventricular(self._own)) > 0
        donor = self._own if own else self._donors[int(rng.integers(len(self._donors)))]
        waves = _cut(donor, consecutive(rng, lone_ventricular(donor), 10), -ONSET, _WIDE_SECONDS - ONSET)
        waves = dsp.resample(waves, round(_WIDE_SECONDS * self.fs * rng.uniform(0.9, 1.1)), axis=1)
        if not own:
            waves = waves[..., self._two(donor)] @ (np.diag(rng.choice([-1, 1], 2)) + rng.normal(0, 0.6, (2, 2)))
            waves *= self.height * rng.lognormal(0.1, 0.4, 2) / (np.ptp(waves, axis=1).mean(axis=0) + 0.005)
        return fused(np.resize(waves, (_POOL, *waves.shape[1:])), self.beats, share)

    def aberrant(self, much: float = 1) -> Pool:
        """Return beats that find part of the conduction system still tired: the patient's own, but changed."""
        rng = self._rng
        slower = 1 + much * rng.uniform(0, 0.2)
        waves = dsp.resample(self.beats, round(slower * self.beats.shape[1]), axis=1)
        turn = np.diag(rng.lognormal(-0.1 * much, 0.15 * much, 2)) + rng.normal(0, 0.1 * much, (2, 2))
        return waves[:, round((slower - 1) * ONSET * self.fs) :] @ turn

    def bundle_block(self, left: bool) -> Pool:
        """Return conducted beats that are wide: wholly, as in a left block, or at their end, as in a right one."""
        rng = self._rng
        if left:
            return self.ventricular(rng.uniform(0.6, 1))
        waves = self.aberrant()
        time = np.arange(waves.shape[1]) / self.fs - ONSET
        late = bell(time, rng.uniform(0.035, 0.07), rng.uniform(0.014, 0.025)) - 0.25 * bell(time, 0.25, 0.05)
        return waves + late[:, None] * self.height * rng.normal(0, 0.45, 2)


def fused(one: Pool, other: Pool, share: float) -> Pool:
    """Return a `share` of one complex and the rest of the other, as long as the first."""
    mixed, length = share * one, min(one.shape[1], other.shape[1])
    mixed[:, :length] += (1 - share) * other[:, :length]
    return mixed
