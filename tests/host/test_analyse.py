"""The second reading from end to end: `holter analyse`, and the report on it, with the real detectors."""

import json
import re

import numpy as np
import pytest
import wfdb

import holter
from holter import synthetic
from holter.analysis import st
from readingrig import recorded

FS = 250
SPELLS = [("calibration", 0, 13), ("AF", 50, 120), ("VF", 160, 190), ("asystole", 205, 215), ("noise", 225, 240)]
ECG = synthetic.generate(250, fs=FS, spells=SPELLS)


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    return recorded(ECG, tmp_path_factory.mktemp("analyse") / "x.hlt").path


def test_the_command_writes_what_it_says(dump, cli, tmp_path):
    said = json.loads(cli("analyse", dump, "-o", tmp_path / "out", "--json").stdout)
    events, written = said["events"], wfdb.rdann(str(tmp_path / "out"), "ann")
    assert set(events) > {*json.loads(cli("info", dump, "--json").stdout)["events"], "AF", "VF", "paced"}
    assert [events[kind]["count"] for kind in ("AF", "VF", "pause", "paced")] == [1, 1, 1, 0]
    assert [events[kind]["seconds"] for kind in ("AF", "VF", "pause")] == pytest.approx([70, 30, 10], abs=5)
    assert {label: written.symbol.count(label) for label in "NSVFQ/"} == said["labels"]
    notes = [note for note in written.aux_note if note]
    assert written.fs == FS and notes[:3] == ["(NOISE", "(N", "(AFIB"] and "(VF" in notes


def test_the_other_spelling_prints_text_and_info_says_whose_events_it_gives(dump, cli, tmp_path):
    assert re.search(r"(?m)^AF +1: .* burden", cli("analyze", dump, "-o", tmp_path).stdout)
    assert (tmp_path / "x.ann").exists() and "the recorder's own" in cli("info", dump).stdout


@pytest.mark.parametrize(("flags", "cause"), [([], "--force"), (["--force", "--brady", "200"], "--tachy")])
def test_a_refusal_touches_nothing(dump, cli, tmp_path, flags, cause):
    (tmp_path / "out.ann").write_text("mine", encoding="ascii")
    result = cli("analyse", dump, "-o", tmp_path / "out", *flags)
    assert result.returncode == 1 and cause in result.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


def test_decode_adds_the_hosts_reading_only_when_asked(dump, cli, tmp_path):
    cli("decode", dump, "-o", tmp_path / "device")
    cli("decode", dump, "-o", tmp_path / "host", "--reading", "host")
    assert [path.name for path in tmp_path.glob("*.ann")] == ["host.ann"]
    assert (tmp_path / "host.qrs").read_bytes() == (tmp_path / "device.qrs").read_bytes()


def test_the_report_is_of_the_hosts_reading_and_says_where_its_start_came_from(dump, cli, tmp_path):
    flags = ["--start", "2026-12-20 08:15", "--strips", 1, "--json"]
    said = json.loads(cli("report", dump, "-o", tmp_path / "r.html", *flags).stdout)
    assert said["reading"] == "host" and said["findings"][0]["text"].startswith("1 episode of")
    assert "08:17:" in said["findings"][0]["text"] and "VF" in [strip["kind"] for strip in said["strips"][:2]]
    assert "08:15:00 (given)" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_clearing_vf_brings_back_the_devices_beats(dump):
    reading, span = holter.analyse(dump), ECG.spans("VF")[0]
    assert len(reading.beats.within(*span)) < 3 < len(reading.cleared("VF", *span).beats.within(*span))


@pytest.mark.parametrize(
    ("seconds", "kind", "expected"),
    [
        (0.1, None, "No beats were found."),
        (4, None, "It averaged"),
        (60, "AF", "of the readable time"),
        (60, "paced", "Paced rhythm, throughout"),
        (40, "VF", "1 episode of 40 s, from the start"),
        (40, "noise", "No beats were found."),
        (40, "asystole", "No beats were found."),
    ],
)
def test_a_recording_of_one_thing_alone(tmp_path, seconds, kind, expected):
    ecg = synthetic.generate(seconds, fs=FS, spells=[(kind, 0, seconds)] if kind else [])
    report = holter.write_report(recorded(ecg, tmp_path / "x.hlt"), tmp_path / "r.html", shown=[])
    assert expected in " ".join(finding.text for finding in report.findings.ranked())
    assert kind != "AF" or report.events.summary()["AF"]["burden_percent"] > 95
    assert not len(report.events["pause"]) and (not kind or report.events.variability.sdnn_ms is None)
    assert not re.search(r"\b(nan|inf)\b", json.dumps(report.as_dict(), allow_nan=False))


def second_reading(path, tmp_path):
    return holter.analyse(holter.replay(path, tmp_path / "x.hlt").path)


def test_a_paced_patient_has_no_st_and_no_variability(data, tmp_path):
    reading = second_reading(data / "mitdb/104", tmp_path)
    summary = reading.events().summary()
    assert summary["paced"]["percent"] > 80 and summary["variability"]["sdnn_ms"] is None and not st.episodes(reading)


def test_changing_conduction_gives_shifts_and_next_to_no_episodes(data, tmp_path):
    reading = second_reading(data / "mitdb/207", tmp_path)
    assert len(reading.st.shifts) >= 4 and st.seconds_in(st.episodes(reading)) < 300


def test_annotated_ischaemia_stays_episodes(data, tmp_path):
    reading = second_reading(data / "edb/e0103", tmp_path)
    peaks = np.array([each.peak_uv for each in st.episodes(reading)])
    assert peaks == pytest.approx([200, 150, 150, 200], abs=65) and not reading.st.shifts
