"""The commands that replay, decode and describe, as a user runs them."""

import json

import numpy as np
import pytest
import wfdb

import holter
from holter import synthetic
from holter.base.times import parse_time

ECG = synthetic.generate(70)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, holding the WFDB record `rec`, in which samples 5,000 to 5,100 are invalid."""
    counts = ECG.counts.copy()
    counts[5000:5100] = -32768
    scale = {"fmt": ["16"] * 2, "adc_gain": [200.0] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("rec", 360, ["mV"] * 2, ["II", "V1"], d_signal=counts, write_dir=str(tmp_path), **scale)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_replay_then_decode_gives_the_input(folder, cli):
    replayed = json.loads(cli("replay", "rec", "-o", "x.hlt", "--json").stdout)
    assert (replayed["samples"], replayed["leads"], replayed["fs"]) == (25200, 2, 360)
    assert replayed["bytes"] == (folder / "x.hlt").stat().st_size
    assert replayed["cpu_load"] == pytest.approx(replayed["cycles"] / 125e6 / 70)
    assert 0.4 < replayed["cycles_estimated"] / replayed["cycles"] < 0.6  # about half, as the manual says
    assert replayed["cycles"] == sum(sum(stage.values()) for stage in replayed["stages"].values())
    assert 0 < replayed["worst_block_seconds"] < replayed["deadline_seconds"]

    for command in (["decode", "x.hlt", "-o", "out/x"], ["info", "x.hlt"]):
        said = json.loads(cli(*command, "--strict", "--json").stdout)
        assert (said["samples"], said["fs"], said["gaps"]) == (25200, 360, [[5000, 5100]])
    assert np.array_equal(*(wfdb.rdrecord(name, physical=False).d_signal for name in ("rec", "out/x")))


def test_replay_says_what_it_understood_and_what_it_cost(folder, cli):
    said = cli("replay", "rec.hea", "-o", "x.hlt", "--leads", "V1", "--from", "0:20", "--to", "50").stdout
    for words in (
        "0:00:30 at 360 Hz",
        "V1 (mV, 200 counts/mV)",
        "bits a sample",
        "worst block",
        "RAM",
        "hours on pico",
    ):
        assert words in said
    assert np.array_equal(holter.read("x.hlt").counts(), ECG.counts[7200:18000, 1:])


def test_an_overrun_is_a_warning(folder, cli):
    result = cli("replay", "rec", "-o", "x.hlt", "--clock-mhz", "1", "--json")
    assert json.loads(result.stdout)["lost_samples"] > 0
    assert "could not keep up" in result.stderr


def test_more_ram_than_a_board_has_is_a_warning(tmp_path):
    for leads, warned in ((1, False), (3, True)):
        result = holter.replay(synthetic.generate(2, leads=leads).source(), tmp_path / f"{leads}.hlt", codec="wavelet")
        assert any("KB of RAM" in warning for warning in result.warnings) == warned


def test_a_damaged_dump_is_recovered_unless_strict(folder, cli):
    data = bytearray(holter.replay("rec", "x.hlt").path.read_bytes())
    data[len(data) // 2] ^= 1
    (folder / "x.hlt").write_bytes(data)
    assert cli("decode", "x.hlt", "-o", "out", "--strict").returncode == 1
    assert not list(folder.glob("out*"))
    result = cli("decode", "x.hlt", "-o", "out", "--json")
    assert (result.returncode, len(json.loads(result.stdout)["gaps"])) == (0, 2)
    assert "damaged" in result.stderr


def test_one_bad_dump_does_not_stop_the_rest(folder, cli):
    for name in ("a/one.hlt", "a/two.hlt", "b/one.hlt"):
        holter.replay("rec", name, stop=5)
    (folder / "a/bad.hlt").write_text("no dump")
    result = cli("decode", "a", "b/one.hlt", "-o", "out", "--format", "csv", "--json")
    assert (result.returncode, json.loads(result.stdout)["failed"]) == (1, 1)
    assert "bad.hlt is not a microholter dump" in result.stderr
    assert sorted(path.name for path in (folder / "out").iterdir()) == ["one.csv", "one_2.csv", "two.csv"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("replay absent -o x.hlt", "no file or WFDB record absent"),
        ("replay . -o x.hlt", "is a folder"),
        ("replay rec -o rec.dat", "--force"),
        ("replay rec -o rec.dat --force", "is the input"),
        ("replay rec -o rec.hea/x.hlt", "cannot write"),
        ("replay rec -o x.hlt --from 2:00", "after the end"),
        ("replay rec -o x.hlt --from 9 --to 3", "--to 3 is not after"),
        ("replay rec -o x.hlt --to soon", "'soon' is not a time"),
        ("replay rec -o x.hlt --codec zip", "--codec zip is not known"),
        ("replay rec -o x.hlt --band 25-1", "--band 25-1"),
        ("replay rec -o x.hlt --fs 0", "--fs 0"),
        ("replay rec -o x.hlt --fs nan", "--fs nan"),
        ("replay rec -o x.hlt --gain 0", "--gain 0"),
        ("replay rec -o x.hlt --zero 99999999999", "--zero"),
        ("replay rec -o x.hlt --board uno", "no board 'uno'"),
        ("replay mitdb/100 -o x.hlt", "could not be downloaded"),
        ("info rec.dat", "not a microholter dump"),
        ("info absent.hlt", "cannot read absent.hlt"),
        ("decode rec.hea -o out --format mp3", "--format mp3"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(folder, cli, monkeypatch, arguments, cause):
    if "mitdb" in arguments:
        monkeypatch.setenv("HOLTER_CACHE", str(folder.parent / "empty-cache"))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = cli(*arguments.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert cause in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_bench_speed_gives_every_figure(folder, cli, monkeypatch):
    monkeypatch.delenv("HOLTER_PICO_IMAGE", raising=False)
    said = json.loads(cli("bench", "speed", ".", "--long", "3m", "--json").stdout)
    (long,) = said["long"]
    assert (said["record"], said["seconds"], long["hours"]) == ("rec", 70, 0.05)
    assert said["rp2040py_cycles_per_second"] is None
    assert min(said[key] for key in ("cycles_per_second", "samples_per_second", "replay_seconds", "xqrs_seconds")) > 0
    assert 10e6 < long["replay_bytes"] < 400e6
    assert min(long["xqrs_seconds"], said["start_seconds"]) > 0


def test_usage_is_exit_status_2(cli):
    assert cli("replay").returncode == cli("decode", "x.hlt", "--colour").returncode == 2


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("1:30.5", 90.5), ("25:00:01", 90001), ("24h", 86400), (2.5, 2.5)]
)
def test_times(text, seconds):
    assert parse_time(text) == seconds


def test_the_generator_is_seeded_and_knows_its_beats():
    again, other = synthetic.generate(70), synthetic.generate(70, seed=1)
    assert np.array_equal(again.counts, ECG.counts)
    assert not np.array_equal(other.counts, ECG.counts)
    assert set(synthetic.generate(300).labels) == set("NSV")
    assert np.all(np.abs(ECG.counts[ECG.beats, 0]) > 180)
