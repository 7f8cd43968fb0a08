"""`holter replay --frontend board`, `holter boards`, and small versions of the benchmarks of faults."""

import json

import numpy as np
import pytest

import holter
from holter import boards, synthetic
from holter.settings import Options
from holterlab.bench import faults


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A WFDB record of 70 s, and its beats in seconds."""
    folder, ecg = tmp_path_factory.mktemp("input"), synthetic.generate(70, 360, leads=2, seed=3)
    holter.replay(ecg.source(), folder / "ideal.hlt")
    holter.decode(folder / "ideal.hlt", folder / "ecg")
    return folder / "ecg", ecg.beats / ecg.fs


@pytest.mark.parametrize("name", boards.names())
def test_each_board_finds_the_inputs_beats_at_its_own_rate(name, record, cli, tmp_path):
    flags = ["--board", name, "--frontend", "board", "--to", 20, "--json"]
    done = cli("replay", record[0], "-o", tmp_path / "x.hlt", *flags)
    result, recording, board = json.loads(done.stdout), holter.read(tmp_path / "x.hlt"), boards.load(name)
    fs, leads, high_pass = board.fs, len(board.leads), "0.5" if board.distorts_st else "0"
    assert (result["fs"], result["leads"], result["samples"], recording.samples) == (fs, leads, 20 * fs, 20 * fs)
    assert (recording.description.board, recording.description.options["high_pass_hz"]) == (name, high_pass)
    assert 0 < result["cpu_load"] < 0.1
    assert ("has one lead" in done.stderr) == (leads == 1)
    found = recording.beats.samples / fs
    assert max(np.abs(found - beat).min() for beat in record[1][(record[1] > 2) & (record[1] < 19)]) < 0.05


def test_faults_are_injected_from_the_command_line(record, cli, tmp_path):
    flags = ["--power-cut", "0:40", "--stall", "400", "--lead-off", "50-55", "--press", "60,62,65", "--leads", 1]
    done = cli("replay", record[0], "-o", tmp_path / "x.hlt", "--frontend", "board", *flags, "--json")
    assert json.loads(done.stdout)["later_recordings"] == [str(tmp_path / "x.2.hlt")]
    assert "power cut at 0:00:40" in done.stderr
    first, second = holter.read(tmp_path / "x.hlt"), holter.read(tmp_path / "x.2.hlt")
    began = float(second.description.options["from"])
    assert (first.ending, second.ending, began) == (None, "stopped", pytest.approx(43, abs=0.1))
    assert began + np.array(second.lead_off[0]) / 360 == pytest.approx([50, 55], abs=0.55)
    in_a_stall, *others = began + np.array(second.buttons) / 360
    assert others == pytest.approx([62.1, 65.1], abs=0.2) and 60 <= in_a_stall <= 60.4 + 0.4


def test_a_long_stall_is_reported_as_lost_samples(record, tmp_path):
    result = holter.replay(record[0], tmp_path / "x.hlt", frontend="board", stall=["4000@5"])
    ((first, past),) = holter.read(result.path).gaps
    assert result.run.lost == past - first > 360
    assert "could not be sampled" in result.warnings[-1]


def test_a_later_recording_overwrites_nothing_unasked(record, cli, tmp_path):
    (tmp_path / "x.2.hlt").write_text("mine")
    done = cli("replay", record[0], "-o", tmp_path / "x.hlt", "--frontend", "board", "--to", 9, "--power-cut", 2)
    assert (done.returncode, [path.read_text() for path in tmp_path.iterdir()]) == (1, ["mine"])


def test_invalid_samples_of_the_input_are_a_gap(tmp_path):
    ecg = synthetic.generate(10, leads=1)
    counts = ecg.counts.astype(float)
    counts[1000:1500] = np.nan
    holter.replay(holter.Source.from_array(counts, 360, ecg.leads), tmp_path / "x.hlt", frontend="board")
    ((first, past),) = holter.read(tmp_path / "x.hlt").gaps
    assert 900 <= first <= 1000 and 1500 <= past <= 1700


@pytest.mark.parametrize(("free_kb", "least", "most"), [(640, 0, 0.8), (40, 0.95, 1.2)])
def test_fit_goes_by_the_room_that_is_left_and_stays_readable_without(free_kb, least, most, record, tmp_path):
    fitted = {"frontend": "board", "codec": "wavelet", "fit": "24h"}
    empty = holter.replay(record[0], tmp_path / "empty.hlt", **fitted)
    result = holter.replay(record[0], tmp_path / "x.hlt", free_kb=free_kb, **fitted)
    assert least < result.bytes / empty.bytes < most


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--stall", "400"], "--stall needs --frontend board"),
        (["--frontend", "board", "--stall", "long"], "--stall long is not"),
        (["--frontend", "board", "--stall", "400@never"], "'never' is not a time"),
        (["--frontend", "board", "--lead-off", "9-3"], "--lead-off 9-3 is not"),
        (["--frontend", "board", "--power-cut", "2:00"], "--power-cut 2:00 is at or after the end"),
        (["--frontend", "board", "--leads", "0,1"], "records one lead"),
        (["--frontend", "board", "--free-kb", "0"], "recorded nothing: the storage was full"),
    ],
)
def test_what_cannot_be_done_gets_one_message(flags, message, record, cli, tmp_path):
    done = cli("replay", record[0], "-o", tmp_path / "x.hlt", *flags)
    assert message in done.stderr
    assert done.returncode == 1


def test_boards_prints_each_boards_wiring_and_the_warning(cli):
    text, listed = cli("boards").stdout, json.loads(cli("boards", "--json").stdout)["boards"]
    assert [board["name"] for board in listed] == boards.names()
    assert all(wire["to"] in text for board in listed for wire in board["wiring"])
    assert "mains" in text
    assert "healthypi5" not in cli("boards", "pico").stdout


@pytest.mark.parametrize("name", ["pico", "pico-sd"])
def test_power_cuts_lose_half_a_minute_at_most_and_nothing_earlier(name):
    result = faults.power_cuts(boards.load(name), Options(), 14)
    assert (result.cuts, result.undecodable, result.earlier_changed) == (14, 0, 0)
    assert 20 < result.worst_lost_seconds <= 30
    assert result.before_a_file < 7


def test_the_benchmark_of_cuts_notices_a_recorder_that_does_not_sync(monkeypatch):
    monkeypatch.setattr("holtersim.parts.fat._File.flush", lambda file: None)
    assert faults.power_cuts(boards.load("pico-sd"), Options(), 2).worst_lost_seconds > 30


def test_bench_faults_gives_both_tables(cli):
    found = json.loads(cli("bench", "faults", "--board", "pico", "--cuts", 2, "--stall-run", 60, "--json").stdout)
    usual, longer = found["stalls"]
    assert (found["power_cuts"][0]["cuts"], usual["stall_ms"], usual["lost_samples"]) == (2, 400, 0)
    assert (longer["gaps"], longer["slip_samples"]) == (1, 0)


def test_a_recording_past_the_wrap_of_ticks_us_keeps_time_and_memory(cli):
    run = json.loads(cli("bench", "endurance", "--board", "pico", "--days", 0.0125, "--json").stdout)
    assert run["samples"] == run["decoded_samples"] == 1080 * 360
    assert len(run["ram_bytes"]) > 10 and len(set(run["ram_bytes"])) == 1
    assert run["beats_found"] == pytest.approx(run["beats"], abs=2)
    assert 0 < run["erases_a_day"] < 15_000
