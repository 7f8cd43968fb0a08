"""Training of the device classifier, on synthetic patients."""

import dataclasses

import numpy as np
import pytest

from holter.score import DS2, SVDB_HELD_OUT, Reference, compare
from holter.synthetic import generate
from holterlab.bench.common import replayed
from holterlab.train.labels import corpus, network, train
from holterlab.train.labels.augment import Annotated
from holterlab.train.labels.corpus import Lesson
from holterlab.train.labels.examples import examples
from holtersim import Machine

QUICK = network.Schedule(steps=300)


def patient(seed, seconds=150):
    heart = generate(seconds, 200, seed=seed, ectopy=0.2)
    reference = Reference(f"patient{seed}", 200, len(heart.counts), heart.beats, heart.labels)
    return Annotated(heart.counts.astype(float), reference)


@pytest.fixture(scope="module")
def lessons():
    return [Lesson(f"patient{seed}", seed, "recorded", examples(patient(seed))) for seed in range(4)]


@pytest.fixture(scope="module")
def model(lessons):
    return train.fit(lessons[1:], 0, QUICK)


def test_a_model_labels_a_patient_that_it_has_not_seen(lessons, model):
    found = lessons[0].examples
    assert compare(found.reference, found.samples, model.labels(lessons[0]), skip=10).accuracy > 95


def test_the_seed_decides_the_model(lessons, model):
    assert train.fit(lessons[1:], 0, QUICK).packed() == model.packed() != train.fit(lessons[1:], 1, QUICK).packed()


def test_the_firmware_labels_with_a_written_model_as_training_does(lessons, model, monkeypatch):
    """The model is spoiled first, so that all five labels occur and a slip in any layer shows."""
    rng = np.random.default_rng(0)
    spoiled = network.Weights(*(matrix + rng.normal(0, 0.3, matrix.shape) for matrix in model.weights))
    spoiled.output[-1] = 0
    model = dataclasses.replace(model, weights=spoiled.rounded())
    written = {}
    exec(model.source(seed=0), written)
    load = Machine.load

    def load_with_model(self, name):
        module = load(self, name)
        if name.endswith("labels.weights"):
            module.MODEL = written["MODEL"]
        return module

    monkeypatch.setattr(Machine, "load", load_with_model)
    with replayed(generate(150, 200, seed=0, ectopy=0.2).source()) as (_, dump):
        assert dump.beats.samples.tolist() == lessons[0].examples.samples.tolist()
        assert len(set(dump.beats.labels)) >= 3
        assert np.mean(dump.beats.labels == model.labels(lessons[0])) > 0.97


def test_the_gradients_are_the_slopes_of_the_loss():
    rng = np.random.default_rng(0)
    weights = network.Weights(*(rng.normal(0, 0.3, shape) for shape in ((4, 6), (5, 6), (13, 4), (5, 5))))
    inputs, targets = (rng.normal(size=(8, 3)), rng.normal(size=(2, 8, 4))), rng.integers(5, size=8)

    def loss(weights):
        scores = network._Pass(weights, *inputs).scores
        return np.mean(np.log(np.exp(scores).sum(axis=1)) - scores[np.arange(8), targets])

    for name, gradient in network._Pass(weights, *inputs).gradients(targets)._asdict().items():
        step = 1e-6 * rng.normal(size=gradient.shape)
        moved = weights._replace(**{name: getattr(weights, name) + step})
        assert loss(moved) - loss(weights) == pytest.approx(np.sum(gradient * step), rel=1e-3)


def test_no_record_is_labelled_by_a_model_that_saw_it(lessons, model, monkeypatch):
    seen = []
    monkeypatch.setattr(train, "fit", lambda some, *_: seen.append({lesson.name for lesson in some}) or model)
    names = list(train.cross_validated(lessons, 0))
    assert seen == [set(names) - {name} for name in names]
    train.shipped([*lessons, dataclasses.replace(lessons[0], name=SVDB_HELD_OUT[0])], 0)
    assert seen[-1] == set(names)
    assert not {record.split("/")[1] for record in corpus.RECORDS} & set(DS2)


@pytest.mark.parametrize("kind", list(corpus.KINDS))
def test_made_up_recordings_have_their_beats_where_they_say(kind, monkeypatch):
    monkeypatch.setattr(corpus.augment, "noisy", lambda recording, _: recording)
    made = corpus.made_from(patient(0), kind, [patient(1)], np.random.default_rng(2))
    detection = compare(made.reference, examples(made).samples, skip=3).detection
    assert min(detection.sensitivity, detection.predictivity) > 95


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ([], "--force to replace the shipped ones"),
        (["--only", "both"], "choose from device-detector, device-labels"),
        (["-o", "{}/out", "--only", "device"], "101.hea: no such file"),
    ],
)
def test_train_explains_what_it_needs_and_writes_nothing(cli, tmp_path, more, cause):
    result = cli("train", tmp_path, *(word.format(tmp_path) for word in more))
    assert result.returncode == 1
    assert cause in result.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_train_writes_the_weights_and_overwrites_nothing(cli, tmp_path, lessons, model, monkeypatch):
    monkeypatch.setattr(corpus, "lessons", lambda *_, **__: lessons[1:])
    monkeypatch.setattr(train, "Schedule", lambda: QUICK)
    arguments = ("train", tmp_path, "-o", tmp_path, "--only", "device")
    assert cli(*arguments).returncode == 0
    assert (tmp_path / "weights.py").read_text() == model.source(seed=0)
    assert "exists" in cli(*arguments).stderr
