"""Training of the device classifier, on synthetic patients."""

import dataclasses

import numpy as np
import pytest

from beatrig import annotated
from holter.dump import Lead
from holter.formats.source import Source
from holter.score import DS2, SVDB_HELD_OUT, compare
from holterlab import datasets
from holterlab.running import replayed
from holterlab.train.augment.cohort import Made
from holterlab.train.labels import corpus, floating, train
from holterlab.train.labels.examples import examples
from holtersim import Machine

QUICK = floating.Recipe(steps=300)


@pytest.fixture(scope="module")
def recordings():
    hearts = map(annotated, range(4))
    return [examples(Made("recorded", each, np.zeros((len(each.beats), 2), bool)), n) for n, each in enumerate(hearts)]


@pytest.fixture(scope="module")
def model(recordings):
    return train.fit(recordings[1:], 0, QUICK)


def test_a_model_labels_a_patient_that_it_has_not_seen(recordings, model):
    found = recordings[0]
    assert compare(found.reference, found.samples, model.labels(recordings[0]), skip=10).accuracy > 95


def test_the_firmware_labels_with_a_written_model_as_training_does(recordings, model, monkeypatch):
    """The model is spoiled first, so that all five labels occur and a slip in any layer shows."""
    rng = np.random.default_rng(0)
    spoiled = {name: each + rng.normal(0, 0.3, each.shape) for name, each in model.weights.items()}
    spoiled["output.bias"][:] = 0
    model = dataclasses.replace(model, weights=floating.rounded(spoiled))
    written = {}
    exec(model.source(seed=0), written)
    load = Machine.load

    def load_with_model(self, name):
        module = load(self, name)
        if name.endswith("labels.weights"):
            module.MODEL = written["MODEL"]
        return module

    monkeypatch.setattr(Machine, "load", load_with_model)
    with replayed(
        Source.from_array(np.rint(200 * annotated(0).signal), 200, [Lead(name, 200, 0, 16) for name in "ab"])
    ) as (_, dump):
        assert dump.beats.samples.tolist() == recordings[0].samples.tolist()
        assert len(set(dump.beats.labels)) >= 3
        assert np.mean(dump.beats.labels == model.labels(recordings[0])) > 0.97


def test_no_record_is_labelled_by_a_model_that_saw_it(recordings, model, monkeypatch):
    seen = []
    monkeypatch.setattr(floating, "fit", lambda beats, *_: seen.append(len(beats.targets)) or model.weights)
    first, *others = recordings
    held_out = dataclasses.replace(first, reference=dataclasses.replace(first.reference, name=SVDB_HELD_OUT[0]))
    assert len(train.cross_validated([held_out, *others], 0)) == 4
    counts = [len(each.targets) for each in others]
    assert seen == [sum(counts), *(sum(counts) - count for count in counts)]
    assert not {name for each in corpus.SETS for name in each.names} & {*DS2, *datasets.HEALTHY.names}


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


def test_train_writes_the_weights_that_the_seed_decides_and_overwrites_nothing(
    cli, tmp_path, recordings, model, monkeypatch
):
    monkeypatch.setattr(corpus, "corpus", lambda *_, **__: recordings[1:])
    monkeypatch.setattr(train, "Recipe", lambda: QUICK)
    arguments = ("train", tmp_path, "-o", tmp_path, "--only", "device")
    assert cli(*arguments).returncode == 0
    assert (tmp_path / "weights.py").read_text() == model.source(seed=0)
    assert "exists" in cli(*arguments).stderr
