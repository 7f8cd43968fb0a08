"""`holter bench detect`, the counts that it must keep on real records, and the detector's training."""

import json
from array import array

import numpy as np
import pytest
import wfdb

from beatrig import ecg, noise
from holter.score import DS2
from holterlab import datasets
from holterlab.bench import detect
from holterlab.running import replayed
from holterlab.train.augment import noise as training_noise
from holterlab.train.detector import floating, train
from holterlab.train.detector.examples import Examples
from holtersim import Machine


def write_record(folder, name, counts, beats=None, fs=360):
    folder.mkdir(exist_ok=True)
    scale = {"adc_gain": [200] * 2, "baseline": [0] * 2, "fmt": ["16"] * 2}
    wfdb.wrsamp(name, fs, ["mV"] * 2, ["II", "V1"], d_signal=counts.astype(np.int16), write_dir=str(folder), **scale)
    if beats is not None:
        wfdb.wrann(name, "atr", beats, ["N"] * len(beats), write_dir=str(folder))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Two records, whose reference has one beat too many and one too few, and one without annotations."""
    monkeypatch.setenv("HOLTER_JOBS", "1")
    counts, beats = ecg(20, leads=2, ectopy=0)
    write_record(tmp_path, "a", counts, np.insert(beats, 6, beats[5] + 150))
    write_record(tmp_path, "bare", counts)
    counts, beats = ecg(20, 720, 2, ectopy=0)
    write_record(tmp_path, "fast", counts, np.delete(beats, 6), 720)
    return tmp_path


def test_the_bench_counts_by_record_and_gross(cli, folder):
    result = cli("bench", "detect", folder, "--skip", 0, "--leads", 0, "--json")
    data = json.loads(result.stdout)
    assert [(row["record"], row["missed"], row["false"]) for row in data["records"]] == [("a", 1, 0), ("fast", 0, 1)]
    gross = data["gross"]
    assert gross["sensitivity"] == gross["predictivity"] == pytest.approx(100 - 100 / gross["beats"])
    assert "bare has no reference annotations" in result.stderr


def test_the_bench_says_when_all_beats_were_in_the_first_five_minutes(cli, folder):
    result = cli("bench", "detect", folder, "--records", "a", "--detector", "window")
    assert result.stdout.splitlines()[-1].split()[:6] == ["gross", "0", "0", "0", "-", "-"]
    assert "--skip" in result.stderr


@pytest.mark.parametrize(
    "flags, cause", [(("--records", "bare"), ".atr"), (("--detector", "best"), "best"), (("--leads", "5"), "5")]
)
def test_the_bench_names_what_is_wrong(cli, folder, flags, cause):
    result = cli("bench", "detect", folder, *flags)
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "record, leads, missed, false, unreadable_seconds",
    [
        ("mitdb/108", "0", 8, 2, 13),
        ("mitdb/203", None, 5, 12, 0),
        ("nstdb/119e06", None, 0, 12, 0),
        ("svdb/843", None, 7, 0, 2),
    ],
)
def test_real_records_have_no_more_errors_than_they_had(data, record, leads, missed, false, unreadable_seconds):
    result = detect.measure(data / record, "default", leads, 300)
    assert result.score.detection.missed <= missed
    assert result.score.detection.false <= false
    assert result.unreadable <= unreadable_seconds


@pytest.mark.parametrize(
    "name, start, stop, bpm", [("3a", 0, 59, 80), ("3d", 0, 47, 90), ("4b_h", 0, 30, 80), ("4b_d", 35, 90, 195)]
)
def test_the_ec13_waveforms_give_their_heart_rates(data, name, start, stop, bpm):
    with replayed(data / "aami-ec13" / f"aami{name}") as (_, recording):
        times = recording.beats.samples / recording.fs
    assert 60 * np.sum((times >= start) & (times < stop)) / (stop - start) == pytest.approx(bpm, rel=0.03)


def test_training_leaves_out_what_is_scored_as_unseen():
    trained_on = {(each.database, name) for each in train.SETS for name in each.names}
    assert not {("mitdb", name) for name in (*DS2, "118", "119")} & trained_on


def test_a_perceptron_learns_what_no_line_can_and_the_firmware_scores_as_it_does():
    rng = np.random.default_rng(0)
    inputs = rng.integers(-100, 100, (4000, 8)).astype(np.int16)
    truth = (inputs[:, 0] > 0) ^ (inputs[:, 1] > 0)
    seen = Examples(inputs, truth, np.zeros(4000, int), np.ones(4000, np.float32))
    weights, _ = floating.fit(rng, floating.rhythm_scores, floating.untrained(rng, rhythm=(8, 16, 1)), seen, 800)
    scores = floating.ONE * floating.rhythm_scores(weights, inputs / floating.ONE)
    assert np.mean((scores > 0) == truth) > 0.95
    evaluate, packed = Machine().load("holterfw.analysis.default.network").evaluate, floating.packed(weights, "rhythm")
    own = [evaluate(packed, array("i", [*row, *[0] * 17])) for row in inputs[:50].tolist()]
    assert own == pytest.approx(scores[:50], abs=8)


def test_training_is_seeded_and_writes_a_firmware_module(cli, tmp_path, monkeypatch):
    write_record(tmp_path / "mitdb", "101", *ecg(70, leads=2))
    for name in datasets.NOISE.names:
        write_record(tmp_path / "nstdb", name, noise((60 * 360, 2), 5).cumsum(axis=0))
    assert "mitdb/106.hea" in cli("train-detector", tmp_path, "-o", tmp_path / "0.py").stderr
    assert not (tmp_path / "0.py").exists()
    monkeypatch.setattr(train, "SETS", [datasets.DataSet("mitdb", ("101",))])
    monkeypatch.setattr(train, "ROUNDS", ((6, 30, 30),))
    monkeypatch.setattr(train, "_FINE_STEPS", 30)
    monkeypatch.setattr(training_noise, "SPARE_MINUTES", ((0, 1),))
    modules = []
    for index, seed in enumerate((1, 1, 2)):
        assert cli("train-detector", tmp_path, "-o", tmp_path / f"{index}.py", "--seed", seed).returncode == 0
        module = {}
        exec((tmp_path / f"{index}.py").read_text(), module)
        modules.append([module[name] for name in ("LEAD", "POOLED", "RHYTHM")])
    assert modules[0] == modules[1] != modules[2]
    assert [len(packed) for packed in modules[0]] == [2613, 550, 816]
