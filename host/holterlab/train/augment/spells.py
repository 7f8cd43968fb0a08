"""One spell of a known rhythm in a made-up patient, between stretches of sinus rhythm."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from holterlab.train.augment import intervals
from holterlab.train.augment import patient as habits
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Signal, drift, log_uniform
from holterlab.train.augment.heart import Pool
from holterlab.train.augment.patient import Patient

_RATIOS = ([2], [2], [3], [4], [2, 4], [2, 3, 4], [3, 4, 5])  # flutter waves to a beat
_RETROGRADE = 0.25  # seconds by which a P wave comes later than a sinus one, when the atria are driven from the node


def _conduct(patient: Patient, steps: Signal, until: float, p_waves: Pool | None = None, late: float = 0) -> None:
    """Lay beats at these intervals. In half of the patients, up to a fifth of them give way to an early V beat."""
    rng, focus = patient.rng, patient.heart.ventricular()
    times, share = patient.now + steps.cumsum(), log_uniform(rng, 0.005, 0.2) * rng.integers(2)
    for time in times[times < until].tolist():
        if p_waves is not None:
            patient.p_wave(time + late, p_waves)
        if rng.random() < share:
            patient.beat(max(time - 0.25 * (time - patient.now), patient.now + intervals.SHORTEST), "V", focus)
        else:
            patient.beat(time, "N")


def _count(patient: Patient, until: float) -> int:
    return round((until - patient.now) / intervals.SHORTEST)


def _fibrillation(patient: Patient, until: float) -> None:
    rng = patient.rng
    patient.fibrillate(patient.now, until)
    _conduct(patient, intervals.fibrillation(rng, _count(patient, until), log_uniform(rng, 0.4, 1.2)), until)


def _wandering(patient: Patient, until: float) -> None:
    """The intervals of fibrillation, with a P wave before each beat."""
    steps = intervals.fibrillation(patient.rng, _count(patient, until), log_uniform(patient.rng, 0.6, 1.2))
    _conduct(patient, steps, until, patient.heart.p_waves)


def _flutter(patient: Patient, until: float) -> None:
    rng, count = patient.rng, _count(patient, until)
    cycle, ratios = rng.uniform(0.18, 0.28), _RATIOS[rng.integers(len(_RATIOS))]
    patient.fibrillate(patient.now, until, cycle)
    delays = rng.normal(0, 0.015 if len(ratios) > 1 else 0.003, count)
    _conduct(patient, cycle * rng.choice(ratios, count) + np.diff(delays, prepend=0), until)


def _tachycardia(patient: Patient, until: float) -> None:
    """From an atrial focus or from the node, at 120 to 210 a minute. The rate drifts by a few percent."""
    rng, count = patient.rng, _count(patient, until)
    steps = rng.uniform(0.29, 0.5) * np.exp(0.03 * drift(rng, np.arange(count), 0.01)) * rng.lognormal(0, 0.01, count)
    _conduct(patient, steps, until, patient.heart.ectopic_p_waves(), _RETROGRADE * rng.integers(2))


def _complete_block(patient: Patient, until: float) -> None:
    """The junction or a ventricle escapes, at 28 to 50 a minute, under a sinus node that is faster."""
    rng, cycle = patient.rng, 60 / patient.rng.uniform(28, 50)
    focus = patient.heart.ventricular() if rng.random() < 0.5 else None
    for time in patient.run(cycle, cycle, int((until - patient.now) / cycle), 0.012):
        patient.beat(time, "N" if focus is None else "V", focus)
    while patient.due < patient.now + 0.4:
        patient.p_wave(patient.due)
        patient.due += min(patient.interval, 0.7 * cycle) * rng.lognormal(0, 0.03)


def _habitual(patient: Patient, until: float, own: list[habits.Habit], chance: float) -> None:
    while patient.now < until:
        patient.sinus_beat()
        patient.due += patient.interval * patient.rng.normal(0, 0.02)
        if patient.rng.random() < chance:
            own[patient.rng.integers(len(own))]()
            patient.due = max(patient.due, patient.now + intervals.SHORTEST)


def _second_degree(patient: Patient, until: float) -> None:
    _habitual(patient, until, [(habits.mobitz, habits.wenckebach)[patient.rng.integers(2)](patient)], 0.5)


def _ectopy(patient: Patient, until: float) -> None:
    """A sick heart in sinus rhythm: two atrial and two ventricular foci follow up to half of its beats."""
    rng = patient.rng
    own = [habits.atrial(patient, rng.uniform(1, 1.5)) for _ in range(2)]
    own += [habits.ventricular(patient, rng.uniform(1, 1.5), rng.uniform(0.5, 0.9), 0.9) for _ in range(2)]
    _habitual(patient, until, own, rng.uniform(0.15, 0.5))


KINDS: dict[str, tuple[str, Callable[[Patient, float], None]]] = {
    "AF": ("(AFIB", _fibrillation),
    "flutter": ("(AFL", _flutter),
    "SVT": ("(SVTA", _tachycardia),
    "second-degree block": ("(BII", _second_degree),
    "third-degree block": ("(B3", _complete_block),
    "ectopy": ("(N", _ectopy),
    "wandering": ("(N", _wandering),
}
"""The note of each, and what lays it until a time."""


def spell(patient: Patient, kind: str, seconds: float, around: int) -> Annotated:
    """Return one of KINDS with `around` sinus beats on either side. The spell is the reference's only rhythm."""
    note, lay = KINDS[kind]
    for _ in range(around):
        patient.sinus_beat()
    start, fs = patient.now, patient.heart.fs
    lay(patient, start + seconds)
    noted = round(start * fs), round((patient.now + 0.1) * fs), note
    if patient.due < patient.now:
        patient.due = patient.now + patient.interval * patient.rng.uniform(1, 1.6)
    for _ in range(around):
        patient.sinus_beat()
    made = patient.recording()
    return replace(made, reference=replace(made.reference, rhythms=(noted,)))
