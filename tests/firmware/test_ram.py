"""What the firmware takes of a board's heap, in the estimate and on stock MicroPython."""

import io
import json

import numpy as np
import pytest

import holter
from boardrig import make
from holter import boards, synthetic
from holter.boards import ram
from holter.device import build
from holter.errors import HolterError, command_line
from holter.simulate import emulate
from holtersim import Machine
from holtersim.fast import memory
from rig import settings_for

MOST_FOR_A_PICO = 160 * 1024
PICO_W_HEAP = 205_568


@pytest.mark.parametrize("board", boards.names())
def test_every_boards_default_leaves_a_tenth_of_its_heap(board):
    firmware, _ = build.configure(board)
    assert ram.footprint(firmware.board, firmware.settings).free_share >= 0.1


@pytest.mark.parametrize("board", ["pico-sd", "healthypi5", "pico-ads1292r", "esp32"])
def test_a_front_end_declares_the_bytes_that_its_running_driver_holds(board):
    model, held = make(board, 1, millivolts=np.zeros((99, len(boards.load(board).leads)))), []
    boot = next(model.boots())
    boot.watch = lambda recorder: held.append(boot.cpu.ram_bytes(boot.device, recorder)) or True
    boot.run()
    counted = held[0] + memory.unmodelled_bytes(model.settings["board"])
    assert ram.footprint(boards.load(board), model.settings).ram_bytes == pytest.approx(counted, abs=500)


@pytest.mark.parametrize(
    ("board", "options"),
    [("pico", {"codec": "wavelet", "fit": "24h"}), ("pico-sd", {}), ("healthypi5", {}), ("pico-ads1292r", {})],
)
def test_both_estimates_are_what_stock_micropython_shows(tmp_path, pico_image, board, options):
    pytest.importorskip("rp2040py")
    source, chosen = synthetic.generate(2, leads=2).source(), {"board": board, "frontend": "board", **options}
    shown = holter.replay(source, tmp_path / "board.hlt", engine="board", image=pico_image, **chosen).ram_bytes
    assert holter.replay(source, tmp_path / "fast.hlt", **chosen).ram_bytes == pytest.approx(shown, rel=0.03)
    assert build.configure(board)[0].ram_bytes == pytest.approx(shown, rel=0.03)
    assert shown <= MOST_FOR_A_PICO or board == "pico"  # which has the next test


def test_the_picos_default_takes_no_more_than_its_bound(tmp_path, pico_image):
    pytest.importorskip("rp2040py")
    source, chosen = synthetic.generate(2, leads=2).source(), {"frontend": "board", "codec": "wavelet", "fit": "24h"}
    shown = holter.replay(source, tmp_path / "board.hlt", engine="board", image=pico_image, **chosen).ram_bytes
    assert max(shown, build.configure("pico")[0].ram_bytes) <= MOST_FOR_A_PICO


@pytest.mark.parametrize(("leads", "warned"), [(2, False), (3, True)])
def test_what_build_accepts_of_wavelet_runs_on_a_pico(tmp_path, pico_image, leads, warned):
    pytest.importorskip("rp2040py")
    source = synthetic.generate(40, leads=leads).source()
    assert any("RAM" in warning for warning in build.configure(play=source, error=25)[1]) == warned
    fast = holter.replay(source, tmp_path / "fast.hlt", codec="wavelet")
    board = holter.replay(source, tmp_path / "board.hlt", codec="wavelet", engine="board", image=pico_image)
    assert board.path.read_bytes() == fast.path.read_bytes()


def test_the_picos_default_starts_and_records_in_nine_tenths_of_a_pico_ws_heap(tmp_path, pico_image):
    """The rest is taken before the firmware starts, so this holds for the peak while importing too."""
    pytest.importorskip("rp2040py")
    firmware, _ = build.configure("pico")
    millivolts = synthetic.generate(40, leads=1).counts[:, 0] / 200
    board = emulate.wired(firmware.board, firmware.uf2(pico_image), [millivolts])
    ballast = firmware.board.mcu.ram_bytes - PICO_W_HEAP * 9 // 10
    board.add_files({"/boot.py": f"ballast = bytearray({ballast})".encode()})
    board.run(38)
    (name,) = board.recordings()
    (tmp_path / name).write_bytes(board.read(name))
    recording = holter.read(tmp_path / name)
    assert recording.seconds > 15 and not recording.gaps and "fault.txt" not in board.files().listdir("/")


def test_the_bench_gives_every_board_and_choice(cli, monkeypatch):
    monkeypatch.setattr("holterlab.bench.ram._PICO_CHOICES", [{"codec": "lossless"}])
    monkeypatch.setattr("holterlab.bench.ram._PLAYED", [("wavelet", 2)])
    rows = json.loads(cli("bench", "ram", "--json").stdout)["firmwares"]
    assert {row["board"] for row in rows} == set(boards.names())
    sizes = {(row["flags"], row["leads"]): row["ram_bytes"] for row in rows if row["board"] == "pico"}
    assert sizes["--codec lossless", 1] < sizes["--codec wavelet --fit 24h", 1] < sizes["--codec wavelet", 2]


def test_what_cannot_fit_is_refused_and_what_is_advised_is_accepted():
    with pytest.raises(HolterError, match="would not run on esp32-max30003") as refusal:
        build.configure("esp32-max30003", codec="wavelet", mains=50, band="1-25")
    with command_line():
        said = str(refusal.value)
    assert "--codec lossless (" in said and "no --mains and no --band (" in said and "lead" not in said
    for advised in ({"mains": 50, "band": "1-25", "codec": "lossless"}, {"codec": "wavelet"}):
        assert not any("RAM" in warning for warning in build.configure("esp32-max30003", **advised)[1])


@pytest.mark.parametrize(
    "options",
    [
        {"codec": "wavelet", "mains": 50, "band": "1-25"},
        {"codec": "bspline", "detector": "window"},
        {"codec": "codebook", "detector": "wavelet"},
        {"codec": "fractal"},
        {"codec": "wavelet-fractal"},
        None,  # the Pico's default, with --fit
    ],
)
def test_load_imports_all_that_a_recorder_needs_and_makes_no_buffer(options):
    settings = settings_for(**options) if options else build.configure("pico")[0].settings
    machine = Machine(kernels="python")
    history, made = machine.load("holterfw.history"), []
    zeros = history.zeros
    history.zeros = lambda kind, count: made.append(count) or zeros(kind, count)
    recorder = machine.load("holterfw.recorder")
    recorder.load(settings)
    loaded = set(machine.modules)
    assert made == []
    recorder.Recorder(settings, None, io.BytesIO())
    assert made and set(machine.modules) == loaded
