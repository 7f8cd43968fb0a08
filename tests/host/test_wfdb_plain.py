"""The short way to read a WFDB record gives what the `wfdb` package does."""

import numpy as np
import pytest
import wfdb

from holter.formats.inputs import open_input
from holter.formats.wfdb import header, plain

ENDINGS = ["", " 0", " 100.5(-7)/uV", " 200 11", " 200 11 1024", " 2e2(3) 12 5 0 0 0", " 200/mV 12 0 0 0 0 lead II, x"]


def record(folder, form, signals, frames, ending):
    data = np.random.default_rng(frames).integers(0, 256, -(-frames * signals * {"16": 4, "212": 3}[form] // 2))
    data[:2] = {"16": (0, 0x80), "212": (0, 0x08)}[form]  # no sample
    (folder / "r.dat").write_bytes(data.astype(np.uint8).tobytes())
    (folder / "r.hea").write_text(f"r {signals} 250 {frames}\n" + f"r.dat {form}{ending}\n" * signals)
    return folder / "r.hea"


@pytest.mark.parametrize("form", ["16", "212"])
@pytest.mark.parametrize(("signals", "frames"), [(1, 301), (2, 300), (3, 301)])
def test_any_part_has_the_packages_values(tmp_path, form, signals, frames):
    described = plain.describe(header.parse(record(tmp_path, form, signals, frames, ENDINGS[2])))
    whole = wfdb.rdrecord(tmp_path / "r").p_signal.T
    assert np.isnan(whole[0, 0])
    for first, past in [(0, frames), (1, 2), (1, 3), (2, 5), (frames - 1, frames), (7, frames)]:
        assert np.array_equal(plain.read(described, tmp_path, first, past), whole[:, first:past], equal_nan=True)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_header_means_what_it_does_to_the_package(tmp_path, monkeypatch, ending):
    path = record(tmp_path, "212", 1, 600, ending)
    assert plain.describe(header.parse(path))
    short = open_input(path)
    monkeypatch.setattr(plain, "describe", lambda _: None)
    long = open_input(path)
    assert (short.leads, short.notices) == (long.leads, long.notices)
    assert np.array_equal(short.counts(), long.counts())
