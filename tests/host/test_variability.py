"""The long-term and spectral measures of variability, and the cleaning of the intervals."""

import numpy as np
import pytest

from holter.analysis.events import find
from holter.analysis.events.variability import variability

FS = 1000


def beats(minutes, low=0.04, high=0.02, slow=0.06, jitter=0.0):
    """Beats whose intervals swing at 0.1 Hz, at 0.25 Hz and over twenty minutes, by these seconds."""
    times, rng = [0.0], np.random.default_rng(0)
    while times[-1] < 60 * minutes - 2:
        waves = np.sin(2 * np.pi * times[-1] * np.array([0.1, 0.25, 1 / 1200]))
        times.append(times[-1] + 0.8 + waves @ [low, high, slow] + rng.normal(0, jitter))
    return np.rint(np.array(times) * FS).astype(np.int64)


def events(samples):
    return find(samples, np.full(len(samples), "N"), FS)


def test_the_power_of_a_sine_is_half_its_square():
    found = events(beats(20)).variability
    assert (found.lf_ms2, found.hf_ms2, found.lf_hf) == pytest.approx((800, 200, 4), rel=0.03)


@pytest.mark.filterwarnings("ignore")
def test_the_figures_are_neurokits():
    neurokit = pytest.importorskip("neurokit2")
    samples = beats(30, jitter=0.015)
    ours, theirs = events(samples).variability, neurokit.hrv_time(samples, FS).iloc[0]
    assert (ours.sdnn_ms, ours.rmssd_ms) == pytest.approx((theirs.HRV_SDNN, theirs.HRV_RMSSD))
    assert (ours.sdann_ms, ours.triangular_index) == pytest.approx((theirs.HRV_SDANN5, theirs.HRV_HTI), rel=0.01)
    theirs = neurokit.hrv_frequency(samples, FS, normalize=False, interpolation_rate=4).iloc[0]
    assert (ours.lf_ms2, ours.hf_ms2, ours.lf_hf) == pytest.approx(
        theirs[["HRV_LF", "HRV_HF", "HRV_LFHF"]].tolist(), rel=0.05
    )


def test_missed_false_and_unlabelled_early_beats_change_little():
    samples = beats(20)
    spoilt = samples.copy()
    spoilt[70::150] -= 300
    spoilt = np.sort(np.append(np.delete(spoilt, np.s_[20::150]), samples[120::150] + 350))
    clean, cleaned = (events(each).variability.as_dict() for each in (samples, spoilt))
    assert cleaned == pytest.approx(clean, rel=0.1)


def test_deep_breaths_are_no_artefact():
    samples = beats(6, low=0, high=0.2)
    assert events(samples).variability.intervals == len(samples) - 1


@pytest.mark.parametrize(("minutes", "absent"), [(1, 5), (3, 2), (10, 1), (15, 0)])
def test_each_figure_needs_its_own_length(minutes, absent):
    assert list(events(beats(minutes)).variability.as_dict().values()).count(None) == absent


def test_a_steady_rate_has_no_ratio_and_a_part_has_its_own_figures():
    samples = beats(10)
    found = events(np.append(samples, samples[-1] + 800 * np.arange(1, 600)))
    steady = variability(found.rhythm, samples[-1])
    assert steady.lf_hf is None and steady.triangular_index == 1 and steady.intervals == 599
    assert variability(found.rhythm, 0, samples[-1] + 1) == events(samples).variability
