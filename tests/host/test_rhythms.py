"""AF, VF and what can be read, on made-up recordings that the networks were not trained on."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as dsp

import holter
from holter.analysis import bands, quality, rhythm, second, waves
from holter.analysis.rhythm import viterbi
from holter.base import spans
from holter.dump import Lead
from holter.synthetic import generate


@pytest.fixture
def dump(tmp_path):
    """Return a function that records millivolts."""

    def record(millivolts, fs, gain=200, lead=None, **options):
        counts = np.rint(np.reshape(millivolts, (len(millivolts), -1)) * gain)
        source = holter.Source.from_array(counts, fs, [lead or Lead("ECG", gain)] * counts.shape[1])
        return holter.read(holter.replay(source, tmp_path / f"{len(list(tmp_path.iterdir()))}.hlt", **options).path)

    return record


def heart(seconds, fs=250, leads=1, **options):
    return generate(seconds, fs, leads, **options).counts / 200


def seconds_of(found, fs, within=3):
    return [(pytest.approx(first / fs, abs=within), pytest.approx(past / fs, abs=within)) for first, past in found]


def decided(recording, samples, labels):
    return rhythm.decide(quality.Cells.of(recording), waves.find(recording), samples, labels)


def pauses(reading):
    """The readable stretches of 2 s or more without a beat or VF, in seconds."""
    taken = [*reading.unreadable, *reading.spans("VF"), *((at, at + 1) for at in reading.beats.samples)]
    gaps = np.reshape(spans.invert(taken, reading.length), (-1, 2)) / reading.fs
    return [(first, past) for first, past in gaps if past - first >= 2]


@pytest.mark.parametrize(("fs", "leads"), [(125, 1), (360, 2), (512, 3)])
def test_af_vf_and_asystole_are_found_at_any_rate(dump, fs, leads):
    spells = [("AF", 30, 90), ("VF", 120, 150), ("asystole", 150, 165)]
    reading = second.beats_and_rhythms(dump(heart(190, fs, leads, spells=spells), fs))
    assert seconds_of(reading.spans("AF"), fs) == [(30, 90)]
    assert seconds_of(reading.spans("VF"), fs) == [(120, 150)]
    assert seconds_of(pauses(reading), 1) == [(150, 165)]
    assert spans.total(reading.unreadable) < 2 * fs


def test_nothing_depends_on_gain_sign_front_end_or_codec(dump):
    signal = heart(150, spells=[("AF", 30, 90), ("VF", 110, 130)])[:, 0]
    worn = dsp.sosfilt(dsp.butter(2, [0.5, 40], "bandpass", fs=250, output="sos"), signal)
    unknown = Lead("ECG", 200, calibrated=False)
    for recording in (dump(-signal, 250, 9000, unknown), dump(worn, 250, codec="wavelet", error=21)):
        reading = second.beats_and_rhythms(recording)
        assert seconds_of(reading.spans("AF"), 250, within=5) == [(30, 90)]
        assert seconds_of(reading.spans("VF"), 250) == [(110, 130)]


def test_ectopy_runs_pacing_and_steady_flutter_are_neither_af_nor_vf(dump):
    kinds = ["bigeminy", "VT", "SVT", "flutter", "paced", "wide"]
    spells = [(kind, 60 + 40 * number, 90 + 40 * number) for number, kind in enumerate(kinds)]
    reading = second.beats_and_rhythms(dump(heart(320, ectopy=0.35, spells=spells), 250))
    assert reading.spans("AF") == reading.spans("VF") == reading.unreadable == []
    named = [reading.rhythm_at(250 * (start + 15)) for kind, start, _ in spells if kind != "paced"]
    assert named == ["sinus", "VT", "SVT", "flutter", "sinus"]


def test_the_same_intervals_are_af_only_without_p_waves(dump):
    made = generate(120, 250, 1, ectopy=0, spells=[("AF", 0, 120)])
    time = np.arange(len(made.counts)) / 250
    p_waves = sum(0.13 * np.exp(-0.5 * ((time - at / 250 + 0.17) / 0.022) ** 2) for at in made.beats)
    for added, shares in ((0, (0.95, 1)), (1.5 * p_waves, (0, 0.2))):
        found = decided(dump(made.counts[:, 0] / 200 + added, 250), made.beats, made.labels).rhythms["AF"]
        assert shares[0] <= spans.total(found) / len(time) <= shares[1]


def test_af_is_marked_from_8_s_and_goes_on_beneath_noise(dump):
    made = generate(200, 250, 1, ectopy=0, spells=[("AF", 30, 34), ("AF", 60, 76), ("AF", 110, 190)])
    signal = np.where(abs(np.arange(50_000) - 36_250) < 1250, np.nan, made.counts[:, 0] / 200)
    found = decided(dump(signal, 250), made.beats, made.labels).rhythms["AF"]
    assert seconds_of(found, 250) == [(60, 76), (110, 190)]


def _no_ecg(kind, time):
    generated = {
        "pulses": lambda: 1.0 * (time % 1 < 0.1),
        "square": lambda: 0.5 * dsp.square(2 * np.pi * time),
        "slow square": lambda: 0.5 * dsp.square(2 * np.pi * 0.3 * time),
        "coupled square": lambda: dsp.lfilter(*dsp.butter(2, 0.5, "highpass", fs=250), dsp.square(2 * np.pi * time)),
        "sine": lambda: np.sin(2 * np.pi * 5 * time),
        "slow sine": lambda: np.sin(2 * np.pi * 1.2 * time),
        "mains": lambda: np.sin(2 * np.pi * 50.1 * time),
        "white": lambda: np.random.default_rng(1).normal(0, 0.6, len(time)),
        "walk": lambda: np.random.default_rng(1).normal(0, 0.12, len(time)).cumsum(),
    }
    return generated[kind]() + np.random.default_rng(2).normal(0, 0.005, len(time))


@pytest.mark.parametrize(
    "kind", ["pulses", "square", "slow square", "coupled square", "sine", "slow sine", "mains", "white", "walk"]
)
def test_what_is_no_ecg_is_unreadable_before_beats_and_among_them(dump, kind):
    other, ecg = _no_ecg(kind, np.arange(20 * 250) / 250), heart(30)[:, 0]
    reading = second.beats_and_rhythms(dump(np.concatenate([other, ecg, other, ecg]), 250))
    assert seconds_of(reading.unreadable, 250) == [(0, 20), (50, 70)]
    assert reading.spans("VF") == reading.spans("AF") == pauses(reading) == []


@pytest.mark.parametrize(
    "beside", [[("noise", 36, 40), ("noise", 50, 54)], [("noise", 50, 80)], [("VF", 20, 40), ("noise", 50, 65)]]
)
def test_asystole_is_readable_whatever_lies_beside_it(dump, beside):
    signal = heart(90, spells=[("asystole", 40, 50), *beside])
    assert seconds_of(pauses(second.beats_and_rhythms(dump(signal, 250))), 1) == [(40, 50)]


@pytest.mark.parametrize(("bit", "expected"), [(1, [(40, 50)]), (0, [])])
def test_a_trace_that_the_device_calls_flat_is_asystole_unless_it_is_dead(dump, bit, expected):
    signal = heart(80, wander_mv=0, spells=[("asystole", 40, 50)])[:, 0]
    signal[round(40.6 * 250) : round(49.7 * 250)] = bit * np.random.default_rng(0).integers(2, size=2275) / 200
    recording = dump(signal, 250)
    assert "flat" in [kind for *_, kind in recording.quality]
    assert seconds_of(pauses(second.beats_and_rhythms(recording)), 1) == expected


def test_a_quiet_trace_before_the_patient_or_for_longer_than_anyone_survives_is_no_asystole(dump):
    signal = heart(480, 125, noise_mv=0.005, spells=[("asystole", 0, 30), ("asystole", 90, 450)])
    reading = second.beats_and_rhythms(dump(signal, 125))
    assert seconds_of(reading.unreadable, 125) == [(0, 30), (90, 450)]


def test_a_gap_whose_beats_were_not_found_is_no_pause(dump):
    made = generate(60, 250, 1)
    recording, kept = dump(made.counts / 200, 250), abs(made.beats - 7500) > 1250
    assert decided(recording, made.beats, made.labels).unreadable == []
    assert seconds_of(decided(recording, made.beats[kept], made.labels[kept]).unreadable, 250) == [(25, 35)]


def test_one_good_lead_is_enough_and_missing_samples_are_unreadable(dump):
    signal = heart(160, leads=3, spells=[("AF", 20, 80), ("VF", 100, 125)])
    signal[:, 0], signal[:, 2] = np.nan, _no_ecg("white", signal[:, 0])
    signal[140 * 250 : 150 * 250] = np.nan
    reading = second.beats_and_rhythms(dump(signal, 250))
    assert seconds_of(reading.spans("AF"), 250, within=5) == [(20, 80)]
    assert seconds_of([*reading.spans("VF"), *reading.unreadable], 250) == [(100, 125), (140, 150)]


@pytest.mark.parametrize(
    ("seconds", "kind"), [(9, "AF"), (9, "VF"), (30, "noise"), (30, "asystole"), (0.02, "asystole")]
)
def test_a_recording_of_one_thing_alone(dump, seconds, kind):
    signal = heart(seconds, spells=[("asystole", 0, seconds), (kind, 0, seconds)])
    reading = second.beats_and_rhythms(dump(signal, 250))
    found = {"AF": reading.spans("AF"), "VF": reading.spans("VF"), "neither": reading.unreadable}
    assert spans.total(found.pop(kind if kind in found else "neither")) >= 0.8 * len(signal) - 250
    assert not any(found.values())


def test_the_seams_between_pieces_leave_no_mark(dump, monkeypatch):
    recording = dump(heart(200, spells=[("AF", 30, 110), ("VF", 140, 170)]), 250)
    whole = second.beats_and_rhythms(recording)
    monkeypatch.setattr(bands, "_PIECE_SECONDS", 50)
    pieced = second.beats_and_rhythms(recording)
    assert (pieced.rhythms, pieced.unreadable) == (whole.rhythms, whole.unreadable)


@given(st.lists(st.floats(-4, 4), min_size=1, max_size=7), st.floats(0, 6))
def test_the_likeliest_course_is_the_best_of_all_courses(odds, change):
    def worth(course):
        return np.dot(course, odds) - change * np.count_nonzero(np.diff(course))

    nudged = np.array(odds) + 1e-5 * 2.0 ** -np.arange(len(odds))  # so that no two courses tie
    assert worth(viterbi.likeliest([0 * nudged, nudged], viterbi.changes([0, change]))) == pytest.approx(
        max(map(worth, product([0, 1], repeat=len(odds)))), abs=1e-3
    )
