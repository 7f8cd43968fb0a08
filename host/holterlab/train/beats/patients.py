"""Made-up patients: a real patient's waves, in the rhythms and with the conduction that few records have.

Times are in seconds. A patient has a sinus node, and a few habits, each of which may follow any sinus beat.
"""

from collections.abc import Callable, Sequence

import numpy as np

from holterlab.train.augment.intervals import BEATS, Series
from holterlab.train.labels.augment import Annotated, Rng, band_noise, log_uniform, sinus_swing
from holterlab.train.labels.compose import Heart, Strip, Waves

_SHORTEST = 0.26
_WIDE_EARLY = 0.04  # a wide beat's waves begin so much before a narrow one's
_QRS_MIDDLE = 0.12  # within a wide beat's waves


class _Patient:
    """Lays beats on a strip. `now` is the time of the last beat, and `due` that of the next sinus beat."""

    def __init__(self, recording: Annotated, donors: Sequence[Annotated], rng: Rng, fibrillation: bool) -> None:
        self.heart, self.rng, self._donors = Heart(recording, rng), rng, donors
        self.strip = Strip(self.heart, rng, fibrillation)
        self.name = recording.reference.name
        self.interval = self.heart.interval * log_uniform(rng, 0.9, 1.4)
        self.conduction = self.bundle_block() if rng.random() < 0.25 else None
        self.now, self.due = 0.0, 1.0
        self.swing = 1.0  # how much of the usual sinus arrhythmia there is

    def bundle_block(self) -> Waves:
        """Return conducted beats that are wide: wholly, as in a left block, or at their end, as in a right one."""
        rng, heart = self.rng, self.heart
        if rng.random() < 0.5:
            return self.ventricular(rng.uniform(0.6, 1))
        waves = heart.aberrant_beats()
        time = np.arange(waves.shape[1]) / heart.fs - _QRS_MIDDLE
        late = np.exp(-(((time - rng.uniform(0.035, 0.07)) / rng.uniform(0.02, 0.035)) ** 2))
        late -= 0.25 * np.exp(-(((time - 0.25) / 0.07) ** 2))
        return waves + late[:, None] * heart.height * rng.normal(0, 0.45, len(heart.height))

    def ventricular(self, share: float = 1) -> Waves:
        return self.heart.wide_beats(self._donors, share)

    def fused(self, wide: Waves, share: float) -> Waves:
        """Return a mixture of `wide` and the conducted beat."""
        own = self.conduction
        if own is None:
            own = np.pad(self.heart.beats, ((0, 0), (round(_WIDE_EARLY * self.heart.fs), 0), (0, 0)))
        mixed = share * wide
        length = min(own.shape[1], wide.shape[1])
        mixed[:, :length] += (1 - share) * own[self.rng.integers(len(own)), :length]
        return mixed

    def atrial_focus(self) -> Waves:
        """Return P waves from elsewhere: often much like the sinus one, and sometimes none, as from the junction."""
        rng, sinus = self.rng, self.heart.p_waves
        if rng.random() < 0.15:
            return sinus - sinus.mean(axis=0)
        return sinus + min(1, rng.uniform(0.3, 1.8)) * (self.heart.ectopic_p_waves() - sinus)

    def beat(self, time: float, label: str, p_waves: Waves | None, waves: Waves | None = None) -> None:
        """Add a beat, conducted as usual unless it has `waves` of its own."""
        waves = self.conduction if waves is None else waves
        if p_waves is not None:
            self.strip.p_wave(time - (waves is not None) * _WIDE_EARLY / 2, p_waves)
        self.strip.beat(time, label, waves)
        self.now = time

    def lose_sinus_beats(self, until: float) -> None:
        """Let the P waves that are due before a time go unanswered."""
        while self.due < until:
            self.strip.p_wave(self.due, self.heart.p_waves)
            self.due += self.interval

    def run(self, first: float, cycle: float, count: int, jitter: float) -> list[float]:
        """Return the times of a run that starts `first` after the last beat."""
        steps = np.array([first, *[cycle] * (count - 1)]) * self.rng.lognormal(0, jitter, count)
        return (self.now + np.cumsum(steps.clip(_SHORTEST))).tolist()

    def live(self, habits: Sequence[tuple[float, Callable[[], None]]], unsteadiness: float = 0) -> Annotated:
        """Return the recording. Each habit has its chance after a sinus beat."""
        rng = self.rng
        for interval in self.interval * sinus_swing(rng, BEATS) ** self.swing * rng.lognormal(0, unsteadiness, BEATS):
            if len(self.strip.beats) >= BEATS:
                break
            self.interval = max(interval, 0.36)
            self.beat(self.due, "N", self.heart.p_waves)
            self.due += self.interval
            for chance, habit in habits:
                if rng.random() < chance:
                    habit()
                    self.due = max(self.due, self.now + _SHORTEST)
                    break
        return self.strip.rendered(self.name)


Habit = Callable[[], None]


def _atrial(patient: _Patient, length: float, cycle: float | None = None, coupling: float | None = None) -> Habit:
    """Early beats from the atria, in runs of about `length`. They reset the sinus node."""
    rng, focus = patient.rng, patient.atrial_focus()
    share = coupling or rng.uniform(0.5, 0.88)
    jitter = log_uniform(rng, 0.03, 0.2) * (1 - share)
    pace, recovery = rng.uniform(0.8, 1.05), 1 + rng.uniform(0, 0.8) * (1 - share)
    aberrant = patient.heart.aberrant_beats() if patient.conduction is None and rng.random() < 0.2 else None

    def habit() -> None:
        first = cycle or share * patient.interval
        for time in patient.run(first, cycle or pace * first, rng.geometric(1 / length), jitter / min(length, 2)):
            patient.beat(time, "S", focus, aberrant)
        patient.due = patient.now + patient.interval * recovery * rng.lognormal(0, jitter)

    return habit


def _ventricular(patient: _Patient, length: float, coupling: float, pace: float) -> Habit:
    """Beats from the ventricles, which the sinus node ignores. One that meets a sinus beat fuses with it."""
    rng, focus = patient.rng, patient.ventricular(min(1, patient.rng.uniform(0.7, 2)))
    jitter, refractory = log_uniform(rng, 0.015, 0.08), rng.uniform(0.3, 0.55)

    def habit() -> None:
        first = coupling * patient.interval
        for number, time in enumerate(patient.run(first, pace * first, rng.geometric(1 / length), jitter)):
            meets = number == 0 and abs(time - patient.due) < 0.04
            patient.beat(
                time, "F" if meets else "V", None, patient.fused(focus, rng.uniform(0.25, 0.55)) if meets else focus
            )
        patient.lose_sinus_beats(patient.now + refractory)

    return habit


def _block(patient: _Patient) -> Habit:
    """A lost beat: its P wave is not conducted, or comes too early to be, or the sinus node pauses."""
    rng, kind, focus = patient.rng, patient.rng.integers(3), patient.atrial_focus()
    spell = log_uniform(rng, 1, 40) if kind == 0 and rng.random() < 0.5 else 1

    def habit() -> None:
        if kind == 0:
            for _ in range(rng.geometric(1 / spell) - 1):  # two P waves to a beat
                patient.lose_sinus_beats(patient.due + 0.01)
                patient.beat(patient.due, "N", patient.heart.p_waves)
                patient.due += patient.interval
            patient.lose_sinus_beats(patient.due + 0.01)
            patient.due -= rng.uniform(0, 0.08)
        elif kind == 1:
            patient.strip.p_wave(patient.now + 0.5 * patient.interval, focus)
            patient.due += patient.interval * rng.uniform(0.45, 0.8)
        else:
            patient.due += patient.interval * rng.uniform(0.5, 1.5)

    return habit


def _junctional(patient: _Patient) -> Habit:
    """Escape beats with no P wave, while the sinus node is slower than they."""
    rng, slower, length = patient.rng, patient.rng.uniform(1.03, 1.7), log_uniform(patient.rng, 1, 15)

    def habit() -> None:
        cycle = slower * patient.interval
        for time in patient.run(cycle, cycle, rng.geometric(1 / length), 0.015):
            patient.beat(time, "N", None)
        patient.due = patient.now + patient.interval * rng.uniform(0.95, slower)

    return habit


def _other_conduction(patient: _Patient) -> Habit:
    """The sinus beats change between two shapes."""
    shapes = [patient.conduction, patient.bundle_block() if patient.conduction is None else None]

    def habit() -> None:
        shapes.reverse()
        patient.conduction = shapes[0]

    return habit


def _ectopy(patient: _Patient, most: float) -> list[tuple[float, Habit]]:
    """Return up to two atrial and two ventricular foci, each with a chance of at most `most`."""
    rng = patient.rng
    habits = [_atrial(patient, max(1, rng.uniform(-3, 3))) for _ in range(rng.binomial(2, 0.35))]
    for _ in range(rng.binomial(2, 0.35)):
        habits.append(_ventricular(patient, max(1, rng.uniform(-3, 2.5)), rng.uniform(0.5, 1), rng.uniform(0.7, 1)))
    return [(log_uniform(rng, 0.01, most), habit) for habit in habits]


def ectopic(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """Early beats of several kinds, up to bigeminy."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    return patient.live(_ectopy(patient, 1.5))


def bigeminy(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """An atrial beat after most sinus beats, which may be hardly early, in a patient whose sinus node is steady."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    patient.swing = rng.uniform(0.1, 0.6)
    return patient.live([(rng.uniform(0.6, 1.3), _atrial(patient, 1, coupling=rng.uniform(0.7, 0.93)))])


def rapid(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """Spells of fibrillation or flutter at up to 220 a minute, whose conducted beats are N however they crowd."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    cycle, jitter = min(log_uniform(rng, 0.28, 0.7), 0.9 * patient.interval), rng.uniform(0.1, 0.25)
    patient.heart.hasten((cycle * patient.interval) ** 0.5)
    tired = patient.heart.aberrant_beats() if patient.conduction is None and rng.random() < 0.4 else None

    def spell() -> None:
        for time in patient.run(cycle, cycle, int(rng.integers(30, 150)), jitter):
            patient.beat(time, "N", None, tired if time - patient.now < cycle else None)
        patient.due = patient.now + patient.interval * rng.uniform(1, 1.6)

    return patient.live([(log_uniform(rng, 0.01, 0.1), spell), *_ectopy(patient, 0.05)])


def atrial_runs(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """Supraventricular tachycardia that starts and stops at a stroke."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    runs = _atrial(patient, log_uniform(rng, 3, 60))
    return patient.live([(log_uniform(rng, 0.015, 0.2), runs), *_ectopy(patient, 0.1)])


def slow_sinus(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """A slow and unsteady sinus node, which an atrial focus at an ordinary rate outruns most of the time."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    cycle = max(patient.heart.interval * 0.85, rng.uniform(0.5, 0.95))
    patient.interval = cycle * rng.uniform(1.4, 3)
    runs = _atrial(patient, log_uniform(rng, 1.5, 10), cycle)
    return patient.live([(rng.uniform(0.4, 1), runs)], unsteadiness=rng.uniform(0.02, 0.2))


def ventricular_runs(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """Ventricular tachycardia, or a slow ventricular rhythm. There may be more V beats than N."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    coupling, pace = (rng.uniform(0.5, 0.85), rng.uniform(0.7, 1)) if rng.random() < 0.7 else (rng.uniform(0.9, 1.6), 1)
    runs = _ventricular(patient, log_uniform(rng, 1.5, 40), coupling, pace)
    return patient.live([(log_uniform(rng, 0.02, 0.7), runs), *_ectopy(patient, 0.1)])


def lost_beats(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """Block, pauses or escape beats, beside which ordinary beats look early."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    habit = _block(patient) if rng.random() < 0.65 else _junctional(patient)
    return patient.live([(log_uniform(rng, 0.01, 0.25), habit), *_ectopy(patient, 0.05)])


def changing_conduction(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """A bundle-branch block that comes and goes."""
    patient = _Patient(recording, donors, rng, fibrillation=False)
    return patient.live([(log_uniform(rng, 0.005, 0.2), _other_conduction(patient)), *_ectopy(patient, 0.1)])


def paced(recording: Annotated, donors: Sequence[Annotated], rng: Rng) -> Annotated:
    """A pacemaker that waits a fixed time for a beat, or that follows each P wave. Its spike may not show."""
    tracking = rng.random() < 0.2
    patient = _Patient(recording, donors, rng, fibrillation=not tracking and rng.random() < 0.3)
    heart, waves, focus = patient.heart, patient.ventricular(), patient.ventricular()
    if tracking or rng.random() < 0.75:
        time = np.arange(waves.shape[1]) - round((_QRS_MIDDLE - rng.uniform(0.04, 0.08)) * heart.fs)
        spike = (time == 0) - rng.uniform(0, 0.5) * (time > 0) * np.exp(-np.abs(time) / (0.006 * heart.fs))
        sizes = log_uniform(rng, 0.3 if tracking else 0.1, 1.2) * rng.normal(0, 1, len(heart.height))
        waves = waves + spike[:, None] * heart.height * sizes * rng.uniform(0.6, 1.2, (len(waves), 1, 1))
    escape, flutter = 60 / rng.uniform(50, 95), log_uniform(rng, 0.002, 0.018)
    early, conducts = max(0, rng.uniform(-0.05, 0.15)), rng.random() < 0.6
    sinus = (escape * rng.uniform(0.9, 1.1) if conducts else patient.interval) * sinus_swing(rng, 4 * BEATS)
    p_times = 1 + np.cumsum(sinus)
    for time in p_times[p_times < BEATS * escape]:
        patient.strip.p_wave(time, heart.p_waves)
    while patient.now < BEATS * escape - 2:
        fires = patient.now + escape * rng.lognormal(0, flutter)
        own = p_times[np.searchsorted(p_times, patient.now + 0.55 * escape)]
        if rng.random() < early:
            patient.beat(patient.now + escape * rng.uniform(0.55, 0.8), "V", None, focus)
        elif tracking:
            patient.beat(own + 0.03, "/", None, waves)
        elif conducts and own < fires - 0.03:
            patient.beat(own, "N", None)
        else:
            meets = conducts and own < fires + 0.02
            patient.beat(fires, "/", None, patient.fused(waves, rng.uniform(0.4, 0.9)) if meets else waves)
    return patient.strip.rendered(patient.name)


def borrowed(recording: Annotated, donors: Sequence[Annotated], rng: Rng, series: Sequence[Series]) -> Annotated:
    """Another patient's real rhythm."""
    times, labels, fibrillation = series[int(rng.integers(len(series)))]
    patient = _Patient(recording, donors, rng, fibrillation)
    heart = patient.heart
    heart.hasten(float(np.quantile(np.diff(times), 0.3)))
    atrial, ventricular = [patient.atrial_focus() for _ in range(2)], [patient.ventricular() for _ in range(2)]
    aberrant = heart.aberrant_beats() if patient.conduction is None and rng.random() < 0.3 else None
    hurried = np.diff(times, prepend=-1) < np.quantile(np.diff(times), rng.uniform(0, 0.1))
    second = band_noise(rng, (len(times),), 0.01, 0.3, 1) > 1
    for time, label, other, tired in zip((times - times[0] + 1).tolist(), labels, second, hurried, strict=True):
        if label == "V":
            patient.beat(time, "V", None, ventricular[int(other)])
        else:
            p_waves = atrial[int(other)] if label == "S" else heart.p_waves
            patient.beat(time, label, p_waves, aberrant if tired and (fibrillation or label == "S") else None)
    return patient.strip.rendered(patient.name)
