"""What the detector is trained on: a minute of real or made-up ECG, with some of everything that can go wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from holterlab.train.augment import channel, invented, noise, splice
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, Signal, log_uniform

_SECONDS = 60
_RECORDED_SECONDS = 150
_COUNTS_A_MV = 200
_INVENTED = 0.33  # the share of episodes that are of made-up hearts
_SILENT = 0.05  # and of none
_IN_NOISE = 0.4  # what an episode in noise counts for, or the networks spend themselves on what no one could read

# Each kind of noise: its share, and the least and the greatest RMS in QRS heights.
_NOISES = {"em": (0.5, 0.08, 1.0), "ma": (0.22, 0.04, 0.7), "bw": (0.06, 0.1, 2.0), "band": (0.22, 0.02, 0.6)}


@dataclass(frozen=True)
class Episode:
    """`counts` are [sample, lead]. Nothing is learned from the samples that are `unlabelled`."""

    counts: NDArray[np.int32]
    fs: int
    beats: NDArray[np.int64]
    unlabelled: NDArray[np.bool_]
    importance: float


def _in_flutter(recording: Annotated) -> NDArray[np.bool_]:
    inside = np.zeros(len(recording.signal), bool)
    for first, past in recording.reference.flutter:
        inside[first:past] = True
    return inside


class Episodes:
    """Draws episodes from the records at `paths` and from made-up hearts."""

    def __init__(self, rng: Rng, data: Path, paths: Sequence[Path]) -> None:
        self._rng, self._noise = rng, noise.Noise(data)
        self._records = [Annotated.read(path) for path in paths]
        self._wide = [each.beats[np.isin(each.labels, list("VFQ"))] for each in self._records]

    def draw(self) -> Episode:
        rng, choice = self._rng, self._rng.random()
        if choice < _SILENT:
            return self._spoiled(invented.silence(rng))
        if choice < _SILENT + _INVENTED:  # half are short, for more first beats
            return self._spoiled(invented.invent(rng, _SECONDS // rng.choice([1, 3])))
        return self._spoiled(self._real())

    def recorded(self) -> Iterator[Episode]:
        """Yield every record as it is, in pieces: with both leads, and with the first alone."""
        for record in self._records:
            fs, counts = round(record.fs), np.rint(_COUNTS_A_MV * record.signal).astype(np.int32)
            unlabelled = _in_flutter(record)
            for first in range(0, max(len(counts) - _RECORDED_SECONDS * fs, 0) + 1, _RECORDED_SECONDS * fs):
                piece = slice(first, first + _RECORDED_SECONDS * fs)
                beats = record.beats[(record.beats >= piece.start) & (record.beats < piece.stop)] - first
                for leads in (2, 1):
                    yield Episode(np.ascontiguousarray(counts[piece, :leads]), fs, beats, unlabelled[piece], 1)

    def _real(self) -> Annotated:
        rng = self._rng
        number, near = int(rng.integers(len(self._records))), None
        if rng.random() < 0.4:  # ventricular beats are rare and various, so go to one, in a record that has many
            number = max(rng.integers(len(self._records), size=3), key=lambda number: self._wide[number].size)
            near = int(rng.choice(self._wide[number])) if self._wide[number].size else None
        cut = self._records[number].excerpt(rng, _SECONDS, near)
        signal: Signal = cut.signal - np.median(cut.signal, axis=0)
        choice = rng.random()
        if choice < 0.33:
            signal = signal[:, [int(choice > 0.25)]]
        elif choice < 0.55:
            signal = channel.other_leads(rng, signal)[:, : rng.integers(1, 3)]
        fs = max(125, round(cut.fs * float(np.clip(rng.lognormal(0, 0.13), 0.7, 1.4))))
        cut = Annotated(signal, replace(cut.reference, fs=fs))
        for _ in range(rng.integers(1, 5) if rng.random() < 0.35 else 0):
            cut = splice.standstill(rng, cut, _SECONDS / 2)
        return cut

    def _spoiled(self, recording: Annotated) -> Episode:
        rng, fs, heights = self._rng, round(recording.fs), recording.heights()
        signal: Signal = recording.signal.astype(np.float64)
        beats = recording.beats
        if rng.random() < 0.25:
            gain = log_uniform(rng, 2, 14) ** rng.choice([-1, 1])
            signal[self._span(signal, fs, 8, 40), : rng.choice([1, 2, 2, 2])] *= gain
        noisy = rng.random() < 0.45
        for _ in range(rng.integers(1, 3) * noisy):
            signal += heights * self._noises(signal, fs)
        for lead, height in zip(signal.T, heights, strict=True):
            if rng.random() < 0.15:
                lead += height * log_uniform(rng, 0.3, 6) * noise.pops(rng, len(lead), fs, int(rng.integers(1, 25)))
            if rng.random() < 0.3:
                lead += rng.normal(0, height * log_uniform(rng, 0.003, 0.05), len(lead))
            if rng.random() < 0.1:
                lead += height * log_uniform(rng, 0.05, 2) * noise.hum(rng, len(lead), fs)
        if rng.random() < 0.12:
            signal = channel.front_end(rng, signal, fs)
        unlabelled = _in_flutter(recording)
        if rng.random() < 0.2 and (lost := self._lose_leads(signal, fs, heights[0])):
            edge = fs // 16  # a complex that is cut in two is neither a beat nor none
            for end in (lost.start, lost.stop):
                unlabelled[max(0, end - 2 * edge) : end + 2 * edge] |= np.any(np.abs(beats - end) < edge)
            beats = beats[(beats < lost.start) | (beats >= lost.stop)]
        counts = np.rint(channel.other_sign(rng, signal) * log_uniform(rng, 30, 1500)).clip(-32000, 32000)
        return Episode(counts.astype(np.int32), fs, beats, unlabelled, _IN_NOISE if noisy else 1)

    def _span(self, signal: Signal, fs: int, shortest: float, longest: float) -> slice:
        first = int(self._rng.integers(len(signal)))
        return slice(first, first + round(log_uniform(self._rng, shortest, longest) * fs))

    def _noises(self, signal: Signal, fs: int) -> Signal:
        """Return one kind of noise in QRS heights, steady or in bursts. It may spare one of two leads."""
        rng, (samples, leads) = self._rng, signal.shape
        kind = rng.choice(list(_NOISES), p=[share for share, *_ in _NOISES.values()])
        strength = np.full(samples, log_uniform(rng, *_NOISES[kind][1:]))
        if rng.random() < 0.55:
            gate = np.zeros(samples)
            for _ in range(rng.integers(1, 5)):
                gate[self._span(signal, fs, 0.4, 25)] = 1
            strength *= rng.choice([1, 1, 2, 6]) * dsp.lfilter([30 / fs], [1, 30 / fs - 1], gate)
        waves, spared = np.zeros_like(signal), rng.integers(6) if leads > 1 else None
        for lead in set(range(leads)) - {spared}:
            wave = noise.coloured(rng, samples, fs) if kind == "band" else self._noise.recorded(rng, kind, samples, fs)
            waves[:, lead] = strength * log_uniform(rng, 0.6, 1.6) * wave
        return waves

    def _lose_leads(self, signal: Signal, fs: int, height: float) -> slice | None:
        """Hold one lead or all at a value, perhaps with noise. Return the samples in which all are lost, if any."""
        rng = self._rng
        span = self._span(signal, fs, 0.5, 60)
        if rng.random() < 0.2:
            span = slice(0, span.stop - span.start)
        lost = signal[span, : rng.integers(1, 3)]
        level = rng.choice([lost[0, 0], 0, rng.normal(0, 5 * height)])
        lost[:] = level + rng.choice([0, 1]) * rng.normal(0, height * log_uniform(rng, 0.003, 0.5), lost.shape)
        return span if lost.shape[1] == signal.shape[1] else None
