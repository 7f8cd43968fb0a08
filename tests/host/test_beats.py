"""The host's families and beat labels, on synthetic hearts whose beats are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import holter
from holter.analysis import beats
from holter.analysis.beats import classifier, families, verdict
from holter.analysis.beats.statistics import ODD, Blocks, of_others
from holter.analysis.beats.stretch import Stretch
from holter.base import spans
from holter.score import Reference, compare
from holter.synthetic import generate
from holterlab.bench.beats import unseen_ensemble
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.splice import at_intervals


def taped(millivolts, fs, detected):
    """What `find` needs of a recording, with any detections in place of the device's."""
    return SimpleNamespace(
        fs=fs,
        samples=len(millivolts),
        seconds=len(millivolts) / fs,
        lost=[],
        beats=SimpleNamespace(samples=np.asarray(detected, np.int64)),
        millivolts=lambda first, past: millivolts[first:past],
    )


def found_in(ecg, detected=None, skipped=()):
    return beats.find(taped(ecg.counts / 200, ecg.fs, ecg.beats if detected is None else detected), skipped)


def scored(ecg, found):
    truth = Reference("", ecg.fs, len(ecg.counts), ecg.beats, np.where(ecg.labels == "/", "Q", ecg.labels))
    return compare(truth, found.samples, found.labels, skip=0)


def during(ecg, found, kind):
    (first, past), *_ = ecg.spans(kind)
    return found.labels[(found.samples >= first) & (found.samples < past)]


def assert_consistent(found, leads):
    assert (np.diff(found.samples) > 0).all()
    assert len(found.samples) == len(found.labels) == len(found.family) == len(found.usual)
    assert np.bincount(found.family).tolist() == [each.count for each in found.families]
    assert [each.count for each in found.families] == sorted((each.count for each in found.families), reverse=True)
    kinds = [label.replace("S", "N") for label in found.labels.tolist()]
    assert [found.families[number].label for number in found.family] == kinds
    assert all(each.template.shape[1] == leads for each in found.families)


@pytest.mark.parametrize(("fs", "leads"), [(125, 1), (250, 3), (360, 2), (512, 1)])
def test_ectopic_beats_are_labelled_at_any_rate_on_any_leads(fs, leads):
    ecg = generate(240, fs, leads, ectopy=0.15)
    found = found_in(ecg)
    score = scored(ecg, found)
    assert_consistent(found, leads)
    assert score.accuracy > 99
    assert score.of("V").missed == score.of("V").false == 0
    assert [(each.label, each.usual) for each in found.families] == [("N", True), ("V", False)]
    assert np.abs(found.samples - ecg.beats).max() <= 0.009 * fs
    assert (found.usual == (found.labels == "N")).all()


def test_a_template_is_the_beat_in_millivolts_about_its_r_peak():
    template = found_in(generate(60)).families[0].template
    assert template[:, 0].argmax() == template[:, 1].argmin() == beats.TEMPLATE_BEFORE
    assert template[beats.TEMPLATE_BEFORE] == pytest.approx([1.2, -0.72], abs=0.15)


def test_gain_polarity_offset_and_order_of_leads_change_nothing():
    ecg = generate(120, ectopy=0.2)
    other = beats.find(taped(ecg.counts[:, ::-1] * [-37.0, 0.001] + 500, ecg.fs, ecg.beats))
    assert other.labels.tolist() == found_in(ecg).labels.tolist()


@pytest.mark.parametrize(("kind", "label"), [("VT", "V"), ("SVT", "S"), ("paced", "/"), ("wide", "N")])
def test_a_spell_has_one_label_throughout(kind, label):
    ecg = generate(300, ectopy=0, spells=[(kind, 100, 115 if "T" in kind else 190)])
    found = found_in(ecg)
    assert np.mean(during(ecg, found, kind) == label) > 0.95
    assert scored(ecg, found).accuracy > 98


@pytest.mark.parametrize(("kind", "labels"), [("paced", "/"), ("wide", "N"), ("AF", "NS"), ("bigeminy", "NV")])
def test_a_recording_of_one_rhythm(kind, labels):
    ecg = generate(120, ectopy=0, spells=[(kind, 0, 120)])
    found = found_in(ecg)
    assert set(found.labels) <= set(labels)
    assert scored(ecg, beats.settle(found, ecg.spans("AF"))).accuracy == 100


@pytest.mark.parametrize("bpm", [35, 130, 170])
def test_sinus_rhythm_is_normal_at_any_rate(bpm):
    assert set(found_in(generate(120, bpm=bpm, ectopy=0)).labels) == {"N"}


def test_no_beat_in_fibrillation_is_s_and_others_stay_so():
    found = found_in(generate(120, ectopy=0.2))
    settled, half = beats.settle(found, [(0, 60 * 360)]), found.samples < 60 * 360
    assert "S" in found.labels[half]
    assert settled.labels[half].tolist() == np.where(found.labels == "S", "N", found.labels)[half].tolist()
    assert settled.labels[~half].tolist() == found.labels[~half].tolist()


def test_missed_beats_are_found_and_false_ones_dropped():
    ecg = generate(180)
    t_waves = ecg.beats[25::40] + round(0.26 * ecg.fs)
    detected = np.union1d(np.delete(ecg.beats, [0, 1, 30, 80, 81, 82, 83, -1]), t_waves)
    detection = scored(ecg, found_in(ecg, detected)).detection
    assert (detection.missed, detection.false) == (0, 0)


def test_a_shape_that_the_device_never_found_is_found():
    ecg = generate(180, ectopy=0, spells=[("paced", 60, 90)])
    detection = scored(ecg, found_in(ecg, ecg.beats[ecg.labels != "/"])).detection
    assert (detection.missed, detection.false) == (0, 0)


@pytest.mark.parametrize("leads", [1, 2])
def test_no_beat_is_put_into_a_standstill_with_p_waves(leads):
    ecg = generate(120, leads=leads, ectopy=0, spells=[("asystole", 50, 70)])
    time = np.arange(len(ecg.counts)) / ecg.fs
    p_waves = 0.25 * np.exp(-0.5 * ((time % 0.8 - 0.4) / 0.022) ** 2) * (abs(time - 60) < 9)
    found = beats.find(taped(ecg.counts / 200 + p_waves[:, None], ecg.fs, ecg.beats))
    assert len(found.samples) == len(ecg.beats)


def test_skipped_spans_hold_no_beat_and_make_none_early():
    ecg = generate(120, ectopy=0)
    skipped = [(first * 360, (first + 4) * 360) for first in range(10, 110, 12)]
    found = found_in(ecg, skipped=skipped)
    assert not any(spans.within([(sample, sample + 1)], *span) for sample in found.samples for span in skipped)
    assert set(found.labels) == {"N"}


@pytest.mark.parametrize("fault", ["missing", "flat", "noise"])
def test_one_good_lead_is_enough(fault):
    ecg = generate(180, ectopy=0.15)
    signal = ecg.counts / 200
    noise = np.random.default_rng(0).normal(0, 1, 90 * 360)
    signal[90 * 360 :, 0] = {"missing": np.nan, "flat": 0, "noise": noise}[fault]
    score = scored(ecg, beats.find(taped(signal, ecg.fs, ecg.beats)))
    assert score.accuracy > 97
    assert score.of("V").false == 0


def test_stretches_join_without_a_seam_and_a_slow_change_makes_few_families(monkeypatch):
    monkeypatch.setattr(beats, "_STRETCH_SECONDS", 60)
    ecg = generate(600, 125, ectopy=0.1)
    turned = ecg.counts / 200 * np.linspace([1, 0.7], [0.7, 1.2], len(ecg.counts))
    done = []
    found = beats.find(taped(turned, ecg.fs, ecg.beats), progress=done.append)
    assert_consistent(found, 2)
    assert len(found.samples) == len(ecg.beats)
    assert scored(ecg, found).accuracy > 99
    assert len(found.families) <= 5
    assert found.usual.sum() == (found.labels == "N").sum()
    assert done == pytest.approx(np.arange(1, 11) / 10)


def test_families_are_few_however_many_shapes_there_are():
    rng = np.random.default_rng(0)
    templates = rng.normal(size=(300, 2, 96)).astype(np.float32)
    group = np.repeat(np.arange(300), 5)
    kinds = np.array(list("NV/"))[group % 3]
    family, found = families.gather(templates, np.zeros(300, bool), group, kinds, np.zeros(300, int))
    assert len(found) == families.MOST_FAMILIES + 3
    assert [found[number].label for number in family] == kinds.tolist()
    assert sum(each.mixed for each in found) == 3


def test_a_usual_shape_is_usual_however_many_groups_it_is_split_into():
    common, rare = np.random.default_rng(0).normal(size=(2, 2, 96)).astype(np.float32)
    group = np.repeat(np.arange(11), 5)
    templates = np.array([common] * 10 + [rare])
    _, found = families.gather(templates, np.zeros(11, bool), group, np.full(55, "N"), np.zeros(11, int))
    assert [(each.count, each.usual) for each in found] == [(50, True), (5, False)]


@settings(max_examples=30)
@given(
    seconds=st.sampled_from([0.01, 0.5, 3, 12]),
    fs=st.sampled_from([125, 257, 512]),
    leads=st.lists(st.sampled_from(["noise", "flat", "missing", "holed", "huge"]), min_size=1, max_size=3),
    places=st.sets(st.floats(0, 0.999), max_size=30),
)
def test_any_signal_with_any_detections_gives_a_consistent_result(seconds, fs, leads, places):
    noise = np.random.default_rng(0).normal(size=max(1, round(seconds * fs)))
    kinds = {"noise": noise, "flat": 0 * noise, "missing": np.nan * noise, "huge": 1e7 * noise}
    kinds["holed"] = np.where(noise > 1, np.nan, noise)
    detected = np.unique([int(place * len(noise)) for place in places])
    with np.errstate(invalid="raise", divide="raise"):
        found = beats.find(taped(np.column_stack([kinds[lead] for lead in leads]), fs, detected))
    assert_consistent(found, len(leads))
    assert ((found.samples >= 0) & (found.samples < len(noise))).all()


@given(st.lists(st.integers(ODD, 2), min_size=1, max_size=25), st.integers(1, 4))
def test_a_block_is_successive_beats_of_one_group_and_an_odd_beat_is_alone(numbers, size):
    group, values = np.array(numbers), np.arange(len(numbers), dtype=np.float32) ** 2
    blocks = Blocks(group, size)
    for beat, block in enumerate(blocks.of):
        kin, members = np.flatnonzero(group == group[beat]), np.flatnonzero(blocks.of == block)
        assert members.tolist() == kin[(kin >= members[0]) & (kin <= members[-1])].tolist()
        assert len(members) == 1 if group[beat] == ODD else min(size, len(kin)) <= len(members) < 2 * size
        assert blocks.shared(values)[beat] == pytest.approx(values[members].mean())
    assert blocks.next_in(group).tolist() == blocks.of.tolist()


def test_a_beat_has_no_part_in_the_mean_of_the_others():
    means = of_others(np.float32([1, 2, 4, 8])[:, None, None], np.ones((4, 1), np.float32), 1)
    assert means.ravel() == pytest.approx([2, 2.5, 5, 4], rel=1e-4)


def found_at(recording, **options):
    return beats.find(taped(recording.signal, recording.fs, recording.beats), **options)


@pytest.mark.parametrize(
    "seconds",
    [
        1 + 0.2 * np.sin(np.arange(120) * 2 * np.pi / 4.3),
        0.8 + 0.18 * np.sin(np.arange(120) * 2 * np.pi / 12),
        np.interp(np.arange(150), [30, 70], [0.85, 0.5]),
    ],
    ids=["breathing", "deep breaths", "sinus tachycardia"],
)
def test_a_sinus_node_that_swings_or_quickens_gives_no_s(seconds):
    ecg = generate(60, 250, 1, ectopy=0)
    heart = Annotated.of("", ecg.counts / 200, 250, ecg.beats, ecg.labels)
    assert set(found_at(at_intervals(np.random.default_rng(0), heart, seconds)).labels) == {"N"}


def test_a_strip_of_v_beats_alone_is_not_normal():
    assert np.mean(found_in(generate(20, spells=[("VT", 0, 20)])).labels == "V") > 0.9


@pytest.mark.parametrize("height", [0.25, 0.45])
def test_tall_p_waves_that_the_device_took_for_beats_are_dropped(height):
    ecg = generate(90, 250, 1, ectopy=0, spells=[("asystole", 40, 49)])
    times = np.arange(40.6, 48.6, 0.6)
    p_waves = height * np.exp(-0.5 * ((np.arange(len(ecg.counts))[:, None] / 250 - times) / 0.024) ** 2).sum(axis=1)
    found = beats.find(taped(ecg.counts / 200 + p_waves[:, None], 250, np.union1d(ecg.beats, np.rint(250 * times))))
    assert len(found.samples) == len(ecg.beats)


@pytest.mark.parametrize(
    ("record", "label", "sensitivity", "false"),
    [
        ("mitdb/208", "V", 97, 8),
        ("mitdb/209", "S", 88, 15),
        ("svdb/821", "S", 85, 100),
        ("ltafdb-hour/104", "V", None, 9),
    ],
)
def test_real_records_do_not_slip(data, record, label, sensitivity, false):
    """Each is read by the networks that left it out. The last has a wide QRS in sinus rhythm and AF, and no V beat."""
    if not (data / f"{record}.hea").exists():
        pytest.skip(f"needs {record} in HOLTER_DATA")
    recording = Annotated.read(data / record)
    found = found_at(recording, ensemble=unseen_ensemble(data / record, record.split("/")[0]))
    counts = compare(recording.reference, found.samples, found.labels).of(label)
    assert counts.false <= false
    assert sensitivity is None or counts.sensitivity >= sensitivity


def test_a_real_dump_with_a_lead_off_is_read(tmp_path):
    ecg = generate(90, ectopy=0.15)
    dump = holter.read(holter.replay(ecg.source(), tmp_path / "x.hlt", frontend="board", lead_off=["30-40"]).path)
    found = beats.find(dump, dump.unreadable)
    assert_consistent(found, len(dump.leads))
    for label in "SV":
        assert 0.7 * sum(ecg.labels == label) <= sum(found.labels == label) <= sum(ecg.labels == label)


def test_the_weights_are_small():
    assert classifier.WEIGHTS.stat().st_size < 1_200_000


@pytest.mark.parametrize(("longer", "pairs", "marked"), [(1.12, 10, 10), (1.12, 4, 0), (1.03, 10, 0), (1.6, 10, 0)])
def test_only_a_lasting_and_slight_alternation_is_taken_for_bigeminy(longer, pairs, marked):
    intervals = np.array([longer] * 5 + [1, longer] * pairs + [longer] * 5)
    samples = np.rint(300 * np.cumsum(intervals)).astype(np.int64)
    early = verdict.alternating(samples, np.ones(len(samples), bool))
    assert intervals[early].tolist() == [1] * marked


@pytest.mark.parametrize(("first", "pause", "kept"), [(100, 100, False), (70, 100, True), (100, 130, True)])
def test_a_run_of_s_must_begin_early_or_end_in_a_pause(first, pause, kept):
    samples, odds = np.cumsum([100, 100, 100, first, first, first, first * pause // 100, 100]), np.zeros(8)
    odds[3:6] = 9, 0.7, 1.5
    assert verdict.supraventricular(samples, odds).tolist() == ((odds > 0) & kept).tolist()
    assert not verdict.supraventricular(samples, odds.clip(max=1.5)).any()


@pytest.mark.parametrize(
    ("ventricular", "labels"),
    [([0, 1, 1, 0.2, 0, 0.2], "NVVVNN"), ([0, 1, 0.6, 1, 0, 0.6], "NVVVNV"), ([0, 1, 0.6, 0.6, 0, 0], "NVQQNN")],
)
def test_a_couplet_draws_in_a_doubtful_beat_and_doubtful_beats_make_no_run(ventricular, labels):
    posterior, ones = np.outer(ventricular, [-1, 0, 1, 0, 0, 0]) + np.eye(6)[0], np.ones(6)
    odd = Stretch(100 * np.arange(6), posterior, ones, ones, np.zeros(6, int), np.ones((1, 1, 96)), np.ones(1, bool))
    assert "".join(verdict.labels(odd)) == labels
