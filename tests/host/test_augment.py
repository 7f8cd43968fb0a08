"""The library of augmentations, and the maker of ECG."""

import numpy as np
import pytest
import wfdb

from beatrig import annotated
from holter.score import compare
from holter.synthetic.maker import Strip
from holterlab import datasets, strips
from holterlab.train.augment import channel, cohort, intervals, invented, noise, rhythms, splice
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.heart import Heart
from holterlab.train.augment.patient import Patient
from holterlab.train.labels.examples import examples

RHYTHM = intervals.Series(np.cumsum(np.tile([0.9, 0.55, 1.0, 0.5], 30)), np.array(list("NSNV" * 30)), False)


def patient(seed=2):
    rng = np.random.default_rng(seed)
    return Patient(rng, Heart(rng, annotated(0), [annotated(1)]))


def made(kind, seed=2):
    if kind in cohort.SPLICES:
        return cohort.SPLICES[kind](np.random.default_rng(seed), annotated(0))
    return rhythms.borrowed(patient(seed), [RHYTHM]) if kind == "borrowed" else rhythms.KINDS[kind](patient(seed))


@pytest.mark.parametrize("kind", [*rhythms.KINDS, *cohort.SPLICES, "borrowed"])
def test_the_firmware_finds_the_beats_where_a_made_up_recording_says(kind):
    recording = made(kind, 4).excerpt(np.random.default_rng(0), 45)
    found = examples(cohort.Made(kind, recording, np.zeros((len(recording.beats), 2), bool)), 0).samples
    recording.labels[:] = "N"
    detection = compare(recording.reference, found, skip=3).detection
    assert min(detection.sensitivity, detection.predictivity) > 93


@pytest.mark.parametrize(
    ("kind", "label", "share"),
    [
        *(("healthy", "N", 0.97), ("bigeminy", "S", 0.3), ("slow sinus", "S", 0.3), ("paced", "/", 0.2)),
        *(("ventricular runs", "V", 0.05), ("ventricular alone", "V", 0.99), ("borrowed", "V", 0.2)),
    ],
)
def test_a_made_up_patient_has_the_beats_of_its_kind(kind, label, share):
    assert np.mean(made(kind).labels == label) > share


def test_the_seed_decides_a_recording():
    assert np.array_equal(made("ectopic").signal, made("ectopic").signal)
    assert not np.array_equal(made("ectopic").beats[:20], made("ectopic", 3).beats[:20])


def test_sinus_arrhythmia_has_the_size_asked_for_and_swings_over_several_beats():
    rng = np.random.default_rng(0)
    calm, strong = (np.diff(np.log(intervals.sinus(rng, 2000, 1, size))) for size in (0.01, 0.2))
    assert np.median(np.abs(calm)) < 0.02 < 0.05 < np.median(np.abs(strong))
    assert np.corrcoef(strong[1:], strong[:-1])[0, 1] > -0.5  # an early beat and its pause would give less


def test_a_strip_keeps_what_of_a_wave_is_within_it():
    strip = Strip(10)
    for start in (-5, -0.2, 0.8, 3):
        strip.lay(start, np.arange(1.0, 5)[:, None])
    recording = Annotated.made("", strip, 1, 1, [(0.5, "N"), (1.5, "V")])
    assert recording.signal[:, 0].tolist() == [3, 4, 0, 0, 0, 0, 0, 0, 1, 2]
    assert (recording.beats.tolist(), recording.labels.tolist()) == ([5], ["N"])


def test_a_standstill_moves_the_later_beats_with_their_signal():
    before = annotated(0)
    after = splice.standstill(np.random.default_rng(1), before, 10)
    assert len(after.signal) == after.reference.length > len(before.signal)
    assert np.array_equal(after.signal[after.beats], before.signal[before.beats])


def test_an_unsteady_tape_moves_the_beats_with_their_signal():
    before = annotated(0)
    after = before.on_tape(np.random.default_rng(1))
    assert np.abs(np.diff(after.beats - before.beats)).max() > 0.02 * before.fs
    assert after.signal[after.beats] == pytest.approx(before.signal[before.beats], abs=0.3)


@pytest.mark.parametrize("seed", range(12))
def test_an_invented_heart_is_a_finite_signal_with_rising_beats(seed):
    heart = invented.invent(np.random.default_rng(seed), 10)
    assert np.isfinite(heart.signal).all() and len(heart.signal) == 10 * heart.fs
    assert (np.diff(heart.beats) > 0.12 * heart.fs).all()


def test_resampling_says_where_a_sample_went():
    signal, factor = channel.resampled(np.exp(-(((np.arange(3600) - 2000) / 10) ** 2)), 360, 125, 1.2)
    assert signal.argmax() == pytest.approx(2000 * factor, abs=1) == pytest.approx(2000 * 125 / 360 / 1.2, rel=0.01)


def test_training_leaves_out_the_noise_of_the_stress_records():
    stressed = {minute for first in range(5, 30, 4) for minute in (first, first + 1)}
    assert not stressed & {minute for span in noise.SPARE_MINUTES for minute in range(*span)}


def write(folder, name, signal, fs, beats=None, labels=None):
    folder.mkdir(exist_ok=True)
    names = [f"lead{number}" for number in range(signal.shape[1])]
    wfdb.wrsamp(name, fs, ["mV"] * len(names), names, signal, fmt=["16"] * len(names), write_dir=str(folder))
    if beats is not None:
        wfdb.wrann(name, "atr", beats, list(labels), write_dir=str(folder))
    return folder / name


def test_the_beats_of_a_strip_are_found_and_v_only_where_its_publisher_has_any(tmp_path):
    heart = annotated(0)
    path = write(tmp_path, "strip", heart.signal[:6000], 200)
    said, unsaid = (cohort.labelled(strips.Strip(path, "1", frozenset(labels))) for labels in ("V", ""))
    assert np.abs(said.beats - heart.beats[: len(said.beats)]).max() <= 5
    truth = heart.labels[: len(said.beats)]
    assert (said.labels == "V").tolist() == (truth == "V").tolist() and "V" in truth and "V" not in unsaid.labels
    assert set(truth[said.labels == "N"]) == {"N"}


def test_nothing_is_made_from_a_withheld_or_misleading_record(tmp_path, monkeypatch):
    monkeypatch.setattr(noise, "SPARE_MINUTES", ((0, 1),))
    for name in datasets.NOISE.names:
        write(tmp_path / "nstdb", name, np.random.default_rng(0).normal(size=(3600, 2)), 360)
    heart = annotated(0)
    records = [write(tmp_path, name, heart.signal, 200, heart.beats, heart.labels) for name in ("a", "b", "826")]
    plan = cohort.Plan({"ectopic": 1}, excerpts=1, patients=1, strips=0)
    every = cohort.recordings(cohort.Fold(0, tmp_path, records, [], [RHYTHM], withheld=["b"]), plan, 0)
    assert [(each.recording.reference.name, each.kind) for each in every] == [
        *(("a", kind) for kind in ("recorded", "excerpt", *cohort.SPLICES, "ectopic")),
        *(("b", "recorded"), ("826", "recorded")),
    ]
