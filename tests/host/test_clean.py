"""`decode --clean` and `--mains`."""

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import holter
from holter import INVALID, Lead, synthetic
from holter.simulate.clean import clean

LEADS = (Lead("II", zero=1024), Lead("V1", zero=-50))
ECG = synthetic.generate(60, wander_mv=0, noise_mv=0, ectopy=0).counts + np.array([1024, -50], np.int32)
TIME = np.arange(len(ECG))[:, None] / 360
NOISY = np.rint(ECG + 300 + 150 * np.sin(2 * np.pi * 0.15 * TIME) + 40 * np.sin(2 * np.pi * 60 * TIME)).astype(np.int32)


def cleaned(blocks):
    return np.concatenate(list(clean(blocks, 360, LEADS)))


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "noisy.hlt"
    holter.replay(holter.Source.from_array(NOISY, 360, LEADS), path, mains=60)
    return path


def test_mains_leaves_the_stored_signal_as_it_was(dump):
    recording = holter.read(dump)
    assert np.array_equal(recording.counts(), NOISY)
    assert recording.description.options["mains"] == "60"


@pytest.mark.parametrize("part", [(), ("--from", "20", "--to", "30")])
def test_decode_clean_gives_the_ecg_back_in_place(cli, dump, tmp_path, part):
    assert cli("decode", dump, "-o", tmp_path / "out", "--clean", *part).returncode == 0
    out = wfdb.rdrecord(str(tmp_path / "out"), physical=False).d_signal
    error = out - ECG[7200:10800] if part else (out - ECG)[1800:-1080]
    assert error.std(axis=0).max() < 4
    assert np.abs(error.mean(axis=0)).max() < 15  # as with any high-pass, the T waves pull the line down


@pytest.mark.parametrize("flags", [("--mains", "50"), ("--clean", "--mains", "55")])
def test_a_wrong_mains_flag_gets_one_message(cli, dump, tmp_path, flags):
    result = cli("decode", dump, "-o", tmp_path / "out", *flags)
    assert result.returncode == 1 and "--mains" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_zero_at_the_end_of_16_bits_is_refused():
    with pytest.raises(holter.HolterError, match="no room"):
        next(clean([ECG[:, :1]], 360, [Lead("I", zero=-32768)]))


def test_the_filters_start_afresh_after_a_long_gap():
    counts = ECG.copy()
    counts[7000:8000, 0] = INVALID
    counts[8000:, 0] += 5000
    assert np.abs(cleaned([counts]) - ECG)[8000:].max() < 30


@settings(max_examples=15)
@given(
    length=st.sampled_from([1, 5, 170, 1080, 4500]),
    gaps=st.lists(st.tuples(st.integers(0, 1), st.integers(0, 4000), st.sampled_from([1, 359, 360, 900])), max_size=4),
    cuts=st.lists(st.integers(0, 4500), max_size=5),
)
def test_gaps_stay_where_they_are_however_the_blocks_are_cut(length, gaps, cuts):
    counts = NOISY[:length].copy()
    for lead, first, count in gaps:
        counts[first : first + count, lead] = INVALID
    whole = cleaned([counts])
    assert np.array_equal(whole == INVALID, counts == INVALID)
    assert np.array_equal(cleaned(np.split(counts, sorted(cuts))), whole)
