"""The table of beats opens in pandas, and holds no interval that was not seen."""

from dataclasses import replace
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd

import holter
from holter.analysis.measurements import complexes, rows
from holter.analysis.waves import QRS, P, T
from holter.formats import beats

FS, START = 250, datetime(2024, 3, 14, 8, 15)


def reading_of(seconds, labels):
    recording = SimpleNamespace(fs=FS, samples=20 * FS, leads=["II"], unreadable=[], quality=[], gaps=[])
    return holter.Reading.of_beats(recording, np.rint(np.multiply(seconds, FS)), np.array(list(labels), "U1"))


READING = reading_of([1, 1.8, 2.3, 3.4, 4.2, 6, 8, 8.8], "NNVNNNNN").marked("noise", 5 * FS, 7 * FS)


def test_a_row_for_each_beat_that_counts(tmp_path):
    beats.write(READING, START, tmp_path / "x.csv", False)
    table = pd.read_csv(tmp_path / "x.csv", parse_dates=["clock"])
    assert table.time_s.tolist() == [1, 1.8, 2.3, 3.4, 4.2, 8, 8.8]
    np.testing.assert_array_equal(table.rr_ms, [np.nan, 800, 500, 1100, 800, np.nan, 800])
    assert "".join(table.label) == "NNVNNNN"
    assert table.rr_ms[table.nn].tolist() == [800] * READING.events().variability.intervals == [800] * 3
    assert table.clock[2] == START + timedelta(seconds=2.3)
    assert holter.beat_table(READING.marked("AF", 7 * FS, 20 * FS)).rhythm.tolist() == ["sinus"] * 5 + ["AF"] * 2


def test_each_beat_has_its_own_intervals_and_those_of_its_average():
    own = [(P, (-50, -40, -25)), (QRS, (-10, 0, 12)), (T, (40, 70, 90))]
    waves = np.array([(sample, *wave) for sample in READING.samples[1:] for wave in own], complexes.KEPT)
    average = np.zeros(1, rows.row_type(1))
    average[["span", "sample", "beats", "rr_ms", "bounds_ms"]] = (0, 5 * FS), FS, 4, 1000, (-190, -100, -40, 50, 370)
    reading = replace(READING, wave_bounds=waves, average_beats=average).marked("AF", 7 * FS, 20 * FS)
    table = holter.beat_table(reading).fillna({name: 0 for name in ("pr_ms", "qrs_ms", "qt_ms", "average_qt_ms")})
    assert table.pr_ms.tolist() == [0, 160, 0, 160, 160, 0, 0]
    assert (table.qrs_ms.tolist(), table.qt_ms.tolist()) == ([0] + [88] * 6, [0] + [400] * 6)
    assert table.average_qt_ms.tolist() == [410, 410, 0, 410, 410, 0, 0]


def test_the_intervals_alone_and_a_reading_with_no_beats(tmp_path):
    beats.write(READING, START, tmp_path / "x.txt", False)
    assert np.loadtxt(tmp_path / "x.txt").tolist() == [[1.8, 0.8], [2.3, 0.5], [3.4, 1.1], [4.2, 0.8], [8.8, 0.8]]
    beats.write(reading_of([], ""), START, tmp_path / "none.csv", False)
    assert pd.read_csv(tmp_path / "none.csv").empty
