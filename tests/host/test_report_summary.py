"""What the report concludes: what it denies and does not, symptoms, days and nights, and the rates of sinus rhythm."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import holter
from holter import synthetic
from holter.analysis.remarks import Remark
from holter.report import moments, periods, sections, symptoms, tables
from holter.report.findings import Findings
from holter.report.wording import HOUR, Clock
from readingrig import recorded, truth

FS = 128
ECG = synthetic.generate(300, fs=FS, ectopy=0, spells=[("AF", 20, 70), ("VT", 100, 104), ("noise", 280, 290)])


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    return recorded(ECG, tmp_path_factory.mktemp("summary") / "x.hlt").path


@pytest.fixture
def recording(dump):
    return holter.read(dump)


@pytest.fixture(scope="module")
def reading(dump):
    return truth(ECG, holter.read(dump))


def worded(recording, reading):
    events = reading.events()
    return Findings(recording, events, [], moments.choose(recording, events, [], 1, reading), reading)


def said(found):
    return {each.title: each.text for each in found.ranked()}


def test_pauses_are_told_apart_by_their_length_and_by_the_rhythm_around_them(recording, reading):
    def without(*stretches):
        gone = [index for index, sample in enumerate(ECG.beats) if any(a * FS < sample < b * FS for a, b in stretches)]
        return said(worded(recording, reading.without_beats(gone)))["Pauses"]

    assert without((40, 43)).endswith("It came during AF.") and without((69, 73)).endswith("It came as AF ended.")
    assert "came" not in without((150, 153))
    text = without((40, 43), (69, 73), (150, 153), (200, 201.3))
    assert text.startswith("4 pauses of 2 s or more, 3 of them 3 s or more;")
    assert text.endswith("1 came during AF. 1 came as AF ended.")


@pytest.mark.parametrize("whole", [False, True])
def test_a_strip_shows_the_first_beat_of_an_event_of_any_length(recording, whole):
    for length in range(0, 30 * FS, FS // 8):
        first, past = moments.Moment("", "", "", 100 * FS, 100 * FS + length, whole=whole).rows(recording)[0]
        assert first + 0.09 * FS < 100 * FS < past, length


def test_the_predominant_rhythm_has_a_strip_of_nothing_else(recording, reading):
    for name, own in (("sinus", reading), ("AF", reading.marked("AF", 0, 250 * FS))):
        found = worded(recording, own)
        ((first, past),) = found.moments[found.strip_of("predominant") - 1].rows(recording)
        assert {own.rhythm_at(sample) for sample in range(first, past)} == {name}
        share = float(re.search(r"for ([\d.]+) %", said(found)["Predominant rhythm"])[1])
        assert share == pytest.approx(100 * sum(b - a for a, b in own.spans(name)) / (290 * FS), abs=0.06)


def test_the_rates_of_sinus_rhythm_stand_apart(recording, reading):
    found = worded(recording, reading)
    sinus, overall = found.events.extreme("highest", "sinus"), found.events.fastest
    assert overall.bpm > sinus.bpm + 15
    assert re.search(
        rf"sinus rhythm .* to {sinus.bpm:.0f} at .* up to {overall.bpm:.0f} with", said(found)["Heart rate"]
    )
    assert found.moments[found.strip_of("highest sinus rate") - 1].first == sinus.first


def test_a_rate_of_ectopic_beats_is_never_called_sinus(recording, reading):
    found = worded(recording, reading.relabelled(np.arange(0, len(reading.samples), 2), "S"))
    assert "In sinus rhythm" not in said(found)["Heart rate"] and "sinus" not in tables.headlines(found)[1].note
    assert "without ectopy" in found.not_assessed["Sinus rates"]
    assert not any("sinus" in each.kind + each.detail for each in found.moments)


def test_what_could_have_been_missed_is_not_denied(recording, reading):
    assert "atrial flutter" in said(worded(recording, reading))["Not found"]
    found = worded(recording, replace(reading.cleared("AF", 0, 300 * FS), not_assessed={"flutter": "a", "AF": "b"}))
    assert "atrial" not in said(found)["Not found"] and "in the 4 min 50 s that" in said(found)["Not found"]
    expected = {"Atrial flutter": "a", "Atrial fibrillation": "b", "10 s of the recording": "noise or no ECG"}
    assert expected.items() <= found.not_assessed.items()
    assert [fact.note for fact in tables.headlines(found) if fact.name == "AF burden"] == ["not assessed"]


def test_pacing_is_not_denied_over_paced_beats(recording, reading):
    assert "pacing" in said(worded(recording, reading))["Not found"]
    found = worded(recording, reading.relabelled(np.arange(150, 255, 5), "/"))
    assert "pacing" not in said(found)["Not found"] and said(found)["Paced beats"].startswith("21 beats")
    assert found.strip_of("paced beat")


@pytest.mark.parametrize(
    ("mark", "denial", "topic"),
    [("AF", "supraventricular beat", "Supraventricular beats"), ("paced", "ST episode", "ST")],
)
def test_a_rhythm_that_hides_a_finding_is_the_reason_given(recording, reading, mark, denial, topic):
    assert denial in said(worded(recording, reading))["Not found"]
    found = worded(recording, reading.marked(mark, 0, 220 * FS))
    assert denial not in said(found)["Not found"] and mark in found.not_assessed[topic]


def test_the_recorders_reading_denies_no_rhythm(recording):
    found = worded(recording, holter.Reading.of_device(recording))
    assert not re.search("fibrillation|block|pacing", said(found).get("Not found", ""))
    assert "does not look" in found.not_assessed["Atrial fibrillation"]


def test_each_symptom_has_its_rhythm_rate_and_findings(recording, reading):
    recording.buttons = [40 * FS, 200 * FS, 285 * FS]
    diary = [Remark("diary", at * FS, at * FS, text) for at, text in ((102, "Dizzy."), (190, "dizzy"))]
    found = worded(recording, replace(reading, remarks=diary))
    assert [each.rhythm for each in found.symptoms] == ["AF", "VT", "sinus", "sinus", "noise"]
    assert [each.findings[:2] for each in found.symptoms[1:]] == [["VT", "AF"], [], [], ["Unreadable signal"]]
    beats = ECG.beats[abs(ECG.beats - 200 * FS) < 4 * FS]
    assert found.symptoms[3].bpm == pytest.approx(60 * FS / np.diff(beats).mean(), abs=2)
    assert found.symptoms[4].bpm is None
    table = symptoms.against_findings(recording, found.symptoms, found.events, [])
    rows = {row[0]: dict(zip(table.head, row, strict=True)) for row in table.rows}
    assert [rows["Dizzy"][name] for name in ("Times", "VT", "None")] == ["2", "1", "1"]
    assert [rows["Button press"][name] for name in ("Times", "AF", "VT", "Unreadable")] == ["3", "1", "0", "1"]
    assert rows["Episodes with a symptom"]["VT"] == "1/1"


def test_a_caliper_is_printed_on_a_strip(recording, reading, tmp_path):
    measured = replace(reading, remarks=[Remark("caliper", 150 * FS, 150 * FS + 48, "QT", 1, -0.25)])
    page = holter.write_report(recording, tmp_path / "r.html", reading=measured, strips=1).path.read_text("utf-8")
    assert ">QT 375 ms, −0.25 mV</text>" in page and "QT 375 ms, −0.25 mV in V1" in page


@pytest.fixture(scope="module")
def days(dump):
    """Fifty hours from noon with no signal: 50 bpm by night, and by day 75 with five minutes of 120 in each hour."""
    recording = holter.read(dump, start=datetime(2026, 3, 1, 12))
    recording.samples = 50 * HOUR * FS
    minutes = np.arange(50 * 60)
    rates = np.where((minutes // 60 + 13) % 24 < 8, 50, np.where(minutes % 60 < 5, 120, 75))
    samples = np.rint(np.cumsum(np.repeat(60 * FS / rates, rates))[:-1]).astype(int)
    reading = replace(
        holter.Reading.of_beats(recording, samples, np.full(len(samples), "N")), unreadable=[], quality=[]
    )
    reading = reading.marked("AF", 20 * HOUR * FS, 23 * HOUR * FS)
    return Findings(recording, reading.events(), [], [], reading)


def test_days_and_nights_add_up(days):
    *each, whole = periods.days(days.recording, days.events)
    assert [(day.name, day.readable_seconds / HOUR) for day in each] == [("1 Mar", 12), ("2 Mar", 24), ("3 Mar", 14)]
    assert [day.seconds["AF"] / HOUR for day in each] == [0, 3, 0]
    day, night = periods.periods(days.events, list(periods.day_and_night(days.recording).items()))
    assert (night.readable_seconds / HOUR, night.mean, day.mean) == pytest.approx((16, 50, 78.75), abs=0.02)
    assert sum(one.beats for one in each) == day.beats + night.beats == whole.beats == len(days.reading.beats)
    figures = [block.drawing.description for block in sections._periods(days) if block.kind == "figure"]
    assert [text[-5:] for text in figures] == ["1 Mar", "2 Mar", "3 Mar"]


def test_ordinary_spells_are_summed_up(days):
    text = said(days)["Heart rate"]
    assert len(days.events["tachycardia"]) == 34 and "episode" not in text and "(79 by day, 50 by night)" in text
    assert "Sinus tachycardia, above 100, took 5.2 % of the time, mostly by day." in text  # 31 times 5 min, in 50 h


@pytest.mark.parametrize(
    ("known", "hour", "hours", "nights"),
    [(True, 3, 24, [(0, 4), (20, 24)]), (True, 8, 15.5, []), (True, 0, 7.5, []), (False, 0, 48, [])],
)
def test_a_night_needs_a_clock_and_a_day_beside_it(known, hour, hours, nights):
    assert Clock(known, hour * HOUR, None, hours * HOUR).nights() == [(a * HOUR, b * HOUR) for a, b in nights]


def test_the_intervals_follow_a_moved_bound_into_the_findings_and_the_drawing(recording, tmp_path):
    automatic = holter.analyse(recording)
    onset = automatic.averages.bounds_ms[0, 2]
    assert "First-degree AV block" not in said(worded(recording, automatic))
    moved = replace(automatic, remarks=[Remark("bound", 0, recording.samples, "P onset", value=onset - 260)])
    report = holter.write_report(recording, tmp_path / "r.html", reading=moved, shown=[])
    text, page = said(report.findings), report.path.read_text("utf-8")
    assert "PR of 260 ms" in text["First-degree AV block"] and text["Intervals"].startswith("PR 260 ms, QRS ")
    assert ">PR 260</text>" in page and "the reader has moved a bound" in page
    late = replace(automatic, remarks=[Remark("bound", 0, recording.samples, "T end", value=onset + 520)])
    assert said(worded(recording, late))["Intervals"].endswith("The QTc is long.") and "long" not in text["Intervals"]
    found = worded(recording, automatic.marked("AF", 0, recording.samples))
    assert "PR" not in said(found)["Intervals"] and found.not_assessed["PR"] == "the rhythm is AF"
