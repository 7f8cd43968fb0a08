"""PR, QRS and QT, their findings, and the file of waves."""

import json
from dataclasses import replace

import numpy as np
import pytest
import wfdb

import holter
from holter import synthetic
from holter.analysis import measurements, waves
from holter.analysis.measurements import Averages, averaging, calipers, complexes, rows
from holter.analysis.remarks import Remark
from holter.formats.wfdb import annotations
from holterlab.bench import waves as bench
from readingrig import recorded

FS = 250


def measured(ecg, path, counts=None):
    """The generator's own beats, measured."""
    recording = recorded(ecg, path / "x.hlt", counts, force=True)
    found, reading = waves.find(recording), holter.Reading.of_beats(recording, ecg.beats, ecg.labels)
    reading = replace(reading, rhythms={name: ecg.spans(name) for name in ("AF", "flutter")}, unreadable=[])
    averages = measurements.measure(recording, reading, found)
    return replace(reading, average_beats=averages, wave_bounds=complexes.kept(ecg.beats, reading.blocked, found))


@pytest.fixture(scope="module")
def sinus(tmp_path_factory):
    return measured(synthetic.generate(60, FS), tmp_path_factory.mktemp("sinus"))


def test_the_intervals_are_those_of_the_made_up_beat(sinus):
    """Its waves are bells, which end about 2.3 widths from their centres: at -220, -44, +48 and +352 ms."""
    whole = sinus.intervals
    assert (whole.pr_ms, whole.qrs_ms) == pytest.approx((176, 92), abs=20) and abs(whole.qt_ms - 396) < 30
    rr = np.median(np.diff(sinus.samples)) / FS
    assert [whole.qtc_ms, whole.qtc_bazett_ms] == pytest.approx([whole.qt_ms / rr ** (1 / n) for n in (3, 2)], abs=3)
    assert whole.first_degree_block is False and whole.wide_qrs is False and not whole.withheld
    assert not sinus.averages.findings() and sinus.averages.signal[0, :, 0].argmax() == measurements.BEFORE


def test_an_earlier_p_wave_is_first_degree_block(sinus, tmp_path):
    ecg = synthetic.generate(40, FS, ectopy=0, wander_mv=0, bpm=60)
    counts = ecg.counts.copy()
    for beat in ecg.beats[1:]:
        counts[beat - 90 : beat - 20] = np.roll(counts[beat - 90 : beat - 20], -25, axis=0)
    reading = measured(ecg, tmp_path, counts)
    assert reading.intervals.pr_ms - sinus.intervals.pr_ms == pytest.approx(100, abs=12)
    assert [each[:3] for each in reading.averages.findings()] == [("first-degree block", 0, 40 * FS)]


@pytest.mark.parametrize(
    ("kind", "wide", "withheld"),
    [
        ("wide", True, {}),
        ("bigeminy", False, {}),
        ("AF", False, {"PR": "the rhythm is AF"}),
        ("flutter", False, {"PR": "the rhythm is flutter", "QT": "the rhythm is flutter"}),
        ("paced", None, {"PR": "the rhythm is paced"}),
        ("VT", None, dict.fromkeys(("PR", "QRS", "QT"), "there are too few normal beats")),
    ],
)
def test_each_rhythm_gives_what_can_be_measured_in_it(tmp_path, kind, wide, withheld):
    whole = measured(synthetic.generate(40, FS, ectopy=0, spells=[(kind, 0, 40)]), tmp_path).intervals
    assert (whole.wide_qrs, whole.withheld) == (wide, withheld)


def test_no_pr_is_given_without_a_p_wave(tmp_path):
    ecg = synthetic.generate(40, FS, ectopy=0, wander_mv=0)
    counts = ecg.counts.copy()
    for beat in ecg.beats:
        counts[max(beat - 62, 0) : beat - 20] = 0
    whole = measured(ecg, tmp_path, counts).intervals
    assert list(whole.withheld) == ["PR"] and whole.first_degree_block is None


def test_the_intervals_follow_a_persons_marks_and_survive_the_cache(sinus, tmp_path):
    as_af = sinus.marked("AF", 0, sinus.length)
    assert as_af.intervals.pr_ms is None and waves.P not in complexes.listed(as_af)[0]
    assert as_af.cleared("AF", 0, sinus.length).intervals == sinus.intervals
    assert not len(sinus.marked("noise", 0, sinus.length).averages)
    end = float(sinus.averages.bounds_ms[0, 2]) + 130
    moved = replace(sinus, remarks=(Remark("bound", 0, sinus.length, "QRS end", value=end),))
    moved.save(tmp_path / "r.npz")
    again = holter.Reading.load(tmp_path / "r.npz").intervals
    assert (again.qrs_ms, again.wide_qrs, again.qt_ms) == (130, True, sinus.intervals.qt_ms)
    with pytest.raises(holter.HolterError, match="no bound 'U end'"):
        sinus.averages.moved(0, 1, "U end", 0)


def of_pr(lengths):
    made = np.zeros(len(lengths), rows.row_type(1))
    made["span"], made["rr_ms"] = np.arange(len(made))[:, None] + [0, 1], 1000
    made["bounds_ms"] = [(-40 - pr, -60, -40, 50, 360) for pr in lengths]
    return Averages.of(made, lambda _: "sinus")


def test_a_finding_must_last_or_be_usual_and_a_median_needs_a_sample():
    trend = of_pr([160, 210, 160, 160, 220, 230, 240, 200, 170, 160])
    assert trend.findings() == [("first-degree block", 4, 7, 230)] and not trend.intervals().first_degree_block
    assert [each[1:3] for each in of_pr([210, 190, 210]).findings()] == [(0, 1), (2, 3)]
    assert of_pr([150, 170, 250]).typical == 1
    assert of_pr([160, *[np.nan] * 4]).intervals().pr_ms is None


def test_a_bound_needs_three_readings_that_agree():
    nan = np.nan
    readings = np.array([[1, 1, 0, 0, 0], [2, nan, 15, 1, nan], [3, nan, 30, 2, 4], [4, 1, 45, 99, 8]])
    assert calipers.agreed(readings) == pytest.approx([2.5, nan, nan, 1.5, 4], nan_ok=True)


def test_an_average_leaves_out_spoilt_beats_and_a_missing_lead():
    ecg = synthetic.generate(40, FS, ectopy=0, wander_mv=0.6)
    signal, beats = ecg.counts / 200, ecg.beats[2:-2]
    clean = averaging.averaged(signal, FS, beats)[0]
    signal[beats[::8] + 50, 0] += 20
    signal[1000:, 1] = np.nan
    spoilt, count = averaging.averaged(signal, FS, beats)
    assert np.abs(spoilt - clean)[:, 0].max() < 0.06 and np.isnan(spoilt[:, 1]).all() and count < len(beats)


def test_the_file_of_waves_is_in_order_across_long_silences(sinus, tmp_path):
    reading = sinus.marked("noise", 10 * FS, 25 * FS).without_beats([40])
    annotations.write_waves(reading, tmp_path / "x.waves")
    read, (kinds, times) = wfdb.rdann(str(tmp_path / "x"), "waves"), complexes.listed(reading)
    assert read.fs == FS and read.sample.tolist() == times.ravel().tolist() and (np.diff(read.sample) >= 0).all()
    assert "".join(read.symbol) == "".join(f"({'pNt'[kind]})" for kind in kinds)
    assert read.num.tolist() == np.repeat(kinds, 3).tolist()
    assert times[kinds == waves.QRS, 1].tolist() == reading.beats.samples.tolist()


def test_analyse_gives_the_intervals_and_overwrites_no_file_of_waves(cli, tmp_path):
    recorded(synthetic.generate(12, FS, ectopy=0), tmp_path / "x.hlt")
    arguments = ("analyse", tmp_path / "x.hlt", "-o", tmp_path / "out")
    given = json.loads(cli(*arguments, "--json").stdout)["intervals"]
    assert all(given[name] == given["trend"][0][name] > 0 for name in ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms"))
    assert "(p)(N)(t)" * 10 in "".join(wfdb.rdann(str(tmp_path / "out"), "waves").symbol)
    (tmp_path / "out.ann").unlink()
    assert "out.waves exists" in cli(*arguments).stderr and not (tmp_path / "out.ann").exists()


def test_the_benchmark_counts_a_withheld_interval_as_a_miss():
    counts = {f"{wave}_{count}": 2 for wave in ("p", "qrs", "t") for count in ("found", "marked")}
    marked = {"marked_pr_ms": 160, "marked_qrs_ms": 90, "marked_qt_ms": None, "qt_ms": 400, **counts}
    figures = bench.summary([{**marked, "pr_ms": 180, "qrs_ms": 111}, {**marked, "pr_ms": None, "qrs_ms": 90}])
    assert [figures[name]["percent"] for name in bench.TOLERANCES_MS] == [50, 50, None]


@pytest.mark.parametrize("recording", bench.RECORDINGS)
def test_the_intervals_of_real_patients_do_not_slip(data, recording):
    names = ("sel16265", "sel14046", "sel307")
    figures = bench.summary([bench.scored(bench.RECORDINGS[recording], data / "qtdb" / name) for name in names])
    assert sum(figures[name]["within"] for name in bench.TOLERANCES_MS) == 9
    assert not any(figures[name]["withheld"] or abs(figures[name]["mean_ms"]) > 20 for name in bench.TOLERANCES_MS)
    assert min(figures[f"{wave}_found_percent"] for wave in ("p", "qrs", "t")) > 95
