"""Text as people save it gives the same millivolts as a clean file, or a message that names the flag."""

import contextlib
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inputrig
from holter import INVALID, HolterError
from holter.errors import command_line
from holter.formats.inputs import open_input, prepare
from inputrig import FS, assert_holds, load, millivolts, rows

COUNTS, MV, T = (each[:1200] for each in (inputrig.COUNTS, inputrig.MV, inputrig.T))
ROWS = list(zip(T, *MV.T, strict=True))
NOON = datetime(2024, 3, 1, 12)


def table(head, line, end="\n"):
    return head + "".join(line(*row) + end for row in ROWS)


def stamp(start, t):
    return (start + timedelta(seconds=t, microseconds=500)).isoformat(" ", "milliseconds")


def german(number):
    return f"{number:,.1f}".translate(str.maketrans(",.", ".,"))


CLEAN = table("time_s,II_mV,V1_mV\n", "{:.6f},{:.3f},{:.3f}".format)
TWO_LEADS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n",
    "spaces after commas": CLEAN.replace(",", ", "),
    "pipes": CLEAN.replace(",", " | "),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "true minus": CLEAN.replace("-", "−"),
    "quoted decimal commas": table(
        '"Zeit (s)","II (mV)","V1 (mV)"\n', lambda *row: ",".join(f'"{x:.5f}"'.replace(".", ",") for x in row)
    ),
    "aligned": table("# time (s)   II (mV)   V1 (mV)\n", "{:10.4f} {:9.3f} {:9.3f}".format),
    "volts": table("t [s]\tII [V]\tV1 [V]\n", lambda t, a, b: f"{t:.6E}\t{a / 1e3:.6E}\t{b / 1e3:.6E}"),
    "float32": table("time,II (mV),V1 (mV)\n", lambda t, a, b: f"{t},{float(np.float32(a))},{float(np.float32(b))}"),
    "thousands": table("ms;II (µV);V1 (µV)\n", lambda *row: ";".join(german(1e3 * x) for x in row)),
    "whole thousands": table("ms\tII (uV)\tV1 (uV)\n", lambda *row: "\t".join(f"{1e3 * x:,.0f}" for x in row)),
    "units row": table("Ward 3\n\nTemps;II;V1\ns;mV;mV\n", "{:.4f};{:.3f};{:.3f}".format),
    "empty units row": CLEAN.replace("\n", "\ns,-,-\n", 1),
    "spaced units": CLEAN.replace("_mV", " m V"),
    "full-width points": CLEAN.replace(".", "．"),
    "footer": CLEAN + "\nMean,0.1,0.2\nExported by a program\n",
    "repeated header": CLEAN.replace("\n3.000000", "\ntime_s,II_mV,V1_mV\n3.000000"),
    "nanoseconds since 1970": table(
        "timestamp [ns],II [mV],V1 [mV]\n", lambda t, a, b: f"{1709294400 * 10**9 + round(t * 1e9)},{a},{b}"
    ),
    "dates": table("Timestamp,II (mV),V1 (mV)\n", lambda t, a, b: f"{stamp(NOON, t)},{a},{b}"),
    "date and time apart": table("Date Time II/mV V1/mV\n", lambda t, a, b: f"{stamp(NOON, t)} {a} {b}"),
    "past midnight": table(
        "Uhrzeit,II (mV),V1 (mV)\n", lambda t, a, b: f"{stamp(NOON + timedelta(seconds=43198), t)[11:]},{a},{b}"
    ),
    "hundredths": table("time (s),II (mV),V1 (mV)\n", "{:.2f},{},{}".format),
    "index and time": table(",time,II (mV),V1 (mV)\n", lambda t, a, b: f"{round(t * FS)},{t:.5f},{a},{b}"),
    "time last": table("II (mV),V1 (mV),Tiempo (s)\n", lambda t, a, b: f"{a},{b},{t:.5f}"),
    "other columns": table(
        "time (s),battery,II (mV),note,accX,V1 (mV),HR (bpm),resp\n",
        lambda t, a, b: f"{t:.5f},97,{a},ok,0.3,{b},{'' if t % 1 else 70},{t % 3:.2f}",
    ),
    "no header": table("", "{:.5f},{},{}".format),
    "rate above": table("Abtastrate: 360 Hz\nLow-pass filter: 40 Hz\nII [mV];V1 [mV]\n", "{1};{2}".format),
    "labelled cells": table("", lambda t, a, b: f"time_s:{t:.5f},II:{a} mV,V1:{b} mV"),
    "wrapping counter": table("# fs=360\nsample,II_mV,V1_mV\n", lambda t, a, b: f"{round(t * FS) % 256},{a},{b}"),
}


@pytest.mark.parametrize("kind", TWO_LEADS)
def test_an_ordinary_file_reads_like_a_clean_one(tmp_path, kind):
    source = load(tmp_path, TWO_LEADS[kind])
    assert source.fs == FS
    assert [lead.gain for lead in source.leads] == [200, 200]
    assert np.array_equal(source.counts(), COUNTS)
    assert kind == "no header" or [lead.name for lead in source.leads] == ["II", "V1"]


@pytest.mark.parametrize(
    ("encoding", "head"),
    [
        *(
            (each, "Zeit (s);II (µV);V1 (µV)")
            for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        ("cp1251", "Время, с;II, мкВ;V1, мкВ"),
        ("cp932", "時間(s);II(μV);V1(μV)"),
        ("gb18030", "时间(s);II(μV);V1(μV)"),
        ("utf-8", "시간 (s);II (μV);V1 (μV)"),
    ],
)
def test_encodings_and_languages(tmp_path, encoding, head):
    source = load(tmp_path, table(head + "\n", lambda t, a, b: f"{t:.5f};{1e3 * a:.0f};{1e3 * b:.0f}"), encoding)
    assert (source.fs, source.counts().tolist()) == (FS, COUNTS.tolist())


@pytest.mark.parametrize("mark", ".,")
def test_a_watch_export_keeps_its_start_and_not_the_date_of_birth(tmp_path, mark):
    head = (
        f'Name,\nDate of Birth,1970-05-06\nRecorded Date,2024-03-01 08:15:00 +0100\nSample Rate,"512{mark}414 hertz"\n'
    )
    body = table("\nLead,Lead I\nUnit,µV\n\n", lambda t, a, b: f"{1e3 * a:.3f}".replace(".", mark))
    source = load(tmp_path, head + body)
    assert (source.fs, source.start, source.leads[0].name) == (512.414, datetime(2024, 3, 1, 8, 15), "Lead I")
    assert np.allclose(millivolts(source)[:, 0], MV[:, 0])


def test_a_stray_byte_does_not_hide_the_unit(tmp_path):
    text = table("Unit,µV,checked\n", lambda t, a, b: f"{1e3 * a:.0f}").encode()
    assert np.allclose(millivolts(load(tmp_path, b"Name,Jos\xe9\n" + text, fs=FS)), MV[:, :1])


def test_a_fact_above_one_column_is_not_its_first_sample(tmp_path):
    source = load(tmp_path, table("Sampling rate: 360\nUnit: mV\nPatient: 12\n", "{1}".format))
    assert (source.fs, source.counts().tolist()) == (FS, COUNTS[:, :1].tolist())


@pytest.mark.parametrize("kind", ["dates", "date and time apart", "nanoseconds since 1970"])
def test_the_start_comes_from_the_first_row(tmp_path, kind):
    assert load(tmp_path, TWO_LEADS[kind]).start == NOON


@pytest.mark.parametrize("decimals", [3, 6])
def test_single_dropped_rows_keep_the_others_in_time(tmp_path, decimals):
    kept = np.random.default_rng(2).random(len(MV)) > 0.03
    kept[[0, -1]] = True
    source = load(tmp_path, "s,ECG (mV)\n" + "".join(f"{t:.{decimals}f},{a}\n" for t, a, _ in np.array(ROWS)[kept]))
    assert source.fs == FS
    np.testing.assert_allclose(millivolts(source)[:, 0], np.where(kept, MV[:, 0], np.nan))


@pytest.mark.parametrize("apart", [0, 8e-6])
def test_rows_stamped_as_they_arrive_in_bursts(tmp_path, apart):
    index = np.arange(len(MV))
    stamps = 1.7e9 + index // 15 * 15 / FS + index % 15 * apart
    kept = (index < 600) | (index >= 720)
    source = load(tmp_path, "time,ECG (mV)\n" + rows("{:.6f},{}", stamps[kept], MV[kept, 0]))
    assert_holds(source, np.where(kept, MV[:, 0], np.nan))
    assert source.notices == ()


@pytest.mark.parametrize(
    ("heading", "times", "rate"),
    [
        ("Timestamp", 1.7e9 + np.arange(3000) / 22.5, "22.5"),
        ("Timestamp", 1.7e12 + np.arange(99) * 100, "10"),
        ("time", np.arange(3000) / 22.5, "22.5"),
        ("time", np.arange(3000) * 100, "10"),
        ("time (s)", np.arange(99) / 5, "5"),
    ],
)
def test_a_slow_logger_is_no_fast_one_in_a_finer_unit(tmp_path, heading, times, rate):
    with pytest.raises(HolterError, match=f"give {rate} Hz: too slow for an ECG"):
        load(tmp_path, f"{heading},Value\n" + rows("{:.4f},{}", times, np.resize(COUNTS[:, 0], len(times))))


@pytest.mark.parametrize(
    ("times", "values", "cause"),
    [
        (T[:99], MV[:99, 0], "lasts only 0.28 s, as 99 samples at 360 Hz"),
        (T + 600 * (T > 3), MV[:, 0], r"samples for only 0.6% of its 0:10:03: its times jump"),
        (T, np.nan * T, "samples for only 0.0%"),
    ],
    ids=["short", "jump", "empty"],
)
def test_a_result_that_cannot_be_right_is_refused_unless_it_is_asked_for(tmp_path, times, values, cause):
    with pytest.raises(HolterError, match=cause):
        load(tmp_path, "time (s),ECG (mV)\n" + rows("{:.5f},{}", times, values))
    assert prepare(open_input(tmp_path / "ecg.txt"), start=0).samples == round(times[-1] * FS) + 1


@pytest.mark.parametrize("form", ["{}", "ECG:{}", "{},0"])
def test_a_serial_log_skips_stray_lines_and_keeps_time(tmp_path, form):
    lines = [form.format(count + 512) for count in COUNTS[:, 0]]
    lines[100:130] = ["!"] * 30
    lines[500] = "5\x7f2"
    lines[900:900] = ["Battery low: 3.4 V", ""]
    text = "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET)\n\xff\xfe\nAD8232 ready\n[OK]\n" + "\r\n".join(lines)
    source = load(tmp_path, text, "latin-1", leads="0", fs=FS, decimal=".")
    expected = COUNTS[:, 0] + 512
    expected[[*range(100, 130), 500]] = INVALID
    assert source.counts()[:, 0].tolist() == expected.tolist()
    assert not source.leads[0].calibrated
    assert any("1 lines that are not samples" in notice for notice in source.notices)


def test_counts_take_their_scale_from_the_flags(tmp_path):
    text = table("'sample #','II','V1'\n", lambda t, a, b: f"{round(t * FS)},{200 * a + 1024:.0f},{200 * b + 1024:.1f}")
    assert np.allclose(millivolts(load(tmp_path, text, fs=FS, gain=200, zero=1024)), MV)


@pytest.mark.parametrize(
    ("text", "flag", "settled"),
    [
        (table("n,ECG (mV)\n", lambda t, a, b: f"{round(t * FS)},{a}"), "--fs", {"fs": FS}),
        (table("ECG (mV)\n", "{1}".format), "--fs", {"fs": FS}),
        (table("time (s),ECG\n", lambda t, a, b: f"{t},{a * 1e3 + 0.25}"), "--unit", {"unit": "uV"}),
        (table("time (s),ECG (mV)\n", lambda t, a, b: f"{t * 1e3},{a}"), "--time-unit", {"time_unit": "ms"}),
        (table("time (s),ECG (mV)\n", lambda t, a, b: f"{t % 2},{a}"), "--fs", {"fs": FS}),
        (table("Sample rate,250\ntime (s),ECG (mV)\n", "{},{}".format), "--fs", {"fs": FS}),
        (table("", lambda t, a, b: f"{a * 1e3:.0f},0"), "--decimal", {"decimal": ",", "fs": FS, "unit": "uV"}),
    ],
    ids=["sample numbers", "no time", "no unit", "wrong time unit", "time restarts", "two rates", "comma"],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(tmp_path, text, flag, settled):
    with command_line(), pytest.raises(HolterError, match=flag):
        load(tmp_path, text)
    source = load(tmp_path, text, **settled)
    assert source.fs == FS
    assert np.allclose(millivolts(source)[:, 0], MV[:, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1," * 600_000, "1 MB"),
        (("1.5," * 519 + "2.5\n") * 20, "the limit is 512"),
        ("s,ECG (mV)\n" + "".join(f"{t + 4e6 * (t > 3)},{a}\n" for t, a, _ in ROWS), "the limit is 31"),
        ("Dear reader,\nthere is nothing here.\n", "no rows of numbers"),
        (b"PK\x03\x04 and so on", "save it as CSV"),
        (b"", "is empty"),
    ],
    ids=["line", "signals", "days", "prose", "workbook", "empty"],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(HolterError, match=message):
        load(tmp_path, text, fs=FS if "512" in message else None)


PIECES = [
    "\n",
    "\n",
    "\n1,2\n",
    ",",
    ";",
    "\t",
    " ",
    '"',
    "-",
    ".",
    "0",
    "12",
    "1e999",
    "!",
    "0:01.5",
    "time",
    "mV",
    "Hz",
]


@given(st.lists(st.sampled_from(PIECES), max_size=60).map("".join), st.integers(1, 30), st.sampled_from([None, 250]))
def test_any_text_is_read_or_refused(tmp_path_factory, text, repeats, fs):
    with contextlib.suppress(HolterError):
        source = load(tmp_path_factory.mktemp("t"), text * repeats, fs=fs)
        assert len(source.counts(0, 1000)) == min(source.samples, 1000)


@pytest.mark.parametrize("name", ["clean.csv", "excel_semicolon.csv", "excel_unicode.txt", "two_header_rows.csv"])
def test_the_example_files(data, name):
    if not (path := data.parent / "inputs" / name).exists():
        pytest.skip("the example files are not beside the records")
    expected = millivolts(prepare(open_input(data / "mitdb/100"), stop=10))
    np.testing.assert_allclose(millivolts(prepare(open_input(path))), expected, atol=1e-9)
