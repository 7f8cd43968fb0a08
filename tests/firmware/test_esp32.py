"""The ESP32s' two drivers for their ADC, on the models of the ULP, the ADC and the flash."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import holter
from boardrig import ecg, error_uv, make, pulled, recorded, rms
from holter import boards
from holter.settings import Options
from holtersim.parts.faults import Stall
from holtersim.parts.flash import BLOCK

BOTH = ["esp32", "esp32-s3"]


def changed(name, **frontend):
    board = boards.load(name)
    return replace(board, frontend={**board.frontend, **frontend})


def test_the_ulps_program_is_what_an_assembler_makes_of_it():
    """These are from micropython-esp32-ulp, for the channels 6 and 3."""
    head = "756c70000c00380000000400"
    assembled = [
        "02008072 00008072 1d000050 1a000070 10000072 10000683 03008072"
        "0c3800d0 10000072 ef010482 00008072 023c0068 0c380068 000000b0",
        "02008074 00008074 11000050 1a000070 10000074 10000c82 03008074"
        "0c3800d0 10000074 ef010880 00008074 823d0068 8c390068 000000b0",
    ]
    driver = next(make("esp32", 1).boots()).cpu.load("holterfw.frontends.esp32_ulp")
    assert [driver._program(6, 0), driver._program(3, 1)] == [bytes.fromhex(head + words) for words in assembled]


@pytest.mark.parametrize(
    ("name", "frontend"),
    [
        ("esp32", {"fs": 125, "output": 36}),
        ("esp32", {"fs": 512, "output": 39}),
        ("esp32-s3", {"fs": 360, "output": 10}),
    ],
)
def test_other_rates_and_pins(name, frontend, tmp_path):
    board = changed(name, **frontend)
    (recording,) = recorded(make(board, 8), tmp_path)
    assert (recording.samples, recording.gaps) == (pytest.approx(8 * board.fs, abs=1), [])
    assert rms(error_uv(recording, board)) < 12


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(("lead_off", "tolerance"), [([], 0.015), ([(0, 1)], 0.06)])
def test_the_gain_is_the_chips_own_unless_an_electrode_is_off_at_the_start(name, lead_off, tolerance, tmp_path):
    millivolts = 1.2 * np.sin(2 * np.pi * 5 * np.arange(1500) / 250)  # well past the knee of the curve
    (recording,) = recorded(make(name, 6, millivolts, lead_off=lead_off), tmp_path)
    late = recording.millivolts()[1000:1400, 0]
    assert (late.max(), late.min()) == (pytest.approx(1.2, rel=tolerance + 0.01), pytest.approx(-1.2, rel=0.06))
    assert late.std() == pytest.approx(1.2 / np.sqrt(2), rel=tolerance)


def test_samples_keep_to_the_crystal_while_the_ulps_clock_wanders(tmp_path):
    (recording,) = recorded(make("esp32", 110, options=Options()), tmp_path)  # its pace changes by 4 % and back
    errors = error_uv(recording, boards.load("esp32")).reshape(11, -1)
    assert recording.gaps == []
    assert max(map(rms, errors)) < 6  # a slip of a quarter of a sample would give more


def crowded(name, seconds, recordings):
    """Return a board with so many earlier recordings, 48 KB free, and a root that is soon to be compacted."""
    model = make(name, seconds, free_bytes=(recordings + 12) * BLOCK)
    volume, cells = model.volume(), model.flash.cells
    for number in range(recordings):
        volume.add(f"ecg{number + 1:05}.hlt", bytes(BLOCK // 2))
    written_at = 0
    while written_at < BLOCK - 256:
        before = cells.copy()
        volume.date(f"ecg{recordings:05}.hlt")
        written_at = np.flatnonzero(cells != before)[-1] % BLOCK
    return model


@pytest.mark.parametrize(("name", "recordings"), [("esp32", 50), ("esp32-s3", 13)])
@pytest.mark.parametrize("own_mount", [False, True])
def test_compacting_the_root_and_a_status_leave_gaps_under_micropythons_mount_alone(
    name, recordings, own_mount, tmp_path
):
    model = crowded(name, 44, recordings)
    boot = next(model.boots())
    if not own_mount:
        boot.cpu.load("holterfw.storage.partition").mount = lambda idle: None
    link, replies = boot.cpu.load("holterfw.link"), []

    def ask_once(recorder):
        if recorder.time > 39 * 250 and not replies:
            replies.append(link.status(model.settings, ""))

    boot.watch = ask_once
    boot.run()
    (tmp_path / "new.hlt").write_bytes(model.read(f"ecg{recordings + 1:05}.hlt"))
    recording = holter.read(tmp_path / "new.hlt")
    assert (len(replies[0]["recordings"]), recording.samples) == (recordings + 1, 44 * 250)
    assert {past > 39 * 250 for _, past in recording.gaps} == (set() if own_mount else {False, True})


def test_a_flash_that_is_nearly_full_of_other_files_leaves_no_gap(tmp_path):
    """littlefs then reads through all of them, again and again, for a free block. The S3 has the most."""
    (recording,) = recorded(make("esp32-s3", 120, free_bytes=32 * 1024), tmp_path)
    assert (recording.ending, recording.gaps) == ("full", [])


@pytest.mark.parametrize("name", BOTH)
def test_a_ulp_that_ran_on_through_the_watchdog_is_started_afresh(name, tmp_path):
    model = make(name, 60, stalls=[Stall(9, at=5)])
    running = []
    for boot in model.boots():
        running.append(boot.ulp.running)
        boot.run()
    second = pulled(model, tmp_path)[-1]
    assert (running, boot.ulp.running, second.gaps) == ([False, True], False, [])
    assert rms(error_uv(second, boards.load(name), boot.cpu.starts[0])) < 6


@pytest.mark.parametrize("name", BOTH)
def test_the_timers_driver_marks_what_each_erase_costs_it(name, tmp_path):
    board = changed(name, driver="esp32_adc")
    (recording,) = recorded(make(board, 35), tmp_path)
    assert recording.samples == 35 * 250
    assert 0 < sum(past - first for first, past in recording.gaps) < 0.5 * 250
    assert rms(error_uv(recording, board)) < 10


@pytest.mark.parametrize("name", ["esp32", "esp32-max30003"])
def test_the_whole_firmware_runs_on_the_settings_of_the_release(name, tmp_path):
    settings = json.loads((Path(__file__).parents[1] / "released" / f"v1-{name}.settings").read_text())
    model = make(name, 10)
    model.settings = settings
    (recording,) = recorded(model, tmp_path)
    assert len(recording.beats) == pytest.approx(np.sum(ecg(settings["fs"])[1] < 10 * settings["fs"]), abs=1)


@pytest.mark.parametrize("name", [*BOTH, "esp32-max30003"])
def test_the_whole_firmware_loads_every_module_before_its_first_buffer(name):
    boot = next(make(name, 1, options=Options(codec="wavelet", mains=50)).boots())
    history, loaded = boot.cpu.load("holterfw.history"), []
    zeros = history.zeros
    history.zeros = lambda kind, count: loaded.append(set(boot.cpu.modules)) or zeros(kind, count)
    boot.run()
    assert loaded[0] == set(boot.cpu.modules)
