"""`holter bench rhythm`, `holter train --only rhythms` and `holter score --reading host`, on made-up records."""

import json
from dataclasses import replace

import numpy as np
import pytest
import wfdb

import holter
from holter.analysis import arrays, network, quality, rhythm
from holter.analysis.ensemble import FOLDS, Ensemble
from holter.analysis.quality.classifier import Inputs
from holter.synthetic import generate
from holterlab import datasets, strips
from holterlab.bench import laid
from holterlab.bench import rhythm as bench
from holterlab.datasets import DataSet
from holterlab.train import fitting
from holterlab.train.augment import noise
from holterlab.train.rhythm import atria, intervals, signals
from holterlab.train.rhythm.examples import Examples, Hyperparameters, fold_of

NOTES = {"AF": "(AFIB", "VF": "(VF", "VT": "(VT"}


def write(path, counts, fs):
    path.parent.mkdir(exist_ok=True)
    leads = counts.shape[1]
    scale = {"fmt": ["16"] * leads, "adc_gain": [200] * leads, "baseline": [0] * leads}
    wfdb.wrsamp(path.name, fs, ["mV"] * leads, list("ab"[:leads]), d_signal=counts, write_dir=str(path.parent), **scale)


def annotated(path, seconds, spells, notes=NOTES):
    made = generate(seconds, 125, 1, fold_of(path.name), spells=spells)
    write(path, made.counts, 125)
    marks = [(0, "+", "(N")] + [(at, label, "") for at, label in zip(made.beats, made.labels, strict=True)]
    for kind, start, stop in spells:
        marks += [(125 * start, "+", notes[kind]), (125 * stop, "+", "(N")]
    samples, symbols, texts = zip(*sorted(marks), strict=True)
    wfdb.wrann(path.name, "atr", np.array(samples), list(symbols), aux_note=list(texts), write_dir=str(path.parent))


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    annotated(data / "mitdb" / "101", 200, [("AF", 30, 130)])
    annotated(data / "mitdb" / "109", 200, [("AF", 30, 130)], {"AF": "(AFL"})
    annotated(data / "mitdb" / "100", 260, [("AF", 250, 259)], {"AF": "(AFIB"})
    annotated(data / "vfdb" / "418", 120, [("VF", 20, 60), ("VT", 80, 100)])
    annotated(data / "qtdb" / "sel14046", 120, [])
    annotated(data / "nsrdb" / "16265", 100, [])
    for name in datasets.NOISE.names:
        write(data / "nstdb" / name, np.random.default_rng(0).integers(-99, 99, (360 * 90, 2)), 360)
    for name, spells in (("A1", [("AF", 0, 30)]), ("A2", []), ("A3", [])):
        write(data / "cinc2017" / name, generate(30, 300, 1, spells=spells).counts, 300)
    (data / "cinc2017" / "REFERENCE.csv").write_text("A1,A\nA2,N\nA3,A\n")
    return data


def test_the_bench_scores_each_trial_with_the_networks_that_never_saw_the_record(cli, made_up, monkeypatch):
    asked, only = [], rhythm.Networks.only
    monkeypatch.setattr(rhythm.Networks, "only", lambda self, fold: asked.append(fold) or only(self, fold))
    result = cli("bench", "rhythm", made_up, "--records", "101,109,418,em,16265,A1,A2,A3", "--json")
    trials = json.loads(result.stdout)["trials"]
    assert list(trials) == ["ds1", "vf", "noise", "intervals", "cinc2017"]
    assert asked == [1, 4, 3, 0, 1, 3, 2]
    for trial, kind in (("ds1", "AF"), ("vf", "VF")):
        duration = trials[trial]["gross"][kind]["duration"]
        assert min(duration["sensitivity"], duration["predictivity"]) > 88
    assert trials["vf"]["gross"]["seconds"]["VT"] == 20
    assert trials["noise"]["gross"]["seconds"]["unreadable"] == 90
    assert trials["cinc2017"] == {"AF": {"AF": 1, "sinus": 1}, "sinus": {"sinus": 1}}


def test_the_bench_cuts_standstills_and_keeps_its_dumps(cli, made_up, tmp_path):
    command = "bench", "rhythm", made_up, "--trials", "standstills,vf-worn", "--records", "100,418", "--keep", tmp_path
    text = cli(*command).stdout
    assert "vf, as worn: 1 record," in text and "of 20 s of VT" in text and "standstills: 4 of 4 are pauses" in text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["100.standstills.hlt", "418.worn.hlt"]


@pytest.mark.parametrize(
    ("more", "cause"),
    [(["--trials", "ds3"], "choose from ds2"), (["--records", "999"], "no record"), (["--trials", "vf"], "420.hea")],
)
def test_the_bench_explains_what_it_lacks(cli, made_up, more, cause):
    result = cli("bench", "rhythm", made_up, *more)
    assert result.returncode == 1 and cause in result.stderr


def test_the_bench_lays_spells_with_a_patients_waves(cli, made_up, monkeypatch):
    monkeypatch.setattr(laid, "SECONDS", dict.fromkeys(laid.SECONDS, 30))
    monkeypatch.setattr(laid, "_AROUND", 15)
    monkeypatch.setattr(noise, "SPARE_MINUTES", ((0, 1),))
    found = json.loads(cli("bench", "rhythm", made_up, "--records", "sel14046", "--json").stdout)["trials"]["laid"]
    assert found["SVT"]["SVT"] > 25 and found["third-degree block"]["third-degree block"] > 22
    assert found["ectopy"]["sinus"] > 25 and "pauses" not in found["taken off"]


def test_score_gives_episodes_for_the_host_alone(cli, made_up, tmp_path):
    record = made_up / "mitdb" / "109"
    dump = holter.replay(record, tmp_path / "x.hlt").path
    assert "rhythms" not in json.loads(cli("score", record, dump, "--json").stdout)
    assert "--reading host" in cli("score", record, dump, "--excuse").stderr
    scored = (cli("score", record, dump, "--reading", "host", "--json", *more).stdout for more in ([], ["--excuse"]))
    strict, excused = (json.loads(each)["rhythms"]["AF"]["duration"]["false"] for each in scored)
    assert strict > 90 and excused < 10
    assert "AF episodes" in cli("score", record, dump, "--reading", "host").stdout


def test_nothing_is_trained_on_ds2_and_what_the_bench_calls_unseen_is():
    sets = (*signals.WITH_VF, *signals.WITHOUT_VF, *intervals.SERIES, *atria.RECORDS, atria.SICK)
    trained = {(each.database, name) for each in sets for name in each.names}
    unseen = [each for trial in bench.TRIALS.values() if not trial.trained_on for each in trial.sets]
    assert datasets.DS2 in unseen
    unseen += laid.PATIENTS
    assert not trained & {(each.database, name) for each in unseen for name in each.names}
    assert fold_of("118e06") == fold_of("118")


def test_each_network_is_kept_from_its_fold(monkeypatch):
    """Each fold has a class of its own, and in place of training, a network is the classes that it was shown."""
    monkeypatch.setattr(fitting, "fit", lambda loss, weights, batches, *_: [batch[-1] for batch in batches])
    monkeypatch.setattr(signals, "SCHEDULE", fitting.Schedule(5, 0))
    kinds = np.eye(FOLDS, dtype=bool)
    examples = Examples.joined(Examples.of(kinds[[fold]], kinds[[fold]], 1, fold) for fold in range(FOLDS))
    perceptrons = examples.fitted(Hyperparameters((4,), 2, 0, 0), 0).networks
    assert np.array_equal([np.any(each.layers, axis=(0, 1)) for each in perceptrons], ~kinds)
    tapes = [signals.Tape(Inputs.of(np.ones(2000, "f4")), np.tile(own, (20, quality.CELLS, 1))) for own in kinds]
    assert np.array_equal([np.any(signals.fit(tapes, fold, 0), axis=(0, 1, 2)) for fold in range(FOLDS)], ~kinds)


def test_training_writes_networks_that_tell_af_and_vf(cli, made_up, tmp_path, monkeypatch):
    records, listed, taught = (DataSet("mitdb", ("100", "101", "109")),), strips.listed, []
    fitted, fit, first = Examples.fitted, signals.fit, {}

    def fitted_once(examples, chosen, seed):
        """Five networks would each be compiled, and the test above shows that they are kept from their folds."""
        taught.append(examples)
        chosen = replace(chosen, hidden=chosen.hidden[:1])
        with monkeypatch.context() as one:
            one.setattr("holterlab.train.rhythm.examples.FOLDS", 1)
            return Ensemble(fitted(examples, replace(chosen, steps=150), seed).networks * FOLDS)

    def fit_once(tapes, fold, *more):
        first.update({} if fold else {"weights": fit(tapes, fold, *more), "tape": tapes[3]})
        return first["weights"]

    vfdb = DataSet("vfdb", ("418",))
    patches = {
        signals: {"WITH_VF": (vfdb,), "WITHOUT_VF": records, "_OF_VT": 2, "_DONOR_BEATS": 2, "fit": fit_once},
        intervals: {"SERIES": records, "_BEATS_AN_EXCERPT": 15, "_BREATHING": 2},
        atria: {"RECORDS": records, "_MADE_UP": 4, "_EXCERPTS": 1, "_WORN_SECONDS": 50, "_DONOR_BEATS": 2},
        noise: {"SPARE_MINUTES": ((0, 1),)},
        strips: {"listed": lambda data, _: listed(data, "cinc2017")[:2]},
        Examples: {"fitted": fitted_once},
    }
    patches[atria] |= {"SICK": DataSet("mitdb", ("100",))}
    patches[signals] |= {"_MADE_UP": dict.fromkeys(signals._MADE_UP, 1), "_IN_VF": 2, "_BESIDE_VF": 2, "_OF_BEATS": 2}
    patches[signals] |= {"SCHEDULE": fitting.Schedule(120, 0.01, warm=10), "_BATCH": 8, "_CROP_SECONDS": 6}
    for module, values in patches.items():
        for name, value in values.items():
            monkeypatch.setattr(module, name, value)
    assert cli("train", made_up, "--only", "rhythms", "-o", tmp_path).returncode == 0
    for name, examples in zip(("intervals", "atria"), taught, strict=True):
        called = Ensemble.of(arrays.load(tmp_path / rhythm.WEIGHTS.name), name)(examples.features).argmax(axis=1)
        assert examples.allowed[np.arange(len(called)), called][examples.folds > 0].mean() > 0.85
    given, allowed = first["tape"]
    called = quality.Classifier.of(network.load(tmp_path / quality.WEIGHTS.name))(given).argmax(axis=1)
    assert allowed.reshape(len(called), -1)[np.arange(len(called)), called].mean() > 0.85
