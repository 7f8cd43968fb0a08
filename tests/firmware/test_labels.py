"""The beat classifier, given beats at known places, so that no detector comes into it."""

from array import array
from functools import cache

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_hermite

from holter.score import read_reference
from holter.score.dumps import score_dump
from holter.synthetic import generate
from holterlab.running import replayed
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.channel import postures
from holterlab.train.augment.heart import lone_ventricular
from holterlab.train.augment.splice import at_intervals
from holtersim import Machine
from rig import still_owed

LABELS = np.array(list(" NSVFQ"))
NOISY, LEAD_0_UNREADABLE, LEAD_1_UNREADABLE = 3 << 4, 1 << 11, 1 << 12


@cache
def board(kernels="thumb"):
    return Machine(kernels=kernels)


def firmware(name="", kernels="thumb"):
    return board(kernels).load(f"holterfw.analysis.labels{name}")


def classify(counts, fs, beats, notes=0, kernels="thumb", delay=1.0, watch=None):
    """Return the labels of `beats`, which are reported `delay` seconds late with the given note bits."""
    settings = {"fs": fs, "leads": [{"zero": 0}] * counts.shape[1]}
    history = board(kernels).load("holterfw.history").History(settings)
    classifier = firmware(kernels=kernels).Classifier(settings, history)
    notes = np.broadcast_to(notes, len(beats))
    labels = []
    for first in range(0, len(counts), history.step):
        block = counts[first : first + history.step].astype(np.int32)
        history.take(array("i", block.tobytes()), len(block))
        history.head = history.taken
        last = history.head == len(counts)
        while history.found < len(beats) and (last or beats[history.found] < history.head - delay * fs):
            position = history.beats[history.found & 63] = int(beats[history.found])
            history.notes[position & 4095] = 1 << 8 | int(notes[history.found])
            history.found += 1
        classifier.advance()
        if watch:
            watch(history)
        if last:
            classifier.finish()
        labels += [history.notes[beat & 4095] >> 8 & 7 for beat in beats[len(labels) : history.labelled]]
    return LABELS[labels]


@cache
def made(fs=250, leads=2, seconds=120, **options):
    return generate(seconds, fs, leads, seed=5, **{"ectopy": 0.15, **options})


@pytest.mark.parametrize(("fs", "leads"), [(125, 1), (128, 2), (200, 3), (360, 1), (512, 2)])
def test_ectopic_beats_are_told_apart_at_any_rate_on_any_number_of_leads(fs, leads):
    heart = made(fs, leads)
    labels, truth = classify(heart.counts, fs, heart.beats)[10:-1], heart.labels[10:-1]
    for label in "NSV":
        assert np.mean(labels[truth == label] == label) >= 0.85, label


@pytest.mark.parametrize(
    "changed",
    [lambda x: -x, lambda x: x[:, ::-1], lambda x: 40 * x, lambda x: x - 30000],
    ids=["inverted", "swapped", "amplified", "offset"],
)
def test_polarity_order_gain_and_zero_do_not_matter(changed):
    heart = made()
    counts = heart.counts - np.median(heart.counts, axis=0).astype(int)
    assert np.mean(classify(changed(counts), 250, heart.beats) == classify(counts, 250, heart.beats)) > 0.99


def test_a_beat_is_labelled_once_the_next_is_found():
    heart = made()
    waiting = []
    classify(heart.counts, 250, heart.beats, watch=lambda history: waiting.append(history.found - history.labelled))
    assert max(waiting[:-1]) == 1


@pytest.mark.parametrize("most_s", [still_owed(0), 1])
def test_the_beat_before_a_pause_is_labelled_before_its_note_freezes(most_s):
    heart = made(ectopy=0)
    beats = heart.beats[(heart.beats < 60 * 250) | (heart.beats > 80 * 250)]
    ages = []

    def watch(history):
        if history.labelled < history.found:
            ages.append(history.head - beats[history.labelled])

    labels = classify(heart.counts, 250, beats, delay=3, watch=watch)
    assert 4 * 250 < max(ages) < 5 * 250
    assert set(labels[:-1]) <= {"N", "S"} and sum(labels == "S") <= most_s


def test_beats_in_noise_or_in_no_readable_lead_are_q():
    heart = made(ectopy=0)
    notes = np.zeros(len(heart.beats), dtype=int)
    notes[20:30], notes[40:50], notes[60:70] = NOISY, LEAD_0_UNREADABLE | LEAD_1_UNREADABLE, LEAD_1_UNREADABLE
    labels = classify(heart.counts, 250, heart.beats, notes)
    assert np.flatnonzero(labels[:-1] != "N").tolist() == [*range(20, 30), *range(40, 50)]
    assert set(labels) == {"N", "Q"}


def test_an_unreadable_lead_is_as_good_as_absent():
    heart = made()
    spoiled = heart.counts.copy()
    spoiled[:, 0] = np.random.default_rng(0).integers(-3000, 3000, len(spoiled))
    alone = classify(heart.counts[:, 1:], 250, heart.beats)
    assert classify(spoiled, 250, heart.beats, LEAD_0_UNREADABLE).tolist() == alone.tolist()


def test_detections_in_unmarked_noise_are_mostly_q():
    heart = made(ectopy=0)
    counts = heart.counts.copy()
    counts[60 * 250 : 90 * 250] += np.random.default_rng(0).normal(0, 400, (30 * 250, 2)).astype(counts.dtype)
    labels = classify(counts, 250, heart.beats)
    assert np.mean(labels[(heart.beats > 61 * 250) & (heart.beats < 89 * 250)] == "Q") > 0.8
    assert set(labels[heart.beats > 95 * 250][:-1]) == {"N"}


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_a_few_normal_beats_are_normal(count):
    heart = made(ectopy=0)
    assert classify(heart.counts[: 8 * 250], 250, heart.beats[1:][:count]).tolist() == ["N"] * count


@pytest.mark.parametrize("bpm", [35, 130, 170])
def test_a_steady_sinus_rhythm_is_normal_at_any_rate(bpm):
    heart = made(seconds=60, ectopy=0, bpm=bpm)
    assert np.mean(classify(heart.counts, 250, heart.beats) == "N") > 0.95


@pytest.mark.parametrize(("interval", "label", "share"), [(0.4, "V", 0.8), still_owed(0.9, "Q", 0.8), (0.9, "Q", 0.75)])
def test_nothing_but_ventricular_beats_are_v_if_fast_and_q_if_they_could_be_paced(data, interval, label, share):
    counts = wfdb.rdrecord(str(data / "svdb/805"), physical=False).d_signal
    cycle = round(interval * 128)
    places = np.resize(lone_ventricular(Annotated.read(data / "svdb/805")), 40)
    beats = [counts[beat - 15 :][: min(cycle, 70)] for beat in places]
    level = [
        np.pad(beat - np.linspace(beat[0], beat[-1], len(beat)), ((0, cycle - len(beat)), (0, 0))) for beat in beats
    ]
    assert np.mean(classify(np.concatenate(level), 128, 15 + cycle * np.arange(len(beats))) == label) > share


@pytest.mark.parametrize(("swing", "breath"), [(0.15, 4.3), (0.2, 5.5), (0.22, 9)])
def test_strong_sinus_arrhythmia_is_normal(swing, breath):
    """Each interval is up to `swing` longer or shorter than a second, with a breath every so many beats."""
    heart = made(ectopy=0, bpm=60)
    seconds = 1 + swing * np.sin(2 * np.pi * np.arange(150) / breath)
    swung = at_intervals(
        np.random.default_rng(0), Annotated.of("", heart.counts, 250, heart.beats, heart.labels), seconds
    )
    assert np.mean(classify(swung.signal, 250, swung.beats)[10:-1] != "N") < 0.02


def test_a_new_posture_is_no_ventricular_run():
    heart = made(ectopy=0)
    for seed in range(4):
        turned = postures(np.random.default_rng(seed), heart.counts, 250, 3)
        assert "VV" not in "".join(classify(turned, 250, heart.beats))


def test_a_beat_whose_end_was_not_recorded_is_q():
    heart = made(ectopy=0)
    assert "".join(classify(heart.counts[: heart.beats[9] + 20], 250, heart.beats[:10])[-2:]) == "NQ"


@pytest.mark.parametrize("kind", ["flat", "noise", "rails", "heart"])
def test_both_engines_measure_alike_at_the_extremes(kind):
    """Plain Python never overflows, so equal rows show that the kernels stay within 32 bits."""
    rng = np.random.default_rng(1)
    counts = {
        "flat": np.full(4096, 32767),
        "noise": rng.integers(-32768, 32768, 4096),
        "rails": np.repeat(rng.choice([-32768, 32767], 128), 32),
        "heart": made(512, 1, 8).counts[:, 0],
    }[kind]
    results = []
    for kernels in ("thumb", "python"):
        shapes = firmware(".shapes", kernels)
        work, row = (
            array("i", bytes(4 * (shapes.SCRATCH_WORDS + shapes.LEAD_WORDS))),
            array("i", bytes(4 * shapes.SHAPE_FEATURES)),
        )
        ring = array("H", (counts.astype(int) + 32768).tolist())
        for position in range(0, 4096, 350):
            shapes.measure(work, 0, row, 0, ring, shapes.HERMITE_BASIS, position, 512, -position // 8)
        results.append((work, row))
    assert results[0] == results[1]


def test_no_input_can_overflow_the_network():
    sizes, model = firmware(".network"), list(firmware(".weights").MODEL)

    def largest(inputs, units, table=False):
        """Take a layer off the front of the model, and return the largest that each of its units can be."""
        bounds = np.append(inputs, 128)
        del model[: 4 * len(inputs) * table]
        matrix = np.array([model.pop(0) for _ in range(units * len(bounds))]).reshape(units, -1)
        assert 255 * bounds.sum() < 2**31
        return abs(matrix - 128) @ bounds // 64 + 1

    first = sum(largest([127] * count, sizes._UNITS, True) for count in (sizes._RHYTHM_INPUTS, sizes._LEAD_INPUTS))
    largest(largest(np.tile(first, 2), sizes._HIDDEN_UNITS), 5)
    assert not model
    assert sizes._SCRATCH_WORDS <= firmware(".shapes").SCRATCH_WORDS


@given(st.integers(1, 2**31 - 1))
def test_log2_is_within_four_steps(value):
    assert abs(firmware(".waves").log2(value) - 256 * np.log2(value)) < 4


def test_the_hermite_table_follows_its_formula():
    time = (np.arange(24) - 11.5) * 8 / 20
    basis = np.array([eval_hermite(order, time) * np.exp(-(time**2) / 2) for order in range(6)])
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    assert list(firmware(".shapes").HERMITE_BASIS) == np.rint(128 + 256 * basis).ravel().tolist()


@pytest.mark.parametrize(
    ("record", "label", "found", "false"),
    [
        ("mitdb/208", "V", 228, 1),
        still_owed("mitdb/209", "S", 170, 5),
        ("mitdb/209", "S", 166, 5),
        ("svdb/821", "S", 115, 26),
    ],
)
def test_counts_on_real_records_do_not_slip(data, record, label, found, false):
    with replayed(data / record, start=300, stop=720) as (_, dump):
        counts = score_dump(read_reference(data / record), dump, skip=60).score.of(label)
    assert counts.found >= found
    assert counts.false <= false
