"""What edits do to a reading, and how the commands use them."""

import json
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as some

import holter
import viewrig
from holter.analysis import cache, second, st
from holter.analysis.edits import Edits, corrected
from holter.analysis.edits.steps import seconds_of
from holter.analysis.names import RHYTHMS
from holter.dump.fingerprint import Fingerprint
from viewrig import FS, MARKUP, save, step


def after(*steps, reading=None):
    reading = reading or viewrig.reading()
    return corrected(reading, Edits(Fingerprint(1, reading.length, "", []), steps))


def times(label):
    beats = viewrig.reading().beats
    return seconds_of(beats.samples[beats.labels == label], FS)


def test_beats_are_relabelled_added_and_deleted(dump):
    before, normal = viewrig.reading(), times("N")
    mended = after(
        step("relabel", label="F", beats=normal[:3]),
        step("delete", beats=normal[5:7]),
        step("add", label="V", beats=[132.0]),
        step("relabel", label="N", beats=normal[:1]),
    )
    expected = dict(zip(before.samples.tolist(), before.labels, strict=True)) | {132 * FS: "V"}
    expected |= {round(at * FS): "F" for at in normal[1:3]}
    for at in normal[5:7]:
        del expected[round(at * FS)]
    assert list(zip(mended.samples.tolist(), mended.labels, strict=True)) == sorted(expected.items())
    assert mended.changes == ("2 beats relabelled from N to F", "1 beat added", "2 beats deleted")
    kept = np.isin(mended.samples, before.samples)
    assert np.array_equal(mended.st_uv[kept], before.st_uv[np.isin(before.samples, mended.samples)], equal_nan=True)


def test_edits_outlive_a_reading_with_other_beats_and_families(dump):
    old, ventricular, lone = viewrig.reading(), times("V"), times("N")[10]
    shifted = old.samples + np.random.default_rng(0).integers(-15, 16, len(old.samples))
    new = replace(old, samples=shifted, families=(old.families + 1) % 2)
    new = new.without_beats([np.flatnonzero(old.labels == "V")[0], np.flatnonzero(old.labels == "N")[10]])
    mended = after(
        step("relabel", label="F", beats=ventricular),
        step("relabel", label="Q", beats=[lone]),
        step("add", label="S", beats=times("N")[20:21]),
        reading=new,
    )
    assert np.array_equal(mended.samples[mended.labels == "F"], new.samples[new.labels == "V"])
    assert mended.samples[mended.labels == "Q"].tolist() == [round(lone * FS)]
    assert len(mended.samples) == len(new.samples) + 1  # the beat that was added is there already
    assert "1 relabelled beat no longer found" in mended.changes


def test_noise_and_af_are_marked_and_cleared(dump):
    noise = step("mark", 10, 20, what="noise"), step("clear", 140, 160, what="noise")
    mended = after(step("clear", 0, 80, what="AF"), *noise)
    assert (mended.spans("AF"), mended.spans("noise")) == ([(80 * FS, 110 * FS)], [(10 * FS, 20 * FS)])
    assert mended.changes == ("10.0 s of noise marked", "6.0 s of noise cleared", "20.0 s of AF cleared")


@pytest.mark.parametrize("kind", ["VT", "AF", "pause", "V single", "S single", "tachycardia"])
def test_a_rejected_finding_is_gone_until_it_is_reopened(dump, kind):
    rows = viewrig.reading().events(tachy=80)[kind]
    span = seconds_of([rows.first[0], rows.last[0]], FS)
    reject, reopen = (step(do, *span, what=kind) for do in ("reject", "reopen"))
    assert after(reject).events(tachy=80)[kind].first.tolist() == rows.first[1:].tolist()
    assert f"1 finding rejected ({kind}: 1)" in after(reject).changes
    assert (after(reject, reopen).events(tachy=80)[kind].first.tolist(), after(reject, reopen).changes) == (
        rows.first.tolist(),
        (),
    )


@pytest.mark.parametrize("kind", ["tachycardia", "highest rate"])
def test_a_rejected_rate_in_a_file_of_version_1_no_longer_erases_the_vt_within_it(dump, kind):
    (run,) = viewrig.reading().events()["VT"]
    path = save(
        dump, step("confirm", *seconds_of([run.first, run.last], FS), what="VT"), step("reject", 25, 40, what=kind)
    )
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"version": 1}))
    reading = holter.analyse(dump)
    assert (len(reading.events()["VT"]), len(reading.beats)) == (1, len(viewrig.reading().beats))
    assert reading.changes == ("1 finding confirmed (VT: 1)", f"1 finding rejected ({kind}: 1)")


def test_a_rejected_st_episode_is_gone(dump):
    (episode,) = st.episodes(viewrig.reading())
    assert st.episodes(after(step("reject", episode.start, episode.stop, what="ST", lead=episode.lead))) == []
    assert st.episodes(after(step("reject", episode.start, episode.stop, what="ST", lead=1))) == [episode]


def test_a_moved_bound_moves_the_intervals(dump):
    rows = np.repeat(viewrig.reading().average_beats, 3)
    rows["span"], rows["sample"] = FS * np.array([[0, 90], [90, 180], [180, 280]]), 10 * FS
    rows["bounds_ms"] = [[-200, -100, -40, 50, end] for end in (340, 360, 380)]
    reading = replace(viewrig.reading(), average_beats=rows)

    def bound(row, what="T end", **values):
        return step("bound", *seconds_of(rows["span"][row], FS), what=what, **values)

    def qt(*steps):
        return after(*steps, reading=reading).averages.qt_ms.tolist()

    assert qt(bound(0, ms=300)) == [340, 400, 420]
    assert qt(bound(2, ms=400, everywhere=True)) == [400, 420, 440]
    assert qt(bound(2, ms=400, everywhere=True), bound(1, ms=350, everywhere=True), bound(0, ms=300)) == [340, 390, 410]
    assert qt(bound(2, ms=400, everywhere=True), bound(2)) == [380, 400, 420]
    long = bound(0, "P onset", ms=-260, everywhere=True)
    assert after(long, reading=reading).averages.findings() == [("first-degree block", 0, 280 * FS, 220)]
    rejected = after(long, step("reject", 0, 280, what="first-degree block"), reading=reading)
    assert (rejected.averages.findings(), rejected.intervals.pr_ms, rejected.intervals.qt_ms) == ([], None, 400)


_SECONDS = some.integers(0, 300_000).map(lambda ms: ms / 1000)  # some are after the end
_SPAN = some.lists(_SECONDS, min_size=2, max_size=2).map(sorted)
_STEPS = some.one_of(
    some.builds(
        step, some.sampled_from(["relabel", "add"]), label=some.sampled_from("NSVFQ/"), beats=some.lists(_SECONDS)
    ),
    some.builds(
        step,
        some.sampled_from(["delete", "normal"]),
        beats=some.lists(_SECONDS) | some.just([at / 5 for at in range(1500)]),
    ),
    some.builds(
        lambda do, span, what: step(do, *span, what=what),
        some.sampled_from(["mark", "clear", "reject", "confirm", "reopen"]),
        _SPAN,
        some.sampled_from([name for name in RHYTHMS if name != "sinus"]),
    ),
    some.builds(
        lambda span, what: step("reject", *span, what=what),
        _SPAN,
        some.sampled_from(["ST", "ST shift", "V bigeminy", "AV block", "lowest rate", "pause", "?"]),
    ),
    some.builds(step, some.just("diary"), at=_SECONDS, text=some.text(max_size=5)),
)


@given(some.lists(_STEPS, max_size=8))
def test_any_file_of_edits_leaves_a_sound_reading(module_dump, steps):
    reading = after(*steps)
    assert np.all(np.diff(reading.samples) > 0)
    assert len(reading.samples) == len(reading.labels) == len(reading.families) == len(reading.st_uv)
    assert reading.events().count("V") == np.count_nonzero(reading.beats.labels == "V")
    assert all(0 <= each.start < each.stop <= 280 for each in st.episodes(reading))


def test_the_commands_apply_the_edits_and_say_so(dump, cli, tmp_path):
    before = dump.read_bytes()
    save(dump, step("relabel", label="F", beats=times("V")))
    said = f"{len(times('V'))} beats relabelled from V to F"
    for command in (["analyse"], ["decode", "--reading", "host"]):
        for flags, label in (([], "F"), (["--ignore-edits"], "V")):
            out = tmp_path / f"{command[0]}{label}"
            result = cli(*command, dump, "-o", out, *flags)
            assert (said in result.stdout) == (not flags), result
            assert wfdb.rdann(str(out), "ann").symbol.count(label) == len(times("V"))
    assert said in cli("plot", dump, "-o", tmp_path / "strip.svg").stdout
    assert json.loads(cli("decode", dump, "-o", tmp_path / "device", "--json").stdout)["edits"] == []
    assert (holter.analyse(dump).changes, holter.analyse(dump, ignore_edits=True).changes) == ((said,), ())
    assert dump.read_bytes() == before


def test_the_report_has_a_persons_words_and_strips(dump, cli, tmp_path):
    (run,) = viewrig.reading().events()["VT"]
    save(
        dump,
        step("confirm", *seconds_of([run.first, run.last], FS), what="VT"),
        step("omit", 60, 110, what="AF"),
        step("strip", 12, 15, text=f"mine {MARKUP}"),
        step("diary", at=200, text=f"dizzy {MARKUP}"),
        step("note", at=5, text="taken back"),
        step("note", at=5, text=""),
        step("conclude", text=f"well {MARKUP}"),
    )
    result = json.loads(cli("report", dump, "-o", tmp_path / "r.html", "--json").stdout)
    kinds, page = [each["kind"] for each in result["strips"]], (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (kinds[0], kinds[-1], "AF" in kinds, "pause" in kinds) == ("chosen", "diary", False, True)
    assert "1 finding confirmed (VT: 1)" in result["edits"]
    assert all(
        text in page for text in ("mine &lt;img", "dizzy &lt;img", "well &lt;img", "bpm; confirmed", *result["edits"])
    )
    assert not any(text in page for text in ("<img", "taken back", "<b>"))


def test_remarks_are_saved_with_a_reading(dump, tmp_path):
    reading = after(step("note", at=5, text="é"))
    reading.save(tmp_path / "r.npz")
    assert holter.Reading.load(tmp_path / "r.npz").remarks[0].text == "é"


def test_the_cache_notices_another_dump_code_or_weights(dump, tmp_path, monkeypatch):
    recording = holter.read(dump)
    assert np.array_equal(cache.find(recording).labels, viewrig.reading().labels)
    (tmp_path / "longer.hlt").write_bytes(dump.read_bytes() + b"\0")
    assert cache.find(holter.read(tmp_path / "longer.hlt")) is None

    versions = {cache._version(cache._PACKAGE)}
    for name in ("analysis/beats/form.py", "analysis/beats/beats.npz", "dump/rangedecoder.c"):
        (tmp_path / "code" / name).parent.mkdir(parents=True, exist_ok=True)
        for content in (b"1", b"2"):
            (tmp_path / "code" / name).write_bytes(content)
            versions.add(cache._version.__wrapped__(tmp_path / "code"))
    assert len(versions) == 7
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "code")
    assert cache.find(recording) is None


def test_a_damaged_cache_is_passed_over_and_an_old_one_dropped(dump, tmp_path, monkeypatch):
    (kept,) = (tmp_path / "readings").iterdir()
    kept.write_bytes(kept.read_bytes()[:500])
    monkeypatch.setattr(second, "automatic", lambda *_: "made again")
    assert holter.analyse(dump) == "made again"
    for number in range(cache.MOST_KEPT + 3):
        kept.with_name(f"{number}.npz").touch()
    cache.keep(holter.read(dump), viewrig.reading())
    assert len(list(kept.parent.iterdir())) == cache.MOST_KEPT
