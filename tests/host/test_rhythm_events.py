"""The events of a second reading, on beats and spans whose answers are known by construction."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from holter.analysis.events import KINDS, find
from holter.base import spans

FS = 200


def found(*parts, af=(), vf=(), noise=(), seconds=None):
    """Each part is a string of labels and the interval before each of them. Spans are in seconds."""
    samples = np.rint(FS * np.cumsum([rr for labels, rr in parts for _ in labels])).astype(np.int64)
    labels = np.array(list("".join(labels for labels, _ in parts)), "U1")
    af, vf, noise = ([(round(a * FS), round(b * FS)) for a, b in each] for each in (af, vf, noise))
    kept = np.array([not any(a <= sample < b for a, b in vf + noise) for sample in samples], bool)
    length = round(seconds * FS) if seconds else samples[-1] + FS // 2
    return find(samples[kept], labels[kept], FS, noise, rhythms={"AF": af, "VF": vf}, length=length)


def times(rows):
    return [(row.first / FS, row.last / FS) for row in rows]


def test_af_counts_from_30_s_but_all_of_it_is_burden():
    events = found(
        ("N" * 100, 1), ("N" * 120, 0.5), ("N" * 140, 1), af=[(20, 30), (100, 160)], noise=[(260, 300)], seconds=300
    )
    summary = events.summary()
    assert summary["AF"] == {
        "count": 1,
        "seconds": 70,
        "longest_seconds": 60,
        "burden_percent": pytest.approx(100 * 70 / 260, abs=0.01),
        "mean_bpm": pytest.approx(60 * (9 + 119) / (9 + 59.5), abs=0.01),
        "lowest_bpm": 60,
        "highest_bpm": 120,
    }
    assert (summary["brief_AF"]["count"], events["AF"].bpm.tolist()) == (1, [120])


@pytest.mark.parametrize(
    ("noise", "episodes"), [([(30, 90)], [40]), ([(31, 89)], [40]), ([(40, 80)], []), ([], [])], ids=str
)
def test_only_noise_does_not_end_an_episode_of_af(noise, episodes):
    assert found(("N" * 120, 1), af=[(10, 30), (90, 110)], noise=noise)["AF"].seconds.tolist() == episodes


@pytest.mark.parametrize(("label", "name"), [("V", "VT"), ("S", "SVT")])
def test_fast_runs_are_named_apart_from_slow_ones(label, name):
    sinus = ("N" * 5, 1)
    events = found(sinus, (label * 4, 0.4), sinus, (label * 6, 0.7), sinus, (label * 2, 0.3), sinus, (label * 70, 0.5))
    assert [(row.beats, row.bpm) for row in events[name]] == [(4, 150), (70, 120)]
    assert (events.slow_runs(label).beats.tolist(), events.summary()[label]["run"]) == ([6], 3)
    figures = events.summary()[name]
    assert [figures[key] for key in ("sustained", "longest_beats", "longest_bpm", "fastest_bpm")] == [1, 70, 120, 150]


def test_a_burst_within_a_slow_run_is_vt():
    events = found(("V" * 40, 1), ("V" * 6, 0.3), ("V" * 10, 1))
    assert [(row.beats, row.bpm) for row in events["VT"]] == [(7, 200)] and not len(events.slow_runs("V"))


@pytest.mark.parametrize(("run", "beats"), [("VVVFVVV", [7]), ("VVQVV", [5]), ("VVVQQVVV", [3, 3]), ("VFV", [])])
def test_one_fusion_or_unclassified_beat_does_not_split_vt(run, beats):
    assert found(("N" * 5, 1), (run, 0.4), ("N" * 5, 1))["VT"].beats.tolist() == beats


def test_a_run_of_vt_interrupts_af_but_does_not_end_its_episode():
    events = found(("N" * 20, 1), ("V" * 10, 0.4), ("N" * 20, 1), af=[(0, 44.5)])
    assert events.durations == pytest.approx({"AF": 40.4, "VT": 4.1}) and len(events["AF"]) == 1
    assert events.predominant == "AF" and "AF" not in [kind.name for kind in events.denied]


def test_the_extremes_of_sinus_rhythm_leave_out_an_arrhythmia():
    events = found(("N" * 30, 1), ("S" * 40, 0.3), ("N" * 30, 0.75), ("N", 5), ("N" * 9, 1))
    rates = events.summary()["heart_rate"]
    assert (rates["sinus_lowest"], rates["sinus_highest"], rates["highest"]) == (60, 80, 200) and rates["lowest"] < 30
    assert events.extreme("lowest", "SVT").bpm == 200 and events.extreme("lowest", "AF") is None


def test_vf_is_no_pause_and_lowers_no_rate():
    events = found(("N" * 60, 1), vf=[(20.5, 40.5)])
    assert (times(events["VF"]), len(events["pause"]), events.slowest.bpm) == ([(20.5, 40.5)], 0, 60)


@pytest.mark.parametrize(
    ("marks", "pauses"),
    [
        ({}, [(20, 40, 2)]),
        ({"noise": [(18.5, 21), (39.5, 42)]}, [(21, 39.5, 0)]),
        ({"noise": [(29, 31)]}, [(20, 29, 1), (31, 40, 1)]),
        ({"vf": [(10.5, 25)]}, [(25, 40, 1)]),
        ({"noise": [(21, 39)]}, []),
        ({"seconds": 70}, [(20, 40, 2), (50, 70, 1)]),
    ],
    ids=str,
)
def test_a_pause_is_the_readable_time_without_a_beat_whatever_ends_it(marks, pauses):
    rows = found(("N" * 20, 1), ("N", 20), ("N" * 10, 1), **marks)["pause"]
    assert [(row.first / FS, row.last / FS, row.beats) for row in rows] == pauses


def test_there_is_no_pause_before_the_heart_is_first_seen():
    assert not len(found(("N", 20), ("N" * 10, 1), noise=[(0, 13)])["pause"])
    assert not len(found(seconds=60)["pause"])
    assert times(found(vf=[(0, 20)], seconds=60)["pause"]) == [(20, 60)]


def test_paced_rhythm_goes_on_through_an_odd_beat_but_two_paced_beats_are_none():
    events = found(("N" * 5 + "//" + "N" * 5 + "///VF//" + "N" * 5, 1))
    assert times(events["paced"]) == [(12.5, 19.5)]
    assert events.summary()["paced"]["beats"] == 7


@pytest.mark.parametrize(("label", "af"), [("N", [(100.2, 200.2)]), ("/", [])])
def test_variability_leaves_out_af_and_pacing(label, af):
    irregular = [(label, rr) for rr in (0.5, 1.5) * 50]
    assert found(("N" * 100, 1), *irregular, ("N" * 100, 1), af=af).variability.sdnn_ms == 0
    fringe = found(("N" * 10, 1), *irregular, af=[(10.2, 111)] if af else [])
    assert fringe.variability.sdnn_ms is None
    for sinus, shown in ((250, False), (400, True)):
        long = found(("N" * sinus, 1), *irregular * 15, af=[(sinus + 0.2, sinus + 1501)] if af else [])
        assert (long.variability.sdnn_ms is not None) == shown


def test_the_devices_events_name_no_rhythm_that_it_did_not_look_for():
    events = find(np.arange(9) * 80, np.full(9, "V"), FS)
    assert not events.named and not {kind.key for kind in KINDS} & set(events.summary())


_SPANS = st.lists(st.tuples(st.integers(0, 199), st.integers(1, 40)), max_size=3).map(
    lambda pairs: spans.merge((first, min(first + length, 200)) for first, length in pairs)
)


@settings(max_examples=100)
@given(st.lists(st.tuples(st.text("NSVQ/", min_size=1, max_size=6), st.floats(0.25, 3)), max_size=10), _SPANS, _SPANS)
def test_any_reading_keeps_the_invariants(parts, vf, noise):
    af = spans.invert(vf + noise, 200)[::2]
    events = found(*parts, af=af, vf=vf, noise=noise, seconds=200)
    summary = json.loads(json.dumps(events.summary(), allow_nan=False))
    assert events["AF"].seconds.sum() + events["brief AF"].seconds.sum() == pytest.approx(
        summary["AF"]["seconds"], abs=0.01
    )
    every = sorted(span for own in events.rhythm.marked.values() for span in own)
    assert spans.merge(every) == [(0, 200 * FS)] and spans.total(every) == 200 * FS
    assert not any(spans.within(events.rhythm.outside("AF", "VT", "asystole"), a * FS, b * FS) for a, b in af)
    for start, stop in times(events["pause"]):
        assert not spans.within(vf + noise, start, stop)
        assert not ((events.rhythm.samples > round(start * FS)) & (events.rhythm.samples < round(stop * FS))).any()
    assert len(events["VT"]) + len(events.slow_runs("V")) >= len(events["V run"])
