"""The ADS1292R's driver on stock MicroPython, whose PIO and DMA meet the chip's model at its pins."""

import numpy as np
import pytest

import holter
from adsrig import BOARD, FS, error_uv, worn
from boardrig import rms
from holter.device import build
from holter.simulate.emulate import wired
from holtersim.parts.faults import Faults

pytest.importorskip("rp2040py")


def started(image, seconds, **more):
    pico = wired(BOARD, build.configure(BOARD)[0].uf2(image), [worn(seconds) + np.array([280, -280])], **more)
    run_to_start(pico, 1)
    return pico


def run_to_start(pico, number):
    give_up = pico.seconds + 15
    while len(pico.starts) < number:
        assert pico.seconds < give_up, pico.receive()
        pico.run(0.05)


def stop(pico):
    pico.send(b"\x03")
    pico.run(1)


def latest(pico, folder):
    path = folder / pico.recordings()[-1]
    path.write_bytes(pico.read(path.name))
    return holter.read(path)


def assert_true(pico, folder, seconds):
    recording = latest(pico, folder)
    assert (recording.ending, recording.gaps, pico.wires.chip.violations) == ("stopped", [], [])
    assert seconds < recording.seconds < seconds + 0.5
    assert rms(error_uv(recording, pico.starts[-1])) < 8  # a slip of one sample would give over 20


def test_a_start_after_each_kind_of_reset_is_as_true_as_the_first(any_pico_image, tmp_path):
    pico = started(any_pico_image, 60)
    pico.run(4)  # more than once round the ring
    stop(pico)
    assert_true(pico, tmp_path, 4)
    assert not pico.wires.chip.converting

    pico.send(b"\x04")
    run_to_start(pico, 2)
    pico.wires.hurried = False
    pico.run(0.5)
    while pico.rp2040.gpio[BOARD.frontend["cs"]].value:  # the watchdog strikes in the middle of a frame
        pico.run(0.00005)
    pico.wires.hurried = True
    pico.reset()
    assert pico.wires.chip.converting
    run_to_start(pico, 3)
    pico.run(1)

    pico.wires.chip.power_up()  # a brown-out of the module alone, after which the same recording goes on
    run_to_start(pico, 4)
    pico.run(2)
    stop(pico)
    recording = latest(pico, tmp_path)
    ((first, past),) = recording.gaps
    assert (first, past) == pytest.approx(np.array([1, pico.starts[3] - pico.starts[2]]) * FS, abs=15)
    delays = np.arange(0.5, 2.6, 0.1)
    assert min(rms(error_uv(recording, pico.starts[2], delay)[past:]) for delay in delays) < 8
    assert (recording.ending, pico.wires.chip.violations, pico.resets) == ("stopped", [], 1)


def test_a_soft_reset_with_the_pio_and_the_dma_running(any_pico_image, tmp_path):
    pico = started(any_pico_image, 60)
    stop(pico)
    lines = "import json; from holterfw import frontends", "s = frontends.open_source(json.load(open('settings.json')))"
    for line in (*lines, "s.wait(100)"):
        pico.send(line.encode() + b"\r")
        pico.run(1.6)
    assert len(pico.starts) == 2
    pico.send(b"\x04")
    run_to_start(pico, 3)
    pico.run(2)
    stop(pico)
    assert_true(pico, tmp_path, 2)


def test_every_edge_is_in_time_as_the_clock_falls_and_rises(pico_image, tmp_path):
    pico = started(pico_image, 60)
    pico.wires.hurried, clocks = False, set()
    for plugged in (False, True):
        pico.plug(plugged)
        pico.run(1.2)
        clocks.add(pico.clock_hz)
    stop(pico)
    assert_true(pico, tmp_path, 2.4)
    assert len(clocks) == 2


def test_a_slow_oscillator_a_loose_electrode_and_noise_on_the_clock(pico_image, tmp_path):
    pico = started(pico_image, 60, faults=Faults(clock_ppm=-15_000, lead_off=[(2, 3, 1)]))
    pico.run(2.6)
    pico.receive()
    pico.send(b"s")
    pico.run(2.4)
    assert b'"lead_off": 2' in pico.receive()
    pico.wires.hurried = False
    while pico.rp2040.gpio[BOARD.frontend["cs"]].value:
        pico.run(0.00002)
    pico.run(0.00004)
    level = int(pico.rp2040.gpio[BOARD.frontend["sck"]].value)
    for spike in (1 - level, level):
        pico.wires.chip.set("sck", spike)
    pico.wires.hurried = True
    pico.run(1)
    stop(pico)
    recording = latest(pico, tmp_path)
    (slip,) = recording.missing[0]
    assert recording.missing[1] == [*recording.lead_off, slip]
    assert (*recording.lead_off[0], *slip) == pytest.approx((2 * FS, 3.25 * FS, 5 * FS, 5 * FS), abs=25)
