"""Rhythms of which no long record is at hand, laid with the waves of real patients whom no rhythm was learnt from."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from holter.analysis.names import RHYTHMS
from holter.analysis.reading import Reading
from holter.base import spans
from holter.base.spans import Span
from holter.formats.source import Source
from holterlab import datasets
from holterlab.train.augment import spells
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, log_uniform
from holterlab.train.augment.heart import Heart, lone_ventricular
from holterlab.train.augment.noise import Noise
from holterlab.train.augment.patient import Patient

PATIENTS = (datasets.QTDB_OTHERS, datasets.HEALTHY)

TAKEN_OFF = "taken off"
SECONDS = {"SVT": 13 * 60, "second-degree block": 90, "third-degree block": 90, "ectopy": 180, TAKEN_OFF: 60}

_AROUND = 40  # sinus beats on either side
_DONOR = datasets.DataSet("qtdb", ("sel14046",))  # lends its V beats to those who have none
_WHOLE = 0.95  # of a spell, that one episode must cover


def made(record: Path) -> Iterator[tuple[str, Source, Span]]:
    """Yield each kind in SECONDS in one patient, with noise that comes and goes, and where the spell is."""
    own, noise = Annotated.read(record), Noise(record.parent)
    donor = own if len(lone_ventricular(own)) > 10 else Annotated.read(_DONOR.paths(record.parent)[0])
    for number, (kind, seconds) in enumerate(SECONDS.items()):
        rng = np.random.default_rng([number, int(record.name.removeprefix("sel"))])
        if kind == TAKEN_OFF:
            yield kind, *_taken_off(rng, own.excerpt(rng, 2 * seconds), noise)
            continue
        ecg = spells.spell(Patient(rng, Heart(rng, own, [donor])), kind, seconds, _AROUND)
        added = ecg.heights() * log_uniform(rng, 0.01, 0.08) * noise.spells(rng, len(ecg.signal), 2, ecg.fs)
        yield kind, Source.from_millivolts(ecg.signal + added, ecg.fs), ecg.reference.rhythms[0][:2]


def _taken_off(rng: Rng, ecg: Annotated, noise: Noise) -> tuple[Source, Span]:
    """From half way the electrodes are pulled at for 1 to 8 s. Then the leads lie still, with hiss and perhaps hum."""
    signal, first, pulled = ecg.signal.copy(), len(ecg.signal) // 2, round(rng.uniform(1, 8) * ecg.fs)
    hum = np.sin(2 * np.pi * 50 * np.arange(len(signal) - first) / ecg.fs) * log_uniform(rng, 0.001, 0.3)
    for lead in signal[first:].T:
        lead[pulled:] = (hum + rng.normal(0, log_uniform(rng, 0.003, 0.02), len(lead)))[pulled:]
        lead[:pulled] += (log_uniform(rng, 0.5, 5) * noise.recorded(rng, "em", pulled, ecg.fs)).clip(-5, 5)
    return Source.from_millivolts(signal, ecg.fs), (first, len(signal))


def named(reading: Reading, kind: str, spell: Span, fs: float) -> Counter[str]:
    """Return the seconds of a spell by the rhythm that they were given, its pauses, and whether it is one episode."""
    first, past = (round(edge * reading.fs / fs) for edge in spell)
    events = reading.events()
    seconds = {name: spans.total(spans.within(reading.spans(name), first, past)) for name in RHYTHMS}
    episodes = events.rhythm.episodes(kind) if kind in RHYTHMS else events.rhythm.spells([])
    whole = (np.minimum(episodes.last, past) - np.maximum(episodes.first, first) > _WHOLE * (past - first)).any()
    counts = {"spells": 1, "whole": int(whole), "pauses": len(events["pause"])}
    return Counter(counts | {name: round(count / reading.fs) for name, count in seconds.items()})
