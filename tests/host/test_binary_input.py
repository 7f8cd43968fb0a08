"""WFDB, EDF, BDF and ISHNE in, each written by something other than our own writer."""

import contextlib
import functools
import hashlib
import http.server
import struct
import threading
from datetime import datetime

import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from holter import INVALID, HolterError, Lead, Source, synthetic
from holter.formats import source
from holter.formats.inputs import open_input, prepare

COUNTS = synthetic.generate(10).counts
START = datetime(2024, 3, 1, 8, 15)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 777)
    monkeypatch.setattr("holter.formats.edf.read._CHUNK_BYTES", 5000)


def counts_of(opened):
    return np.concatenate(list(opened.blocks()))


def write_wfdb(folder, counts=COUNTS, name="rec", fmt="16", fs=360, names=("II", "V1"), units=None, gain=200.0):
    n = counts.shape[1]
    common = {"fmt": [fmt] * n, "adc_gain": [gain] * n, "baseline": [0] * n, "write_dir": str(folder)}
    wfdb.wrsamp(name, fs, units or ["mV"] * n, list(names), d_signal=counts, base_datetime=START, **common)
    return folder / name


def write_edf(path, kind=pyedflib.FILETYPE_EDFPLUS, scale=1):
    top = 32767 * scale
    ranges = {
        "physical_min": -top * 5 // scale,
        "physical_max": top * 5 // scale,
        "digital_min": -top,
        "digital_max": top,
    }
    with pyedflib.EdfWriter(str(path), 3, kind) as writer:
        signals = [("EEG C3", 100), ("ECG II", 360), ("ECG V1", 360)]
        writer.setSignalHeaders([{"label": n, "dimension": "uV", "sample_frequency": f, **ranges} for n, f in signals])
        writer.setStartdatetime(START)
        writer.writeSamples([np.zeros(1000, np.int32), *np.ascontiguousarray(COUNTS.T * scale)], digital=True)
    return path


def write_ishne(path, stated):
    header = bytearray(522)
    struct.pack_into("<8sH4i", header, 0, b"ISHNE1.0", 0, 0, stated, 522, 522)
    struct.pack_into("<3h6x3h3h", header, 138, 1, 3, 2024, 8, 15, 0, 2, 6, 11)
    struct.pack_into("<2h", header, 206, 5000, 5000)
    struct.pack_into("<h", header, 272, 360)
    samples = COUNTS.astype("<i2")
    samples[50:60, 1] = -32768
    path.write_bytes(header + samples.tobytes())
    return path


@pytest.mark.parametrize("fmt", ["16", "212", "24", "32", "516"])
@pytest.mark.parametrize("ending", ["", ".hea", ".dat"])
def test_wfdb_in_any_format_with_or_without_its_ending(tmp_path, fmt, ending):
    opened = prepare(open_input(f"{write_wfdb(tmp_path, fmt=fmt)}{ending}"))
    assert np.array_equal(counts_of(opened), COUNTS)
    assert (opened.fs, opened.start, opened.leads[1].name, opened.leads[1].gain) == (360, START, "V1", 200)


def test_wfdb_in_segments_with_a_hole(tmp_path):
    write_wfdb(tmp_path, COUNTS[:1000], "a")
    write_wfdb(tmp_path, 2 * COUNTS[1500:, :1], "b", names=["II"], gain=400.0)
    (tmp_path / "plan.hea").write_text("plan 2 360 0\n~ 0 200/mV 16 0 0 0 0 II\n~ 0 200/mV 16 0 0 0 0 V1\n")
    (tmp_path / "all.hea").write_text("all/4 2 360 3600\nplan 0\na 1000\n~ 500\nb 2100\n")
    expected = COUNTS * [2, 1]
    expected[1000:1500] = expected[1000:, 1] = INVALID
    assert np.array_equal(counts_of(prepare(open_input(tmp_path / "all"))), expected)


def test_wfdb_with_two_samples_a_frame_and_with_differences(tmp_path):
    COUNTS[:, 0].astype("<i2").tofile(tmp_path / "twice.dat")
    (tmp_path / "twice.hea").write_text("twice 1 180 1800\ntwice.dat 16x2 200/mV 12 0 0 0 0 II\n")
    np.diff(COUNTS[:, 0], prepend=0).astype("i1").tofile(tmp_path / "steps.dat")
    (tmp_path / "steps.hea").write_text("steps 1 360 3600\nsteps.dat 8 200/mV 12 0 0 0 0 II\n")
    for name in ("twice", "steps"):
        opened = prepare(open_input(tmp_path / name))
        assert (opened.fs, counts_of(opened)[:, 0].tolist()) == (360, COUNTS[:, 0].tolist())


@pytest.mark.parametrize("stated", ["1000", "5000", ""])
def test_wfdb_whose_header_disagrees_with_its_length(tmp_path, stated):
    COUNTS.astype("<i2").tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text(f"rec 2 360 {stated}\nrec.dat 16 200\nrec.dat 16 0\n")
    opened = prepare(open_input(tmp_path / "rec"))
    assert np.array_equal(counts_of(opened), COUNTS)
    assert any("there are 3,600" in notice for notice in opened.notices) == bool(stated)
    assert [lead.calibrated for lead in opened.leads] == [True, False]


def test_ecg_leads_are_preferred_and_any_can_be_chosen(tmp_path):
    counts = np.column_stack([COUNTS[:, 0] + offset for offset in range(6)])
    names, units = ["ABP", "II", "RESP", "V", "aVR", "V5"], ["mmHg", "mV", "mV", "uV", "mV", "mV"]
    opened = open_input(write_wfdb(tmp_path, counts, names=names, units=units))
    chosen = prepare(opened)
    assert [(lead.name, lead.gain) for lead in chosen.leads] == [("II", 200), ("V", 200_000), ("aVR", 200)]
    assert "left out ABP, RESP, V5" in chosen.notices[0]
    assert np.array_equal(counts_of(prepare(opened, leads="v5, 1")), counts[:, [5, 1]])
    for leads, message in (("V9", "no lead 'V9'"), ("1,3,4,5", "one to 3"), ("1,II", "different")):
        with pytest.raises(HolterError, match=message):
            prepare(opened, leads=leads)


@pytest.mark.parametrize(("rate", "fs"), [(720, 360), (1000, 500), (100, 200), (2048, 512), (513.5, 256.75)])
def test_a_rate_out_of_range_is_resampled_with_its_gaps(rate, fs):
    def wave(each):
        return 1024 + 500 * np.sin(2 * np.pi * 7 * np.arange(round(8 * each)) / each)

    values = np.rint(wave(rate))
    values[round(3 * rate) : round(4 * rate)] = np.nan
    opened = prepare(Source.from_array(values, rate, [Lead("II")]))
    counts = counts_of(opened)[:, 0]
    assert opened.fs == fs
    assert "resampled" in opened.notices[0]
    assert np.flatnonzero(counts == INVALID)[[0, -1]] == pytest.approx([3 * fs, 4 * fs], abs=1.5)
    clear = np.convolve(counts == INVALID, np.ones(41), "same")[20:-20] == 0
    assert np.abs(counts - wave(fs))[20:-20][clear].max() < 2


@pytest.mark.parametrize("kind", [pyedflib.FILETYPE_EDF, pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS])
def test_edf_and_bdf_by_content(tmp_path, kind):
    scale = 250 if kind == pyedflib.FILETYPE_BDFPLUS else 1
    opened = prepare(open_input(write_edf(tmp_path / "misnamed.txt", kind, scale)))
    assert (opened.fs, opened.start, [lead.name for lead in opened.leads]) == (360, START, ["ECG II", "ECG V1"])
    zeros, gains = np.array([(lead.zero, lead.gain) for lead in opened.leads]).T
    assert np.abs(counts_of(opened)).max() <= 32767
    assert np.allclose((counts_of(opened) - zeros) / gains, COUNTS / 200, atol=1e-4)


def test_edf_that_is_cut_short_or_interrupted(tmp_path):
    data = write_edf(tmp_path / "whole.edf").read_bytes()
    (tmp_path / "cut.edf").write_bytes(data[:-2500])
    cut = prepare(open_input(tmp_path / "cut.edf"))
    assert np.array_equal(counts_of(cut), COUNTS[: 8 * 360])
    assert "says 10 data records" in cut.notices[0]

    for second in (9, 8, 7):
        data = data.replace(b"+%d\x14\x14\0\0" % second, b"+%d\x14\x14\0" % (second + 20))
    (tmp_path / "paused.edf").write_bytes(data.replace(b"EDF+C", b"EDF+D"))
    expected = np.insert(COUNTS, [7 * 360] * 20 * 360, INVALID, axis=0)
    assert np.array_equal(counts_of(prepare(open_input(tmp_path / "paused.edf"))), expected)


@pytest.mark.parametrize(("stated", "warned"), [(3600, False), (7200, False), (999, True)])
def test_ishne_with_a_zero_crc_and_any_count(tmp_path, stated, warned):
    opened = prepare(open_input(write_ishne(tmp_path / "rec.ecg", stated)))
    expected = COUNTS.copy()
    expected[50:60, 1] = INVALID
    assert np.array_equal(counts_of(opened), expected)
    assert (opened.start, [(lead.name, lead.gain) for lead in opened.leads]) == (START, [("II", 200), ("V1", 200)])
    assert "CRC" in opened.notices[0]
    assert len(opened.notices) == 1 + warned


@pytest.fixture(scope="module", params=["edf", "ishne", "wfdb"])
def sound_file(request, tmp_path_factory):
    """Its path, its bytes, and how many of them are its header."""
    folder = tmp_path_factory.mktemp("damaged")
    path, size = {
        "edf": lambda: (write_edf(folder / "rec.edf"), 1280),
        "ishne": lambda: (write_ishne(folder / "rec.ecg", 3600), 280),
        "wfdb": lambda: (write_wfdb(folder).with_suffix(".hea"), 100),
    }[request.param]()
    return path, path.read_bytes(), size


@given(edits=st.lists(st.tuples(st.floats(0, 0.999), st.sampled_from(b"\0 -.09x\xff")), min_size=1, max_size=12))
def test_a_damaged_header_is_read_or_refused(sound_file, edits):
    path, whole, size = sound_file
    data = bytearray(whole)
    for where, byte in edits:
        data[int(where * size)] = byte
    path.write_bytes(data)
    with contextlib.suppress(HolterError):
        opened = prepare(open_input(path))
        assert len(opened.counts(0, 500)) == min(opened.samples, 500)


@pytest.fixture
def physionet(tmp_path, monkeypatch):
    """A PhysioNet of one record, on loopback; yields its folder and the paths asked for."""
    folder, asked = tmp_path / "site/mitdb/1.0.0", []
    folder.mkdir(parents=True)
    write_wfdb(folder, name="900")
    hashes = [f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.name}\n" for path in folder.iterdir()]
    (folder / "SHA256SUMS.txt").write_text("".join(hashes))

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HOLTER_PHYSIONET", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("HOLTER_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.chdir(tmp_path)
        yield folder, asked
        server.shutdown()


def test_a_physionet_record_is_downloaded_once(physionet):
    _, asked = physionet
    for _ in range(2):
        assert np.array_equal(counts_of(open_input("mitdb/900")), COUNTS)
    assert [path.rsplit("/")[-1] for path in asked] == ["SHA256SUMS.txt", "900.dat", "900.hea"]


def test_a_download_that_fails_says_why_and_leaves_no_record(physionet):
    folder, _ = physionet
    (folder / "900.dat").write_bytes(b"tampered")
    for name, message in [("mitdb/900", "hash"), ("mitdb/900", "hash"), ("mitdb/1", "no record 1"), ("nodb/1", "404")]:
        with pytest.raises(HolterError, match=message):
            open_input(name)
