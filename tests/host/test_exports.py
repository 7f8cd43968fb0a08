"""Each format that `decode` writes, read back by a reader that is not its writer."""

import csv
import unicodedata
from dataclasses import replace
from datetime import datetime, timedelta

import edfio
import ishneholterlib
import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import holter
from holter import INVALID, HolterError, Lead, Source, synthetic
from holter.formats import spelling
from holter.formats.inputs import open_input, prepare

START = datetime(2024, 12, 31, 23, 59, 50)
LEADS = [Lead("MLII", 200, 1024, 11), Lead("=V1, left", 296, 7, 12)]


def dump(folder, counts, fs=360, leads=LEADS, start=START):
    holter.replay(replace(Source.from_array(counts, fs, leads), start=start), folder / "x.hlt")
    return holter.read(folder / "x.hlt")


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    counts = synthetic.generate(40.3).counts + np.array([1024, 7])
    counts[3600:7200] = INVALID  # so that two beats are more than 1,023 samples apart
    counts[9000:9100, 1] = INVALID
    return dump(tmp_path_factory.mktemp("exports"), counts)


@pytest.fixture(params=[(None, None), ("0:00:12.5", 30)], ids=["whole", "part"])
def written(request, recording, tmp_path):
    """Decode to a format; returns the stem, the millivolts that are due, and the excerpt."""
    start, stop = request.param

    def write(format):
        excerpt = holter.decode(recording, tmp_path / "out", format=format, start=start, stop=stop).excerpt
        assert (excerpt.first, excerpt.past) == ((4500, 10800) if start else (0, 14508))
        return tmp_path / "out", recording.millivolts(excerpt.first, excerpt.past), excerpt

    return write


def test_wfdb(written):
    stem, millivolts, excerpt = written("wfdb")
    record, beats = wfdb.rdrecord(str(stem)), wfdb.rdann(str(stem), "qrs")
    np.testing.assert_array_equal(record.p_signal, millivolts)
    assert (record.sig_name, record.adc_gain, record.baseline) == (["MLII", "=V1, left"], [200, 296], [1024, 7])
    assert record.base_datetime == START + timedelta(seconds=excerpt.first / 360)
    digital = wfdb.rdrecord(str(stem), physical=False)
    assert [total % 65536 for total in digital.checksum] == digital.calc_checksum()
    assert len(beats.sample) > 10
    assert (beats.sample.tolist(), beats.symbol) == (excerpt.beats.samples.tolist(), excerpt.beats.labels.tolist())
    assert stem.with_suffix(".st.csv").read_text().startswith("seconds,lead,level_uv,deviation_uv\n")


def test_edf(written):
    stem, millivolts, excerpt = written("edf")
    with pyedflib.EdfReader(f"{stem}.edf") as reader:
        signals = np.column_stack([reader.readSignal(lead) for lead in range(2)])
        assert reader.getSignalLabels() == ["MLII", "=V1, left"]
        assert list(reader.getSampleFrequencies()) == [360, 360]
        onsets, lengths, texts = reader.readAnnotations()
    assert edfio.read_edf(f"{stem}.edf").startdatetime == START + timedelta(seconds=excerpt.first / 360)
    np.testing.assert_allclose(signals[: len(millivolts)], np.nan_to_num(millivolts), atol=1e-5)
    notes = [
        (round(360 * at), round(360 * max(length, 0)), text)
        for at, length, text in zip(onsets, lengths, texts, strict=True)
    ]
    beats = [(at, text) for at, _, text in notes if text in "NSVFQ"]
    assert beats == list(zip(excerpt.beats.samples, excerpt.beats.labels, strict=True))
    assert (9000 - excerpt.first, 100, "Gap: =V1, left") in notes
    assert (max(0, 3600 - excerpt.first), 7200 - max(3600, excerpt.first), "Gap") in notes
    assert (len(millivolts), len(signals) - len(millivolts), "Padding") in notes


def test_edf_keeps_every_beat_at_250_a_minute(tmp_path):
    fast = dump(tmp_path, synthetic.generate(20, bpm=250, ectopy=0).counts)
    holter.decode(fast, tmp_path / "out", format="edf")
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as reader:
        assert sum(text in "NSVFQ" for text in reader.readAnnotations()[2]) == len(fast.beats) > 70


def test_ishne(written):
    stem, millivolts, excerpt = written("ishne")
    file = ishneholterlib.Holter(f"{stem}.ecg", check_valid=False)
    file.load_data(convert=False)
    assert file.is_valid(verify_checksum=False)
    with open(f"{stem}.ecg", "rb") as raw:
        assert file.compute_checksum(raw.read(file.ecg_block_offset)[10:]) == file.checksum
    start = (START + timedelta(seconds=excerpt.first / 360)).replace(microsecond=0)
    assert (file.sr, str(file.lead[0]), datetime.combine(file.record_date, file.start_time)) == (360, "II", start)
    signals = np.column_stack(
        [np.where(lead.data == -32768, np.nan, lead.data * (lead.res / 1e6)) for lead in file.lead]
    )
    np.testing.assert_allclose(signals, millivolts, atol=1e-4)


def test_csv(written):
    stem, millivolts, excerpt = written("csv")
    with open(f"{stem}.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["time (s)", "MLII (mV)", "'=V1, left (mV)", "clock"]
    values = np.array([[float(cell or "nan") for cell in row[:3]] for row in rows])
    np.testing.assert_allclose(values[:, 1:], millivolts, atol=1e-5)
    np.testing.assert_allclose(values[:, 0], np.arange(excerpt.first, excerpt.past) / 360, atol=1e-6)
    assert datetime.fromisoformat(rows[0][3]) == START + timedelta(seconds=excerpt.first / 360)


FILES = {"wfdb": "out.hea", "edf": "out.edf", "ishne": "out.ecg", "csv": "out.csv"}


def again(recording, folder, format):
    holter.decode(recording, folder / "out", format=format)
    return prepare(open_input(folder / FILES[format]), leads=range(len(recording.leads)))


@pytest.mark.parametrize("format", FILES)
def test_what_is_written_replays_with_its_gaps_and_start(recording, tmp_path, format):
    source = again(recording, tmp_path, format)
    assert (source.fs, source.start) == (360, START)
    zeros, gains = np.array([(lead.zero, lead.gain) for lead in source.leads]).T
    millivolts = np.where(source.counts() == INVALID, np.nan, (source.counts() - zeros) / gains)
    np.testing.assert_allclose(millivolts, recording.millivolts(), atol=6e-4)


@pytest.mark.parametrize("format", FILES)
def test_uncalibrated_stays_so_and_an_odd_rate_keeps_time(tmp_path, format):
    ecg = synthetic.generate(20, 199.64, leads=1)
    source = again(dump(tmp_path, ecg.counts, ecg.fs, None, None), tmp_path, format)
    assert (source.leads[0].calibrated, source.start) == (False, None)
    assert source.fs == pytest.approx(200 if format == "ishne" else 199.64, abs=1e-5)
    assert source.samples / source.fs == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("format", ["wfdb", "edf"])
def test_both_rails_of_16_bits_survive(tmp_path, format):
    counts = np.tile([[-32768], [32767], [0]], (200, 1))
    assert np.array_equal(again(dump(tmp_path, counts, leads=[Lead("II", 1000)]), tmp_path, format).counts(), counts)


def test_output_is_whole_or_absent_and_overwrites_only_when_forced(recording, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        holter.decode(recording, tmp_path / "out", progress=interrupt)
    assert not list(tmp_path.iterdir())
    (tmp_path / "out.qrs").write_text("mine")
    with pytest.raises(HolterError, match="force=True"):
        holter.decode(recording, tmp_path / "out")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert len(holter.decode(recording, tmp_path / "out", force=True).paths) == 4


def test_a_name_that_wfdb_cannot_take_is_mended(recording, tmp_path):
    decoded = holter.decode(recording, tmp_path / "my day.2")
    assert wfdb.rdrecord(str(tmp_path / "my_day_2")).sig_len == recording.samples
    assert "my_day_2" in decoded.warnings[0]


@pytest.mark.parametrize("format", FILES)
@pytest.mark.parametrize(
    "names",
    [
        ("Recorder_0000_ECG_LA", "Recorder_0000_ECG_LL"),
        ("Recorder_A_channel_one", "Recorder_B_channel_one", "Recorder_C_channel_one"),
        ("导联一", "导联壹"),
        ("ECG", "ECG"),
    ],
)
def test_leads_keep_distinct_names_and_their_own_gaps(tmp_path, format, names):
    counts = synthetic.generate(4, leads=len(names)).counts
    counts[500:600, 0] = INVALID
    source = again(dump(tmp_path, counts, leads=[Lead(name) for name in names]), tmp_path, format)
    assert np.array_equal(source.counts(), counts)
    assert tuple(lead.name for lead in source.leads) == (("ECG 1", "ECG 2") if names[0] == "ECG" else names)
    if format == "edf":
        with pyedflib.EdfReader(str(tmp_path / "out.edf")) as reader:
            assert len(set(reader.getSignalLabels())) == len(names)


@given(st.lists(st.text("aA 1~", max_size=20), min_size=1, max_size=3), st.integers(4, 16))
def test_any_names_become_distinct_and_short(names, width):
    made = spelling.distinct(names, width)
    assert len({name.casefold() for name in made}) == len(names)
    assert all(0 < len(name) <= width for name in made)


@pytest.mark.parametrize("format", ["wfdb", "edf"])
def test_two_dumps_never_share_an_output(recording, tmp_path, cli, format):
    names = ["Иван", "Петр", "张伟", "章伟", "Zoë", "Zoe\u0308", "zoË", "a b", "a_b", "a_b_2", "x", "x.edf", "x.hea"]
    dumps = [tmp_path / str(index) / f"{name}.hlt" for index, name in enumerate(names)]
    for path in dumps:
        path.parent.mkdir()
        path.write_bytes(recording.path.read_bytes())
    result = cli("decode", *dumps, "-o", tmp_path / "out", "--format", format, "--to", 1, "--force")
    assert result.returncode == 0
    written = (tmp_path / "out").glob("*.hea" if format == "wfdb" else "*.edf")
    assert len({unicodedata.normalize("NFD", path.name).lower() for path in written}) == len(names)


def test_names_in_another_script_stay_apart_from_one_command_to_the_next(recording, tmp_path):
    paths = [holter.decode(recording, tmp_path / name, stop=1).paths[0] for name in ("张伟", "章伟")]
    assert [wfdb.rdrecord(str(path.with_suffix(""))).sig_len for path in paths] == [360, 360]


@pytest.mark.parametrize("name", [*FILES.values(), "out.EDF"])
def test_the_ending_of_the_output_chooses_the_format(recording, tmp_path, cli, name):
    result = cli("decode", recording.path, "-o", tmp_path / name, "--to", 1)
    assert result.returncode == 0
    assert open_input(tmp_path / name.lower()).samples == 360
    assert "name a folder" in cli("decode", recording.path.parent, "-o", tmp_path / name).stderr


def test_a_format_that_is_given_overrules_the_ending(recording, tmp_path):
    decoded = holter.decode(recording, tmp_path / "x.edf", format="csv", stop=1)
    assert (decoded.paths[0].name, len(decoded.warnings)) == ("x.edf.csv", 1)
