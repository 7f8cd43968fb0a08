"""A value comes from a key that means it, and nothing private reaches a dump."""

from datetime import date, datetime, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inputrig
from holter import HolterError
from holter.formats.dates import moment
from holter.formats.text import facts
from inputrig import FS, START, assert_holds, clock, lead_names, load, rows

BREATH, COUNTS, MV, UV, T = (getattr(inputrig, name)[: 2 * FS] for name in ("BREATH", "COUNTS", "MV", "UV", "T"))
ONE = rows("{}", MV[:, 0])
TIMED = rows("{:.5f},{}", T, MV[:, 0])


def rates(*lines):
    return [rate.fs for rate in facts.read(lines).rates]


@pytest.mark.parametrize(
    "line",
    [
        *("Sampling rate,360 Hz", "fs=360", "FS:360", "# Sampling Rate (Hz):= 360.00", "%Sample Rate = 360 Hz"),
        *("sampled at 360 Hz", "Board ready, sampling at 360Hz, notch 50 Hz", "360 samples/s", "Sample rate 360"),
        *("Sample rate;0,36 kHz", "Частота дискретизации, Гц;360", "サンプルレート,360ヘルツ", '"SampleRate","360"'),
        *("lowpass=150 fs=360 gain=6", "LPF: 150 Hz; Sampling frequency: 360 Hz", '{"gain": 6, "fs": 360}'),
        *("Sample interval: 2.778 ms", "2.77778 msec/sample", "Sample Interval,2.7778e-03", "dt (us)\t2778"),
        *("ECG sample rate: 360", "ECG lead II, 360 Hz", "ECG @ 360 Hz", "Sample period = 0,002778 s"),
        *("Sampling rate: 360 Hz (low-pass 150 Hz)", "ECG 0.05-150 Hz, sampling rate 360 Hz", "fs,3.6e2"),
    ],
)
def test_a_rate_is_found(line):
    assert rates(line) == [360]


@pytest.mark.parametrize(
    "line",
    [
        *("LPF,150 Hz", "Resting ECG 0.05-150 Hz", "ECG 0.5 Hz - 150 Hz", "Front end ready (60 Hz hum removed)"),
        *("Heart rate,172", "Rate: 72", "Baud rate: 115200", "Frequency: 50 Hz", "PWM 490 Hz", "CPU 240 MHz"),
        *("Accelerometer sample rate: 200 Hz", "Tiefpass;150 Hz", "Sampling time: 30 s", "Number of samples: 3600"),
        *("RR interval: 812 ms", "Data rate: 115200 bps", "Frequency response: 150 Hz", "Nombre d'échantillons;3600"),
    ],
)
def test_other_numbers_are_not_the_rate(line):
    assert rates(line) == []


@given(st.permutations(["LPF,150 Hz", "ECG 0.05-150 Hz", "Sampling rate,360", "Mains,50 Hz", "Unit,mV", "Pulse,72"]))
def test_the_order_of_the_lines_does_not_matter(lines):
    assert rates(*lines) == [360]


@pytest.mark.parametrize(
    ("head", "both", "hints"),
    [
        ("fs: 250\nSampling rate: 360 Hz\nUnit: mV\n", "250 Hz.*360 Hz.*fs", {"fs": FS}),
        ("Sample interval: 4 ms\nSampling rate: 360 Hz\nUnit: mV\n", "250 Hz.*360 Hz.*fs", {"fs": FS}),
        ("fs: 360\nUnit: uV\nSignal unit: mV\n", "uV and mV.*unit", {"unit": "mV"}),
    ],
)
def test_two_values_that_disagree_are_both_named(tmp_path, head, both, hints):
    with pytest.raises(HolterError, match=both):
        load(tmp_path, head + ONE)
    assert_holds(load(tmp_path, head + ONE, **hints), MV[:, 0])


def test_a_rate_under_a_key_that_is_not_known_is_taken_with_a_warning(tmp_path):
    source = load(tmp_path, "Kiwango,360 Hz\nKipimo,mV\n" + ONE)
    assert_holds(source, MV[:, 0])
    assert "Kiwango" in source.notices[0]


@pytest.mark.parametrize(
    ("head", "start"),
    [
        ("Data urodzenia,21.01.1990\nData zapisu,2024-03-14 08:15:00 +0100", START),
        ("Recorded,2024-03-14 08:15\nFödelsedatum,1990-01-21 06:00:00", START),
        ("Tarehe,1990-01-21 00:00:00\nImerekodiwa,2024-03-14 08:15:00", START),
        ("Exported: 2024-05-01 10:00:00\nStart: 14 March 2024, 8:15 AM\nEnd time: 2024-03-14 09:00:00", START),
        ("Date: 2025-01-01 12:00:00\nRecording started 2024-03-14T08:15:00", START),
        ("記録日時,2024年3月14日 8:15:00", START),
        ("Date,1990-01-21\nTime,08:15:00", time(8, 15)),
        ("Start,01/02/2024 08:15:00", time(8, 15)),
        ("Date of birth,1990-01-21", None),
        ("Start,2024-03-14 08:15:00\nRecorded,2024-03-15 09:00:00", None),
        ("ets Jun  8 2016 00:22:57\nFirmware date: 2023-01-20 10:00:00\nRecording length: 00:00:06", None),
    ],
)
def test_the_start_comes_whole_from_one_line(tmp_path, head, start):
    source = load(tmp_path, f"{head}\nfs: 360\nECG (mV)\n{ONE}")
    assert (source.start or source.time_of_day) == start


def test_a_column_of_birthdays_does_not_date_the_clock_beside_it(tmp_path):
    source = load(tmp_path, "dob,time,ECG (mV)\n" + rows("1990-01-21,{},{}", clock(T, "%H:%M:%S.%f"), MV[:, 0]))
    assert (source.start, source.time_of_day) == (None, time(8, 15))


@given(
    st.datetimes(datetime(1985, 1, 1), datetime(2099, 1, 1)).map(lambda each: each.replace(microsecond=0)),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y"]),
    st.sampled_from(["{0} {1:%H:%M:%S}", "{1:%H:%M:%S} {0}", "{0} {1:%I:%M:%S %p}", "{0} {1:%H:%M:%S} -0500"]),
)
def test_a_date_is_right_or_said_to_be_unclear(when, day, order):
    found = moment(order.format(when.strftime(day), when))
    assert found.time_of_day == when.time()
    assert found.day == when.date() or (found.day is None and found.unclear and when.day <= 12 and day[2:4] != "/%Y")
    assert moment("Thu Oct 08 07:15:06 UTC 2020").day == date(2020, 10, 8)


@pytest.mark.parametrize(
    "head",
    [
        "Name,Jane Example",
        "Name,Jane Example\nSample rate,360 Hz\nUnit,mV",
        "Sample rate,360 Hz\nUnit,mV\nJina,Jane Example",
        "Patient,Timea Example\nDevice,ECG recorder",
        "Example, Jane",
        "Patient: Example, Jane",
        "姓名,Example",
        "Jane Example,1990-01-21",
        "Name,Born\nJane Example,21 January 1990",
        "Name,Jane Example\n\ntime,ECG",
    ],
)
def test_a_patient_is_no_lead(tmp_path, head):
    source = load(tmp_path, f"{head}\n{TIMED}")
    assert_holds(source, MV[:, 0])
    assert lead_names(source) in (["column 2"], ["ECG"])


@pytest.mark.parametrize(
    ("head", "form"),
    [("Jane Example", "{} {}"), ("Jina,Jane Example", "{},{}"), ("ECG Jane", "{}"), ("Name: Jane (mV)", "{}")],
)
def test_a_patient_is_no_lead_where_there_are_no_times(tmp_path, head, form):
    assert lead_names(load(tmp_path, f"{head}\n{rows(form, *MV.T)}", fs=FS))[0] == "column 1"


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("timeMs,ecgUv,ecg2_uV_raw", ["ecgUv", "ecg2_uV_raw"]),
        ("board_time_ms,chest_lead_uV,back_lead_uV", ["chest_lead_uV", "back_lead_uV"]),
        ("Timestamp,A,B\nmSecs,uVolts*,uVolts*", ["A", "B"]),
        ("Dev,Dev,Dev\nTimestamp,LA-RA,LL-RA\nCAL,CAL,CAL\nlocal_flux,uV,uV", ["LA-RA", "LL-RA"]),
        ("time,II,V\nms,uV,uV", ["II", "V"]),
        ("x-axis,1,2\nms,uV,uV", ["1", "2"]),
        ("Unit,uV\ntime,Chest,Wrist", ["Chest", "Wrist"]),
        ("Labels: time,II,V1\nUnits: ms,uV,uV", ["II", "V1"]),
        ("time,II (uV),V1 (uV),hr,marker", ["II", "V1"]),
    ],
)
def test_names_and_units_wherever_they_stand(tmp_path, head, names):
    assert_holds(load(tmp_path, head + "\n" + rows("{:.3f},{},{}", 1e3 * T, *UV.T)), MV, names)


@pytest.mark.parametrize("units", ["'0.00277778 sec','mV'", "(2.778 ms),(mV)"])
def test_an_interval_in_the_row_of_units(tmp_path, units):
    text = f"'sample interval','II'\n{units}\n" + rows("{},{}", range(len(T)), MV[:, 0])
    assert_holds(load(tmp_path, text), MV[:, 0], ["II"])


def test_biosppy_labels_choose_the_lead(tmp_path):
    head = "# Simple Text Format\n# Sampling Rate (Hz):= 360.00\n# Resolution:= 12\n# Labels:= Resp\tECG\n"
    source = load(tmp_path, head + rows("{:.1f}\t{:.1f}", np.rint(BREATH * 200), COUNTS[:, 0]), gain=200)
    assert_holds(source, MV[:, 0], ["ECG"])


WORDS = ["fs", "Sample rate", "interval", "Unit", "Start", "Lead", "=", ":", ",", " ", "0", "360", "1e999", "1.2.3"]


@given(st.lists(st.sampled_from([*WORDS, "Hz", "ms", "mV", "/sample", "2024-13-45", "25:61", "\n"])).map("".join))
def test_any_lines_give_possible_facts(text):
    assert all(0 < rate.fs < np.inf for rate in facts.read(text.split("\n")).rates)
