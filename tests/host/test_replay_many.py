"""`holter replay` of several recordings."""

import gzip
import json
import os

import pytest

import holter
from holter import synthetic
from holter.base import cores
from holter.simulate import batch


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three recordings and a broken one, among what else a database holds."""
    folder = tmp_path_factory.mktemp("records")
    holter.replay(synthetic.generate(3, seed=1).source(), folder / "made.hlt")
    for name in ("a", "b.edf", "a.csv"):
        holter.decode(folder / "made.hlt", folder / name, force=True)
    (folder / "broken.hea").write_text("broken 1 360 1000\nabsent.dat 16 200 12 0 0 0 0 II\n")
    for name in ("RECORDS", "SHA256SUMS.txt", "README.txt", "._a.hea", "a.xws", "notes.pdf"):
        (folder / name).write_text("no ECG\n")
    return folder


def test_a_folder_gives_one_table_and_a_bad_file_loses_no_other(cli, folder, tmp_path):
    result = cli("replay", folder, "-o", tmp_path / "out")
    assert result.returncode == 1
    lines = [line.split() for line in result.stdout.splitlines()]
    assert [line[1] for line in lines[1:5]] == ["a.hlt", "a_2.hlt", "b.hlt", "failed"]
    sizes = [path.stat().st_size for path in sorted((tmp_path / "out").iterdir())]
    assert lines[5][:3] == ["all", "0:00:09", f"{sum(sizes):,}"]
    assert "replayed 3 of 4" in result.stdout
    assert "absent.dat, which is not there" in result.stderr and "Traceback" not in result.stderr


def test_the_cores_make_the_dumps_that_one_does_and_overwrite_nothing(cli, folder, tmp_path, monkeypatch):
    alone = holter.replay(folder / "a", tmp_path / "alone.hlt", stop=2)
    (tmp_path / "b.hlt").write_text("mine")
    monkeypatch.setenv("HOLTER_JOBS", "2")
    result = cli("replay", folder / "a", folder / "b.edf", "-o", tmp_path, "--to", "2", "--json")
    said = json.loads(result.stdout)
    assert (result.returncode, said["failed"], said["replays"][0]["cycles"]) == (1, 1, alone.cycles)
    assert said["replays"][1]["error"].endswith("b.hlt exists; give --force to overwrite it")
    assert ((tmp_path / "a.hlt").read_bytes(), (tmp_path / "b.hlt").read_text()) == (alone.path.read_bytes(), "mine")


def test_one_input_may_go_into_a_folder(cli, folder, tmp_path):
    assert cli("replay", folder / "b.edf", "-o", f"{tmp_path}/new/").returncode == 0
    assert holter.read(tmp_path / "new/b.hlt").seconds == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["{in}", "-o", "{out}/x.hlt"], "name a folder"),
        (["{in}", "-o", "{in}/RECORDS"], "is a file"),
        (["{in}/a", "{in}/b.edf", "-o", "{out}", "--codec", "zip"], "--codec zip"),
        (["{out}", "-o", "{out}"], "holds no recordings"),
    ],
)
def test_what_would_stop_every_replay_is_said_once(cli, folder, tmp_path, arguments, cause):
    result = cli("replay", *(each.format(**{"in": folder, "out": tmp_path}) for each in arguments))
    assert (result.returncode, result.stderr.count(cause), list(tmp_path.iterdir())) == (1, 1, [])


def test_the_parts_of_a_record_are_not_recordings(tmp_path):
    headers = {"long": "long/2 1 360 20\none 10\ntwo 10\n", "mat": "mat 1 360 10\nmat.mat 16+24\n"}
    headers |= {name: f"{name} 1 360 10\n{name}.dat 16\n" for name in ("one", "two")}
    for name, text in headers.items():
        (tmp_path / f"{name}.hea").write_text(text)
    for name in ("one.dat", "two.dat", "mat.mat", "long.ecg", "long.atr", "other.MAT", "day.ecg"):
        (tmp_path / name).write_bytes(bytes(44))
    for name in ("z.hea.gz", "z.dat.gz", "table.csv.gz"):
        (tmp_path / name).write_bytes(gzip.compress(b"1"))
    dumps = [batch.dump_in(tmp_path, path).name for path in batch.recordings_in(tmp_path)]
    assert dumps == ["day.hlt", "long.hlt", "mat.hlt", "other.hlt", "table.hlt", "z.hlt"]


def test_a_process_that_dies_takes_only_its_own_work(monkeypatch):
    monkeypatch.setenv("HOLTER_JOBS", "2")
    work = ["__import__('os').getpid()"] * 2 + ["__import__('os')._exit(9)", "6 * 7", "7 * 8"]
    done = dict(cores.as_done(eval, work, killed=len))
    assert len({done[0], done[1], os.getpid()}) == 3
    assert [done[index] for index in (2, 3, 4)] == [len(work[2]), 42, 56]
