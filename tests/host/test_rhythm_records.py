"""The reading of a few minutes of real records, so that its rhythms cannot slip unseen."""

import pytest

import holter
from holter.analysis import second
from holter.base import spans
from holter.score import compare_rhythms, read_reference
from holter.score.episodes import rhythms_of
from holterlab.bench import rhythm as bench
from holterlab.train.rhythm.examples import fold_of


@pytest.mark.parametrize(
    ("record", "start", "stop", "kind", "least"),
    [
        ("mitdb/231", 90, 240, "AV block", 90),
        ("mitdb/201", 300, 480, "AF", 90),
        ("mitdb/209", 520, 640, "SVT", 85),
        ("mitdb/223", 560, 660, "VT", 75),
        ("cudb/cu01", 170, 270, "VF", 90),
    ],
)
def test_a_rhythm_is_found_and_no_other(data, tmp_path, record, start, stop, kind, least):
    dump = holter.read(holter.replay(data / record, tmp_path / "x.hlt", start=start, stop=stop).path)
    reading = second.beats_and_rhythms(dump, fold=fold_of(record))
    scores = compare_rhythms(
        read_reference(data / record).excerpt(start, dump.samples, dump.fs), rhythms_of(reading), 0
    )
    time = scores.pop(kind).milliseconds
    assert min(time.sensitivity, time.predictivity) > least
    assert sum(each.milliseconds.false for each in scores.values()) < 5000
    assert spans.total(reading.unreadable) < 3 * dump.fs


def test_standstills_cut_into_a_record_are_pauses_as_worn(data):
    assert bench.read_standstills(bench.Recorder(worn=True), data / "mitdb/106") == {"standstills": 5, "pauses": 5}
