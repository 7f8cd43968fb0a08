"""The file of edits: what it is tied to, what it refuses, and that nothing in it is lost."""

import json
import os
import threading
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as some

import holter
from holter.analysis.edits import EditsFile, Step, path_beside
from holter.analysis.edits.steps import KEYS, seconds_of
from holter.dump import frames
from holter.errors import HolterError
from viewrig import FS, save, step

NOTE = step("note", at=5, text="schwindlig ✓\n\u2028")


def texts(dump):
    return [each.text for each in EditsFile(holter.read(dump)).read().steps]


def test_it_is_readable_json_with_a_step_on_each_line(dump):
    path = save(dump, NOTE, step("delete", beats=[1.5, 2]))
    EditsFile(holter.read(dump)).change(lambda edits: edits.undo())
    assert path.name == "x.edits.json" != path_beside(dump.with_suffix(".bak")).name
    assert '  {"do": "delete", "beats": [1.5, 2]}' in path.read_text(encoding="utf-8").split("\n")
    edits = EditsFile(holter.read(dump)).read()
    assert [each.do for each in edits.redo().steps] == ["note", "delete"]
    assert edits.then(NOTE).undone == ()
    assert sorted(each.name for each in dump.parent.iterdir()) == ["readings", "x.edits.json", "x.hlt"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_may_have_been_through_an_editor(dump, encoding):
    path = save(dump, NOTE)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert texts(dump) == [NOTE.text]


@given(some.integers(0, 400 * 86400 * 125), some.sampled_from([125, 199.8, 360, 500, 512]))
def test_a_time_names_its_sample_exactly(sample, fs):
    assert step("mark", *seconds_of([sample, sample], fs), what="AF").span(fs) == (sample, sample)


def _with(**changes):
    return lambda text: json.dumps(json.loads(text) | changes).encode()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: b"", "is empty"),
        (lambda text: text.encode()[:-9], "damaged at line"),
        (lambda text: b"\xff\xfe\xfd" * 99, "damaged"),
        (lambda text: b"[" * 100_000, "damaged"),
        (lambda text: b"[1]", "not a file of microholter's edits"),
        (_with(version=3), "version 3, which needs a newer microholter"),
        (_with(version="1"), 'needs a "version"'),
        (_with(dump={"bytes": 1}), 'needs a "version", a "dump"'),
        (_with(steps=None), '"steps"'),
        (_with(steps=[{"do": "relabel", "label": "X", "beats": [1]}]), 'no. 1 of "steps": "label" must be one of'),
        (_with(steps=[{"do": "delete", "beats": [float("nan")]}]), '"beats" must be'),
        (_with(undone=[{"do": "mark", "what": "AF", "from": 2, "to": 1}]), 'no. 1 of "undone": "to" must not'),
        (_with(steps=[{"do": "conclude", "text": "", "more": 1}]), 'takes no "more"'),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(dump, cli, tmp_path, damage, message):
    path = save(dump, NOTE)
    path.write_bytes(data := damage(path.read_text(encoding="utf-8")))
    for command in (["view", "--no-browser"], ["analyse", "-o", tmp_path / "out"]):
        result = cli(*command, dump)
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
        assert all(part in result.stderr for part in (str(path), message, "--ignore-edits"))
    assert path.read_bytes() == data
    assert holter.analyse(dump, ignore_edits=True).changes == ()


_JSON = some.recursive(
    some.none() | some.booleans() | some.integers() | some.floats() | some.text(some.characters(), max_size=3),
    lambda inner: some.lists(inner, max_size=3) | some.dictionaries(some.text(max_size=2), inner, max_size=2),
    max_leaves=4,
)


@given(some.sampled_from(list(KEYS)), some.data())
def test_a_step_is_refused_or_is_read_back_the_same(do, data):
    good = {"label": "V", "beats": [1], "what": "AF", "lead": 0, "at": 1, "from": 1, "to": 2.5, "text": "\ud800"}
    good |= {
        "ms": -40,
        "everywhere": True,
        "mv": 1.5,
        "reading": "0",
        "findings": [{"what": "\ud800", "from": 1, "to": 2}],
    }
    good["what"] = {"bound": "T end", "describe": "sex"}.get(do, "AF")
    values = {"do": do} | {key: good[key] for key in KEYS[do]}
    key = data.draw(some.sampled_from(list(values)))
    line = Step.of(values).line
    assert Step.of(json.loads(line.encode())).line == line
    try:
        line = Step.of(values | {key: data.draw(_JSON)}).line
    except HolterError as error:
        assert "must" in str(error)
    else:
        assert Step.of(json.loads(line.encode())).line == line


def test_the_edits_of_another_dump_are_refused(dump):
    save(dump, NOTE)
    data = dump.read_bytes()
    others = [
        data[:-900] + bytes([data[-900] ^ 1]) + data[-899:],
        data[:9000] + b"?" + data[9000:],
        data[:500] + data[900:],
    ]
    holter.replay(holter.synthetic.generate(30, FS).source(), dump, force=True)
    for other in [dump.read_bytes(), *others]:
        dump.write_bytes(other)
        with pytest.raises(HolterError, match=r"belongs to another dump than x\.hlt"):
            texts(dump)


def test_a_dump_that_has_grown_keeps_its_edits(dump):
    whole = dump.read_bytes()
    dump.write_bytes(whole[: len(whole) // 2])
    save(dump, NOTE)
    for longer in (whole, whole + frames.start_frame(datetime(2026, 1, 1))):
        dump.write_bytes(longer)
        path = save(dump, NOTE)
        assert json.loads(path.read_bytes())["dump"]["bytes"] == len(longer)
    dump.write_bytes(whole)
    assert len(texts(dump)) == 3


def test_a_dump_that_is_cut_short_loses_no_edit(dump):
    from holter.analysis.edits import corrected

    whole = dump.read_bytes()
    save(dump, NOTE, step("note", at=270, text="late"), step("add", label="V", beats=[275]))
    dump.write_bytes(whole[: len(whole) // 2])
    save(dump, step("note", at=6, text="meanwhile"))
    recording = holter.read(dump)
    reading = corrected(holter.Reading.of_device(recording), EditsFile(recording).read())
    assert (len(reading.remarks), "cut short" in reading.changes[-1]) == (2, True)
    dump.write_bytes(whole)
    assert texts(dump) == [NOTE.text, "late", "", "meanwhile"]


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_failed_save_leaves_the_file_as_it_was(dump, monkeypatch, call):
    def full(*_):
        raise OSError(28, "No space left on device")

    save(dump, NOTE)
    monkeypatch.setattr(os, call, full)
    with pytest.raises(HolterError, match=r"cannot write .*x\.edits\.json: No space left"):
        save(dump, NOTE)
    assert texts(dump) == [NOTE.text]


def test_a_private_file_stays_private(dump):
    (path := save(dump, NOTE)).chmod(0o600)
    before = path.stat().st_mode
    assert save(dump, NOTE).stat().st_mode == before


def test_two_programs_do_not_overwrite_each_other(dump):
    writers = [threading.Thread(target=save, args=(dump, *[step("conclude", text=name)] * 15)) for name in "ab"]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert sorted(texts(dump)) == ["a"] * 15 + ["b"] * 15
