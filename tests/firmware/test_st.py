"""The device's ST meter, through whole recordings."""

import json

import numpy as np
import pytest

import holter
from holter import synthetic
from holter.analysis.st import episodes
from holterlab.bench import st as bench
from holterlab.running import replayed

PLATEAU = [0.04, 0.06, 0.19, 0.33], [0, 1, 1, 0]


def shifted(ecg, microvolts, beats, shape=PLATEAU):
    """The counts, with a shift on each lead added after each of `beats`."""
    onsets = np.zeros(len(ecg.counts))
    onsets[beats] = 1
    wave = np.convolve(onsets, np.interp(np.arange(0.4 * ecg.fs) / ecg.fs, *shape))[: len(onsets)]
    return ecg.counts + np.outer(wave, microvolts) / 5


def trend(ecg, counts=None, **options):
    source = ecg.source() if counts is None else holter.Source.from_array(np.rint(counts), ecg.fs, ecg.leads)
    with replayed(source, **options) as (_, recording):
        return recording.st


@pytest.mark.parametrize("fs", [125, 250, 360, 512])
def test_a_shift_is_read_on_every_lead_under_wander(fs):
    ecg = synthetic.generate(100, fs, leads=3, wander_mv=1)
    st = trend(ecg, shifted(ecg, [200, -150, 0], ecg.beats[ecg.beats > 50 * fs]))
    assert np.diff(st.seconds).tolist() == [10] * 9
    assert np.abs(st.deviation_uv[st.seconds < 45]).max() < 20
    assert np.abs(st.deviation_uv[st.seconds > 65] - [200, -150, 0]).max() < 20


@pytest.mark.parametrize("bpm, milliseconds", [(50, 101.5), (100, 89), (136, 80)])
def test_the_point_follows_the_heart_rate(bpm, milliseconds):
    """A ramp of 4 uV a millisecond shows where it is read."""
    ecg = synthetic.generate(40, 500, leads=1, bpm=bpm, ectopy=0, wander_mv=0, noise_mv=0.002)
    ramp = shifted(ecg, [400], ecg.beats, ([0.04, 0.14, 0.2], [0, 1, 0]))
    read = np.nanmedian(trend(ecg, ramp).level_uv - trend(ecg).level_uv)
    assert 40 + read / 4 == pytest.approx(milliseconds, abs=3)


def test_a_negative_complex_is_measured_from_its_s_peak():
    ecg = synthetic.generate(40, 500, leads=2, bpm=60, ectopy=0, wander_mv=0, noise_mv=0.002)
    counts = shifted(ecg, [0, 400], ecg.beats, ([0.06, 0.16, 0.22], [0, 1, 0]))
    late = counts.copy()
    late[:, 1] = np.roll(counts[:, 1], 15)  # the second lead's S is now 30 ms after the first lead's R
    assert np.median(trend(ecg, late).level_uv[:, 1]) == pytest.approx(
        np.median(trend(ecg, counts).level_uv[:, 1]), abs=15
    )


def test_a_lead_that_peaks_early_is_measured_from_the_beat():
    ecg = synthetic.generate(40, 500, leads=2, bpm=60, ectopy=0, wander_mv=0, noise_mv=0.002)
    ecg.counts[:, 1] = np.roll(ecg.counts[:, 1], -15) // 2
    ramp = shifted(ecg, [0, 400], ecg.beats, ([0.04, 0.14, 0.2], [0, 1, 0]))
    read = np.median((trend(ecg, ramp).level_uv - trend(ecg).level_uv)[:, 1])
    assert 40 + read / 4 == pytest.approx(99, abs=3)


def test_ectopic_beats_are_left_out():
    ecg = synthetic.generate(120, ectopy=0.5, seed=1)
    counts = shifted(ecg, [500, 500], ecg.beats[ecg.labels == "V"])
    assert np.nanmax(np.abs(trend(ecg, counts).level_uv - trend(ecg).level_uv)) < 25


def test_a_missing_lead_has_no_value_and_the_other_keeps_its_own():
    ecg = synthetic.generate(90)
    counts = ecg.counts.astype(float)
    counts[30 * 360 : 65 * 360, 1] = np.nan
    st = trend(ecg, counts)
    assert np.isnan(st.level_uv[:, 1]).tolist() == [45 <= seconds <= 55 for seconds in st.seconds]
    assert np.isfinite(st.level_uv[:, 0]).all()
    assert np.nanmax(np.abs(st.deviation_uv)) < 25


def test_a_step_that_comes_with_a_new_qrs_is_no_deviation_and_a_later_one_still_is():
    ecg = synthetic.generate(260, 125, ectopy=0)
    seconds = np.arange(len(ecg.counts)) / 125
    turned = (seconds > 53) & (seconds < 200)
    counts = shifted(ecg, [200, -150], ecg.beats[turned[ecg.beats]]) * np.where(turned[:, None], [0.7, 1], 1)
    counts += shifted(ecg, [0, 200], ecg.beats[(ecg.beats > 110 * 125) & (ecg.beats < 160 * 125)]) - ecg.counts
    (episode,) = episodes(type("Holder", (), {"st": (st := trend(ecg, counts))}))
    assert (episode.lead, episode.start, episode.stop) == pytest.approx((1, 110, 160), abs=10)
    assert np.abs(st.deviation_uv[st.seconds > 220]).max() < 20


@pytest.mark.parametrize("step", [-120, 120])
def test_in_an_episode_a_step_that_comes_with_a_new_qrs_is_shown(step):
    ecg = synthetic.generate(160, 125, ectopy=0)
    turned = np.arange(len(ecg.counts)) > 103 * 125
    counts = shifted(ecg, [0, step], ecg.beats[turned[ecg.beats]]) * np.where(turned[:, None], [0.7, 1], 1)
    counts += shifted(ecg, [0, 300], ecg.beats[ecg.beats > 55 * 125]) - ecg.counts
    st = trend(ecg, counts)
    assert st.deviation_uv[st.seconds > 125, 1] == pytest.approx(300 + step, abs=25)


def test_scattered_measurements_give_no_value():
    ecg = synthetic.generate(60, 125, ectopy=0)
    counts = shifted(ecg, [400, 60], ecg.beats[::2])
    assert np.isfinite(trend(ecg, counts).level_uv[1:]).mean(axis=0).tolist() == [0, 1]


def test_without_beats_there_is_no_value():
    ecg = synthetic.generate(30)
    assert not np.isfinite(trend(ecg, np.zeros_like(ecg.counts)).level_uv).any()


def test_st_is_read_through_hum_once_mains_is_given():
    ecg = synthetic.generate(60)
    hum = 400 * np.sin(2 * np.pi * 60 * np.arange(len(ecg.counts)) / 360)
    error = trend(ecg, ecg.counts + hum[:, None], mains=60).level_uv - trend(ecg).level_uv
    assert np.abs(error[2:]).max() < 15  # the first two values have beats from before the canceller settled


def test_info_lists_an_episode(cli, tmp_path):
    ecg = synthetic.generate(180)
    counts = shifted(ecg, [0, -250], ecg.beats[(ecg.beats > 60 * 360) & (ecg.beats < 130 * 360)])
    holter.replay(holter.Source.from_array(np.rint(counts), 360, ecg.leads), tmp_path / "a.hlt")
    (episode,) = json.loads(cli("info", tmp_path / "a.hlt", "--json").stdout)["st_episodes"]
    assert episode["lead"] == 1 and episode["peak_uv"] == pytest.approx(-250, abs=20)
    assert (episode["start"], episode["stop"]) == pytest.approx((60, 130), abs=9)
    assert "V1: 0:01:0" in cli("info", tmp_path / "a.hlt").stdout


def test_a_shift_in_real_beats_under_real_wander_is_read_within_25_uv(data):
    for row in bench.known_shift((data / "mitdb" / "119", data / "nstdb" / "bw")):
        assert row["read_uv"] == pytest.approx(row["added_uv"], abs=25)


def test_the_four_peaks_of_e0103_are_read_within_75_uv(data):
    row = bench.annotated(data / "edb" / "e0103", 0)
    assert [peak["read_uv"] for peak in row["peaks"]] == pytest.approx([200, 150, 150, 200], abs=75)
    episodes = [episode for episode in row["episodes"] if episode["lead"] == 1]
    for peak, episode in zip(row["peaks"], episodes, strict=True):
        assert episode["start"] < peak["seconds"] < episode["stop"]


def test_the_benchmark_says_what_is_absent_and_runs_the_rest(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(bench.filters, "RATES", (125,))
    result = cli("bench", "st", tmp_path)
    assert result.returncode == 0 and "edb/e0103" in result.stderr
    assert result.stdout.count("passes") == 4


@pytest.mark.parametrize("fs", [125, 128, 512])
def test_slow_beats_are_measured_though_their_labels_come_late(fs):
    st = trend(synthetic.generate(80, fs, bpm=32, ectopy=0, wander_mv=1))
    assert np.isfinite(st.level_uv[1:]).all()
    assert np.nanmax(np.abs(st.deviation_uv)) < 30


def test_the_pr_level_does_not_jump_onto_the_p_wave_in_exercise(data):
    with replayed(data / "stdb" / "302", start=600, stop=1150) as (_, recording):
        assert np.nanmax(np.abs(np.diff(recording.st.level_uv, axis=0))) < 100
