"""The waves: found in made-up and in real signal, whatever its rate, length and gaps."""

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from holter import synthetic
from holter.analysis import waves
from holter.analysis.waves import bounds, conditioning
from holter.score import read_reference


def plain(seconds, fs=250, **more):
    ecg = synthetic.generate(seconds, fs, ectopy=0, **more)
    return ecg.counts / 200, ecg.beats


def likely(wave):
    return wave.rows(wave.confidence >= waves.LIKELY)


@pytest.mark.parametrize(("fs", "gains"), [(128, [1, 1]), (360, [-3]), (333.3, [0, 0.5]), (1000, [1, -1, 1])])
def test_each_wave_is_found_once_at_any_rate_sign_and_size(fs, gains):
    signal, beats = plain(20, fs, leads=len(gains))
    found = waves.delineate(signal * gains, fs)
    inner = beats[1:-1]
    for wave, at in ((found.p, -0.17), (found.qrs, 0), (found.t, 0.25)):
        wave = likely(wave).rows((likely(wave).peak > inner[0] - 0.3 * fs) & (likely(wave).peak < inner[-1] + 0.4 * fs))
        assert (wave.peak - inner) / fs == pytest.approx(np.full(len(inner), at), abs=0.03)
        assert (wave.onset < wave.peak).all() and (wave.peak < wave.offset).all()
    assert (found.p_before(inner) >= 0).all() and found.p_visible.min() > 0.8
    assert max(found.fibrillation.mean(), found.flutter.mean()) < 0.1
    near = found.at(inner, [-0.17, 0, 99])
    assert near[:, 0, waves.P].min() > 0.5 and near[:, 1, waves.QRS].min() > 0.5 and not near[:, 2].any()
    assert np.sign(np.median(found.p_shapes[:, -1, 5] - found.p_shapes[:, -1, 0])) == np.sign(gains[-1])


def test_the_p_waves_of_a_standstill_are_found_and_are_no_beats():
    signal, beats = plain(30, wander_mv=0)
    for beat in beats[12:18]:
        signal[beat - 20 : beat + 120] = np.random.default_rng(beat).normal(0, 0.012, (140, 2))
    found, left = waves.delineate(signal, 250), np.delete(beats, range(12, 18))
    blocked = found.p.peak[(found.conducted(left) < 0) & (found.p.confidence >= waves.LIKELY)]
    assert blocked[blocked < beats[-1]] == pytest.approx(beats[12:18] - 0.17 * 250, abs=8)
    assert len(likely(found.qrs).peak) == len(left)


@pytest.mark.parametrize(("kind", "other"), [("fibrillation", "flutter"), ("flutter", "fibrillation")])
def test_atrial_waves_are_told_apart_and_leave_no_p_wave_visible(kind, other):
    signal, _ = plain(100, spells=[({"fibrillation": "AF"}.get(kind, kind), 50, 100)])
    found = waves.delineate(signal, 250)
    assert getattr(found, kind)[:45].mean() < 0.1 < 0.5 < getattr(found, kind)[55:].mean()
    assert getattr(found, other)[55:].mean() < 0.4
    assert found.p_visible[75] < 0.2 < 0.8 < found.p_visible[25]


def test_no_wave_is_lost_or_doubled_between_blocks(monkeypatch):
    signal, _ = plain(61.3, 128)
    whole = waves.delineate(signal, 128)
    monkeypatch.setattr(waves, "_BLOCK_SECONDS", 8)
    parts = waves.delineate(signal, 128)
    for one, other in zip((whole.p, whole.qrs, whole.t), (parts.p, parts.qrs, parts.t), strict=True):
        assert likely(other).peak == pytest.approx(likely(one).peak, abs=4)
    assert np.abs(parts.track.astype(int) - whole.track).mean() < 3 and len(parts.flutter) == 62


def test_a_gap_holds_no_wave_and_the_other_lead_bridges_one():
    signal, beats = plain(30)
    signal[1000:3000, 0] = signal[5000:6000] = np.nan
    found = waves.delineate(signal, 250)
    assert not found.at(np.arange(5010, 5990), [0]).any()
    peaks = likely(found.qrs).peak
    assert peaks[peaks < 4900] == pytest.approx(beats[beats < 4900], abs=3)


@pytest.mark.parametrize("samples", [0, 1, 7, 250, 2001])
@pytest.mark.parametrize("level", [0.0, 5.0, np.nan])
def test_nothing_is_found_in_a_short_flat_or_missing_signal(samples, level):
    found = waves.delineate(np.full((samples, 2), level), 250)
    assert not len(likely(found.qrs).peak) + len(likely(found.p).peak) and not found.p_visible.any()
    assert found.p_before(np.array([3])).tolist() == [-1]


@pytest.mark.parametrize("seconds", [10, 150])
def test_hum_and_wander_are_filtered_with_no_delay_and_no_seam(seconds):
    time = np.arange(360 * seconds)[:, None] / 360
    kept = conditioning.filtered(np.sin(20 * np.pi * time) + np.sin(100 * np.pi * time) + 0.3 * time, 360)
    assert kept[250:-250, 0] == pytest.approx(np.sin(20 * np.pi * np.arange(250, len(kept) - 250) / 125), abs=0.04)


@given(st.lists(st.floats(0, 1, width=32), min_size=1, max_size=60))
def test_the_bounds_of_any_track_are_in_order_and_within_it(track):
    runs = bounds.runs(np.float32(track))
    edges = np.column_stack([runs.onset, runs.offset]).ravel()
    assert (np.diff([0, *edges, len(track) - 1]) >= 0).all() and (runs.confidence >= np.float32(0.3)).all()


def test_a_bound_lies_between_two_points():
    runs = bounds.runs(np.float32([0, 0.25, 0.75, 1, 1, 1, 0.5, 0]))
    assert (runs.onset.tolist(), runs.offset.tolist()) == ([1.5], [6])


def test_the_peak_of_a_notched_wave_does_not_hop():
    run, humps = bounds.Runs(np.zeros(1), np.full(1, 16.0), np.ones(1)), np.abs(np.sin(np.arange(17) * np.pi / 8))
    for tilt in (0.95, 1.05):
        assert bounds.peaks(run, np.float32(humps * np.linspace(1, tilt, 17))[:, None], notched=True) == [8]


def real(data, name):
    record = data / "mitdb" / name
    return waves.delineate(wfdb.rdrecord(str(record)).p_signal, 360), read_reference(record)


def test_the_blocked_p_waves_of_231_do_not_slip(data):
    found, reference = real(data, "231")
    beats = reference.samples
    blocked = found.p.peak[(found.conducted(beats) < 0) & (found.p.confidence >= waves.LIKELY)]
    holds = np.bincount(np.searchsorted(beats, blocked), minlength=len(beats) + 1)[1:-1] > 0
    in_block = np.any([(beats[:-1] > first) & (beats[1:] < past) for first, past in reference.noted("(BII")], axis=0)
    long = np.diff(beats) > 1.3 * 360
    assert holds[in_block & long].mean() > 0.95 and holds[~long].mean() < 0.01


def test_the_fibrillation_of_201_does_not_slip(data):
    found, reference = real(data, "201")
    af = np.zeros(len(found.flutter), bool)
    for first, past in reference.af:
        af[first // 360 : past // 360] = True
    seen = found.fibrillation + found.flutter > 0.5
    assert seen[af].mean() > 0.93 and seen[~af].mean() < 0.03
