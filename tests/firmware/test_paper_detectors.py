"""The `wavelet` and `window` detectors, through whole recordings."""

import json

import numpy as np
import pytest

import holter
from holter import synthetic
from holterlab.bench import paper_detectors
from holterlab.running import replayed

both = pytest.mark.parametrize("detector", paper_detectors.DETECTORS)


def found(counts, fs, detector, **options):
    source = holter.Source.from_array(np.rint(counts), fs, [holter.Lead("II")])
    with replayed(source, detector=detector, **options) as (_, recording):
        return recording.beats.samples


def assert_same_beats(ours, true, fs):
    assert len(ours) == len(true)
    assert np.abs(ours - true).max() <= max(1, 0.012 * fs)


def ecg(seconds, fs=360, **options):
    made = synthetic.generate(seconds, fs, leads=1, **options)
    return made.counts[:, 0].astype(float), made.beats


@both
@pytest.mark.parametrize("fs", [125, 128, 150, 200, 250, 251, 300, 360, 500, 512])
def test_every_beat_is_found_at_its_r_peak_at_every_rate(detector, fs):
    counts, beats = ecg(30, fs, seed=fs, ectopy=0.15)
    assert_same_beats(found(counts, fs, detector), beats, fs)


@both
@pytest.mark.parametrize("bpm, scale", [(30, 1), (200, 1), (72, -1), (72, 0.2), (72, 80)])
def test_heart_rate_polarity_and_size_do_not_matter(detector, bpm, scale):
    counts, beats = ecg(30, bpm=bpm, ectopy=0)
    assert_same_beats(found(scale * counts, 360, detector), beats, 360)


@both
@pytest.mark.parametrize("number", [0, 1, 9])
def test_the_last_beat_is_flushed_however_short_the_recording(detector, number):
    counts, beats = ecg(12, ectopy=0)
    assert_same_beats(found(counts[: beats[number] + 30], 360, detector), beats[: number + 1], 360)


@both
@pytest.mark.parametrize("noise", [0, 2.4])
def test_no_beat_is_invented_in_a_pause(detector, noise):
    counts, beats = ecg(50, ectopy=0, wander_mv=0, noise_mv=0)
    first, past = beats[15] + 180, beats[45] - 100
    counts[first:past] = 0
    counts += noise * np.random.default_rng(0).standard_normal(len(counts))
    assert_same_beats(found(counts, 360, detector), beats[(beats < first) | (beats > past)], 360)


@both
def test_a_flat_line_has_no_beats(detector):
    assert len(found(np.full(3600, 300), 360, detector)) == 0


@both
@pytest.mark.parametrize("event", ["tenth", "tenfold", "artefact", "lead off", "flat start"])
def test_detection_recovers_within_ten_seconds(detector, event):
    counts, beats = ecg(50, ectopy=0, noise_mv=0.004)
    at = beats[24] + 180
    if event == "artefact":
        counts[at - 720 : at] += 3000 * np.random.default_rng(0).standard_normal(720)
    elif event == "lead off":
        counts[at - 1500 : at] = np.nan
    elif event == "flat start":
        counts[:at] = counts[at]
    else:
        counts[at:] *= 0.1 if event == "tenth" else 10
    ours = found(counts, 360, detector)
    assert_same_beats(ours[ours > at + 3600], beats[beats > at + 3600], 360)
    assert not np.isnan(counts[ours]).any()


def test_the_wavelet_detector_searches_back_for_a_small_beat():
    counts, beats = ecg(20, ectopy=0, wander_mv=0, noise_mv=0.003)
    counts[beats[12] - 90 : beats[12] + 160] *= 0.2
    assert_same_beats(found(counts, 360, "wavelet"), beats, 360)


def test_the_wavelet_detector_drops_a_small_peak_that_splits_an_interval():
    counts, beats = ecg(20, ectopy=0, wander_mv=0)
    middle = (beats[12] + beats[13]) // 2
    counts[middle - 20 : middle + 20] += 0.6 * counts[beats[12] - 20 : beats[12] + 20]
    assert_same_beats(found(counts, 360, "wavelet"), beats, 360)


@both
def test_the_detectors_read_the_signal_after_the_mains_canceller(detector):
    counts, beats = ecg(30, ectopy=0)
    counts = 0.3 * counts + 600 * np.sin(2 * np.pi * 50 * np.arange(len(counts)) / 360)
    ours = found(counts, 360, detector, mains=50)
    assert_same_beats(ours[ours > 5400], beats[beats > 5400], 360)


def test_table_3_adds_up_to_the_papers_totals():
    assert np.sum(list(paper_detectors.TABLE_3.values()), axis=0).tolist() == [107_633, 160, 192]


def test_errors_on_real_records_do_not_grow(data, cli, monkeypatch):
    monkeypatch.setenv("HOLTER_JOBS", "1")
    result = json.loads(cli("bench", "paper-detectors", data, "--records", "108,203", "--json").stdout)
    errors = {name: total["false"] + total["missed"] for name, total in result["table_3"].items()}
    assert result["table_3"]["wavelet"]["beats"] == 4743
    assert errors["paper"] == 74 and errors["wavelet"] <= 76 and errors["window"] <= 93


@both
def test_detector_and_filters_start_afresh_after_lost_samples(detector):
    counts, beats = ecg(90, ectopy=0)
    source = holter.Source.from_array(counts, 360, [holter.Lead("II")])
    with replayed(source, detector=detector, mains=50, band="1-25", clock_mhz=1.1) as (_, recording):  # too slow
        ours, signal = recording.beats.samples, recording.counts()[:, 0]
    assert len(recording.lost) >= 2
    inside = [beat for beat in beats if (signal[max(beat - 100, 0) : beat + 100] != holter.INVALID).all()]
    assert len(inside) > 20
    assert all(np.abs(ours - beat).min() <= 4 and signal[beat] > 120 for beat in inside)
