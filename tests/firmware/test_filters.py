"""The firmware's filters: what each removes, what it keeps, and that 16-bit extremes stay within 32 bits."""

from array import array
from functools import partial

import numpy as np
import pytest
from scipy import signal

import holter
import holtersim
from holter import synthetic
from holter.dump import Description
from holter.settings import Options, firmware_settings
from holter.simulate.clean import clean
from holterlab.bench import filters
from holterlab.running import replayed
from holtersim import unix

RATES = (125, 200, 360, 512)


def extremes(fs):
    """Twelve seconds between the ends of 16 bits: noise, steps of every length, and hum."""
    random = np.random.default_rng(fs)
    steps = np.repeat(np.resize([-32768, 32767], 40), np.geomspace(1, 1.5 * fs, 40).astype(int))
    hum = 32767 * np.sign(np.sin(2 * np.pi * 50 * np.arange(2 * fs) / fs))
    return np.concatenate([random.choice([-32768, 32767], fs), hum, steps]).astype(np.int32)[: 12 * fs]


def band_passed(counts, fs, band):
    with replayed(holter.Source.from_array(counts, fs, [holter.Lead("I")]), band=band) as (_, recording):
        return recording.counts()[:, 0]


def cancelled(counts, fs, mains):
    machine = holtersim.Machine()
    settings = {"fs": fs, "leads": [{"zero": 0, "nv": 5000}], "mains": mains}
    history = machine.load("holterfw.history").History(settings)
    canceller = machine.load("holterfw.filters.mains").Canceller(settings, history)
    out = []
    for first in range(0, len(counts), history.step):
        block = array("i", np.rint(counts[first : first + history.step]).astype(np.int32).tobytes())
        history.take(block, len(block))
        history.head = history.taken
        canceller.advance()
        out += history.signals[0][first % 4096 :][: len(block)]
    return np.array(out) - 32768


@pytest.mark.parametrize("part", range(0, 257, 16))
def test_integer_sines_are_good_to_six_places(part):
    trig = holtersim.Machine("python").load("holterfw.filters.trig")
    assert trig.sine(part, 256) / trig.ONE == pytest.approx(np.sin(2 * np.pi * part / 256), abs=2e-6)


@pytest.mark.parametrize(
    "fs, low, high", [(360, 1, 25), (512, 0.05, 5), (512, 0.05, 230), (125, 10, 56), (250, 0.5, 40)]
)
def test_the_band_is_scipys_butterworth_moved_forwards(fs, low, high):
    counts = synthetic.generate(20, fs, leads=1).counts[:, 0]
    sections = np.vstack(
        [signal.butter(2, low, "high", fs=fs, output="sos"), signal.butter(4, high, fs=fs, output="sos")]
    )
    padded = np.pad(counts - counts[0], (0, 50), "edge")
    expected, out = signal.sosfilt(sections, padded), band_passed(counts, fs, (low, high))
    assert min(np.abs(out - expected[delay:][: len(out)]).max() for delay in range(50)) < 1.5


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("band", ["1-25", "0.5-40", "5-15"])
def test_r_peaks_stay_in_place_behind_the_band(fs, band):
    ecg = synthetic.generate(12, fs, leads=1, ectopy=0)
    out, reach = band_passed(ecg.counts, fs, band), fs // 20
    moved = [np.argmax(out[beat - reach : beat + reach]) - reach for beat in ecg.beats[1:-1]]
    assert np.abs(moved).max() <= max(1, 0.006 * fs)


@pytest.mark.parametrize("samples", [1, 3, 129])
def test_a_recording_shorter_than_the_bands_delay_is_kept(samples):
    assert band_passed(np.full(samples, 700), 512, "1-5").tolist() == [0] * samples


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("mains, hertz", [(50, 50), (60, 60), (50, 49.8), (60, 60.25)])
def test_hum_falls_by_35_db_even_off_its_nominal_frequency(fs, mains, hertz):
    ecg = synthetic.generate(40, fs, leads=1, noise_mv=0).counts[:, 0]
    hum = 200 * np.sin(2 * np.pi * hertz * np.arange(len(ecg)) / fs + 1)
    left = (cancelled(ecg + hum, fs, mains) - ecg)[20 * fs :]
    assert left.std() < hum.std() / 56


@pytest.mark.parametrize("fs", RATES)
def test_the_canceller_does_not_ring_after_a_qrs(fs):
    ecg = synthetic.generate(20, fs, leads=1, noise_mv=0).counts[:, 0]
    assert np.abs(cancelled(ecg, fs, 50) - ecg).max() <= 2


def test_the_triangle_leaves_j_and_st_level_where_the_papers_two_comparisons_do_not():
    ours, *others = filters.triangles()
    assert max(abs(ours["j_mv"]), abs(ours["st_mv"])) <= 0.035
    assert ours["difference_mv"] <= 0.01
    for other in others:
        assert other["j_mv"] == pytest.approx(other["paper_j_mv"], abs=0.02)
        assert other["difference_mv"] > 0.09


@pytest.mark.parametrize("fs", [125, 360])
@pytest.mark.parametrize("path", [filters.st_path, partial(filters.st_path, mains=50), filters.cleaned])
def test_the_iec_pulse_and_frequency_tests_pass(path, fs):
    pulse, response = filters.pulse(path, fs), filters.response(path, fs)
    assert pulse["offset_mv"] <= 0.1 and pulse["slope_mv_per_s"] <= 0.3
    assert response["least_percent"] >= 70 and response["most_percent"] <= 140


def test_a_plain_high_pass_fails_the_iec_tests():
    assert filters.pulse(filters.standard, 125)["offset_mv"] > 0.1
    assert filters.response(filters.adaptive, 125)["least_percent"] < 70


@pytest.mark.parametrize("fs", RATES)
def test_wander_at_the_rate_of_breathing_is_removed(fs):
    ecg = synthetic.generate(40, fs, leads=1, wander_mv=0, ectopy=0).counts[:, 0] / 200
    wander = 3 + np.sin(2 * np.pi * 0.2 * np.arange(len(ecg)) / fs)
    left = (filters.st_path(ecg + wander, fs) - filters.st_path(ecg, fs))[3 * fs : -3 * fs]
    assert np.sqrt(np.mean(left**2)) < 0.05


@pytest.mark.parametrize("fs", [250, 360, 512])
def test_muscle_noise_is_halved_and_r_peaks_are_kept(fs):
    ecg = synthetic.generate(30, fs, leads=1, wander_mv=0, noise_mv=0, ectopy=0)
    plain = filters.st_path(ecg.counts[:, 0] / 200, fs)
    white = 0.04 * np.random.default_rng(0).standard_normal(len(plain))
    noise = signal.sosfilt(signal.butter(2, 25, "high", fs=fs, output="sos"), white)
    out = filters.cleaned(ecg.counts[:, 0] / 200 + noise, fs)
    assert (out - plain)[5 * fs :].std() < noise.std() / 2
    assert np.mean(out[ecg.beats] / plain[ecg.beats]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "fs, options",
    [
        (125, {"band": "10-56", "mains": 60, "detector": "window"}),
        (512, {"band": "0.05-230", "mains": 50, "detector": "wavelet"}),
        (512, {"band": "0.05-5", "detector": "window"}),
        (150, {"detector": "wavelet"}),
    ],
)
def test_kernels_agree_as_python_and_as_thumb_at_full_scale(fs, options):
    """Python's integers do not wrap and Thumb's do, so the dumps differ if any value leaves 32 bits."""
    ecg = np.clip(synthetic.generate(8, fs, leads=1).counts[:, 0] * 110, -32768, 32767)
    counts = np.concatenate([ecg, extremes(fs)]).astype(np.int32)[:, None]
    settings = firmware_settings(Options(**options), Description(fs, (holter.Lead("I", 22_000),)))
    dumps = {"python": [], "thumb": []}
    for kernels, parts in dumps.items():
        holtersim.record(settings, [counts], parts.append, kernels=kernels)
    assert dumps["python"] == dumps["thumb"]
    if unix.find():
        assert unix.record(settings, counts) == b"".join(dumps["thumb"])


@pytest.mark.parametrize("fs, gain", [(125, 200), (512, 1e6)])
def test_cleaning_agrees_as_python_and_as_thumb_at_full_scale(fs, gain, monkeypatch):
    def run():
        return np.concatenate(list(clean([extremes(fs)[:, None]], fs, [holter.Lead("I", gain)])))

    thumb = run()
    monkeypatch.setattr(holtersim, "Machine", partial(holtersim.Machine, "python"))
    assert np.array_equal(run(), thumb)
    assert np.ptp(thumb) > 60_000


@pytest.mark.parametrize("hertz", [49.8, 50, 60, 60.2])
def test_cleaning_removes_either_mains_without_being_told(hertz):
    hum = 0.5 * np.sin(2 * np.pi * hertz * np.arange(30 * 360) / 360)
    assert filters.cleaned(hum, 360)[15 * 360 :].std() < 0.01
