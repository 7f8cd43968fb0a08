"""The training of the host's beat networks, and their benchmarks."""

import json

import numpy as np
import pytest

from beatrig import annotated
from holter.analysis import network
from holter.analysis.beats import classifier
from holter.analysis.beats.posterior import X, by_rule
from holter.score import DS2
from holterlab import datasets
from holterlab.bench.beats import unseen_ensemble
from holterlab.train.augment import rhythms
from holterlab.train.augment.heart import Heart
from holterlab.train.augment.patient import Patient
from holterlab.train.beats import examples, train


@pytest.fixture(scope="module")
def recordings():
    rng = np.random.default_rng(0)
    kinds = ("slow sinus", "paced", "ventricular alone", "atrial runs", "lost beats")
    made = (rhythms.KINDS[kind](Patient(rng, Heart(rng, annotated(0), [annotated(1)]))) for kind in kinds)
    return [examples.examples(0, "", each, each.beats) for each in made]


def test_training_learns_and_what_is_stored_classifies_alike(recordings, tmp_path, monkeypatch):
    monkeypatch.setattr(train, "_SAMPLED", 1)
    guesses = [by_rule(each.cuts) for each in recordings]
    beats = train.table(recordings, guesses)
    weights = train.fit(beats, 1, train.Recipe(steps=200), np.random.default_rng(0))
    network.save(tmp_path / "beats.npz", classifier.flattened([[weights]]))
    (stored,) = classifier.load(tmp_path / "beats.npz")
    features = (classifier.Features.of(each.cuts, guess) for each, guess in zip(recordings, guesses, strict=True))
    said = np.concatenate([classifier.infer(stored, each).argmax(axis=1) for each in features])
    assert np.mean(said != beats.targets) < np.mean(np.concatenate(guesses).argmax(axis=1) != beats.targets) / 4
    assert np.mean(said == np.concatenate(train.unseen_posteriors(recordings, beats, [weights])).argmax(axis=1)) > 0.99


@pytest.mark.parametrize("share", ["_STANDSTILLS", "_FALSE"])
def test_false_detections_are_taught_as_no_beats(share, monkeypatch):
    for name in ("_BRIEF", "_WORN", "_STANDSTILLS", "_FALSE", "_TAPE"):
        monkeypatch.setattr(examples, name, float(name == share))
    recording, detected = examples.as_detected(np.random.default_rng(3), annotated(0))
    assert (
        np.sum(examples.examples(0, "", recording, detected).targets == X) == len(detected) - len(recording.beats) > 0
    )


def test_no_patient_is_scored_by_a_network_that_saw_them(tmp_path):
    assert not set(examples.NAMES) & {*DS2, *datasets.HEALTHY.names}
    assert len({examples.fold_of(name) for name in datasets.PACED.names}) == len(datasets.PACED.names)
    for name, database in (("118", "mitdb"), ("118e06", "nstdb")):
        for (own,), networks in zip(unseen_ensemble(tmp_path / name, database), classifier.shipped(), strict=True):
            assert own is networks[examples.fold_of("118")]


def test_the_bench_scores_paced_beats(cli, data):
    run = cli("bench", "beats", data, "--sets", "paced", "--records", "107", "--json")
    figures = json.loads(run.stdout)["sets"]["paced"]
    assert figures["paced"]["sensitivity"] > 90
    assert figures["gross"]["classes"]["V"]["sensitivity"] > 90


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("beats --sets DS3", "DS3"),
        ("beats --sets paced --records 100", "no record 100"),
        ("beats --worn --leads 1", "--worn chooses"),
        ("healthy --hours 0", "--hours 0"),
        ("healthy", "sel16265.hea: no such file"),
    ],
)
def test_a_bench_refuses_what_it_cannot_do(cli, tmp_path, words, message):
    run = cli("bench", *words.split(), tmp_path)
    assert run.returncode and message in run.stderr
