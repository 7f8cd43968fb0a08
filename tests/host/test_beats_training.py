"""The training of the host's beat networks, and their benchmark."""

import json

import numpy as np
import pytest
from scipy import special

from holter.analysis.beats import network
from holter.analysis.beats.belief import CLASSES, first_guess
from holter.score import DS2, Reference
from holter.synthetic import generate
from holterlab import datasets
from holterlab.bench.beats import unseen_panel
from holterlab.train.augment import intervals as series
from holterlab.train.beats import lessons, train
from holterlab.train.labels.augment import Annotated

RHYTHM = series.Series(np.cumsum(np.tile([0.9, 0.55, 1.0, 0.5], 30)), np.array(list("NSNV" * 30)), False)


@pytest.fixture(scope="module")
def heart():
    ecg = generate(200, 128, ectopy=0.2)
    return Annotated(ecg.counts.astype(float), Reference("101", 128, len(ecg.counts), ecg.beats, ecg.labels))


@pytest.fixture(scope="module")
def taught(heart):
    rng = np.random.default_rng(0)
    made = {kind: maker(heart, [heart], rng) for kind, (_, maker) in lessons.makers([RHYTHM]).items()}
    return {kind: lessons.lesson(kind, each, each.reference.samples) for kind, each in made.items()}


@pytest.mark.parametrize(
    ("kind", "label"),
    [("bigeminy", "S"), ("slow sinus", "S"), ("ventricular runs", "V"), ("paced", "/"), ("borrowed", "V")],
)
def test_a_made_up_patient_has_the_beats_of_its_kind(taught, kind, label):
    assert np.mean(taught[kind].targets == CLASSES.index(label)) > 0.05


def test_gradients_are_those_of_the_loss():
    rng = np.random.default_rng(0)
    scales = np.ones((2, 3)), np.ones((2, 4))
    net = network.Network(*(each.astype(float) for each in train.untrained(scales, train.Schedule(5, 4), rng)))
    inputs = network.Inputs(rng.normal(size=(9, 3)), rng.normal(size=(9, 2, 4)), np.arange(18).reshape(9, 2) % 4 != 1)
    targets, weights = rng.integers(len(CLASSES), size=9), rng.random(9)
    net.hidden_bias[:] = 0.1

    def loss():
        return -weights @ special.log_softmax(net.layers(inputs)[-1], axis=1)[np.arange(9), targets]

    for values, gradient in zip(net[2:], train.gradients(net, inputs, targets, weights), strict=True):
        nudge, before = 1e-7 * rng.normal(size=values.shape), loss()
        values += nudge
        assert loss() - before == pytest.approx((gradient * nudge).sum(), rel=1e-3)


def test_training_learns_and_what_is_stored_judges_alike(taught):
    some = list(taught.values())
    guesses = [first_guess(each.waves) for each in some]
    beats = train.examples(some, guesses)
    other_fold = lessons.fold_of("101") + 1
    net = train.fit(beats, other_fold, train.Schedule(steps=200), np.random.default_rng(0))
    ((stored,),) = network.from_arrays(network.as_arrays([[net]]))
    inputs = [network.Inputs.of(each.waves, guess) for each, guess in zip(some, guesses, strict=True)]
    said = np.concatenate([network.believe([stored], each).argmax(axis=1) for each in inputs])
    assert np.mean(said != beats.targets) < np.mean(np.concatenate(guesses).argmax(axis=1) != beats.targets) / 2


def test_no_patient_is_scored_by_a_network_that_saw_them(tmp_path):
    assert not set(lessons.NAMES) & set(DS2)
    assert len({lessons.fold_of(name) for name in datasets.PACED.names}) == len(datasets.PACED.names)
    for name, database in (("118", "mitdb"), ("118e06", "nstdb")):
        panel = unseen_panel(tmp_path / name, database)
        assert [
            each is networks[lessons.fold_of("118")] for (each,), networks in zip(panel, network.shipped(), strict=True)
        ] == [True] * network.ROUNDS


def test_the_bench_scores_paced_beats(cli, data):
    run = cli("bench", "beats", data, "--sets", "paced", "--records", "107", "--json")
    figures = json.loads(run.stdout)["sets"]["paced"]
    assert figures["paced"]["sensitivity"] > 90
    assert figures["gross"]["classes"]["V"]["sensitivity"] > 90


def test_a_wide_qrs_in_sinus_rhythm_and_fibrillation_is_not_ventricular(cli, data):
    if not (data / "ltafdb-hour" / "104.hea").exists():
        pytest.skip("needs ltafdb-hour in HOLTER_DATA")
    figures = json.loads(cli("bench", "beats", data, "--sets", "ltafdb-hour", "--json").stdout)["sets"]["ltafdb-hour"]
    assert figures["gross"]["classes"]["V"]["false"] < 10
    assert figures["false_v_runs"] == 0


@pytest.mark.parametrize(
    ("flags", "message"), [(["--sets", "DS3"], "DS3"), (["--sets", "paced", "--records", "100"], "no record 100")]
)
def test_the_bench_refuses_what_it_does_not_know(cli, tmp_path, flags, message):
    run = cli("bench", "beats", tmp_path, *flags)
    assert run.returncode and message in run.stderr
