"""Other rhythms from a strip whose waves are marked: beats cut out, P waves at their own rate, AF and flutter.

The marks follow every change. All is at the rate of the network of the waves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats
from holter.analysis.waves import FIBRILLATION, FLUTTER, KINDS, QRS, RATE, P, T
from holter.base.spans import runs
from holter.synthetic.maker import Strip
from holterlab.train.augment import generators, intervals
from holterlab.train.augment.draws import Rng, Signal, band_noise, drift, log_uniform

_LONGEST_QT = round(0.75 * RATE)
_TAIL = round(0.2 * RATE)  # after a T wave, which may hold a U wave
_FLUTTER_CYCLE = (0.18, 0.3)  # seconds: 200 to 330 a minute


class Marked(NamedTuple):
    """A signal [point, lead], and whether each point is within each kind of wave, [point, kind]; NaN if not known."""

    signal: Floats
    marks: Floats

    def at(self, points: Signal) -> "Marked":
        """Return it at other points, which need not be whole."""
        below = points.astype(np.int64).clip(0, len(self.signal) - 2)
        share = (points - below).clip(0, 1).astype(np.float32)[:, None]
        return Marked(*(each[below] * (1 - share) + each[below + 1] * share for each in self))

    def spans(self, kind: int) -> NDArray[np.int64]:
        """Return the first and the past-last point of each wave of a kind."""
        return runs(self.marks[:, kind] > 0.5)

    def take_out(self, first: int, past: int, kinds: list[int]) -> "Marked":
        """Leave a straight line in place of some waves, and return them by themselves."""
        part = self.signal[max(first, 0) : past]
        line = part[0] + (part[-1] - part[0]) * np.linspace(0, 1, len(part), dtype=np.float32)[:, None]
        taken = Marked(part - line, np.zeros((len(part), KINDS), np.float32))
        marks = self.marks[max(first, 0) : past]
        taken.marks[:, kinds], part[:], marks[:, kinds] = marks[:, kinds], line, 0
        return taken

    def lay(self, wave: "Marked", seconds: float) -> None:
        """Add a wave that starts at this time."""
        Strip(RATE).lay(seconds, wave.signal).onto(self.signal)
        Strip(RATE).lay(seconds, wave.marks).onto(self.marks, np.maximum)

    def copy(self) -> "Marked":
        return Marked(self.signal.copy(), self.marks.copy())


def complexes(strip: Marked) -> list[tuple[int, int, int]]:
    """Return where each QRS with a T wave starts, where that ends, and how far the line is quiet after it."""
    t_ends, starts = strip.spans(T)[:, 1], strip.spans(QRS)[:, 0]
    onsets = np.sort(np.concatenate([starts, strip.spans(P)[:, 0], [len(strip.signal)]]))
    found = []
    for first, following in zip(starts, [*starts[1:], len(strip.signal) - 1], strict=False):
        ends = t_ends[(t_ends > first) & (t_ends <= min(first + _LONGEST_QT, following))]
        if first > 1 and len(ends):
            quiet = min(onsets[onsets >= ends[-1]][0], ends[-1] + _TAIL)
            found.append((int(first) - 2, int(ends[-1]), int(quiet)))
    return found


def without_beats(rng: Rng, strip: Marked) -> Marked:
    """Cut out QRS and T: of every second or third beat, of any, or of several in a row. The P waves mostly stay."""
    strip, beats = strip.copy(), complexes(strip)
    numbers, arrest = np.arange(len(beats)) + rng.integers(6), rng.random() < 0.25
    choices = (
        numbers % 2 == 0,
        numbers % 3 == 0,
        rng.random(len(beats)) < 0.3,
        np.abs(numbers - 6) < rng.integers(2, 9),
    )
    p_waves = strip.spans(P)
    for (first, _, quiet), cut in zip(beats, choices[rng.integers(len(choices))], strict=True):
        if cut:
            own = p_waves[(p_waves[:, 1] <= first + 2) & (p_waves[:, 1] > first - 0.25 * RATE)]
            if arrest and len(own):
                strip.take_out(own[-1, 0] - 2, quiet, [P, QRS, T])
            else:
                strip.take_out(first, quiet, [QRS, T])
    return strip


def with_other_atria(rng: Rng, strip: Marked) -> Marked:
    """Put in place of the P waves: the same at a rate of their own or at another PR, AF, flutter, or nothing."""
    strip, spans = strip.copy(), strip.spans(P)
    unknown, seconds = np.isnan(strip.marks[:, P]), len(strip.signal) / RATE
    waves = [strip.take_out(first - 2, past + 2, [P]) for first, past in spans]
    if not waves:
        return strip
    wave = _middling(waves)
    kind = rng.choice(["own rate", "PR", "AF", "flutter", "none"], p=[0.4, 0.2, 0.15, 0.1, 0.15])
    if kind == "own rate":
        for time in _sinus_times(rng, seconds, log_uniform(rng, 0.45, 1.2)):
            strip.lay(wave, time)
    elif kind == "PR":
        earlier = rng.uniform(-0.03, 0.22) * (np.arange(len(spans)) % 4 / 3 if rng.random() < 0.3 else 1)
        for own, time in zip(waves, spans[:, 0] / RATE - earlier, strict=True):
            strip.lay(own, time)
    elif kind == "AF":
        _fibrillate(rng, strip, wave)
    elif kind == "flutter":
        usual = np.median(np.diff(spans[:, 0])) / RATE if len(spans) > 1 else 1
        _flutter(rng, strip, wave, usual / max(round(usual / rng.uniform(0.2, 0.28)), 2))
    strip.marks[unknown, FIBRILLATION:] = np.nan
    return strip


def rebuilt(rng: Rng, strip: Marked, points: int) -> Marked | None:
    """Lay the waves of a strip in sinus rhythm at other times. Return None if it has too few."""
    strip, seconds = strip.copy(), points / RATE
    beats, spans, onsets = complexes(strip), strip.spans(P), strip.spans(QRS)[:, 0]
    if len(beats) < 2 or len(spans) < 2:
        return None
    p_wave = _middling([strip.take_out(first - 2, past + 2, [P]) for first, past in spans])
    p_wave = _scaled(p_wave, log_uniform(rng, 0.6, 2.2))
    own = [strip.take_out(first, quiet, [QRS, T]) for first, _, quiet in beats]
    own = [beat for beat in own if np.isfinite(beat.marks).all()]
    if not own:
        return None
    usual, made = (
        np.median(np.diff(onsets)) / RATE,
        Marked(*(np.zeros((points, each.shape[1]), "f4") for each in strip)),
    )
    kind = rng.choice(list(_RHYTHMS), p=list(_RHYTHMS.values()))
    pr = max(rng.uniform(0.11, 0.2) if rng.random() < 0.7 else rng.uniform(0.2, 0.38), len(p_wave.signal) / RATE - 0.02)
    p_times, times, labels, cycle = _timed(rng, kind, seconds, pr)

    other_p, wide = _turned(rng, p_wave), _widened(rng, own[0])
    for time, ectopic in p_times:
        made.lay(other_p if ectopic else p_wave, time)
    rate_factor = float(np.clip((np.median(np.diff(times)) / usual) ** 0.4, 0.6, 1.25))  # QT by Fridericia, or more
    normal = [_repolarised(beat, rate_factor) for beat in own[:3]]
    wide = _repolarised(wide, rate_factor)
    breaths = 1 + rng.uniform(0, 0.15) * np.sin(times * rng.uniform(1, 2))
    for time, label, breath in zip(times, labels, breaths, strict=True):
        made.lay(_scaled(wide if label == "V" else normal[rng.integers(len(normal))], breath), time)
    if kind == "AF":
        _fibrillate(rng, made, p_wave)
    elif kind == "flutter":
        _flutter(rng, made, p_wave, cycle)
    made.marks[:, T] *= 1 - made.marks[:, QRS]
    return made


_RHYTHMS = {
    **{"sinus": 0.12, "ectopy": 0.22, "second degree": 0.16, "third degree": 0.1, "standstill": 0.05},
    **{"SVT": 0.07, "VT": 0.08, "AF": 0.07, "flutter": 0.13},
}


def _timed(rng: Rng, kind: str, seconds: float, pr: float) -> tuple[list[tuple[float, bool]], Signal, NDArray, float]:
    """Return each P wave's onset and whether it is ectopic; each beat's onset and label; and the cycle of flutter."""
    sinus = _sinus_times(rng, seconds, log_uniform(rng, 0.38 if kind == "sinus" else 0.55, 1.4))
    p_times, times, cycle = [(time, False) for time in sinus], sinus + pr, rng.uniform(*_FLUTTER_CYCLE)
    count, label = round(4 * seconds) + 20, "N"
    if kind == "ectopy":
        series = intervals.with_ectopy(rng, np.diff(sinus), *rng.dirichlet([1, 0.6, 1.5])[:2])
        times, atrial = series.times - 2, series.labels == "S"
        blocked = atrial & (rng.random(len(times)) < rng.choice([0, 0, 0.7]))
        hidden = [(times[n - 1] + times[n + 1]) / 2 for n in np.flatnonzero(series.labels[:-1] == "V")]
        p_times = [(time - pr, early) for time, early in zip(times, atrial, strict=True)]
        p_times = [each for each, name in zip(p_times, series.labels, strict=True) if name != "V"]
        return p_times + [(time - pr, False) for time in hidden], times[~blocked], series.labels[~blocked], cycle
    if kind == "second degree":
        place = np.arange(len(sinus)) % (group := rng.choice([2, 2, 2, 3, 4, 5]))
        times = (times + rng.choice([0, 0.08]) * np.sqrt(place))[place < group - 1]
    elif kind == "third degree":
        times, label = _sinus_times(rng, seconds, rng.uniform(1.1, 2.2)), rng.choice(["N", "V"])
    elif kind == "standstill":
        times = times[np.abs(times % 20 - rng.uniform(2, 5)) > rng.uniform(1.2, 4)]
    elif kind in ("SVT", "VT"):
        times, label = _sinus_times(rng, seconds, rng.uniform(0.28, 0.55)), "V" if kind == "VT" else "N"
        if rng.random() < 0.5:
            p_times = []
        elif kind == "SVT":
            p_times = [(time, True) for time in times + rng.choice([-min(pr, 0.16), rng.uniform(0.07, 0.14)])]
    elif kind == "AF":
        p_times, times = [], intervals.fibrillation(rng, count, log_uniform(rng, 0.4, 1.3)).cumsum() - 2
    elif kind == "flutter":
        ratios = ([2], [2], [3], [4], [2, 4], [2, 3, 4], [3, 4, 5])[rng.integers(7)]
        late = rng.normal(0, 0.015 if len(ratios) > 1 else 0.003, count)  # the node's delay varies with its rest
        p_times, times = [], cycle * (rng.choice(ratios, count).cumsum() + rng.random()) + late - 2
    return p_times, times, np.full(len(times), label), cycle


def _sinus_times(rng: Rng, seconds: float, mean: float) -> Signal:
    """Return times from before 0 to well after `seconds`."""
    beats = np.arange(round((seconds + 12) / mean))
    swing = log_uniform(rng, 0.005, 0.2) * min(mean, 1) ** 2 * np.sin(beats * rng.uniform(0.6, 1.8) + rng.uniform(0, 7))
    return (mean * (1 + swing + rng.normal(0, 0.01, len(beats)))).cumsum() - 2 - mean * rng.uniform(1, 2)


def _middling(waves: list[Marked]) -> Marked:
    return sorted(waves, key=lambda wave: np.abs(wave.signal).sum())[len(waves) // 2]


def _scaled(wave: Marked, gain: float) -> Marked:
    return Marked(wave.signal * np.float32(gain), wave.marks)


def _stretched(wave: Marked, factor: float) -> Marked:
    return wave.at(np.linspace(0, len(wave.signal) - 1, max(round(len(wave.signal) * factor), 2)))


def _turned(rng: Rng, wave: Marked) -> Marked:
    """Return a P wave from another focus: of another length, size and sign in each lead."""
    gains = rng.uniform(0.5, 1.3, wave.signal.shape[1]) * rng.choice([-1, 1], wave.signal.shape[1])
    return _stretched(Marked(wave.signal * gains.astype(np.float32), wave.marks), rng.uniform(0.7, 1.1))


def _repolarised(beat: Marked, factor: float) -> Marked:
    """Return a beat in which what follows the QRS lasts `factor` times as long."""
    end = int(beat.spans(QRS)[0, 1])
    return beat.at(np.append(np.arange(end), np.arange(end, len(beat.signal) - 1, 1 / factor)))


def _widened(rng: Rng, beat: Marked) -> Marked:
    """Return a ventricular beat: the QRS slowed to 120 to 190 ms, and a large T wave against it."""
    end, width = int(beat.spans(QRS)[0, 1]), round(rng.uniform(0.12, 0.19) * RATE)
    qrs = Marked(beat.signal[:end], beat.marks[:end]).at(np.append([0, 1], np.linspace(2, end - 1, width))).signal
    qrs = qrs - qrs[-1] * np.linspace(0, 1, len(qrs))[:, None]
    hump = np.sin(np.linspace(0, np.pi, len(qrs)))[:, None] ** 2 * np.ptp(qrs, axis=0)
    qrs = qrs * rng.normal(0, 0.8, qrs.shape[1]) + hump * rng.normal(0, 0.8, qrs.shape[1])
    phase = np.linspace(0, 1, round(rng.uniform(0.26, 0.36) * RATE))
    t_wave = -(np.sin(np.pi * phase ** rng.uniform(1, 1.7))[:, None] ** 1.5) * qrs.mean(axis=0) * rng.uniform(0.4, 1.1)
    marks = np.zeros((len(qrs) + len(phase), KINDS), np.float32)
    marks[2 : len(qrs), QRS], marks[len(qrs) :, T] = 1, phase > 0.25
    return Marked(np.nan_to_num(np.vstack([qrs, t_wave])).astype(np.float32), marks)


def _fibrillate(rng: Rng, strip: Marked, p_wave: Marked) -> None:
    time, size = np.arange(len(strip.signal)) / RATE, log_uniform(rng, 0.08, 0.4)
    for lead, height in zip(strip.signal.T, np.ptp(p_wave.signal, axis=0), strict=True):
        waves = generators.oscillation(rng, time, RATE, (4.5, 9)) + rng.random() * band_noise(
            rng, time.shape, 3, 12, RATE
        )
        lead += size * height * waves
    strip.marks[:, FIBRILLATION] = 1


def _flutter(rng: Rng, strip: Marked, p_wave: Marked, cycle: float) -> None:
    time, size = np.arange(len(strip.signal)) / RATE, log_uniform(rng, 0.3, 1)
    time = time + 0.004 * drift(rng, time, 1)
    for lead, height in zip(strip.signal.T, np.ptp(p_wave.signal, axis=0), strict=True):
        lead += size * height * rng.choice([-1, 1]) * generators.flutter(rng, time + rng.random(), cycle)
    strip.marks[:, FLUTTER] = 1
