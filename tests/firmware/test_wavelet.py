"""What the wavelet codec does beyond keeping its bound, which test_lossy.py covers."""

import numpy as np
import pytest

import holter
import holtersim
import lossyrig
from holter import synthetic
from holter.dump.reached import error_reached
from holtersim import unix
from lossyrig import encode, minutes_uv, record, signal


@pytest.fixture(scope="module")
def machine():
    return holtersim.Machine()


def coded(machine, counts, beats, fs=360, **bound):
    return encode(counts.reshape(len(counts), -1), fs, beats, machine=machine, codec="wavelet", **bound)


@pytest.mark.parametrize("levels", [4, 5, 6])
def test_lifting_block_by_block_is_undone_block_by_block(machine, levels):
    lift = machine.load("holterfw.codecs.wavelet.bands").lift
    data = machine.load("holterfw.history").zeros("i", 4096)
    values = np.asarray(data)
    values[1024:2560] = 16 * np.random.default_rng(levels).choice([-65535, 65535], 1536)
    original = values.copy()
    for first in range(1024, 4096, 512):
        lift(data, first, 512, levels, 0)
        lift(data, first - 256, 512, levels, 1)
    assert np.abs(values - original).max() < 8  # half a count


def test_a_constant_leaves_next_to_nothing_in_the_details(machine):
    data = machine.load("holterfw.history").zeros("i", 4096)
    values = np.asarray(data)
    values[:] = 100_000
    machine.load("holterfw.codecs.wavelet.bands").lift(data, 512, 3584, 6, 0)
    assert np.abs(values[1024:3072].reshape(-1, 64)[:, 1:]).max() < 100


def test_the_error_has_no_steps_at_block_edges(machine):
    counts = signal("ecg", 240) + np.rint(200 * np.sin(np.arange(86400) / 70)).astype(np.int32)
    decoded = coded(machine, counts, [], error=100).decode()[:, 0]
    jumps = np.diff(decoded - counts)[: 336 * 256].reshape(-1, 256) ** 2.0
    by_phase = np.sqrt(jumps.mean(axis=0))
    assert by_phase[-1] < 1.25 * np.median(by_phase)


def test_templates_pay_and_the_allowance_is_spent(machine):
    truth = synthetic.generate(120, leads=1)
    plain, shaped = (coded(machine, truth.counts, beats, error=15) for beats in ([], truth.beats))
    assert shaped.size < 0.65 * plain.size
    assert np.all(minutes_uv(truth.counts, shaped.decode(), 360) > 0.972 * 15)


def test_a_qrs_complex_that_changes_in_one_way_costs_one_number_a_beat(machine):
    truth = synthetic.generate(120, leads=1, ectopy=0)
    counts, random = truth.counts[:, 0].copy(), np.random.default_rng(0)
    ripple = np.hanning(40) * np.sin(np.arange(40) / 3)
    for beat in truth.beats[1:-1]:
        counts[beat - 20 : beat + 20] += np.rint(random.normal(0, 40) * ripple).astype(np.int32)
    steady, varied = (coded(machine, each, truth.beats, error=25).size for each in (truth.counts, counts))
    assert 8 * (varied - steady) < 9 * len(truth.beats)


def test_a_beat_like_no_template_is_coded_in_full(machine):
    truth = synthetic.generate(50, leads=1, ectopy=0)
    counts, odd = truth.counts[:, 0].copy(), slice(truth.beats[40] - 30, truth.beats[40] + 60)
    counts[odd] = counts[odd.start] + 300 * np.hanning(90) * np.sin(np.arange(90) / 6)
    decoded = coded(machine, counts, truth.beats, error=25).decode()[:, 0]
    assert np.linalg.norm(decoded[odd] - counts[odd]) < 0.1 * np.linalg.norm(truth.counts[odd, 0] - counts[odd])


def test_p_waves_that_no_beat_follows_are_kept(machine):
    truth = synthetic.generate(150, leads=1, bpm=50, ectopy=0)
    counts, wave = truth.counts[:, 0].copy(), 20 * np.hanning(40)  # 100 uV and 110 ms
    around = truth.beats[10:-1:4, None] + np.arange(220, 260)
    counts[around] += np.rint(wave).astype(np.int32)
    error = (coded(machine, counts, truth.beats, error=25).decode()[:, 0] - counts)[around]
    shape = wave - wave.mean()
    assert np.median(1 + error @ shape / (shape @ shape)) > 0.6


@pytest.mark.parametrize(("hertz", "fs"), [(50.04, 250), (59.97, 360)])
def test_hum_is_kept_and_costs_little(machine, hertz, fs):
    truth = synthetic.generate(240, fs, leads=1)

    def size(frequency):
        counts = truth.counts[:, 0] + np.rint(20 * np.sin(2 * np.pi * frequency / fs * np.arange(240 * fs))).astype(int)
        result = coded(machine, counts, truth.beats, fs, error=25)
        assert minutes_uv(counts, result.decode(), fs).max() <= 25
        return result.size

    assert size(hertz) < 0.45 * size(hertz + 2)  # finding it takes the first minute


def test_the_heaviest_signals_stay_within_a_kernels_32_bits():
    counts = np.concatenate([signal(kind, 3, 250) for kind in ("clipped", "nyquist", "rails", "full-scale noise")])
    beats = range(60, len(counts), 97)
    for bound in ({"error": 0}, {"prd": 60}):
        python, thumb = (
            encode(counts[:, None], 250, beats, kind, codec="wavelet", **bound) for kind in ("python", "thumb")
        )
        assert python.packet.payload == thumb.packet.payload


def test_no_error_at_all_is_reached_by_mending_which_is_counted(tmp_path):
    counts = signal("noise", 5)
    recording = record(tmp_path, counts, 360, codec="wavelet", error=0)
    assert np.array_equal(recording.counts()[:, 0], counts)
    assert error_reached(recording)[0].fallbacks == 4  # blocks


def test_minutes_keep_their_bound_across_lost_samples_and_groups(tmp_path):
    counts = signal("bursts", 330, 125)
    recording = record(tmp_path, counts, 125, codec="wavelet", clock_mhz=0.5)
    assert recording.lost, "the clock is not slow enough to lose samples"
    decoded = recording.counts()[:, 0]
    kept = np.where(decoded == lossyrig.INVALID, decoded, counts[: len(decoded)])
    assert minutes_uv(kept, decoded[:, None], 125).max() <= 25


@pytest.mark.skipif(not unix.find(), reason="needs MicroPython's unix port")
def test_micropython_agrees_once_templates_and_hum_are_in_use():
    counts = signal("hum", 70, 125)[:, None]
    for options in ({}, {"fit": 70, "capacity": 4000}):
        settings = lossyrig.settings_for(counts, 125, codec="wavelet", **options)
        assert unix.record(settings, counts) == lossyrig.dump(settings, counts)


@pytest.mark.parametrize(("name", "ratio"), [("115", 80), ("208", 22)])
def test_ratio_and_load_on_real_records(tmp_path, data, name, ratio):
    result = holter.replay(data / "mitdb" / name, tmp_path / "x.hlt", leads="0", stop=480, codec="wavelet")
    assert minutes_uv(result.source.counts(), holter.read(result.path).counts(), 360).max() <= 25
    assert result.ratio > ratio
    assert result.cpu_load < 0.03
