"""No correction does harm unasked: each verdict in turn, and then random edits, made as the page makes them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import holter
import readingrig
import viewrig
from holter.analysis import names, st
from holter.analysis.edits import Edits, corrected
from holter.analysis.edits.steps import seconds_of
from holter.dump.fingerprint import Fingerprint
from holter.errors import HolterError
from holter.view import beats, changes, findings, overview, summary
from holter.view.harm import Question
from holter.view.state import State
from viewrig import FS, step

LIMITS = {"tachy": 75, "brady": 66, "sustain": 3}  # so that rates lie across the other findings


@pytest.fixture(scope="module")
def start(module_dump):
    """A finding of every kind but an ST shift, with some that share beats."""
    reading = viewrig.reading()
    reading = reading.relabelled(reading.samples < 29 * FS, "N")
    for label, rows in (("V", [1, 3, 5, 8, 11, 15, 16]), ("S", [19, 21, 23, 26, 29])):
        reading = reading.relabelled(rows, label)
    for label, first, count in (("S", 38, 2), ("S", 42, 3), ("V", 47, 3), ("/", 125, 4), ("V", 80, 2)):
        reading = reading.relabelled(np.searchsorted(reading.samples, first * FS) + np.arange(count), label)
    marks = [
        ("flutter", 114, 124),
        (names.SECOND_DEGREE, 136, 146),
        ("AF", 158, 166),
        ("VF", 168, 173),
        ("SVT", 52, 57),
    ]
    for name, first, past in marks:
        reading = reading.marked(name, first * FS, past * FS)
    rows = reading.average_beats.copy()
    rows["bounds_ms"], rows["sample"] = [-280, -160, -60, 70, 360], 200 * FS
    return State.of(replace(reading, average_beats=rows), Edits(Fingerprint(1, 0, "", [])), **LIMITS)


def edit(state, do, **values):
    return changes._changed({"do": do, **values}, state, state.edits)


def judge(state, do, name, index=0, **more):
    each = state.findings[name].remark(index)
    lead = {} if each.lead is None else {"lead": each.lead}
    return edit(state, do, what=name, **{"from": each.first, "to": each.last}, **lead, **more)


def listed(state):
    kinds = state.findings.values()
    return {
        (kind.name, *kind.remark(at)[1:3], kind.remark(at).lead) for kind in kinds for at in range(len(kind.firsts))
    }


def confirmed(state):
    return {each for kind in state.findings.values() for each in kind.confirmed.values()}


def span(first, past):
    return {"from": first * FS, "to": past * FS}


def test_a_verdict_changes_only_its_own_finding(start):
    every = listed(start)
    assert {each[0] for each in every} >= set(start.findings) - {"ST shift", "lowest sinus rate"}
    for name, kind in start.findings.items():
        for index in range(len(kind.firsts)):
            assert listed(judge(start, "confirm", name, index)) == every
            after, own = judge(start, "reject", name, index), kind.remark(index)
            lost = every - listed(after)
            if name in ("AF", "brief AF", "flutter", "AV block") or name.endswith(" rate"):  # sinus rhythm has changed
                lost = {each for each in lost if each[0] == name or not each[0].endswith("sinus rate")}
            assert lost == {(name, own.first, own.last, own.lead)}
            assert np.array_equal(after.reading.beats.samples, start.reading.beats.samples), name
            relabelled = after.reading.samples[after.reading.labels != start.reading.labels]
            assert np.all((relabelled >= own.first) & (relabelled <= own.last)), name
            assert listed(edit(after, "reopen all", what=name)) == every


@pytest.mark.parametrize("which", ["highest", "lowest"])
def test_a_rejected_extreme_passes_to_the_next(start, which):
    state, rates = start, []
    for _ in range(4):
        rates.append(state.events.extreme(which).bpm)
        state = judge(state, "reject", f"{which} rate")
    assert rates == sorted(set(rates), reverse=which == "highest")
    assert state.events["VT"].tolist() == start.events["VT"].tolist()


def test_a_rejected_pause_is_no_asystole(start):
    assert start.reading.spans("asystole")
    assert judge(start, "reject", "pause").reading.spans("asystole") == []


def test_a_rejected_shift_counts_as_deviation_in_its_own_lead(tmp_path):
    ecg = holter.synthetic.generate(150, FS, spells=[("wide", 70, 150)])
    reading = readingrig.truth(ecg, readingrig.recorded(ecg, tmp_path / "wide.hlt"))
    state = State.of(reading, Edits(Fingerprint(1, 0, "", [])))
    for index, lead in enumerate(state.findings["ST shift"].leads):
        trend = judge(state, "reject", "ST shift", index).reading.st
        assert trend.shifts == tuple(each for each in reading.st.shifts if each.lead != lead)
        assert not trend.offset_uv[:, lead].any() and reading.st.offset_uv[:, lead].any()
    assert len(reading.st.shifts) == 2


def test_a_verdict_on_a_whole_kind_spares_those_that_have_one(start):
    state = edit(judge(start, "confirm", "V couplet"), "reject all", what="V couplet")
    kind, others = state.findings["V couplet"], len(start.findings["V couplet"].firsts) - 1
    assert (len(kind.firsts), len(kind.confirmed), len(kind.rejected)) == (1, 1, others) and others
    with pytest.raises(HolterError, match="already has a verdict"):
        edit(state, "confirm all", what="V couplet")
    assert edit(state, "reopen all", what="V couplet").reading.changes == ()


@pytest.mark.parametrize(
    ("do", "values"),
    [
        ("mark", {"what": "noise", **span(29, 35)}),
        ("mark", {"what": "sinus", **span(29, 35)}),
        ("clear", {"what": "VT", **span(29, 35)}),
        ("relabel", {"label": "F", "set": {"label": "V"}}),
        ("delete", {"set": {"span": [29 * FS, 33 * FS]}}),
    ],
)
def test_a_confirmed_finding_is_undone_only_after_asking(start, do, values):
    state = judge(start, "confirm", "VT")
    with pytest.raises(Question, match=r"undo 1 finding that you confirmed \(Ventricular tachycardia\)"):
        edit(state, do, **values)
    after = edit(state, do, insist=True, **values)
    assert "confirmed" not in str(after.reading.changes)
    assert [each.what for each in after.edits.steps[-1].reopens] == ["VT"]
    assert confirmed(edit(after, "undo")) == confirmed(state)


def test_a_file_that_confirms_what_is_gone_confirms_nothing(start):
    """As one of version 1 may, whose page did not ask."""
    steps = [step("confirm", *seconds_of([first, last], FS), what=name) for name, first, last, _ in listed(start)]
    whole = corrected(start.automatic, replace(start.edits, steps=tuple(steps)))
    wiped = corrected(start.automatic, replace(start.edits, steps=(*steps, step("mark", 0, 280, what="noise"))))
    assert (len(whole.remarks), wiped.remarks) == (len(steps), ())


@pytest.mark.parametrize(
    ("do", "values"),
    [
        ("delete", {"set": {"family": 0}}),
        ("delete", {"set": {"span": [0, 200 * FS]}}),
        ("relabel", {"label": "Q", "set": {"span": [0, 200 * FS]}}),
        ("mark", {"what": "noise", **span(0, 200)}),
        ("mark", {"what": "VT", **span(0, 200)}),
    ],
)
def test_many_beats_off_the_screen_are_changed_only_after_asking(start, do, values):
    with pytest.raises(Question, match="beats that are not on the screen"):
        edit(start, do, shown=[0, 10 * FS], **values)
    assert edit(start, do, shown=[0, 280 * FS], **values).reading.changes


def test_n_on_a_family_keeps_its_s_beats(start):
    main = {"family": int(np.bincount(start.reading.families).argmax())}
    labels = start.reading.labels
    own = start.reading.families == main["family"]
    expected = np.where(own & (labels != "S") & start.reading.counted, "N", labels)
    assert (labels[own] == "S").any()
    normal = edit(start, "relabel", label="N", set=main)
    assert np.array_equal(normal.reading.labels, expected)
    slip = edit(normal, "relabel", label="V", set=main)
    assert np.array_equal(edit(slip, "relabel", label="N", set=main).reading.labels, expected)
    with pytest.raises(Question, match=r"make its \d+ S beats N"):
        edit(normal, "relabel", label="N", set=main)
    assert "S" not in edit(normal, "relabel", label="N", set=main, insist=True).reading.labels[own]


def test_a_signature_holds_only_for_what_was_signed(start):
    signed = edit(start, "sign", text="A. Reader")
    assert [each.text[:13] for each in signed.reading.remarks] == ["A. Reader, 20"]
    with pytest.raises(Question, match="take away the signature"):
        edit(signed, "note", at=5, text="later")
    assert [each.kind for each in edit(signed, "note", at=5, text="later", insist=True).reading.remarks] == ["note"]
    assert corrected(start.automatic.relabelled([0], "Q"), signed.edits).remarks == ()


_SPANS = some.tuples(some.integers(0, 279 * FS), some.sampled_from([1, FS, 4 * FS, 40 * FS]))
_SPANS = _SPANS.map(lambda each: [each[0], min(sum(each), 280 * FS)])
_LABELS = some.sampled_from("NSVFQ/")
_SETS = some.one_of(
    some.fixed_dictionaries({"span": _SPANS}),
    some.fixed_dictionaries({"family": some.integers(0, 2)}),
    some.fixed_dictionaries({"label": _LABELS}),
)


def _any_edit(state, draw):
    do = draw(some.sampled_from(["confirm", "confirm", "reject", "relabel", "delete", "add", "mark", "clear", "undo"]))
    if do in ("confirm", "reject"):
        name = draw(some.sampled_from([name for name, kind in state.findings.items() if len(kind.firsts)] or ["VT"]))
        if len(state.findings[name].firsts) and draw(some.booleans()):
            each = state.findings[name].remark(draw(some.integers(0, len(state.findings[name].firsts) - 1)))
            return {"do": do, "what": name, "from": each.first, "to": each.last} | (
                {} if each.lead is None else {"lead": each.lead}
            )
        return {"do": draw(some.sampled_from([f"{do} all", "reopen all"])), "what": name}
    if do in ("mark", "clear"):
        ends = dict(zip(("from", "to"), draw(_SPANS), strict=True))
        return {"do": do, "what": draw(some.sampled_from(list(names.RHYTHMS))), **ends}
    values = {"set": draw(_SETS)} if do != "add" else {"beats": draw(_SPANS)[:1]}
    return {"do": do} | ({} if do == "undo" else values if do == "delete" else values | {"label": draw(_LABELS)})


@settings(max_examples=40)
@given(some.data())
def test_no_edit_does_harm_unasked(start, module_dump, data):
    state = edit(start, "confirm all", what=data.draw(some.sampled_from(["VT", "AF", "pause", "tachycardia", "ST"])))
    for _ in range(8):
        before, asked = state, _any_edit(state, data.draw) | {"shown": [0, 280 * FS]}
        try:
            state = edit(before, **asked)
        except Question:
            state = edit(before, **asked, insist=True)
        except HolterError:
            continue
        else:
            if asked["do"] != "undo":
                _check_harmless(before, state, state.edits.steps[-1])
        assert {each for each in state.reading.remarks if each.kind == "confirmed"} == confirmed(state)

    # What was worked out bit by bit is what is worked out afresh, and the page can show it.
    afresh = corrected(replace(start.automatic, memo=viewrig.reading().memo), state.edits)
    assert np.array_equal(afresh.labels, state.reading.labels) and afresh.changes == state.reading.changes
    assert np.array_equal(afresh.st.deviation_uv, state.reading.st.deviation_uv, equal_nan=True)
    assert (st.episodes(afresh), afresh.st.shifts) == (state.st_episodes, state.reading.st.shifts)
    assert afresh.events(**LIMITS).summary() == state.events.summary()
    assert summary.summary(state, holter.read(module_dump))["revision"] == state.revision
    shown = findings.listed(state.findings, holter.read(module_dump))
    assert sum(len(each["items"]) for each in shown) >= len(listed(state))
    assert sum(each["count"] for each in beats.families(state)) == len(afresh.beats)
    assert sum(overview.overview(state, 0, afresh.length, 50)["ectopy"]["V"]) == state.events.count("V")


def _check_harmless(before, after, made):
    own = {(each.what, *each.span(FS), each.lead) for each in made.findings}
    assert {(each.text, each.first, each.last, each.lead) for each in confirmed(before) - confirmed(after)} <= own
    if made.verdict in ("confirm", "reject"):
        assert np.array_equal(before.reading.beats.samples, after.reading.beats.samples)
        for name, first, last, _ in listed(before) - own:
            remains = (each[0] == name and each[1] <= last and each[2] >= first for each in listed(after))
            assert name.endswith(" rate") or any(remains), name
    if made.do in ("relabel", "normal"):
        assert len(made.beats) == np.count_nonzero(before.reading.labels != after.reading.labels)
