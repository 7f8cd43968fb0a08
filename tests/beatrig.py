"""Signals with known beats, and the ways to run the detector on them, for the tests of beats and quality."""

from functools import cache
from types import SimpleNamespace

import numpy as np

import holter
import holtersim
from holter import synthetic
from holter.score import match
from holterlab.running import replayed
from holterlab.train.augment.annotated import Annotated

FS = 360


def ecg(seconds, fs=FS, leads=1, **options):
    """Return counts as floats, 200 a millivolt, and the beats."""
    made = synthetic.generate(seconds, fs, leads, **options)
    return made.counts.astype(float), made.beats


@cache
def annotated(seed):
    """Return a patient to train on, with much ectopy."""
    heart = synthetic.generate(120, 200, seed=seed, ectopy=0.25)
    return Annotated.of(f"patient{seed}", heart.counts / 200, 200, heart.beats, heart.labels)


def noise(shape, counts, seed=0):
    return counts * np.random.default_rng(seed).standard_normal(shape)


def recorded(counts, fs=FS, lead=None, **options):
    """Return the beats and the quality spans in the dump of a signal, and a mask of what is unreadable."""
    leads = [lead or holter.Lead("ECG", 200, 0, 16)] * counts.shape[1]
    with replayed(holter.Source.from_array(np.rint(counts), fs, leads), **options) as (_, recording):
        unreadable = np.zeros(len(counts), dtype=bool)
        for first, past in recording.unreadable:
            unreadable[first:past] = True
        return SimpleNamespace(beats=recording.beats.samples, quality=recording.quality, unreadable=unreadable)


def errors(found, true, fs=FS):
    """Return the times, in seconds, of the beats that are missed or false."""
    return sorted((true[i] if j < 0 else found[j]) / fs for i, j in match(true, found, fs, 0, ()) if i < 0 or j < 0)


def with_pause(counts, beats, before, after, fs=FS):
    """Take out everything between the T wave of one beat and the P wave of another."""
    first, past = beats[before] + round(0.48 * fs), beats[after] - round(0.26 * fs)
    counts[first:past] = np.linspace(counts[first], counts[past], past - first)
    return slice(first, past), beats[(beats < first) | (beats > past)]


class Stepped:
    """The analysis on a machine, one step at a time."""

    def __init__(self, fs, leads, kernels="thumb"):
        machine = holtersim.Machine(kernels)
        lead = {"zero": 0, "nv": 5000, "low": -32768, "high": 32767}
        settings = {"fs": fs, "detector": "default", "leads": [lead] * leads}
        self.history = machine.load("holterfw.history").History(settings)
        self.analysis = machine.load("holterfw.analysis").Analysis(settings, self.history)

    def steps(self, counts):
        """Run one segment, and yield the new beats after each step and after the flush."""
        history, told = self.history, 0
        history.start()
        for first in [*range(0, len(counts), history.step), None]:
            if first is None:
                self.analysis.finish()
            else:
                block = np.ascontiguousarray(counts[first : first + history.step], dtype=np.int32)
                history.take(memoryview(block.ravel()), len(block))
                if not first:
                    self.analysis.start()
                history.head = history.taken
                self.analysis.advance()
            yield [history.beats[number & 63] for number in range(told, history.found)]
            told = history.found
