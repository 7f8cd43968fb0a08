"""A Reading as a value: its corrections, its file, and what is written and reported from it."""

import re
from dataclasses import fields, replace

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import holter
from holter import HolterError, Reading, synthetic
from holter.analysis import names
from holter.analysis.reading import NOTES
from holter.base import spans
from holter.formats.wfdb.annotations import write_reading
from holter.report import Moment
from readingrig import recorded, truth

FS = 128
SPELLS = [("calibration", 0, 10), ("AF", 30, 80), ("VT", 100, 104), ("VF", 120, 140), ("asystole", 140, 146)]
ECG = synthetic.generate(220, fs=FS, spells=[*SPELLS, ("paced", 190, 220)])


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return recorded(ECG, tmp_path_factory.mktemp("reading") / "x.hlt")


@pytest.fixture(scope="module")
def reading(recording):
    return truth(ECG, recording)


def same(one, other):
    for each in fields(Reading):
        mine, theirs = getattr(one, each.name), getattr(other, each.name)
        if isinstance(mine, np.ndarray):
            np.testing.assert_array_equal(mine, theirs, strict=True)
        else:
            assert mine == theirs or list(mine) == list(theirs) == []
    return one.events().summary() == other.events().summary()


def test_the_devices_reading_is_what_the_dump_holds(recording):
    reading = Reading.of_device(recording)
    assert reading.events().summary() == recording.events().summary()
    np.testing.assert_array_equal(reading.st.deviation_uv, recording.st.deviation_uv)


def test_a_correction_is_a_copy_and_every_figure_follows(reading):
    before, ectopic = reading.events().summary(), reading.labels == "V"
    with pytest.raises(ValueError, match="read-only"):
        reading.labels[0] = "V"
    assert reading.relabelled(ectopic, "S").events().summary()["SVT"]["count"] == before["VT"]["count"] == 1
    assert len(reading.without_beats(range(5, 9)).events()["pause"]) == before["pause"]["count"] + 1
    assert not len(reading.with_beats(np.arange(141, 147) * FS, "N").events()["pause"])
    assert reading.cleared("AF", 0, 60 * FS).events().summary()["AF"]["seconds"] == 20
    assert reading.relabelled([], "V").without_beats([]).events().summary() == reading.events().summary() == before


def test_a_mark_hides_beats_and_clearing_it_brings_them_back(reading):
    span = (80 * FS + 1, 119 * FS)
    inside = reading.beats.within(*span)
    assert "S" in inside.labels and "S" not in reading.marked("AF", *span).beats.within(*span).labels
    for name in ("noise", "VF"):
        marked = reading.marked(name, *span)
        assert not len(marked.beats.within(*span)) and len(marked.events()["pause"]) == 1
        assert same(marked.cleared(name, *span), reading)


@pytest.mark.parametrize("name", list(names.RHYTHMS))
def test_any_rhythm_can_be_marked_and_cleared(reading, name):
    first, past = 84 * FS, 112 * FS  # sinus rhythm, S beats and a run of VT
    marked = reading.marked(name, first, past)
    assert marked.rhythm_at(90 * FS) == marked.rhythm_at(108 * FS) == name and marked.rhythm_at(60 * FS) == "AF"
    assert marked.rhythm_at(102 * FS) == ("VT" if name in names.UNDERLYING else name)
    assert name == "sinus" or marked.cleared(name, first, past).rhythm_at(90 * FS) == "sinus"


def test_clearing_af_brings_back_its_s_beats(reading):
    hidden = reading.marked("AF", 0, reading.length)
    assert not hidden.events().count("S") and hidden.cleared("AF", 80 * FS, reading.length).events().count("S") > 0


def test_a_rejected_extreme_passes_to_the_next(reading):
    fastest = reading.events().fastest
    after = replace(reading, rejected={"highest rate": [(fastest.first, fastest.last)]}).events()
    assert 90 < after.fastest.bpm < fastest.bpm and after.slowest == reading.events().slowest


def test_what_the_dump_lacks_cannot_be_cleared(reading):
    assert replace(reading, unreadable=[(0, 12 * FS)]).cleared("noise", 0, 99 * FS).unreadable == [(10 * FS, 12 * FS)]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lambda reading: reading.relabelled([1], "X"), "no label"),
        (lambda reading: reading.with_beats([reading.length], "N"), "within the recording"),
        (lambda reading: reading.cleared("sinus", 0, 9), "cannot be cleared"),
        (lambda reading: reading.spans("bigeminy"), "no rhythm"),
    ],
)
def test_a_senseless_correction_is_refused(reading, wrong, cause):
    with pytest.raises(HolterError, match=cause):
        wrong(reading)


def test_it_is_saved_and_loaded_whole(recording, reading, tmp_path):
    for each in (replace(reading, changes=("2 beats ändert",)), Reading.of_device(recording)):
        each.save(tmp_path / "r.npz", force=True)
        assert same(Reading.load(tmp_path / "r.npz"), each)


@pytest.mark.parametrize("harm", [lambda data: b"", lambda data: data[:900], lambda data: data[:99] + data[200:]])
def test_a_damaged_file_is_refused(reading, tmp_path, harm):
    reading.save(tmp_path / "r.npz")
    (tmp_path / "r.npz").write_bytes(harm((tmp_path / "r.npz").read_bytes()))
    with pytest.raises(HolterError, match="damaged"):
        Reading.load(tmp_path / "r.npz")


def annotations(stem):
    read = wfdb.rdann(str(stem), "ann")
    marks = [each for each in zip(read.sample.tolist(), read.symbol, read.aux_note, strict=True) if each[1] in "+[]"]
    beats = [each for each in zip(read.sample.tolist(), read.symbol, strict=True) if each[1] not in "+[]"]
    return read.fs, marks, beats


def test_wfdb_reads_the_beats_the_rhythms_and_the_rate(reading, tmp_path):
    write_reading(reading, tmp_path / "x.ann")
    fs, marks, beats = annotations(tmp_path / "x")
    assert (fs, beats) == (FS, list(zip(ECG.beats, ECG.labels, strict=True)))
    assert [(round(sample / FS), note or symbol) for sample, symbol, note in marks] == [
        *[(0, "(NOISE"), (10, "(N"), (30, "(AFIB"), (80, "(N"), (100, "(VT"), (104, "(N")],
        *[(120, "(VF"), (120, "["), (140, "]"), (140, "(ASYS"), (147, "(N"), (190, "(P")],
    ]


@given(st.lists(st.tuples(st.sampled_from(list(NOTES)), st.booleans(), *[st.integers(-9, 230 * FS)] * 2), max_size=6))
def test_after_any_marks_each_sample_has_one_rhythm(reading, tmp_path, marks):
    for name, mark, first, past in marks:
        reading = (reading.marked if mark else reading.cleared)(name, first, past)
    write_reading(reading, tmp_path / "x.ann")
    _, written, beats = annotations(tmp_path / "x")
    starts, notes = zip(*((sample, note) for sample, symbol, note in written if symbol == "+"), strict=True)
    assert starts[0] == 0 and (np.diff(starts) > 0).all() and all(map(str.__ne__, notes, notes[1:]))
    assert re.fullmatch(r"(\[\])*", "".join(symbol for _, symbol, _ in written if symbol != "+"))
    lengths = np.diff(starts, append=reading.length)
    assert lengths[np.array(notes) == "(AFIB"].sum() / FS == pytest.approx(
        reading.events().summary()["AF"]["seconds"], abs=0.01
    )
    assert not any(spans.within(reading.spans("VF") + reading.spans("noise"), at, at + 1) for at, _ in beats)


def test_an_excerpt_keeps_the_devices_beats_and_opens_with_its_rhythm(recording, reading, tmp_path):
    holter.decode(recording, tmp_path / "x", start=125, stop=135, reading=reading)
    assert annotations(tmp_path / "x")[1:] == ([(0, "+", "(VF"), (0, "[", ""), (10 * FS - 1, "]", "")], [])
    device = recording.beats.within(125 * FS, 135 * FS)
    assert wfdb.rdann(str(tmp_path / "x"), "qrs").sample.tolist() == device.samples.tolist()


def test_edf_holds_the_chosen_reading_and_csv_says_that_it_cannot(recording, reading, tmp_path):
    holter.decode(recording, tmp_path / "x.edf", reading=reading)
    lengths = {each.text: each.duration for each in edfio.read_edf(tmp_path / "x.edf").annotations}
    assert (lengths["AF"], lengths["VF"]) == (50, 20) and {"/", "VT", "Paced", "Pause"} <= set(lengths)
    assert "signal alone" in holter.decode(recording, tmp_path / "x.csv", stop=1, reading=reading).warnings[0]


def test_the_reading_of_another_recording_is_refused(recording, reading, tmp_path):
    with pytest.raises(HolterError, match="not one of x"):
        holter.decode(recording, tmp_path / "x", reading=replace(reading, length=5))


def test_the_report_opens_with_the_gravest_and_has_a_strip_for_each_onset(recording, reading, tmp_path):
    report = holter.write_report(recording, tmp_path / "r.html", reading=reading, strips=1)
    findings = report.findings.ranked()
    assert [each.title for each in findings[:5]] == [
        "Ventricular fibrillation or flutter",
        "Pauses",
        "Ventricular tachycardia",
        "Atrial fibrillation",
        "Paced rhythm",
    ]
    onsets = [report.moments[each.strip - 1].first / FS for each in findings[:5]]
    assert onsets == pytest.approx([120, 140, 100, 30, 190], abs=0.6)
    assert "at least 6." in findings[1].text and "23.8 % of the readable time" in findings[3].text
    page = report.path.read_text(encoding="utf-8")
    assert page.index(findings[0].text) < page.index(findings[4].text) < page.index("Trends")


def test_a_corrected_report_says_so_and_shows_the_chosen_strips(recording, reading, tmp_path):
    corrected = replace(reading.cleared("VF", 0, reading.length), changes=["cleared <b>VF</b>"])
    chosen = [Moment("note", "Dizzy", "from the diary", 50 * FS, 50 * FS)]
    report = holter.write_report(recording, tmp_path / "r.html", reading=corrected, shown=chosen, conclusion="<i>Well")
    page = report.path.read_text(encoding="utf-8")
    assert "cleared &lt;b&gt;VF" in page and "&lt;i&gt;Well" in page and "No ventricular fibrillation" in page
    assert page.count('class="strip"') == 1 and "Dizzy" in page
