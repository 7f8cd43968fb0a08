"""MATLAB, NumPy, workbooks and archives are read, and the kinds of file that are not are named."""

import contextlib
import gc
import gzip
import io
import pickle
import struct
import tempfile
import tracemalloc
import wave
import zipfile
import zlib
from datetime import timedelta

import numpy as np
import openpyxl
import pytest
import scipy.io
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from holter import HolterError
from holter.formats import packed
from holter.formats.arrays import npy
from holter.formats.inputs import Hints, open_input
from holter.formats.table import columns
from inputrig import BREATH, COUNTS, FS, MV, START, UV, T, assert_holds, opened, rows

CSV = ("time (s),II (mV),V1 (mV)\n" + rows("{:.5f},{},{}", T, *MV.T)).encode()
HEADER = b"rec 2 360 2160\nrec.dat 16 200/mV 12 0 0 0 0 II\nrec.dat 16 200/mV 12 0 0 0 0 V1\n"
RECORD = {"rec.hea": HEADER, "rec.dat": COUNTS.astype("<i2").tobytes()}


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def cell_array(*texts):
    return np.array(texts, object)


MATLAB = {
    "matrix": ({"data": MV.T, "Fs": FS, "labels": ["II", "V1"], "units": "mV"}, ["II", "V1"]),
    "vectors": ({"t": T, "resp": BREATH, "II_mV": MV[:, 0], "V1_mV": MV[:, 1], "peaks": np.arange(60)}, ["II", "V1"]),
    "struct": ({"ECG": {"sex": "F", "age": 34, "data": MV.T, "sampleRate": FS}}, ["ECG 1", "ECG 2"]),
    "patient's struct": ({"Jane": {"x": np.column_stack([T, MV]), "name": "Jane"}}, ["column 2", "column 3"]),
    "cell of names": ({"x": UV, "fs": FS, "ch_names": cell_array("II", "V1"), "unit": "uV"}, ["II", "V1"]),
    "biopac": (
        {"data": np.column_stack([BREATH, MV]), "isi": 1e3 / FS, "isi_units": "ms", "start_sample": 0}
        | {"labels": ["RSP100C", "ECG A", "ECG B"], "units": ["Volts", "mV", "mV"]},
        ["ECG A", "ECG B"],
    ),
    "labchart": (
        {"data": MV.T.ravel() / 1e3, "datastart": [[1], [2161]], "dataend": [[2160], [4320]], "titles": ["II", "V1"]}
        | {"samplerate": [[FS], [FS]], "unittext": "V", "unittextmap": [[1], [1]]},
        ["II", "V1"],
    ),
}


@pytest.mark.parametrize("kind", MATLAB)
@pytest.mark.parametrize("compressed", [False, True])
def test_matlab(tmp_path, kind, compressed):
    variables, names = MATLAB[kind]
    scipy.io.savemat(tmp_path / "x.mat", variables, do_compression=compressed)
    assert_holds(opened(tmp_path / "x.mat"), MV, names)


def test_matlab_4_as_physionet_exports_it(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"val": COUNTS.T.astype(np.int16)}, format="4")
    with pytest.raises(HolterError, match="sampling rate"):
        opened(tmp_path / "x.mat")
    assert_holds(opened(tmp_path / "x.mat", fs=FS, gain=200))


def test_matlab_73(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:

        def text(name, value):
            file[name] = np.array([[ord(each)] for each in value], np.uint16)
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
            return file[name].ref

        file["rec/data"], file["rec/fs"] = UV.T, [[FS]]
        text("rec/unit", "µV")
        file["rec/leads"] = np.array([[text("#refs#/a", "II"), text("#refs#/b", "V1")]], h5py.ref_dtype)
        file["rec/leads"].attrs["MATLAB_class"] = np.bytes_("cell")
    with (tmp_path / "x.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    assert_holds(opened(tmp_path / "x.mat"), MV, ["II", "V1"])


@pytest.mark.parametrize(
    ("array", "hints"),
    [
        (MV.astype(np.float32), {"fs": FS}),
        (np.asfortranarray(COUNTS.T[None].astype(">i2")), {"fs": FS, "gain": 200}),
        (np.column_stack([T, MV]), {}),
        (np.rec.fromarrays([1e3 * T, *UV.T], names="ms,II_uV,V1_uV"), {}),
    ],
    ids=["columns", "rows", "timed", "fields"],
)
def test_numpy(tmp_path, monkeypatch, array, hints):
    monkeypatch.setattr(npy, "_LOADED_WHOLE", 0)
    np.save(tmp_path / "x.npy", array)
    assert_holds(opened(tmp_path / "x.npy", **hints))


def test_an_array_larger_than_memory_is_never_loaded_mapped_or_copied(tmp_path, monkeypatch):
    array = np.tile(COUNTS.astype(np.int16), (400, 1))
    np.save(tmp_path / "x.npy", array)
    monkeypatch.setattr(columns, "_BLOCK_CELLS", 1 << 14)
    for module, name in ((np, "memmap"), (np, "load"), (tempfile, "TemporaryFile")):
        monkeypatch.setattr(module, name, None)
    tracemalloc.start()
    source = open_input(tmp_path / "x.npy", Hints(fs=FS))
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak < array.nbytes
    np.testing.assert_array_equal(source.counts(800_000, 830_000), array[800_000:830_000])


def nested(depth):
    """A MATLAB element: a cell within a cell, and so on."""
    head = struct.pack("<4I4I2I", 6, 8, 1, 0, 5, 8, 1, 1, 1, 0)
    return b"".join(struct.pack("<2I", 14, 48 * level) + head for level in range(depth, 0, -1)) + struct.pack(
        "<2I", 14, 0
    )


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("element", "message"),
    [(nested(20_000), "more than 100 deep"), (nested(1)[:-16] + struct.pack("<4I", 77, 0, 14, 0), "damaged")],
    ids=["deep", "type"],
)
def test_a_matlab_file_that_would_crash_its_library_is_refused(tmp_path, element, message, compressed):
    if compressed:
        element = struct.pack("<2I", 15, len(data := zlib.compress(element))) + data
    (tmp_path / "x.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\x01IM" + element)
    with pytest.raises(HolterError, match=message):
        opened(tmp_path / "x.mat", fs=FS)


def test_numpy_with_several_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr(npy, "_LOADED_WHOLE", 1000)
    np.savez_compressed(tmp_path / "x.npz", ecg=UV, fs=FS, unit="uV", start_time=START.isoformat())
    source = opened(tmp_path / "x.npz")
    assert_holds(source, MV, ["ecg 1", "ecg 2"])
    assert source.start == START


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "x.npy", np.array([Trap()] * 60))
    np.savez(tmp_path / "x.npz", ecg=np.array([Trap()] * 60))
    (tmp_path / "x.pkl").write_bytes(pickle.dumps(Trap()))
    for name in ("x.npy", "x.npz", "x.pkl"):
        with pytest.raises(HolterError, match="never"):
            opened(tmp_path / name, fs=FS)


@pytest.mark.parametrize("dated", [False, True])
def test_a_workbook(tmp_path, dated):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Jane Example"])
    sheet = book.create_sheet("Data")
    for row in [["Ward 3"], [], ["Time", "II (mV)", "V1 (mV)"]]:
        sheet.append(row)
    for index, (t, a, b) in enumerate(zip(T, *MV.T, strict=True)):
        sheet.append([START + timedelta(seconds=t) if dated else t, a, None if index == 9 else b])
    book.save(tmp_path / "x.xlsx")
    expected = MV.copy()
    expected[9, 1] = np.nan
    source = opened(tmp_path / "x.xlsx")
    assert_holds(source, expected, ["II", "V1"])
    assert source.start == (START if dated else None)


def test_archives(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    for name, data in {"rec.csv": CSV, **RECORD}.items():
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress(data))
    extras = {"README.txt": "hello", "__MACOSX/._rec.csv": "x"}
    zipped(tmp_path / "text.zip", {"../../rec.csv": CSV, **extras})
    zipped(tmp_path / "wfdb.zip", {f"db/{name}": data for name, data in RECORD.items()} | extras)
    zipped(tmp_path / "two.zip", {"a/rec.csv.gz": gzip.compress(CSV), "b/rec.csv": "no"})
    names = ("rec.csv.gz", "rec.hea.gz", "rec.dat.gz", "text.zip", "wfdb.zip", "two.zip/a/rec.csv.gz")
    sources = [opened(tmp_path / name) for name in names]
    gc.collect()
    for source in sources:
        assert_holds(source, MV, ["II", "V1"])
        assert source.name == "rec"
    with pytest.raises(HolterError, match=r"name one, as in .*two\.zip.a.rec\.csv\.gz"):
        opened(tmp_path / "two.zip")
    with pytest.raises(HolterError, match=r"two\.zip.rec\.csv is of no format"):
        opened(tmp_path / "two.zip/b/rec.csv")
    del source, sources
    gc.collect()
    assert not list(scratch.iterdir())


def test_unpacking_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "_ALWAYS_ALLOWED", 1 << 20)
    zeros = np.zeros(1 << 20)
    (tmp_path / "x.gz").write_bytes(gzip.compress(zeros.tobytes()))
    zipped(tmp_path / "x.zip", {"x.csv": zeros.tobytes()})
    zipped(tmp_path / "x.xlsx", {"xl/workbook.xml": zeros.tobytes()})
    np.savez_compressed(tmp_path / "x.npz", x=zeros)
    scipy.io.savemat(tmp_path / "x.mat", {"x": zeros}, do_compression=True)
    for path in tmp_path.iterdir():
        with pytest.raises(HolterError, match="unpacks to more than"):
            opened(path)
    (tmp_path / "deep.gz").write_bytes(gzip.compress(gzip.compress(gzip.compress(CSV))))
    with pytest.raises(HolterError, match="3 times over"):
        opened(tmp_path / "deep.gz")


def sound():
    with io.BytesIO() as data:
        with wave.open(data, "wb") as file:
            file.setparams((2, 2, FS, 0, "NONE", ""))
            file.writeframes(RECORD["rec.dat"])
        return data.getvalue()


AECG = '<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">\n<digits>\n' + rows("{}", COUNTS[:, 0])
FOREIGN = {
    "x.ecg": (bytes(128) + b"DICM" + CSV, "DICOM"),
    "x.scp": (bytes(16) + b"SCPECG" + CSV, "SCP-ECG"),
    "old": (b"\x01\x02" + (8646).to_bytes(4, "little") + RECORD["rec.dat"], "SCP-ECG"),
    "x.xml": (AECG.encode(), "aECG"),
    "wide.xml": (AECG.encode("utf-16"), "aECG"),
    "x.json": (b'{"samples": ' + str(COUNTS.tolist()).encode() + b"}", "JSON"),
    "x.wav": (sound(), "sound"),
    "16.dat": (RECORD["rec.dat"], "16.hea is missing"),
    "offset.dat": ((COUNTS + 1024).astype("<i2").tobytes(), "offset.hea is missing"),
    "small.dat": ((COUNTS // 4 + 100).astype("<i2").tobytes(), "small.hea is missing"),
    "80.dat": ((COUNTS // 4 + 128).astype("u1").tobytes(), "80.hea is missing"),
    "x.bin": (MV.tobytes(), "binary"),
    "cut.gz": (gzip.compress(CSV)[:999], "cut short"),
    "cut.mat": (b"MATLAB 5.0".ljust(124) + b"\0\x01IM\x0e\0\0\0\xff\0\0\0", "damaged MATLAB"),
    "table.hea": (CSV, "first line"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_what_is_not_read_is_named(tmp_path, name):
    data, message = FOREIGN[name]
    (tmp_path / name).write_bytes(data)
    with pytest.raises(HolterError, match=message) as refusal:
        opened(tmp_path / name, fs=FS)
    assert len(str(refusal.value)) < 160 + len(str(tmp_path))


def test_an_annotation_file_is_named(tmp_path):
    wfdb.wrann("x", "ecg", np.array([5, 300, 9000]), ["N", "+", "V"], aux_note=["", "(AFIB", ""], write_dir=tmp_path)
    with pytest.raises(HolterError, match="annotations"):
        opened(tmp_path / "x.ecg")


@pytest.mark.parametrize("name", ["x.npy", "x.zip", "x.gz"])
@settings(max_examples=20)
@given(edits=st.lists(st.tuples(st.integers(-120, 120), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, edits):
    path = tmp_path_factory.mktemp("damaged") / name
    if name == "x.npy":
        np.save(path, MV[:200])
    else:
        zipped(path, {"x.csv": CSV[:999]}) if name == "x.zip" else path.write_bytes(gzip.compress(CSV[:999], mtime=0))
    data = bytearray(path.read_bytes())
    for where, byte in edits:
        data[where] = byte
    path.write_bytes(data)
    with contextlib.suppress(HolterError):
        source = opened(path, fs=FS)
        assert len(source.counts()) == source.samples
