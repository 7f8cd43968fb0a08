"""A made-up patient: a real heart's waves, a sinus node, and a few habits, each of which may follow any sinus beat.

Times are in seconds.
"""

from collections.abc import Callable, Sequence

import numpy as np

from holter.synthetic.maker import Strip
from holterlab.train.augment import generators, intervals
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, Signal, band_noise, log_uniform
from holterlab.train.augment.heart import ONSET, Heart, Pool, fused
from holterlab.train.augment.intervals import BEATS, SHORTEST

Habit = Callable[[], None]

_QRS_END = ONSET + 0.08  # within a complex; what follows is drawn in at fast rates
_WIDE_EARLY = 0.02  # a wide QRS begins so much earlier, and so does its P wave


class Patient:
    """Lays beats on a strip. `now` is the time of the last beat, and `due` that of the next sinus beat."""

    def __init__(self, rng: Rng, heart: Heart) -> None:
        self.heart, self.rng, self.strip = heart, rng, Strip(heart.fs)
        self.beats: list[tuple[float, str]] = []
        self.interval = self._pace = heart.interval * log_uniform(rng, 0.8, 1.35)
        self.conduction = heart.bundle_block(rng.random() < 0.5) if rng.random() < 0.15 else heart.beats
        self.now, self.due = 0.0, 1.0
        self._first_degree = max(0, rng.uniform(-0.9, 0.15))  # added to the PR interval

    @property
    def narrow(self) -> bool:
        return self.conduction is self.heart.beats

    def p_wave(self, time: float, pool: Pool | None = None) -> None:
        """Add the P wave that would lead to a beat at `time`: one of `pool`, or else a sinus one."""
        pool = self.heart.p_waves if pool is None else pool
        earlier = self.heart.p_start + self._first_degree + (not self.narrow) * _WIDE_EARLY
        self.strip.lay(time - earlier, pool[self.rng.integers(len(pool))])

    def beat(self, time: float, label: str, pool: Pool | None = None) -> None:
        """Add a complex: one of `pool`, or else a conducted one. Its QT follows the recent rate, by Bazett's root."""
        pool = self.conduction if pool is None else pool
        wave, qrs = pool[self.rng.integers(len(pool))], round(_QRS_END * self.heart.fs)
        self._pace += (min(time - self.now, 2) - self._pace) / 6
        if self._pace < self.heart.interval:
            kept = np.arange(qrs, len(wave) - 0.5, (self.heart.interval / self._pace) ** 0.7).round().astype(int)
            wave = np.concatenate([wave[:qrs], wave[kept]])  # 0.7 for this part makes about 0.5 for the whole
        self.strip.lay(time - ONSET, wave * self.rng.normal(1, 0.015))
        self.beats.append((time, label))
        self.now = time

    def sinus_beat(self, pool: Pool | None = None, delay: float = 0) -> None:
        """Add the sinus beat that is due, conducted `delay` later than usual."""
        self.p_wave(self.due, pool)
        self.beat(self.due + delay, "N")
        self.due += self.interval

    def lose_sinus_beats(self, until: float) -> None:
        """Let the P waves that are due before a time go unanswered."""
        while self.due < until:
            self.p_wave(self.due)
            self.due += self.interval

    def fibrillate(self, start: float, stop: float, flutter: float | None = None) -> None:
        """Add the atria's waves in fibrillation, or in flutter with that cycle."""
        rng, fs = self.rng, self.heart.fs
        time = np.arange(round((stop - start) * fs) + 2) / fs
        each = [
            generators.flutter(rng, time, flutter) if flutter else generators.oscillation(rng, time, fs, (4, 9))
            for _ in range(2)
        ]
        size = log_uniform(rng, 0.015, 0.1) if flutter else log_uniform(rng, 0.004, 0.05)
        self.strip.lay(start, np.column_stack(each) * size * self.heart.height * rng.normal(0, 1, 2))

    def run(self, first: float, cycle: float, count: int, jitter: float) -> list[float]:
        """Return the times of a run that starts `first` after the last beat."""
        steps = np.array([first, *[cycle] * (count - 1)]) * self.rng.lognormal(0, jitter, count)
        return (self.now + np.cumsum(steps.clip(SHORTEST))).tolist()

    def live(self, habits: Sequence[tuple[float, Habit]], sinus: Signal | None = None) -> Annotated:
        """Return the recording of the `sinus` intervals. Each habit has its chance after a sinus beat.

        In some patients the pacemaker moves within the atrium as the rate changes, and the P wave changes with it.
        """
        rng, heart = self.rng, self.heart
        sinus = intervals.sinus(rng, BEATS, self.interval, log_uniform(rng, 0.005, 0.09)) if sinus is None else sinus
        change = (heart.ectopic_p_waves() - heart.p_waves)[:1] * max(0, rng.uniform(-1, 0.7))
        slowness = (np.log(sinus / np.median(sinus)) / 0.3).clip(-1, 1)
        for interval, slow in zip(sinus.tolist(), np.roll(slowness, 1).tolist(), strict=True):
            if len(self.beats) >= BEATS:
                break
            self.interval = interval
            self.sinus_beat(heart.p_waves[[rng.integers(len(heart.p_waves))]] + slow * change)
            for chance, habit in habits if interval > SHORTEST / 0.7 else ():  # or no beat could be clearly early
                if rng.random() < chance:
                    habit()
                    self.due = max(self.due, self.now + SHORTEST)
                    break
        return self.recording()

    def recording(self) -> Annotated:
        """Add up the waves, over a floor of noise."""
        made = Annotated.made(self.heart.name, self.strip, 2, self.now + 0.7, self.beats)
        floor = log_uniform(self.rng, 0.002, 0.012) * self.heart.height
        return made.with_signal(made.signal + floor * band_noise(self.rng, made.signal.shape, 0.5, 40, made.fs))


def atrial(patient: Patient, length: float, cycle: float | None = None, coupling: float | None = None) -> Habit:
    """Early beats from the atria, in runs of about `length`, with a PR of their own. They reset the sinus node."""
    rng, heart = patient.rng, patient.heart
    foci = [heart.ectopic_p_waves() for _ in range(rng.choice([1, 1, 1, 3]))]
    share, delay = coupling or rng.uniform(0.48, 0.86), rng.normal(0, 0.02)
    jitter = log_uniform(rng, 0.03, 0.3) * (1 - share)
    pace, recovery = rng.uniform(0.75, 1.05), 1 + rng.uniform(0, 0.8) * (1 - share)
    aberrant = heart.aberrant(rng.uniform(0, 1)) if patient.narrow and rng.random() < 0.4 else None
    blocked = heart.bundle_block(left=False) if patient.narrow and share < 0.65 and rng.random() < 0.15 else aberrant

    def habit() -> None:
        first = cycle or share * patient.interval
        times = patient.run(first, cycle or pace * first, rng.geometric(1 / length), jitter / min(length, 2))
        for number, time in enumerate(times):
            patient.p_wave(time - delay, foci[rng.integers(len(foci))])
            patient.beat(time, "S", blocked if number == 0 and time - patient.now < first else aberrant)
        patient.due = patient.now + patient.interval * recovery * rng.lognormal(0, jitter)

    return habit


def ventricular(patient: Patient, length: float, coupling: float, pace: float) -> Habit:
    """Beats from the ventricles, which the sinus node ignores. One that meets a sinus beat fuses with it."""
    rng = patient.rng
    focus = patient.heart.ventricular(min(1, rng.uniform(0.65, 2)), own=patient.narrow and rng.random() < 0.5)
    other = patient.heart.ventricular() if length > 1 and rng.random() < 0.4 else focus  # a run need not keep its shape
    jitter, refractory = log_uniform(rng, 0.015, 0.08), rng.uniform(0.3, 0.55)

    def habit() -> None:
        first = coupling * patient.interval
        for number, time in enumerate(patient.run(first, pace * first, rng.geometric(1 / length), jitter)):
            if number == 0 and abs(time - patient.due) < 0.04:
                patient.beat(time, "F", fused(focus, patient.conduction, rng.uniform(0.25, 0.55)))
            else:
                patient.beat(time, "V", focus if other is focus or not number else fused(other, focus, rng.random()))
        patient.lose_sinus_beats(patient.now + refractory)

    return habit


def ectopy(patient: Patient, most: float) -> list[tuple[float, Habit]]:
    """Return up to two atrial and two ventricular foci, each with a chance of at most `most`."""
    rng = patient.rng
    habits = [atrial(patient, max(1, rng.uniform(-3, 3))) for _ in range(rng.binomial(2, 0.35))]
    for _ in range(rng.binomial(2, 0.35)):
        habits.append(ventricular(patient, max(1, rng.uniform(-3, 2.5)), rng.uniform(0.5, 1), rng.uniform(0.7, 1)))
    return [(log_uniform(rng, 0.01, most), habit) for habit in habits]


def mobitz(patient: Patient) -> Habit:
    """A P wave is not conducted: one alone, or every other for a spell."""
    spell = log_uniform(patient.rng, 1, 60) if patient.rng.random() < 0.6 else 1

    def habit() -> None:
        for _ in range(patient.rng.geometric(1 / spell) - 1):
            patient.lose_sinus_beats(patient.due + 0.01)
            patient.sinus_beat()
        patient.lose_sinus_beats(patient.due + 0.01)
        patient.due -= patient.rng.uniform(0, 0.08)

    return habit


def wenckebach(patient: Patient) -> Habit:
    """The PR interval grows by ever less, until a P wave is not conducted."""
    most, beats = patient.rng.uniform(0.06, 0.25), patient.rng.uniform(1, 5)

    def habit() -> None:
        for number in range(1, 2 + patient.rng.poisson(beats - 1)):
            patient.sinus_beat(delay=most * (1 - 0.5**number))
        patient.lose_sinus_beats(patient.due + 0.01)

    return habit


def pause(patient: Patient) -> Habit:
    """The sinus node pauses: of itself, or reset by a P wave that came too early to be conducted."""
    rng = patient.rng
    focus = patient.heart.ectopic_p_waves() if rng.random() < 0.5 else None

    def habit() -> None:
        if focus is not None:
            patient.p_wave(patient.now + 0.5 * patient.interval, focus)
        patient.due += patient.interval * (rng.uniform(0.3, 1.5) if focus is None else rng.uniform(0.45, 0.8))

    return habit


def escape(patient: Patient) -> Habit:
    """Beats from the junction, while the sinus node is slower than they, or while its P waves are all blocked."""
    rng, complete = patient.rng, patient.rng.random() < 0.3
    slower, length = rng.uniform(1.4, 2.4) if complete else rng.uniform(1.03, 1.7), log_uniform(rng, 1, 15)

    def habit() -> None:
        cycle = slower * patient.interval
        for time in patient.run(cycle, cycle, rng.geometric(1 / length), 0.015):
            patient.beat(time, "N")
        if complete:
            patient.lose_sinus_beats(patient.now + 0.7 * patient.interval)
        else:
            patient.due = patient.now + patient.interval * rng.uniform(0.95, slower)

    return habit


def tachyarrhythmia(patient: Patient, beats: int) -> Habit:
    """A spell of atrial fibrillation or flutter, whose conducted beats are N however they crowd."""
    rng = patient.rng
    flutter = rng.uniform(0.18, 0.27) if rng.random() < 0.3 else None
    mean = min(log_uniform(rng, 0.33, 1.1), 1.1 * patient.interval)
    tired = patient.heart.aberrant() if patient.narrow and rng.random() < 0.4 else None
    focus = patient.heart.ventricular() if rng.random() < 0.4 else None
    ratios = rng.dirichlet([1, 0.4, 1])

    def habit() -> None:
        start, count = patient.now + 0.3, int(rng.integers(beats // 4, beats))
        steps = intervals.fibrillation(rng, count, mean)
        if flutter:  # two, three or four of its waves to a beat
            steps = flutter * rng.choice([2, 3, 4], count, p=ratios) * rng.lognormal(0, 0.04, count)
        for step in steps.tolist():
            if focus is not None and rng.random() < 0.05:
                patient.beat(patient.now + max(0.7 * mean, 0.36), "V", focus)
            patient.beat(patient.now + step, "N", tired if step < 0.75 * mean else None)
        patient.fibrillate(start, patient.now, flutter)
        patient.due = patient.now + patient.interval * rng.uniform(1, 1.6)

    return habit


def filtered_tachycardia(patient: Patient, beats: int) -> Habit:
    """A spell of atrial tachycardia or flutter, too fast for the AV node, which passes it in groups. Those are N."""
    rng, focus = patient.rng, patient.heart.ectopic_p_waves()
    cycle, flutter = rng.uniform(0.19, 0.42), rng.random() < 0.7
    recovery, tiring = max(cycle + rng.uniform(-0.11, 0.15), 0.17), rng.uniform(0.12, 0.2)

    def habit() -> None:
        start = patient.now + 0.4 * patient.interval
        times = start + cycle * np.cumsum(rng.normal(1, 0.01, rng.integers(beats // 2, 2 * beats)))
        refractory = recovery + 0.05 * np.abs(band_noise(rng, (len(times) + 50,), 0.002, 0.03, 1)[50:])
        for time, least in zip(times.tolist(), refractory.tolist(), strict=True):
            if not flutter or cycle > 0.3:
                patient.p_wave(time, focus)
            if (rest := time - patient.now - least) > 0:  # the less rest the node has had, the slower it is
                patient.beat(time + tiring * np.exp(-rest / 0.12), "N")
        if flutter and cycle <= 0.3:
            patient.fibrillate(start, patient.now, cycle)
        patient.due = max(patient.now, times[-1]) + patient.interval * rng.uniform(1, 1.6)

    return habit


def other_conduction(patient: Patient) -> Habit:
    """The sinus beats change between two shapes."""
    heart = patient.heart
    shapes = [patient.conduction, heart.bundle_block(patient.rng.random() < 0.5) if patient.narrow else heart.beats]

    def habit() -> None:
        shapes.reverse()
        patient.conduction = shapes[0]

    return habit
