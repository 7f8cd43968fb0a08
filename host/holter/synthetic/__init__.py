"""A seeded synthetic ECG that knows its own beats: for the demo, and for tests. It is no one's heart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from holter.base import arguments
from holter.base.spans import Span
from holter.dump import Lead
from holter.errors import HolterError
from holter.formats.source import Source
from holter.synthetic.maker import Strip, bell, drift, fibrillation, saw

_GAIN = 200.0
_NAMES = ("II", "V1", "V5")

Heights = tuple[float, float, float]
"""Millivolts on each of the three leads."""

# A beat is a sum of bells: (centre from R in s, width in s, heights).
_P = (-0.17, 0.022, (0.13, 0.07, 0.08))
_ECTOPIC_P = (-0.13, 0.018, (-0.09, 0.08, -0.04))
_NARROW = [(-0.026, 0.008, (-0.10, 0.12, -0.12)), (0.0, 0.010, (1.25, -0.75, 1.5)), (0.027, 0.009, (-0.25, -0.1, -0.3))]
_WIDE = [(0.0, 0.028, (-1.5, 1.3, -1.1)), (0.07, 0.03, (0.25, -0.3, 0.3))]
_BLOCKED = [(0.0, 0.018, (1.0, -1.3, 1.1)), (0.045, 0.018, (0.7, -0.8, 0.9)), (0.14, 0.05, (-0.2, 0.25, -0.2))]
_PACED = [(-0.065, 0.002, (1.2, -0.9, 0.8)), (0.0, 0.032, (-1.2, -1.4, 0.9)), (0.15, 0.06, (0.25, 0.3, -0.2))]
_UPRIGHT_T = (0.30, 0.10, 0.35)
_ST_SHIFT = (-0.2, 0.05, -0.25)
_NOISE = ((3, 1), (20, 0.8), (90, 0.5))  # of a spell: turns a second, and millivolts
_ST_RAMP_SECONDS = 10  # that a spell of ST depression takes to come, and to go


class _Shape(NamedTuple):
    label: str
    waves: list[tuple[float, float, Heights]]
    t_heights: Heights = _UPRIGHT_T
    t_delay: float = 0  # seconds


_SHAPES = {
    "N": _Shape("N", [_P, *_NARROW]),
    "S": _Shape("S", [_ECTOPIC_P, *_NARROW]),
    "V": _Shape("V", _WIDE, (0.50, -0.45, 0.40), 0.04),
    "no P": _Shape("N", _NARROW),
    "wide": _Shape("N", [_P, *_BLOCKED], (-0.3, 0.45, -0.3), 0.04),
    "paced": _Shape("/", _PACED, (0.45, 0.5, -0.35), 0.06),
}

# The spells that put their own beats in place of sinus rhythm: the shape, the rate, and the spread of the intervals.
_OWN_BEATS = {
    "AF": ("no P", 95, 0.22),
    "flutter": ("no P", 75, 0.005),
    "SVT": ("S", 165, 0.01),
    "VT": ("V", 170, 0.02),
    "paced": ("paced", 70, 0.0),
}
_NO_BEATS = ("VF", "asystole", "calibration")
SPELLS = (*_OWN_BEATS, *_NO_BEATS, "bigeminy", "wide", "ST", "noise")
"""The kinds of Spell. "wide" is sinus rhythm with a bundle branch block, and "ST" a depression of 200 µV in lead II."""


class Spell(NamedTuple):
    """A stretch of something other than plain sinus rhythm, from `start` to `stop` seconds."""

    kind: str
    start: float
    stop: float


class _Beat(NamedTuple):
    at: float  # seconds
    shape: str
    bpm: float  # the rate that sets its QT interval


@dataclass(frozen=True)
class Synthetic:
    """Counts at 200 a millivolt about 0, a column for each lead, with the sample and class of each beat."""

    counts: npt.NDArray[np.int32]
    fs: float
    beats: npt.NDArray[np.int64]
    labels: npt.NDArray[np.str_]
    spells: tuple[Spell, ...] = ()

    @property
    def leads(self) -> tuple[Lead, ...]:
        return tuple(Lead(name, _GAIN, 0, 12) for name in _NAMES[: self.counts.shape[1]])

    def source(self) -> Source:
        """Return it for `holter.replay`, named as synthetic."""
        return Source.from_array(self.counts, self.fs, self.leads, "synthetic")

    def spans(self, kind: str) -> list[Span]:
        """Return the samples of the spells of one kind."""
        return [(round(start * self.fs), round(stop * self.fs)) for each, start, stop in self.spells if each == kind]


def generate(
    seconds: float,
    fs: float = 360,
    leads: int = 2,
    seed: int = 0,
    *,
    bpm: float = 72,
    ectopy: float = 0.06,
    wander_mv: float = 0.12,
    noise_mv: float = 0.012,
    incidents: bool = False,
    spells: Sequence[tuple[str, float, float]] = (),
) -> Synthetic:
    """Return sinus rhythm about `bpm`, in which a share `ectopy` of beats come early, half S and half V.

    `incidents` adds a ventricular couplet and a run, a pause, and a spell of ST depression. Each of `spells` is a
    Spell, laid over what is there in the order given.
    """
    seconds, fs = arguments.number("`seconds`", seconds), arguments.positive("`fs`", fs)
    fs = int(fs) if fs.is_integer() else fs  # so that `n * ecg.fs` can index
    leads, random = arguments.whole("`leads`", leads), np.random.default_rng(arguments.whole("`seed`", seed))
    time = np.arange(round(seconds * fs)) / fs
    signal = noise_mv * random.standard_normal((len(time), leads))
    for hertz in (0.07, 0.23):
        signal += wander_mv / 2 * np.sin(2 * np.pi * (hertz * time[:, None] + random.random(leads)))

    rhythm = _rhythm(seconds, bpm, ectopy, random)
    beats = [_Beat(at, label, bpm) for at, label in (_with_incidents(rhythm) if incidents else rhythm)]
    laid = tuple(Spell(kind, start, min(stop, seconds)) for kind, start, stop in spells)
    strip = Strip(fs)
    for spell in laid:
        if spell.kind not in SPELLS:
            raise HolterError(f"there is no spell '{spell.kind}', only {', '.join(SPELLS)}")
        beats = _with_spell(beats, spell, random)
        inside = time[(time >= spell.start) & (time < spell.stop)]
        if len(inside):
            strip.lay(inside[0], _background(spell.kind, inside - spell.start, fs, random)[:, :leads])

    for beat in beats:
        at, shape, qt = round(beat.at * fs) / fs, _SHAPES[beat.shape], (60 / beat.bpm) ** 0.5
        around = np.arange(round((at - 0.3) * fs), round((at + 0.7) * fs)) / fs
        breath = 1 + 0.05 * np.sin(2 * np.pi * 0.23 * at)
        t_wave = (0.27 * qt + shape.t_delay, 0.05 * qt, shape.t_heights)
        depth = incidents * bell(np.array(at / seconds), 0.78, 0.07)
        depth += sum(np.clip(min(at - a, b - at) / _ST_RAMP_SECONDS, 0, 1) for kind, a, b in laid if kind == "ST")
        st_wave = (0.13, 0.045, tuple(depth * height for height in _ST_SHIFT))
        centres, widths, heights = map(np.array, zip(*shape.waves, st_wave, t_wave, strict=True))
        strip.lay(around[0], breath * bell((around - at)[:, None], centres, widths) @ heights[:, :leads])
    samples = np.array([round(beat.at * fs) for beat in beats], np.int64)
    labels = np.array([_SHAPES[beat.shape].label for beat in beats], "U1")
    return Synthetic(np.rint(strip.onto(signal) * _GAIN).astype(np.int32), fs, samples, labels, laid)


def _with_spell(beats: list[_Beat], spell: Spell, random: np.random.Generator) -> list[_Beat]:
    """Return the beats with those of a spell in place of what was there."""
    before = [beat for beat in beats if beat.at < spell.start]
    inside = [beat for beat in beats if spell.start <= beat.at < spell.stop]
    after = [beat for beat in beats if beat.at >= spell.stop]
    if spell.kind in _NO_BEATS:
        inside = []
    elif spell.kind == "wide":
        inside = [beat._replace(shape="wide") if beat.shape == "N" else beat for beat in inside]
    elif spell.kind == "bigeminy":
        sinus = [beat for beat in inside if beat.shape == "N"][:-1:2]
        inside = [each for beat in sinus for each in (beat, _Beat(beat.at + 0.6 * 60 / beat.bpm, "V", beat.bpm))]
    elif spell.kind in _OWN_BEATS:
        shape, bpm, spread = _OWN_BEATS[spell.kind]
        inside, at = [], before[-1].at if before else 0
        at = max(at + 60 / bpm, spell.start)
        while at < spell.stop - 0.3:
            inside.append(_Beat(at, shape, bpm))
            at += 60 / bpm * max(0.55, random.lognormal(0, spread))  # the AV node is refractory for the rest
    return before + inside + after


def _background(kind: str, time: npt.NDArray[np.float64], fs: float, random: np.random.Generator) -> np.ndarray:
    """Return what a spell adds to the three leads besides its beats, in millivolts. `time` is from its start."""

    def fibrillating(hertz: float) -> np.ndarray:
        rate, size = hertz * (1 + 0.15 * drift(random, time, 3)), 1 + 0.3 * drift(random, time, 1.5)
        return fibrillation(random, time, fs, rate, size, 0.2)

    if kind == "AF":
        return np.outer(fibrillating(6.5), (0.04, 0.06, 0.02))
    if kind == "VF":
        return np.column_stack([height * fibrillating(5) for height in (0.6, 0.45, 0.5)])
    if kind == "flutter":  # a saw of 300 a minute
        return np.outer(saw(time, 0.2, [(1, 0), (0.35, 0)]), (0.12, 0.08, 0.04))
    if kind == "calibration":  # 1 mV for 200 ms in each second
        return np.outer((time - 0.4) % 1 < 0.2, (1.0, 1.0, 1.0))
    if kind == "noise":  # of electrodes and muscles at once
        return np.column_stack([sum(size * drift(random, time, hertz) for hertz, size in _NOISE) for _ in _NAMES])
    return np.zeros((len(time), len(_NAMES)))


def _rhythm(seconds: float, bpm: float, ectopy: float, random: np.random.Generator) -> list[tuple[float, str]]:
    """Return the time and class of each beat. An S beat resets the sinus node; a V beat is followed by a full pause."""
    beats: list[tuple[float, str]] = []
    sinus = 0.5
    while sinus < seconds - 0.3:
        beats.append((sinus, "N"))
        slow, breath = 0.08 * np.sin(2 * np.pi * sinus / 170), 0.03 * np.sin(2 * np.pi * 0.23 * sinus)
        interval = 60 / bpm * (1 + slow + breath + 0.01 * random.standard_normal())
        early = sinus + interval * random.uniform(0.58, 0.68)
        if len(beats) > 8 and random.random() < ectopy and early < seconds - 0.3:
            label = "SV"[random.integers(2)]
            beats.append((early, label))
            sinus = early + 1.08 * interval if label == "S" else sinus + 2 * interval
        else:
            sinus += interval
    return beats


def _with_incidents(beats: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """Return the beats with 2 and then 5 V beats at 150 a minute, and then a pause, each in place of what was there."""
    for share, count, quiet in ((0.18, 2, 0.7), (0.37, 5, 0.7), (0.56, 0, 2.3)):
        before = beats[: int(share * len(beats)) + 1]
        run = [(before[-1][0] + 0.1 + 0.4 * (index + 1), "V") for index in range(count)]
        resumes = (run or before)[-1][0] + quiet
        beats = before + run + [beat for beat in beats if beat[0] > resumes]
    return beats
