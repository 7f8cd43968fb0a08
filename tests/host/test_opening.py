"""Any file in one command: it is replayed once, and what a person makes of it outlives the cache."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import wfdb

import holter
from holter import simulate
from holter.analysis.edits import EditsFile, Step
from holter.errors import HolterError
from holter.formats.wfdb import physionet
from holter.opening import cache
from inputrig import COUNTS, FS, MV, T, rows

NOTE = Step.of({"do": "note", "at": 2, "text": "dizzy"})


@pytest.fixture(autouse=True)
def replays(tmp_path, monkeypatch):
    """The files that were replayed, into a cache of the test's own."""

    def folder(name):
        (tmp_path / "cache" / name).mkdir(parents=True, exist_ok=True)
        return tmp_path / "cache" / name

    def counted(path, *arguments, replay=simulate.replay, **flags):
        done.append(path.name)
        return replay(path, *arguments, **flags)

    done = []
    monkeypatch.setattr(cache, "cache_dir", folder)
    monkeypatch.setattr(physionet, "cache_dir", folder)
    monkeypatch.setattr(simulate, "replay", counted)
    return done


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "night.csv"
    path.write_text("time (s),II (mV),V1 (mV),resp\n" + rows("{:.5f},{:.3f},{:.3f},0", T, *MV.T))
    return path


def record(folder, name="r", counts=COUNTS):
    scale = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    folder.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(name, FS, ["mV"] * 2, ["II", "V1"], d_signal=counts, write_dir=str(folder), **scale)
    return folder / name


def note(recording):
    file = EditsFile(recording)
    file.change(lambda edits: edits.then(NOTE))
    return file.path


def notes(recording):
    return [step.text for step in EditsFile(recording).read().steps]


def test_the_commands_share_one_replay_and_name_the_users_file(cli, tmp_path, replays):
    log = tmp_path / "log.txt"
    log.write_text(rows("{},{}", *COUNTS.T))
    flags = ["--fs", FS, "--gain", 200, "--leads", 1, "--from", 1, "--json"]
    for command, output in (("plot", "strip.svg"), ("report", "page.html")):
        result = cli(command, log, "-o", tmp_path / output, *flags)
        assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["samples"] == len(COUNTS) - FS
    assert replays == ["log.txt"]
    (dump,) = (tmp_path / "cache" / "replays").glob("*.hlt")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "log" in page and dump.stem not in page
    beats = tmp_path / "beats.csv"
    assert json.loads(cli("analyse", log, "-o", tmp_path / "x", "--table", beats, *flags).stdout)["beats"] > 3
    assert beats.read_text().startswith("time_s,rr_ms,label,rhythm")
    assert "overwrite the recording" in cli("analyse", log, "-o", "x", "--table", log, "--force", *flags).stderr
    assert "--fs" in cli("view", log, "--no-browser").stderr


def test_the_functions_take_the_flags_and_a_dump_refuses_them(table, tmp_path):
    assert holter.analyse(table, leads="V1", stop=4).length == 4 * FS
    drawn = holter.plot(table, tmp_path / "x.svg", unit="uV", against=table, reading="device", seconds=1)
    assert [error.largest for error in drawn.errors] == [0, 0]
    dump = shutil.copy(holter.open_recording(table).dump, tmp_path / "no-ending")
    assert holter.open_recording(dump, codec="lossless").original is None
    with pytest.raises(HolterError, match="`fs` is for a file that is yet to be replayed"):
        holter.write_report(dump, tmp_path / "x.html", fs=250)


def test_the_cache_notices_new_bytes_flags_and_firmware_and_its_own_damage(table, replays, monkeypatch):
    monkeypatch.setattr(cache, "MOST_KEPT", 2)
    first = holter.open_recording(table)
    os.utime(first.dump, (0, 0))
    again = holter.open_recording(table, start_time="08:15")
    assert again.dump.stat().st_mtime > 0
    assert len(replays) == 1 and again.start_origin == "given"
    assert again.notices == first.notices == ["left out resp; `leads` chooses up to 3 signals"]
    assert holter.open_recording(table, leads=[1]).leads[0].name == "V1"

    status = table.stat()
    table.write_text(table.read_text().replace("V1", "V2"))
    os.utime(table, ns=(status.st_atime_ns, status.st_mtime_ns))
    changed = holter.open_recording(table)
    assert changed.leads[1].name == "V2" and len(replays) == 3
    changed.dump.write_bytes(changed.dump.read_bytes()[:-200])
    assert holter.open_recording(table).warnings == [] and len(replays) == 4
    monkeypatch.setattr(cache, "_version", lambda: ["a later one"])
    holter.open_recording(table)
    assert len(replays) == 5 and not first.dump.exists()


def test_a_record_is_known_by_its_signal_file_which_no_output_may_replace(tmp_path):
    holter.open_recording(record(tmp_path))
    recording = holter.open_recording(record(tmp_path, counts=COUNTS[::-1]))
    np.testing.assert_array_equal(recording.counts(), COUNTS[::-1])
    with pytest.raises(HolterError, match="would overwrite the recording itself"):
        recording.refuse_to_overwrite(tmp_path / "r.dat")


@pytest.mark.parametrize("bound", ["MOST_KEPT", "MOST_BYTES"])
def test_the_cache_drops_what_has_gone_unused_the_longest(tmp_path, monkeypatch, bound):
    names = [".holter-killed", "old.hlt", "old.json", "used.hlt", "used.json", "new.hlt"]
    for age, path in enumerate(cache._folder() / name for name in names):
        path.write_bytes(bytes(100)) if path.suffix else path.mkdir()
        os.utime(path, (age, age))
    monkeypatch.setattr(cache, bound, 2 if bound == "MOST_KEPT" else 250)
    cache._tidy(path)
    assert {each.name for each in path.parent.iterdir()} == set(names[3:])


def test_edits_lie_beside_the_file_and_outlive_the_cache_the_codec_and_more_rows(table, tmp_path):
    whole = table.read_text()
    table.write_text(whole[: whole.index("5.00000,")])
    assert note(holter.open_recording(table)) == tmp_path / "night.csv.edits.json"
    shutil.rmtree(tmp_path / "cache")
    table.write_text(whole)
    assert notes(holter.open_recording(table, codec="wavelet")) == ["dizzy"]
    with pytest.raises(HolterError, match=r"made on II, V1 at 360 Hz from 0 s, but night.csv is now .* from 1 s"):
        holter.analyse(table, start=1)
    table.write_text(whole.replace("time", "Time"))
    with pytest.raises(HolterError, match=r"belongs to another file than night\.csv"):
        holter.analyse(table)


def test_released_edits_of_a_file_that_is_no_dump_still_apply():
    assert notes(holter.open_recording(Path(__file__).parents[1] / "released/v2-replayed.npz", start=0.4)) == ["dizzy"]


def test_the_edits_of_a_download_or_of_a_file_in_an_archive_are_outside_them(table, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.write(table, "ecg/a.csv")
        archive.write(table, "ecg/b.csv")
    assert note(holter.open_recording(tmp_path / "export.zip/ecg/a.csv")).name == "export.zip-ecg-a.csv.edits.json"
    assert notes(holter.open_recording(tmp_path / "export.zip/ecg/b.csv")) == []
    record(tmp_path / "cache" / "physionet" / "mitdb", "100")
    monkeypatch.chdir(tmp_path)
    assert note(holter.open_recording("mitdb/100")) == tmp_path / "mitdb-100.edits.json"
