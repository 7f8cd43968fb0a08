"""Episodes of AF and VF are scored as WFDB's epicmp scores them."""

import numpy as np
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from holter.base import spans
from holter.score import Counts, compare, compare_episodes, compare_rhythms, read_reference

SPANS = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), max_size=6).map(spans.merge)


def _samples(each):
    return {sample for first, past in each for sample in range(first, past)}


@settings(max_examples=100, derandomize=True, deadline=None)
@given(SPANS, SPANS, SPANS)
def test_durations_are_those_counted_sample_by_sample(reference, test, excused):
    score = compare_episodes(reference, test, 1000, (10, 50), excused)
    truth, found, pardon = (_samples(each) & set(range(10, 50)) for each in (reference, test, excused))
    shared = len(truth & found)
    assert score.milliseconds == Counts(shared, len(truth - found), shared, len(found - truth - pardon))
    assert _samples(spans.without(reference, test)) == _samples(reference) - _samples(test)


def test_any_overlap_matches_an_episode_and_touching_does_not():
    reference = [(0, 100), (200, 300), (400, 500), (900, 1100)]
    test = [(20, 40), (299, 310), (320, 330), (500, 600), (700, 750), (910, 920), (930, 940)]
    score = compare_episodes(reference, test, 1, (100, 1000), excused=[(690, 760)])
    assert score.episodes == Counts(found=2, missed=1, confirmed=3, false=2)
    assert (score + score).as_dict()["duration"]["found"] == 2 * 21


def _annotated(folder, notes):
    (folder / "r.hea").write_text("r 0 100 100000\n")
    samples, symbols, texts = zip(*notes, strict=True)
    wfdb.wrann("r", "atr", np.array(samples), list(symbols), aux_note=list(texts), write_dir=str(folder))
    return read_reference(folder / "r")


def test_rhythms_are_read_from_the_notes_and_flutter_is_excused_on_request(tmp_path):
    changes = {100: "(AFIB", 35000: "(AFIB", 40000: "(AFL", 50000: "(VT", 60000: "(VFL", 70000: "(VFIB"}
    reference = _annotated(tmp_path, [(at, "+", note) for at, note in changes.items()])
    assert (reference.af, reference.vf) == ([(100, 40000)], [(60000, 100000)])
    assert reference.excerpt(390, 5000, 200).rhythms == ((0, 2000, "(AFIB"), (2000, 5000, "(AFL"))
    found = {"AF": [(0, 50000)], "VF": [(50000, 100000)]}
    assert [str(each.milliseconds) for each in compare_rhythms(reference, found).values()] == [
        "100.00 / 50.00",
        "100.00 / 80.00",
    ]
    assert {each.milliseconds.false for each in compare_rhythms(reference, found, excuse=True).values()} == {0}


def test_brackets_end_a_fibrillation_whose_note_never_does(tmp_path):
    reference = _annotated(tmp_path, [(1000, "+", "(VF"), (1000, "[", ""), (2000, "]", ""), (3000, "/", "")])
    assert reference.vf == [(1000, 2001)]
    assert compare(reference, [3000], ["/"], skip=0).of("Q") == Counts(1, 0, 1, 0)
