"""Block, SVT, pacing and pauses against what imitates each, on hearts whose P waves and beats are laid by hand."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb

import holter
from holter.analysis import quality, rhythm, second, waves
from holter.base import spans
from holter.formats.wfdb.annotations import write_reading

FS = 250
PR = 0.17
NARROW = [(-0.026, 0.008, -0.1), (0, 0.01, 1.25), (0.027, 0.009, -0.25), (0.24, 0.045, 0.3)]
WIDE = [(0, 0.03, -1.4), (0.07, 0.03, 0.25), (0.24, 0.055, 0.5)]


def ecg(beats, p_waves=None, shape=NARROW, p_mv=0.15, seconds=None, noise=0.008):
    time = np.arange(round(FS * (seconds or beats[-1] + 0.6))) / FS
    signal = np.random.default_rng(0).normal(0, noise, len(time))
    p_waves = np.asarray(beats) - PR if p_waves is None else np.asarray(p_waves)
    laid = [(at + centre, width, height) for at in beats for centre, width, height in shape]
    for at, width, height in laid + [(at, 0.022, mv) for at, mv in np.broadcast(p_waves, p_mv)]:
        near = slice(max(round((at - 0.3) * FS), 0), round((at + 0.3) * FS))
        signal[near] += height * np.exp(-0.5 * ((time[near] - at) / width) ** 2)
    return signal


def times(*parts):
    """Each part is an interval and a count. The sinus node is never quite steady."""
    steps = np.concatenate([np.full(count, interval) for interval, count in parts])
    return np.cumsum(steps * (1 + 0.015 * np.sin(1.3 * np.arange(len(steps)))))


@pytest.fixture
def record(tmp_path):
    def recorded(signal, fs=FS, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.hlt"
        return holter.read(holter.replay(holter.Source.from_millivolts(signal, fs), path, **options).path)

    return recorded


@pytest.fixture
def read(record):
    return lambda *given, **options: second.beats_and_rhythms(record(*given, **options))


@pytest.fixture
def decide(record):
    """Decide from beats with given labels, whatever the classifier would have said."""

    def decided(signal, beats, labels):
        recording, samples = record(signal), np.rint(np.asarray(beats) * FS).astype(np.int64)
        labels = np.array(list(labels.ljust(len(samples), labels[-1])))
        decision = rhythm.decide(quality.Cells.of(recording), waves.find(recording), samples, labels)
        return replace(holter.Reading.of_beats(recording, samples, labels), **decision._asdict())

    return decided


def found(reading, name, within=2):
    return [tuple(pytest.approx(edge / reading.fs, abs=within) for edge in span) for span in reading.spans(name)]


def named(reading):
    return set(reading.events().durations)


def test_two_to_one_block_is_of_the_second_degree_and_its_lost_p_waves_are_written(read, tmp_path):
    p_waves = times((0.8, 75))
    lost = (p_waves > 20) & (p_waves < 40) & (np.arange(75) % 2 == 1)
    reading = read(ecg(p_waves[~lost] + PR, p_waves))
    assert found(reading, "second-degree block", 1) == [(20, 40)] and named(reading) == {"sinus", "second-degree block"}
    assert reading.events().summary()["AV_block"]["count"] == 1 and "AV block" not in reading.not_assessed
    write_reading(reading, tmp_path / "x.ann")
    written = wfdb.rdann(str(tmp_path / "x"), "ann")
    assert written.sample[np.array(written.symbol) == "x"] / FS == pytest.approx(p_waves[lost], abs=0.04)
    assert [note for note in written.aux_note if note] == ["(N", "(BII", "(N"]


def test_wenckebach_is_block_and_no_af(read):
    p_waves = times((0.8, 60))
    beats = p_waves + np.resize([PR, PR + 0.08, PR + 0.12, np.nan], 60)
    assert read(ecg(beats[np.isfinite(beats)], p_waves)).events().predominant == "second-degree block"


def test_wenckebach_is_block_though_the_lost_p_wave_cannot_be_seen(read):
    p_waves = times((0.8, 40))
    beats = p_waves + np.resize([PR, PR + 0.08, PR + 0.12, PR + 0.14, np.nan], 40)
    assert (
        read(ecg(beats[np.isfinite(beats)], p_waves[np.isfinite(beats)])).events().predominant == "second-degree block"
    )


def test_slow_beats_that_follow_every_other_p_wave_are_not_complete_block(read):
    p_waves = times((0.75, 40))
    assert named(read(ecg(p_waves[::2] + PR, p_waves))) - {"sinus"} == {"second-degree block"}


@pytest.mark.parametrize("shape", [NARROW, WIDE])
def test_slow_beats_that_ignore_the_p_waves_are_complete_block(read, shape):
    assert read(ecg(np.arange(1, 45, 1.62), times((0.71, 63)), shape)).events().predominant == "third-degree block"


def test_a_sinus_pause_and_a_blocked_premature_p_wave_are_no_block(read):
    beats = times((0.8, 15), (1.6, 1), (0.8, 15), (1.45, 1), (0.8, 15))
    reading = read(ecg(beats, [*(beats - PR), beats[30] + 0.3], p_mv=[0.15] * len(beats) + [-0.1]))
    assert named(reading) == {"sinus"}


def test_block_is_not_denied_where_no_p_wave_can_be_seen(read):
    events = read(ecg(times((0.8, 40)), p_mv=0)).events()
    assert "P waves" in events.not_assessed["AV block"] and set(events.durations) == {"sinus"}
    assert [kind.name for kind in events.denied] == ["VF", "VT", "AF", "flutter", "SVT", "paced"]


@pytest.mark.parametrize("options", [{}, {"codec": "wavelet", "error": 21}], ids=["lossless", "lossy"])
def test_a_standstill_with_tall_p_waves_is_a_pause(read, options):
    p_waves = times((0.7, 70))
    reading = read(ecg(p_waves[abs(p_waves - 30) > 4] + PR, p_waves, p_mv=0.35), **options)
    assert found(reading, "asystole", 1) == [(26, 34.5)] and not reading.unreadable and len(reading.not_conducted) > 8


@pytest.mark.parametrize("how", ["rails", "jostled", "gap"])
def test_taking_the_recorder_off_is_no_pause(read, how):
    signal, rng = ecg(times((0.8, 37)), seconds=60), np.random.default_rng(1)
    off = {
        "rails": np.repeat(rng.choice([-30, 30], 5), FS),
        "jostled": rng.normal(0, 0.25, 5 * FS).cumsum(),
        "gap": np.nan,
    }
    signal[30 * FS : 35 * FS] = off[how]
    reading = read(signal)
    assert not len(reading.events()["pause"]) and found(reading, "noise") == [(30, 60)]


def test_nor_is_it_when_the_last_beats_show_through_the_pulling(read):
    signal = ecg(times((0.8, 37)), seconds=45)
    signal[27 * FS : 30 * FS] += 0.8 * np.sin(2 * np.pi * np.arange(3 * FS) / FS)
    assert not len(read(signal).events()["pause"])
    assert len(read(ecg(times((0.8, 37)), seconds=45)).events()["pause"]) == 1


def test_a_pause_may_end_in_a_beat_that_is_small_on_one_lead(read):
    beats = times((0.8, 20), (3.5, 1), (0.8, 10))
    signal = np.column_stack([ecg(beats)] * 2)
    signal[18 * FS : 20 * FS, 1] *= 0.1
    assert len(read(signal).events()["pause"]) == 1


@pytest.mark.parametrize("hertz", [0, 0.6], ids=["direct", "behind a high-pass filter"])
def test_an_overloaded_amplifier_is_no_pause(read, hertz):
    beats = times((0.6, 80))
    signal = ecg(beats[abs(beats - 27) > 2.2])
    time = np.arange(len(signal) - 25 * FS) / FS
    signal[25 * FS :] += 3 * np.exp(-time / 1.5) * np.cos(2 * np.pi * hertz * time)
    reading = read(signal)
    assert not len(reading.events()["pause"]) and found(reading, "noise", 1) == [(25, 29)]


def test_a_long_svt_is_whole_though_only_its_first_beats_look_early(decide):
    beats = times((0.8, 20), (0.38, 300), (0.8, 20))
    reading = decide(ecg(beats, beats[abs(beats - 73) > 56.9] - PR), beats, "N" * 20 + "S" * 6 + "N")
    assert reading.events()["SVT"].beats.tolist() == [300] and named(reading) == {"sinus", "SVT"}


@pytest.mark.parametrize(("p_mv", "expected"), [(0.15, {"sinus"}), (-0.15, {"sinus", "SVT"})])
def test_a_fast_run_that_comes_by_degrees_is_svt_only_with_other_p_waves(decide, p_mv, expected):
    beats = np.cumsum(np.interp(np.arange(90), [15, 35, 55, 75], [0.8, 0.48, 0.48, 0.8]))
    heights = np.where(abs(np.arange(90) - 45) < 16, p_mv, 0.15)
    reading = decide(ecg(beats, beats - 0.14, p_mv=heights), beats, "N" * 30 + "S" * 30 + "N")
    assert named(reading) == expected and ("S" in reading.labels) == ("SVT" in expected)


def test_deep_breaths_are_neither_svt_nor_af(read):
    assert named(read(ecg(np.cumsum(0.75 + 0.18 * np.sin(np.arange(90) * 0.5)), p_mv=0.06))) == {"sinus"}


@pytest.mark.parametrize(("first", "past", "name"), [(5, 11, "VT"), (5, 20, "VF"), (19, 25, "VF")])
def test_a_wave_that_may_be_either_is_vf_unless_it_soon_stops(record, first, past, name):
    recording = record(ecg(times((0.4, 60)), seconds=25))
    cells = quality.Cells.of(recording)
    cells.chances[first * quality.CELLS : past * quality.CELLS] = [1e-3, 0.4, 1e-6, 1e-6, 0.6]
    found = rhythm.decide(cells, waves.find(recording), np.zeros(0, np.int64), np.zeros(0, "U1")).rhythms
    assert [kind for kind in ("VF", "VT") if found[kind]] == [name]


def test_a_strip_of_wide_fast_beats_alone_is_vt(read):
    assert read(ecg(np.arange(0.3, 19, 60 / 170), [], WIDE)).events().predominant == "VT"


@pytest.mark.parametrize(
    ("shape", "tracks", "spike", "paced"),
    [(WIDE, True, 0.8, True), (WIDE, False, 0, True), (WIDE, True, 0, False), (NARROW, False, 0, False)],
    ids=["spikes", "a clock", "bundle branch block", "narrow"],
)
def test_pacing_needs_a_sign_of_a_pacemaker(decide, shape, tracks, spike, paced):
    beats = times((0.85, 30)) if tracks else np.arange(1, 31) * 0.85
    signal = ecg(beats, beats - 0.2 if tracks else [], shape)
    signal[np.rint((beats - 0.07) * FS).astype(int)] += spike
    reading = decide(signal, beats, "/")
    assert (spans.total(reading.spans("paced")) > 20 * FS) == paced == ("/" in reading.labels)


def test_a_low_rate_or_a_lossy_codec_is_said_to_hide_what_it_does(read):
    signal = ecg(np.cumsum(0.9 + 0.12 * np.sin(np.arange(50) * 1.4)))
    hummed = signal + 0.1 * np.sin(2 * np.pi * 50 * np.arange(len(signal)) / FS)
    slow = read(np.interp(np.arange(0, len(signal), FS / 54), np.arange(len(signal)), hummed), 54)
    assert not slow.spans("AF") and all("54 Hz" in slow.not_assessed[kind] for kind in ("AF", "flutter", "paced"))
    assert list(read(signal, codec="wavelet", error=10).not_assessed) == ["paced"]


def test_a_lead_can_be_left_out(record):
    good, bad = ecg(times((0.8, 30))), np.random.default_rng(0).normal(0, 1, 24 * FS)
    recording = record(np.column_stack([good[: len(bad)], bad]))
    reading = holter.analyse(recording, leave_out=[1])
    assert len(reading.beats) >= 28 and np.isnan(reading.templates[..., 1]).all() and not recording.missing[1]
    for leads, cause in (([0, 1], "at least one"), ([2], "no lead 2")):
        with pytest.raises(holter.HolterError, match=cause):
            holter.analyse(recording, leave_out=leads)
