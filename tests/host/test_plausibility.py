"""The signal bears witness: leads are chosen by what they hold, and a wrong unit or rate draws a warning."""

import numpy as np
import pytest

from holter import Lead, Source, synthetic
from holter.formats.inputs import Signal, prepare
from inputrig import BREATH, COUNTS, FS, MV, T, assert_holds, lead_names, load, opened, rows

RANDOM = np.random.default_rng(0)
PHASE = (T - 0.5) % (60 / 72)
NO_ECG = {
    "breath": 200 * BREATH,
    "noisy breath": 200 * BREATH + RANDOM.normal(0, 5, len(T)),
    "pulse wave": 900 * np.exp(-(((PHASE - 0.35) / 0.09) ** 2)),
    "noise": RANDOM.normal(0, 80, len(T)),
    "counter": np.arange(len(T)) % 16,
    "packet counter": np.arange(len(T)) // 20 % 50,
    "constant": np.full(len(T), 97),
    "switch": 1023 * (PHASE < 0.1),
}


def prepared(counts, fs=FS, names=("II", "V1"), gain=200):
    return prepare(Source.from_array(np.rint(counts), fs, [Lead(name, gain) for name in names]))


@pytest.mark.parametrize("kind", NO_ECG)
def test_nameless_columns_are_chosen_by_what_they_hold(tmp_path, kind):
    text = rows("{0:.0f}\t{0:.0f}\t{1}\t{2}", NO_ECG[kind], *COUNTS.T)
    assert_holds(load(tmp_path, text, fs=FS, gain=200), MV, ["column 3", "column 4"])


@pytest.mark.parametrize("kind", NO_ECG)
def test_a_signal_with_no_beats_is_recorded_with_a_warning(kind):
    assert len(prepared(NO_ECG[kind], names=["A0"]).notices) == 1


def test_a_lead_that_is_small_and_noisy_stays():
    faint = COUNTS[:, 1] / 4 + RANDOM.normal(0, 14, len(T))
    assert lead_names(prepared(np.column_stack([faint, COUNTS[:, 0]]), names="ab")) == ["a", "b"]


def test_a_dead_lead_gives_way_to_a_live_one():
    counts = np.column_stack([0 * T, *COUNTS.T, -COUNTS[:, 0]])
    assert lead_names(prepared(counts, names=["I", "II", "III", "aVR"])) == ["II", "III", "aVR"]
    source = prepared(counts[:, :2], names=["ECG", "A1"])
    assert lead_names(source) == ["ECG", "A1"]
    assert "ECG is flat" in source.notices[0]


@pytest.mark.parametrize(("gain", "unit"), [(200_000, "V"), (0.2, "uV")])
def test_a_wrong_size_names_the_likely_unit(gain, unit):
    assert f"--unit {unit})" in prepared(COUNTS, gain=gain).notices[0]


@pytest.mark.parametrize(("fs", "hint"), [(60, "higher"), (128, "higher"), (1000, "lower"), (4000, "lower")])
def test_a_wrong_rate_is_named_as_the_cause(fs, hint):
    assert f"likely to be {hint}" in prepared(synthetic.generate(20).counts, fs).notices[-1]


@pytest.mark.parametrize("bpm", [30, 72, 180, 260])
@pytest.mark.parametrize("fs", [125, 500])
def test_a_real_heart_draws_no_warning(bpm, fs):
    assert prepared(synthetic.generate(30, fs, bpm=bpm).counts, fs).notices == ()


def test_fibrillation_and_standstill_draw_no_warning():
    waves = 100 * np.sin(31 * T + 2 * np.sin(3 * T)) + RANDOM.normal(0, 3, len(T))
    assert prepared(np.column_stack([waves, RANDOM.normal(0, 2, len(T))])).notices == ()


def test_only_a_little_of_a_long_recording_is_read():
    read = []

    def counts(first, past):
        read.append(past - first)
        return COUNTS[np.arange(first, past) % len(COUNTS), 0]

    signal = Signal(Lead("a"), FS, 30 * 86400 * FS, counts, fits_16_bits=True)
    prepare(Source("long", (signal, signal)))
    assert 0 < sum(read) < 600 * FS


@pytest.mark.parametrize("record", ["mitdb/207", "nstdb/bw", "nstdb/em", "nstdb/118e06", "vfdb/*", "aami-ec13/*"])
def test_hard_records_keep_their_leads_and_draw_no_warning(data, record):
    for header in data.glob(f"{record}.hea"):
        assert [notice for notice in opened(header).notices if "resampled" not in notice and "gain" not in notice] == []
