"""What the host's beat networks are trained on: which records, and what is made of each."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal as dsp

from holter.analysis import waves
from holter.analysis.beats import stretch
from holter.analysis.beats.cuts import Cuts
from holter.analysis.beats.posterior import CLASSES, X
from holter.analysis.beats.trace import Indices, Mask, Trace
from holter.base.progress import Progress
from holter.formats.source import Source
from holter.score import NO_BEAT, match
from holterlab import datasets
from holterlab.running import parallel, replayed
from holterlab.train.augment import cohort, splice
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, band_pass, log_uniform

SETS = (datasets.PACED, datasets.DS1, datasets.SVDB, datasets.STDB, datasets.EDB, datasets.QTDB, datasets.QTDB_OTHERS)
NAMES = tuple(name for each in SETS for name in each.names)
FOLDS = 5
"""The records are dealt out in turn, so each paced record is in a fold of its own."""

PLAN = cohort.Plan(
    kinds={
        "healthy": 11,
        "exercise": 5,
        "ectopic": 15,
        "bigeminy": 4,
        "fibrillation": 9,
        "atrial runs": 8,
        "slow sinus": 5,
        "ventricular runs": 8,
        "ventricular alone": 3,
        "lost beats": 8,
        "changing conduction": 4,
        "paced": 4,
        "borrowed": 16,
        "grouped beats": 3,
    },
    excerpts=3,
    patients=8,
    strips=1300,
)

UNKNOWN = -1
"""The target of a beat that the reference leaves unclassified."""

# The shares of the recordings that are: cut to a strip; of one lead; recorded by the firmware with a lossy codec; given
# standstills; given false beats; from an unsteady tape.
_BRIEF, _ONE_LEAD, _WORN, _STANDSTILLS, _FALSE, _TAPE = 0.08, 0.35, 0.06, 0.08, 0.3, 0.1
_TALLEST_P = 0.6  # QRS heights
_REFRACTORY = 0.19  # seconds: the detector gives no beat nearer to another


def fold_of(name: str) -> int:
    return NAMES.index(name) % FOLDS


@dataclass(frozen=True)
class Examples:
    """The beats of one recording and their classes, with the patient that it was made from and how."""

    name: str
    fold: int
    kind: str
    cuts: Cuts
    targets: Indices

    def only(self, kept: Mask) -> "Examples":
        return replace(self, cuts=self.cuts.only(kept), targets=self.targets[kept])


def examples(fold: int, kind: str, recording: Annotated, detected: Indices) -> Examples:
    """Return the beats that the host would classify, starting from those `detected`."""
    reference = recording.reference
    trace = Trace.of(recording.signal, recording.fs, detected)
    cuts, found = stretch.prepare(trace, detected, reference.flutter, waves.delineate(recording.signal, recording.fs))
    pairs = match(reference.samples, np.rint(found / trace.scale), reference.fs)
    pairs = pairs[(pairs != NO_BEAT).all(axis=1)]
    targets = np.full(len(cuts), X)
    targets[pairs[:, 1]] = [CLASSES.find(label) for label in reference.labels[pairs[:, 0]]]
    return Examples(reference.name, fold, kind, cuts, targets)


def _with_false(rng: Rng, recording: Annotated, standstills: bool) -> Indices:
    """Return the beats, and false ones where a detector would give them: on the steepest T waves, P waves and noise.

    In standstills that may be every P wave.
    """
    fs, beats = recording.fs, recording.beats
    steep = dsp.sosfiltfilt(band_pass(4, 25, fs), recording.signal, axis=0) / recording.heights()
    peaks, found = dsp.find_peaks(np.abs(steep).max(axis=1), height=0.04, distance=(0.4 if standstills else 0.2) * fs)
    clear = np.searchsorted(beats, peaks - _REFRACTORY * fs) == np.searchsorted(beats, peaks + _REFRACTORY * fs)
    if standstills:
        clear &= np.searchsorted(beats, peaks - 0.5 * fs) == np.searchsorted(beats, peaks + 0.3 * fs)
    most = round(log_uniform(rng, *((0.05, 0.4) if standstills else (0.005, 0.04))) * len(beats))
    return np.union1d(beats, peaks[clear][np.argsort(-found["peak_heights"][clear])[:most]])


def as_detected(rng: Rng, recording: Annotated) -> tuple[Annotated, Indices]:
    """Return a made-up recording as the host might be given it, with the device's beats."""
    if rng.random() < _BRIEF:
        recording = recording.excerpt(rng, log_uniform(rng, 10, 60))
    if rng.random() < _ONE_LEAD:
        recording = recording.with_signal(recording.signal[:, [int(rng.random() < 0.3)]])
    if rng.random() < _TAPE and not recording.reference.flutter:
        recording = recording.on_tape(rng)
    if standstills := rng.random() < _STANDSTILLS:
        for _ in range(rng.integers(1, 8)):
            recording = splice.standstill(rng, recording, 15, _TALLEST_P)
    if rng.random() < _WORN:
        source = Source.from_millivolts(recording.signal.clip(-30, 30), recording.fs)
        with replayed(source, codec="wavelet", error=round(log_uniform(rng, 12, 45))) as (_, dump):
            return recording.with_signal(dump.millivolts().astype(np.float32)), dump.beats.samples
    false = standstills or rng.random() < _FALSE
    return recording, _with_false(rng, recording, standstills) if false else recording.beats


def _of_fold(seed: int, fold: cohort.Fold) -> list[Examples]:
    rng, every = np.random.default_rng([seed, FOLDS + fold.number]), []
    for kind, recording, _ in cohort.recordings(fold, PLAN, seed):
        recording, detected = (recording, recording.beats) if kind == "recorded" else as_detected(rng, recording)
        if len(detected := detected[~stretch.inside(detected, recording.reference.flutter)]):
            every.append(examples(fold.number, kind, recording, detected))
    return every


def corpus(data: Path, seed: int, progress: Progress | None = None) -> list[Examples]:
    """Return the examples from the databases in the folder `data`."""
    folds = cohort.folds(data, datasets.paths(data, SETS), FOLDS, PLAN)
    return [each for some in parallel(partial(_of_fold, seed), folds, progress) for each in some]
