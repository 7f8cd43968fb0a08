"""The kinds of made-up recording. Each takes a new `Patient`, and gives about `intervals.BEATS` labelled beats."""

from collections.abc import Callable, Sequence

import numpy as np

from holterlab.train.augment import intervals
from holterlab.train.augment import patient as habits
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import band_noise, log_uniform
from holterlab.train.augment.heart import ONSET, fused
from holterlab.train.augment.intervals import BEATS, Series
from holterlab.train.augment.patient import Patient, atrial, ectopy, ventricular


def healthy(patient: Patient) -> Annotated:
    """Sinus arrhythmia up to that of the young asleep, with now and then a clearly early beat."""
    rng = patient.rng
    sinus = intervals.sinus(rng, BEATS, max(patient.interval, rng.uniform(0.6, 1.2)), rng.uniform(0.04, 0.27))
    rare = [atrial(patient, 1, coupling=rng.uniform(0.45, 0.65)), ventricular(patient, 1, rng.uniform(0.45, 0.7), 1)]
    return patient.live([(0.004, habit) for habit in rare], sinus)


def exercise(patient: Patient) -> Annotated:
    """Sinus tachycardia, which comes and goes by degrees."""
    return patient.live(ectopy(patient, 0.03), intervals.exercise(patient.rng, BEATS, patient.interval))


def ectopic(patient: Patient) -> Annotated:
    """Early beats of several kinds, up to bigeminy."""
    return patient.live(ectopy(patient, 1.5))


def bigeminy(patient: Patient) -> Annotated:
    """An atrial beat after most sinus beats, which may be hardly early, in a patient whose sinus node is steady."""
    rng = patient.rng
    habit = atrial(patient, 1, coupling=rng.uniform(0.65, 0.93))
    return patient.live([(rng.uniform(0.6, 1.3), habit)], intervals.sinus(rng, BEATS, patient.interval, 0.008))


def fibrillation(patient: Patient) -> Annotated:
    """Atrial fibrillation or flutter: in spells among atrial ectopy, or throughout."""
    rng = patient.rng
    if rng.random() < 0.4:
        return patient.live([(1, habits.tachyarrhythmia(patient, BEATS))])
    return patient.live([(log_uniform(rng, 0.01, 0.1), habits.tachyarrhythmia(patient, 100)), *ectopy(patient, 0.3)])


def grouped_beats(patient: Patient) -> Annotated:
    """Atrial tachycardia or flutter with Wenckebach's block: in spells, or throughout."""
    chance, beats = (1, BEATS) if patient.rng.random() < 0.5 else (log_uniform(patient.rng, 0.01, 0.1), 100)
    return patient.live([(chance, habits.filtered_tachycardia(patient, beats)), *ectopy(patient, 0.1)])


def atrial_runs(patient: Patient) -> Annotated:
    """Supraventricular tachycardia that starts and stops at a stroke."""
    runs = atrial(patient, log_uniform(patient.rng, 3, 80))
    return patient.live([(log_uniform(patient.rng, 0.015, 0.2), runs), *ectopy(patient, 0.1)])


def slow_sinus(patient: Patient) -> Annotated:
    """A slow and unsteady sinus node, which an atrial focus at an ordinary rate outruns most of the time."""
    rng = patient.rng
    cycle = max(patient.heart.interval * 0.75, rng.uniform(0.5, 0.95))
    sinus = intervals.sinus(rng, BEATS, cycle * rng.uniform(1.5, 3), 0.02)
    runs = atrial(patient, log_uniform(rng, 1.5, 10), cycle)
    return patient.live([(rng.uniform(0.4, 1), runs)], sinus * rng.lognormal(0, rng.uniform(0.02, 0.2), BEATS))


def ventricular_runs(patient: Patient) -> Annotated:
    """Ventricular tachycardia, or a slow ventricular rhythm. There may be more V beats than N."""
    rng = patient.rng
    coupling, pace = (
        (rng.uniform(0.5, 0.85), rng.uniform(0.6, 1)) if rng.random() < 0.75 else (rng.uniform(0.9, 1.6), 1)
    )
    runs = ventricular(patient, log_uniform(rng, 1.5, 40), coupling, pace)
    return patient.live([(log_uniform(rng, 0.02, 0.7), runs), *ectopy(patient, 0.1)])


def ventricular_alone(patient: Patient) -> Annotated:
    """Nothing but V beats, 110 to 220 a minute, often among P waves that keep their own time."""
    rng, focus, cycle = patient.rng, patient.heart.ventricular(own=True), 60 / patient.rng.uniform(110, 220)
    for time in patient.run(cycle, cycle, BEATS // 2, log_uniform(rng, 0.002, 0.04)):
        patient.beat(time, "V", focus)
    patient.lose_sinus_beats(patient.now * (rng.random() < 0.6))
    return patient.recording()


def lost_beats(patient: Patient) -> Annotated:
    """Block, pauses or escape beats, beside which ordinary beats look early."""
    rng = patient.rng
    kind, most = [(habits.mobitz, 0.5), (habits.wenckebach, 2), (habits.pause, 0.2), (habits.escape, 0.25)][
        rng.integers(4)
    ]
    return patient.live([(log_uniform(rng, 0.02, most), kind(patient)), *ectopy(patient, 0.05)])


def changing_conduction(patient: Patient) -> Annotated:
    """A bundle branch block that comes and goes."""
    chance = log_uniform(patient.rng, 0.005, 0.2)
    return patient.live([(chance, habits.other_conduction(patient)), *ectopy(patient, 0.1)])


def paced(patient: Patient) -> Annotated:
    """A pacemaker that waits a fixed time for a beat, or that follows each P wave. Its spike may not show."""
    rng, heart = patient.rng, patient.heart
    tracking, conducts = rng.random() < 0.2, rng.random() < 0.6
    pool, focus = heart.ventricular(), heart.ventricular()
    if tracking or rng.random() < 0.75:
        time = np.arange(pool.shape[1]) - round((ONSET - rng.uniform(0.04, 0.08)) * heart.fs)
        spike = (time == 0) - rng.uniform(0, 0.5) * (time > 0) * np.exp(-np.abs(time) / (0.006 * heart.fs))
        sizes = log_uniform(rng, 0.3 if tracking else 0.1, 1.2) * rng.normal(0, 1, 2)
        pool = pool + spike[:, None] * heart.height * sizes * rng.uniform(0.6, 1.2, (len(pool), 1, 1))
    escape, wow, early = 60 / rng.uniform(50, 95), log_uniform(rng, 0.002, 0.018), max(0, rng.uniform(-0.05, 0.15))
    seconds = BEATS * escape
    mean = escape * rng.uniform(0.9, 1.1) if conducts else patient.interval
    p_times = 1 + np.cumsum(intervals.sinus(rng, 5 * BEATS, mean, log_uniform(rng, 0.005, 0.06)))
    if not tracking and rng.random() < 0.3:
        patient.fibrillate(0, seconds)
    else:
        for due in p_times[p_times < seconds].tolist():
            patient.p_wave(due)
    while patient.now < seconds - 2:
        fires = patient.now + escape * rng.lognormal(0, wow)
        own = p_times[np.searchsorted(p_times, patient.now + 0.55 * escape)]
        if rng.random() < early:
            patient.beat(patient.now + escape * rng.uniform(0.55, 0.8), "V", focus)
        elif tracking:
            patient.beat(own + 0.03, "/", pool)
        elif conducts and own < fires - 0.03:
            patient.beat(own, "N")
        else:
            meets = conducts and own < fires + 0.02
            patient.beat(fires, "/", fused(pool, patient.conduction, rng.uniform(0.4, 0.9)) if meets else pool)
    return patient.recording()


def borrowed(patient: Patient, series: Sequence[Series]) -> Annotated:
    """Another patient's real rhythm."""
    rng, heart = patient.rng, patient.heart
    times, labels, fibrillating = series[int(rng.integers(len(series)))]
    p_waves, foci = [heart.ectopic_p_waves() for _ in range(2)], [heart.ventricular() for _ in range(2)]
    aberrant = heart.aberrant() if patient.narrow and rng.random() < 0.3 else None
    hurried = np.diff(times, prepend=-1) < np.quantile(np.diff(times), rng.uniform(0, 0.1))
    second = band_noise(rng, (len(times),), 0.01, 0.3, 1) > 1  # which of two foci fires
    for time, label, other, tired in zip((times - times[0] + 1).tolist(), labels, second, hurried, strict=True):
        if label == "V":
            patient.beat(time, "V", foci[int(other)])
            continue
        if not fibrillating:
            patient.p_wave(time, p_waves[int(other)] if label == "S" else None)
        patient.beat(time, label, aberrant if tired and (fibrillating or label == "S") else None)
    if fibrillating:
        patient.fibrillate(0, patient.now)
    return patient.recording()


KINDS: dict[str, Callable[[Patient], Annotated]] = {
    each.__name__.replace("_", " "): each
    for each in (
        *(healthy, exercise, ectopic, bigeminy, fibrillation, atrial_runs, slow_sinus),
        *(ventricular_runs, ventricular_alone, lost_beats, changing_conduction, paced, grouped_beats),
    )
}
