"""The exports of devices and programs, and tables whose rows are not simply one sample each."""

import json
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from holter import HolterError
from holter.formats.inputs import open_input
from inputrig import (
    BREATH,
    COUNTS,
    FS,
    MV,
    START,
    UV,
    T,
    assert_holds,
    clock,
    lead_names,
    load,
    millivolts,
    opened,
    rows,
)

N = np.arange(len(T))
LEAD = MV[:, 0]


def without(values, first, past):
    expected = values.copy()
    expected[first:past] = np.nan
    return expected


def opensignals(*devices):
    common = {"sampling rate": FS, "date": "2024-3-14", "time": "8:15:0.0"}
    entries = {f"00:0{at}": common | {"position": at} | each for at, each in reversed(list(enumerate(devices)))}
    return f"# OpenSignals Text File Format. Version 1\n# {json.dumps(entries)}\n# EndOfHeader\n"


def test_opensignals_with_two_devices_and_lost_rows(tmp_path):
    head = opensignals(
        {"sensor": ["EMGBITREV"], "label": ["A1"], "column": ["nSeq", "I1", "A1"]},
        {"sensor": ["ECGBIT"], "label": ["A2"], "column": ["nSeq", "DI", "A2"]},
    )
    lines = rows("{0}\t0\t{1}\t{0}\t1\t{2}\t", N % 16, *(512 + COUNTS).T[::-1]).splitlines(True)
    source = load(tmp_path, head + "".join(lines[:700] + lines[709:]), gain=200, zero=512)
    assert_holds(source, without(LEAD, 700, 709), ["A2"])
    assert source.start == START


def test_opensignals_converted(tmp_path):
    head = opensignals({"sensor": ["ECG"], "label": ["CH1"], "column": ["nSeq", "DI", "CH1"], "convertedValues": 1})
    assert_holds(load(tmp_path, head + rows("{}\t0\t{}", N, LEAD)), LEAD, ["CH1"])


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("min\tCH1\tCH2\t\n\t2160\t2160\t\n", "{0:.4f}\t{1}\t{2}\t"),
        ("milliSec,CH1,CH2,\n,2160 samples,2160 samples,\n", "{0:.4f},{1},{2},"),
        ("CH1\tCH2\n2160\t2160\n", "{1}\t{2}"),
        ("", "{1}\t{2}\t"),
    ],
)
def test_biopac(tmp_path, heading, form):
    head = "Jane.acq\nGraph Created on: 2020-01-01 10:00:00\nRecording on: 2024-03-14 08:15:00.000\n"
    head += "2.77778 msec/sample\n2 channels\nAnalog input\nVolts\nECG (.5 - 35 Hz)\nmV\n"
    source = load(tmp_path, head + heading + rows(form, T / 60, BREATH, LEAD))
    assert_holds(source, LEAD, ["ECG (.5 - 35 Hz)"])
    assert source.start == START


def labchart(first, past, interval="0.00277778 s", timed=True):
    days = 45365.34375 + first / FS / 86400
    head = f"Interval=\t{interval}\nExcelDateTime=\t{days:.16e}\t03/14/24 08:15:00\nTimeFormat=\tStartOfBlock\n"
    head += "DateFormat=\t\nChannelTitle=\tChannel 1\tChannel 2\nRange=\t10.000 V\t500.0 µV\nUnitName=\tmmHg\t*\n"
    head += "TopValue=\t56.4\t*\nBottomValue=\t-0.09\t*\n"
    body = rows("{0:.4f}\t" * timed + "{1}\t{2}", T[: past - first], BREATH[first:past], UV[first:past, 0])
    return head + body.replace("\n", "\t#* rest 5 min\n", 2)


@pytest.mark.parametrize(("mark", "timed"), [(".", True), (",", True), (",", False)])
def test_labchart_in_blocks(tmp_path, mark, timed):
    text = labchart(0, 900, timed=timed) + labchart(1200, len(T), timed=timed) + labchart(0, 99, "1 ms", timed)
    source = load(tmp_path, text.replace(".", mark), "cp1252")
    assert_holds(source, without(LEAD, 900, 1200), ["Channel 2"])
    assert source.start == START
    assert any("reading stops" in notice for notice in source.notices)


@pytest.mark.parametrize(
    "lines",
    [
        (
            "Namn",
            "Födelsedatum",
            "Inspelningsdatum",
            "Samplingsfrekvens,360 hertz",
            "Avledning,Avledning I",
            "Enhet,µV",
        ),
        ("Jina", "Kuzaliwa", "Tarehe", 'Kiwango,"360,0 hezi"', "Waya,Waya I", "Kipimo,µV"),
        ("ชื่อ", "วันเกิด", "วันที่บันทึก", "อัตราตัวอย่าง,360 เฮิรตซ์", "ลีด,ลีด I", "หน่วย,µV"),
        ("名前", "生年月日", "記録日", "サンプルレート,360ヘルツ", "リード,第I誘導", "単位,µV"),
        ("Имя", "Дата рождения", "Дата записи", "Частота,360 герц", "Отведение,Отведение I", "Единица,мкВ"),
    ],
    ids=["sv", "sw", "th", "ja", "ru"],
)
def test_a_watch_in_any_language(tmp_path, lines):
    form = {"Namn": '"{:.3f}"', "名前": "{:.3f} "}.get(lines[0], "{:.3f}")
    name, born, recorded, rate, lead, unit = lines
    head = f'{name},Jane Example\n{born},"21.01.1990"\n{recorded},2024-03-14 08:15:00 +0100\nX,"Watch6,1"\n'
    body = rows(form, UV[:, 0]).replace(".", "." if form[-1] == " " else ",").replace("-", "−")
    source = load(tmp_path, f"{head}{rate}\n\n\n{lead}\n{unit}\n\n{body}")
    assert_holds(source, LEAD, [lead.partition(",")[2]])
    assert (source.start, source.notices) == (START, ())


def test_withings_reads_the_first_recording_and_says_so(tmp_path):
    row = f'"2024-03-14 08:15:00",ecg,360,6,1,"{",".join(map(str, UV[:, 0]))}",,\n'
    source = load(tmp_path, "date,type,frequency,duration,wearposition,signal,doctor_name,checkup_date\n" + 2 * row)
    assert_holds(source, LEAD, ["ECG"])
    assert source.start == START
    assert "only the first" in source.notices[0]


def test_fitbit_says_what_it_assumes(tmp_path):
    row = f"a-1,Thu Mar 14 08:15:00 UTC 2024,NSR,72,[{'  '.join(map(str, UV[:, 0]))}]\n"
    source = load(tmp_path, "reading_id,reading_time,result_classification,heart_rate,waveform_samples\n" + row)
    assert (source.fs, source.start, source.counts()[:, 0].tolist()) == (250, START, UV[:, 0].tolist())
    assert "250 Hz is taken" in source.notices[0]


TEKTRONIX_KEYS = ["Record Length,2160", "Sample Interval,2.777778e-03", "Source,CH2", "Vertical Units,V"]
OTHERS = {
    "rigol": "X,CH1,Start,Increment,\nSequence,Volt,-3.0e+00,2.777778e-03,\n" + rows("{},{:e},", N, LEAD / 1e3),
    "tektronix": rows("{},,{:.6f},{:e},", TEKTRONIX_KEYS + [","] * (len(T) - 4), T - 3, LEAD / 1e3),
    "siglent": "Record Length,Analog:2160\nSample Interval,CH1:2.777778E-03\nVertical Units,CH1:V\nSecond,Value\n"
    + rows("{:.6f},{:e}", T - 3, LEAD / 1e3),
    "polar": "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
    + rows("{};{:.0f};{:.4f};{}", clock(N // 73 * 73 / FS), 1e18 + 1e9 * T, 1e3 * T, UV[:, 0]),
    "shimmer": '"sep=\t"\nS_Timestamp_Unix_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_LL-RA_24BIT_CAL\tS_Accel_LN_X_CAL\t\n'
    + "ms\tno_units\tmV\tm/(s^2)\t\n"
    + rows("{:.3f}\t128\t{}\t{}\t", 1710404100e3 + 1e3 * T, LEAD, BREATH),
    "ragged": "time,ecg (mV),hr,rr,marker\n"
    + rows("{:.5f},{}{}", T, LEAD, np.where(N % 290 == 1, ",72,812", np.where(N == 50, ",,,stood up", ""))),
    "very ragged": "time,ecg (mV),hr,rr\n" + rows("{:.5f},{}{}", T, LEAD, np.array(["", ",72", ",72,812"])[N % 3]),
    "short at first": "time,ecg (mV),hr\n" + rows("{:.5f},{}{}", T, LEAD, np.where(N < 400, "", ",72")),
    "labview": "Y_Unit_Label\tVolts\t\nDelta_X\t0.002778\t\n***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n"
    + rows("{:.6f}\t{:.6f}", T, LEAD / 1e3),
    "comments": "t,ECG (mV)\n" + rows("{:.5f},{}{}", T, LEAD, np.where(N % 500 == 2, ",# cough", "")),
    "double spaced": "fs=360\n\nECG (mV)\n\n" + rows("{}\n", LEAD),
    "tuples": "t,ECG (mV)\n" + rows("({:.5f}, {})", T, LEAD),
    "bytes": "fs=360\nunit=mV\n" + rows("b'{}\\r\\n'", LEAD),
    "one line": "fs=360\nunit=uV\n" + ", ".join(map(str, UV[:, 0])),
    "a list": "fs=360\nunit=mV\necg = " + str(LEAD.tolist()),
    "wrapped": "fs=360\nunit=uV\n"
    + "\n".join(" ".join(map(str, UV[at : at + 1000, 0])) for at in range(0, 2160, 1000)),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_other_layouts_of_one_lead(tmp_path, kind):
    source = load(tmp_path, OTHERS[kind])
    assert_holds(source, LEAD)
    assert source.start == (START if kind in ("polar", "shimmer") else None)


@pytest.mark.parametrize("at", [1, 2, 900])
@pytest.mark.parametrize("bad", ["{:.6f},-145", "{:.6f},-1\x7f5,7", "{:.6f}"])
def test_a_bad_row_anywhere_is_one_gap(tmp_path, at, bad):
    lines = rows("{:.6f},{},{}", T, *UV.T).splitlines()
    lines[at] = bad.format(T[at])
    source = load(tmp_path, "time (s),II (uV),V1 (uV)\n" + "\n".join(lines))
    assert lead_names(source) == ["II", "V1"]
    np.testing.assert_allclose(millivolts(source)[:, 0], without(LEAD, at, at + 1))


@pytest.mark.parametrize(("form", "empty"), [("{0}\n", "\n"), ("{0}\n\n", "\n\n"), ("{0};{0}\n", ";\n")])
def test_empty_cells_with_no_times_are_a_gap(tmp_path, form, empty):
    text = "".join(empty if 500 <= at < 680 else form.format(value) for at, value in enumerate(LEAD)) + empty * 9
    np.testing.assert_allclose(millivolts(load(tmp_path, text, fs=FS, unit="mV"))[:, 0], without(LEAD, 500, 680))


@pytest.mark.parametrize("bad", ["0,#DIV/0!,-65", "0,about -145,-65", "oops,-145,-65"])
def test_a_spoilt_first_row_is_no_heading(tmp_path, bad):
    source = load(tmp_path, f"time (s),II (uV),V1 (uV)\n{bad}\n" + rows("{:.6f},{},{}", T[1:], *UV[1:].T))
    assert lead_names(source) == ["II", "V1"]
    np.testing.assert_allclose(millivolts(source)[-2000:], MV[-2000:])


def test_one_empty_row_is_skipped_with_a_warning(tmp_path):
    source = load(tmp_path, rows("{}", LEAD[:99]) + "\n" + rows("{}", LEAD[99:]), fs=FS, unit="mV")
    assert_holds(source, LEAD)
    assert "1 empty rows" in source.notices[0]


PACKETS = {
    "columns": lambda t, n, values: f"{t},{','.join(values)}",
    "counted": lambda t, n, values: f"{t};{n % 256};{';'.join(values)};97",
    "time last": lambda t, n, values: f"{' '.join(values)} {t}",
    "list": lambda t, n, values: f'{t},"[{", ".join(values)}]"',
    "quoted": lambda t, n, values: f'{t},"{" ".join(values)}"',
    "stamp first": lambda t, n, values: f"{t}," + "\n,".join(values),
    "stamp last": lambda t, n, values: "".join(f",{value}\n" for value in values[:-1]) + f"{t},{values[-1]}",
}


@pytest.mark.parametrize("kind", PACKETS)
@settings(max_examples=2)
@given(size=st.sampled_from([16, 4, 8, 36, 72]), lost=st.integers(8, 20))
def test_packets_with_one_lost(tmp_path_factory, kind, size, lost):
    packets = enumerate(UV[:, 0].astype(str).reshape(-1, size))
    lines = [PACKETS[kind](round(5000 + 1e3 * n * size / FS), n, values) for n, values in packets if n != lost]
    source = load(tmp_path_factory.mktemp("t"), "\n".join(lines), unit="uV")
    assert_holds(source, without(LEAD, lost * size, (lost + 1) * size))


def test_packets_keep_their_heading_and_their_start(tmp_path):
    head = "Timestamp," + ",".join(f"ecg_{index} (uV)" for index in range(12))
    text = rows("{}" + ",{}" * 12, clock(T[::12]), *UV[:, 0].reshape(-1, 12).T)
    source = load(tmp_path, f"{head}\n{text}")
    assert_holds(source, LEAD, ["ecg"])
    assert source.start == START


def test_packets_in_which_two_leads_take_turns(tmp_path):
    head = "ms," + ",".join(f"{lead}_{index}" for index in range(4) for lead in ("II", "V1"))
    text = rows("{:.1f}" + ",{}" * 8, 1e3 * T[::4], *UV.reshape(-1, 8).T)
    assert_holds(load(tmp_path, f"{head}\n{text}", unit="uV"), MV, ["II", "V1"])


def test_packets_of_many_sizes(tmp_path):
    cuts = np.cumsum(np.random.default_rng(0).integers(10, 20, 130))
    text = "".join(
        f"{T[part[0]]:.4f},{','.join(UV[part, 0].astype(str))}\n" for part in np.split(N, cuts[:-1]) if len(part) < 30
    )
    assert_holds(load(tmp_path, text, unit="uV"), LEAD[: cuts[-2]])


def test_leads_that_are_alike_are_no_packet(tmp_path):
    text = rows("{:.5f},{},{},{}", T, UV[:, 0], UV[:, 0], UV[:, 0] + 5)
    assert load(tmp_path, text, unit="uV").counts().shape == (len(T), 3)


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
def test_leads_in_rows(tmp_path, separator):
    table = {"time": T.round(5), "II": MV[:, 0], "resp": BREATH, "V1": MV[:, 1]}
    text = "".join(separator.join([name, *values.astype(str)]) + "\n" for name, values in table.items())
    assert_holds(load(tmp_path, text.replace(".", "," if separator == ";" else "."), unit="mV"), MV, ["II", "V1"])


def test_twelve_nameless_leads_in_rows(tmp_path):
    leads = [COUNTS @ [1 + index % 3, index - 5] for index in range(12)]
    source = load(tmp_path, "\n".join(",".join(lead.astype(str)) for lead in leads), fs=FS, gain=200)
    assert_holds(source, np.column_stack(leads[:3]) / 200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(",".join(UV[at : at + 187, 0].astype(str)) + "\n" for at in N[:1900:19] * 7 % 1900), "down a column"),
        ("time,lead,mV\n" + rows("{0:.4f},II,{1}\n{0:.4f},V1,{2}", T, *MV.T), "take turns between II and V1"),
    ],
    ids=["strips", "interleaved"],
)
def test_what_would_be_misread_is_refused_in_a_line(tmp_path, text, message):
    with pytest.raises(HolterError, match=message) as refusal:
        load(tmp_path, text, fs=FS)
    assert len(str(refusal.value)) < 160 + len(str(tmp_path))


@pytest.mark.parametrize(
    ("name", "unit", "bits", "signed"),
    [("micros", 1e6, 32, 0), ("t_us", 1e6, 32, 1), ("ticks_us", 1e6, 30, 0), ("ms", 1e3, 16, 0)],
)
def test_a_clock_that_overflows(tmp_path, name, unit, bits, signed):
    times = (np.rint((T - 3) * unit).astype(np.int64) % 2**bits) - signed * 2 ** (bits - 1)
    lines = rows("{},{}", times, UV[:, 0]).splitlines(True)
    source = load(tmp_path, f"{name},ecg_uV\n" + "".join(lines[:1500] + lines[1600:]))
    assert_holds(source, without(LEAD, 1500, 1600))
    assert source.start is None


def test_microseconds_since_boot_are_no_date(tmp_path):
    assert load(tmp_path, "micros,ecg_uV\n" + rows("{:.0f},{}", 1.7e9 + 1e6 * T, UV[:, 0])).start is None


def test_the_start_is_that_of_the_first_row_though_a_later_one_is_stamped(tmp_path):
    stamps = np.where(N % 72 == 71, clock(T), "")
    source = load(tmp_path, "time,ecg_uV\n" + rows("{},{}", stamps, UV[:, 0]))
    assert abs(source.start - START) <= timedelta(milliseconds=1)


@pytest.mark.parametrize(
    ("names", "hints"),
    [
        ("biopac* interval_in* labchart* polar* rate_filter* shimmer* stamp_per* watch_* short_row*", {}),
        ("wfdb_*.hea edf_[bdeuy]*", {}),
        ("blank_cells* leads_in_rows*", {"fs": FS}),
        ("one_line* packet_rows*", {"fs": FS, "unit": "uV"}),
        ("micros_wrap* rate_colon*", {"gain": 200, "zero": 1024}),
        ("opensignals*", {"gain": 200, "zero": 512}),
    ],
)
def test_the_hard_example_files(data, names, hints):
    if not (folder := data.parent / "inputs" / "hard").exists():
        pytest.skip("the example files are not beside the records")
    expected = (open_input(data / "mitdb/100").counts(0, 3600)[:, 0] - 1024) / 200
    for name in names.split():
        paths = list(folder.glob(name))
        assert paths
        for path in paths:
            lead = millivolts(source := opened(path, **hints))[:, 0]
            assert (source.fs, len(lead)) == (FS, 3600), path.name
            assert np.sum(np.abs(lead - expected) < 1e-3) == 3600 - {"blank": 180, "short": 1}.get(name[:5], 0), (
                path.name
            )
