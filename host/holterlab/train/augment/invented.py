"""Hearts drawn from bells, for what no patient at hand has: extreme rates, tall T waves, odd complexes, test pulses."""

import numpy as np

from holter.synthetic.maker import Strip
from holterlab.train.augment import generators
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, Signal, bell, log_uniform

_RATES = (125, 128, 200, 250, 256, 360, 500)
_BLOCKED, _SINUS, _ECTOPIC = -1, 0, 1  # kinds of beat; a second ectopic shape is 2
_BEFORE, _AFTER = 0.5, 1.0  # seconds around the R peak in which a beat is drawn


class _Shape:
    """One kind of beat on one lead, with a QRS about 1 mV tall. A `bare` one is like a test generator's."""

    def __init__(self, rng: Rng, time: Signal, wide: bool, bare: bool = False) -> None:
        width = rng.uniform(0.016, 0.036) if wide else rng.uniform(0.005, 0.028 if bare else 0.016)
        if rng.random() < (0.8 if bare else 0.15):  # a triangle, a bell or half a sine
            within = np.minimum(np.abs(time) / (2.4 * width), 1)
            qrs = (1 - within, bell(time, 0, width), np.cos(np.pi / 2 * within))[rng.integers(3)]
        else:
            qrs = bell(time, 0, width)
            qrs -= rng.uniform(0, 0.6) ** 2 * bell(time, -2.2 * width, width * rng.uniform(0.6, 1.1))
            qrs -= rng.random() ** 2 * bell(time, 2.2 * width, width * rng.uniform(0.7, 1.5))
            if rng.random() < 0.15:
                qrs += rng.uniform(0.2, 0.9) * bell(time, min(4 * width, 0.06), width)
        if wide and rng.random() < 0.15:  # a pacemaker's spike
            qrs += rng.uniform(-2, 2) * bell(time, -2.5 * width, 0.003)
        self._time = time
        self._sign = rng.choice([-1, 1]) * rng.uniform(0.6, 1.5)
        self._qrs = qrs
        tall = rng.uniform(0.6, 1.4) if rng.random() < 0.25 else rng.uniform(-0.3, 0.6)
        self._t_height = -rng.uniform(0.2, 0.7) if wide else tall
        if bare and rng.random() < 0.7:
            self._t_height = 0
        self._t_width = rng.uniform(0.05, 0.08) if wide else rng.uniform(0.032, 0.07)

    def draw(self, t_delay: float, squeeze: float) -> Signal:
        """Return the beat, its T wave `t_delay` seconds after the R peak; both shrink by `squeeze` at fast rates."""
        t_wave = bell(self._time, t_delay * squeeze, self._t_width * max(squeeze, 0.8))
        return self._sign * (self._qrs + self._t_height * min(squeeze, 1) * t_wave)


def _rhythm(rng: Rng, fibrillating: bool, seconds: float) -> list[tuple[float, float, int]]:
    """Return (time, prevailing interval, kind) for each beat, in spells of 18 to 300 a minute with some pauses."""
    beats = []
    time = rng.uniform(0, 1.5)
    while time < seconds:
        interval = 60 / log_uniform(rng, 18, 300)
        usual = _ECTOPIC if interval < 0.5 and rng.random() < 0.4 else _SINUS
        early = rng.choice([0, 0, 0.1, 0.5, 1]) if interval > 0.32 else 0
        blocked = rng.choice([0, 0, 0, 0.1, 0.4]) if interval > 0.4 else 0
        jitter = 0.25 if fibrillating else rng.uniform(0, 0.05)
        end = min(seconds, time + rng.uniform(2, 60))
        while time < end:
            beats.append((time, interval, _BLOCKED if rng.random() < blocked else usual))
            step = max(interval * rng.lognormal(0, jitter), 0.3 if fibrillating else 0.2)
            if rng.random() < early:
                coupling = max(min(0.28, 0.65 * interval), min(step, 1.1) * rng.uniform(0.4, 0.8))
                beats.append((time + coupling, interval, int(rng.integers(3))))
                step = max(step * rng.choice([1, 1.7, 2, 2]), coupling + min(0.35, interval))
            time += step
        if rng.random() < 0.25:
            time += rng.uniform(1, 25)
    return [beat for beat in beats if beat[0] < seconds]


def silence(rng: Rng, seconds: float = 20) -> Annotated:
    """Return a recording with no heart in it: white noise, a random walk, or both."""
    fs = int(rng.choice(_RATES))
    white, steps = rng.normal(size=(2, round(seconds * fs), rng.integers(1, 3)))
    share = rng.choice([0, 1, rng.random()])
    signal = log_uniform(rng, 0.003, 0.3) * (share * white + (1 - share) * steps.cumsum(axis=0) / 5)
    return Annotated.of("silence", signal, fs, np.zeros(0, np.int64), np.zeros(0, "U1"))


def invent(rng: Rng, seconds: float = 60) -> Annotated:
    """Return one or two leads of a heart that never was."""
    fs, leads = int(rng.choice(_RATES)), int(rng.integers(1, 3))
    atria = rng.choice(["sinus", "fibrillation", "flutter", "dissociated"], p=[0.65, 0.12, 0.08, 0.15])
    time = np.arange(-round(_BEFORE * fs), round(_AFTER * fs)) / fs
    t_delay, p_delay, p_width = rng.uniform(0.2, 0.36), rng.uniform(0.11, 0.28), rng.uniform(0.017, 0.03)
    wide, bare = rng.random() < 0.15, rng.random() < 0.3
    shapes = [
        [_Shape(rng, time, wide, bare), _Shape(rng, time, True), _Shape(rng, time, rng.random() < 0.7)]
        for _ in range(leads)
    ]
    p_heights, breath = rng.uniform(-0.25, 0.25, leads) * (not bare), rng.uniform(0, 0.25, leads) * (not bare)
    swings, sharpness = rng.normal(0, 1, leads) * (rng.random() < 0.5), rng.uniform(2.5, 5, leads)

    def complex_(kind: int, interval: float) -> Signal:
        if kind == _ECTOPIC and swings.any() and interval < 0.4:  # a tachycardia with no baseline left
            phase = np.pi * np.minimum(np.abs(time) / interval, 0.5)
            return (swings + np.sign(swings) * 0.7) * np.cos(phase)[:, None] ** sharpness
        return np.column_stack([lead[kind].draw(t_delay, min(interval, 1.5) ** 0.5) for lead in shapes])

    strip, beats = Strip(fs), []
    for at, interval, kind in _rhythm(rng, atria == "fibrillation", seconds):
        if kind != _BLOCKED:
            strip.lay(at + time[0], complex_(kind, interval) * (1 + breath * np.sin(1.6 * at)))
            beats.append((at, "N" if kind == _SINUS else "V"))
        if kind <= _SINUS and atria == "sinus":
            strip.lay(at + time[0], np.outer(bell(time, -p_delay * min(interval, 1) ** 0.5, p_width), p_heights))
    whole = np.arange(round(seconds * fs)) / fs
    if atria == "dissociated":
        cycle = rng.uniform(0.45, 1.1)
        strip.lay(0, np.outer(bell(whole % cycle, cycle / 2, p_width), p_heights))
    elif atria == "flutter":
        strip.lay(0, np.outer(generators.flutter(rng, whole, rng.uniform(0.18, 0.26)), 0.7 * p_heights))
    elif atria == "fibrillation":
        strip.lay(0, np.outer(generators.oscillation(rng, whole, fs, (4, 9)), 0.3 * p_heights))
    return Annotated.made("invented", strip, leads, seconds, beats)
