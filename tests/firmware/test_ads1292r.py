"""The ADS1292R's driver on the fast engine: its range, its clock, its leads, and all that can go wrong with it."""

from array import array
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adsrig import BOARD, FS, error_uv, worn
from boardrig import at, make, pulled, recorded, rms
from holter.report import methods
from holterlab.bench import filters
from holtersim.fast.models.cpu import RESET_PIN
from holtersim.parts import ads1292r
from holtersim.parts.faults import Stall


def wearing(seconds, added=0.0, board=BOARD, **more):
    return make(board, seconds, worn(seconds) + added, **more)


def seconds_of(spans):
    return np.array(spans).reshape(-1, 2) / FS


@pytest.mark.parametrize("offsets", [(0, 0), (300, -300), (-300, 300)])
def test_both_leads_are_true_on_any_offset_of_the_electrodes(offsets, tmp_path):
    model = wearing(12, np.array(offsets))
    boot = next(model.boots())
    boot.run()
    (recording,) = pulled(model, tmp_path)
    assert (recording.samples, recording.gaps, recording.quality) == (12 * FS, [], [])
    # Steering to the crystal moves the instants by a fraction of a sample, so each second has its own delay.
    errors = [error_uv(recording, delay=delay) for delay in np.linspace(1.3, 1.7, 21)]
    assert max(min(rms(error[first : first + FS]) for error in errors) for first in range(0, 11 * FS, FS)) < 3
    assert not any("ST" in heading for heading, _ in methods.caveats(recording))
    assert (boot.pio.chip.violations, boot.pio.chip.converting, boot.pio.programs) == ([], False, [])


@pytest.mark.parametrize("high_pass_hz", [0, 0.5])
def test_the_whole_path_passes_the_iec_tests_and_would_not_with_a_high_pass(high_pass_hz, monkeypatch):
    monkeypatch.setattr(filters, "_starts", lambda fs: [5 * fs])
    monkeypatch.setattr(filters, "FREQUENCIES", (5,) if high_pass_hz else (0.67, 5, 40))
    board = replace(BOARD, frontend=BOARD.frontend | {"band_hz": [high_pass_hz, 65]})
    assert filters.iec_test("", partial(filters.recorded, board), [FS])["passed"] == (not board.distorts_st)


@pytest.fixture(scope="module")
def channel_modules():
    boots = (next(wearing(1, kernels=kind).boots()) for kind in ("thumb", "python"))
    return [boot.cpu.load("holterfw.frontends.ads1292r.channel") for boot in boots]


EDGE = 31 << 15  # codes from the zero that are still in range


@given(st.lists(st.sampled_from([-EDGE, EDGE]) | st.integers(-EDGE, EDGE), max_size=20), st.integers(20_000, 70_000))
def test_no_swing_overflows_the_machine_code(channel_modules, codes, step):
    ring = array("H", bytes(8192))
    for number, code in enumerate([0, *codes]):
        ring[5 * number : 5 * number + 5] = array("H", [0xC000, code >> 16 & 0xFF, code & 0xFFFF, 0, 0xC0])
    queues = [array("H", bytes(16384)) for _ in channel_modules]
    for module, queue in zip(channel_modules, queues, strict=True):
        module.Channel(1, FS, ring, queue, 0, 1).convert(0, len(codes) + 1, 0, step, 0)
    assert queues[0] == queues[1]
    assert queues[0][0] == 32768


@pytest.mark.parametrize("fs", [125, 500])
def test_a_module_with_one_channel_at_the_other_rates(fs, tmp_path):
    board = replace(BOARD, frontend=BOARD.frontend | {"channels": [2], "fs": fs})
    (recording,) = recorded(make(board, 8, worn(8, fs)[:, 0]), tmp_path)
    assert ([lead.name for lead in recording.leads], recording.samples, recording.gaps) == (["ECG2"], 8 * fs, [])
    assert rms(error_uv(recording)) < 5


@pytest.mark.parametrize("ppm", [-15_000, 3_000, 15_000])
def test_time_is_the_crystals_whatever_the_chips_oscillator_does(ppm, tmp_path):
    (recording,) = recorded(wearing(60, clock_ppm=ppm), tmp_path)
    lag = 1024 * ppm / 1e6  # samples
    assert (recording.samples - 60 * FS, recording.gaps) == (pytest.approx(lag, abs=1.5), [])
    delays = np.arange(lag, lag + 4, 0.1)
    assert min(rms(error_uv(recording, delay=delay)[30 * FS :]) for delay in delays) < 12


def test_a_drift_beyond_the_range_leaves_no_gap_no_step_and_st_as_it_was(tmp_path):
    drift = np.interp(np.arange(200 * FS) / FS, [0, 20, 200], [0, 22, 55])[:, None] * [1, -1]  # millivolts
    ecg = np.tile(worn(100), (2, 1))
    plain = recorded(make(BOARD, 200, ecg), tmp_path)[0]
    levels, millivolts = plain.st.level_uv, plain.millivolts()
    (recording,) = recorded(make(BOARD, 200, ecg + drift), tmp_path)
    assert (recording.gaps, recording.quality) == ([], [])
    zero = (millivolts + drift - recording.millivolts()).reshape(200, FS, 2).mean(axis=1)  # second by second
    assert (np.abs(zero[:20]).max() < 0.01, np.abs(zero[-1]).min() > 15) == (True, True)
    assert np.abs(np.diff(zero, axis=0)).max() < 0.11
    assert np.nanmax(np.abs(recording.st.level_uv - levels)) < 15


@pytest.mark.parametrize("jump", [60, -300])
def test_a_jump_of_one_electrode_is_a_short_gap_in_its_lead_and_no_step(jump, tmp_path):
    added = np.zeros((40 * FS, 2))
    added[22 * FS :, 1] = jump
    (plain,) = recorded(wearing(40), tmp_path)
    st_plain, beats = plain.st.level_uv, plain.beats.samples
    (recording,) = recorded(wearing(40, added), tmp_path)
    assert (recording.missing[0], recording.lead_off) == ([], [])
    assert seconds_of(recording.missing[1]) == pytest.approx(np.array([[22, 22.25]]), abs=0.02)
    assert np.nanmax(np.abs(recording.millivolts())) < 3
    assert recording.beats.samples == pytest.approx(beats, abs=1)
    assert np.nanmax(np.abs(recording.st.level_uv - st_plain)) < 15


def test_each_lead_loses_its_electrode_by_itself_and_the_other_keeps_the_beats(tmp_path):
    beats = recorded(wearing(40), tmp_path)[0].beats.samples
    (recording,) = recorded(wearing(40, lead_off=[(12, 18, 0), (24, 30, 1)]), tmp_path)
    assert seconds_of(recording.missing[0]) == pytest.approx(np.array([[12, 18.25]]), abs=0.02)
    assert seconds_of(recording.missing[1]) == pytest.approx(np.array([[24, 30.25]]), abs=0.02)
    assert (recording.lead_off, recording.unreadable) == (recording.gaps, [])
    assert recording.beats.samples == pytest.approx(beats, abs=5)
    assert np.nanmax(np.abs(recording.millivolts())) < 3


def test_a_frame_that_slips_at_any_bit_is_marked_and_does_no_other_harm(tmp_path):
    model = wearing(20)
    boot = next(model.boots())
    for bit in range(72):
        at(boot, 1 + bit / 4, lambda bit=bit: boot.pio.slips.append(bit))
    boot.run()
    (recording,) = pulled(model, tmp_path)
    assert (recording.samples, recording.lead_off) == (20 * FS, [])
    assert np.isnan(recording.millivolts()).sum() == pytest.approx(72 * 4 * 2, rel=0.1)
    assert np.nanmax(np.abs(error_uv(recording))) < 40


def test_a_chip_that_does_not_repeat_its_first_byte_records_as_well(tmp_path):
    model = wearing(4)
    boot = next(model.boots())
    boot.pio.chip.repeats = False
    boot.run()
    (recording,) = pulled(model, tmp_path)
    assert (recording.samples, recording.gaps, rms(error_uv(recording)) < 5) == (4 * FS, [], True)


@pytest.mark.parametrize("ppm", [-15_000, -7_000, 0, 9_000])
def test_rdatac_comes_soon_after_drdy_whatever_the_phase_of_the_chip(ppm):
    board = replace(BOARD, frontend=BOARD.frontend | {"fs": 500})
    boot, times = next(make(board, 0.1, worn(0.1, 500), clock_ppm=ppm).boots()), []
    chip, decode = boot.pio.chip, boot.pio.chip._decode
    chip._decode = lambda byte: (byte == ads1292r.RDATAC and times.append(chip.since_ready), decode(byte))
    boot.run()
    assert (len(times), 20e-6 < times[0] < 900e-6, chip.violations) == (1, True, [])


@pytest.mark.parametrize("wire", ["drdy", "miso", "sck"])
def test_a_wire_that_is_loose_for_a_moment_is_a_gap_and_what_follows_is_on_time(wire, tmp_path):
    model = wearing(12)
    boot = next(model.boots())
    at(boot, 5, lambda: boot.pio.cut_wire(wire))
    at(boot, 5.6, lambda: boot.pio.cut_wire(wire, False))
    boot.run()
    (recording,) = pulled(model, tmp_path)
    ((first, past),) = seconds_of(recording.gaps)
    assert (4.7 < first < 5.02, 5.59 < past < 5.9, recording.samples) == (True, True, pytest.approx(12 * FS, abs=1))
    assert rms(error_uv(recording)) < 8


@pytest.mark.parametrize("harm", ["brown-out", "drdy", "miso"])
def test_a_chip_that_is_reset_or_unplugged_is_a_gap_and_what_follows_its_restart_is_on_time(harm, tmp_path):
    model = wearing(22)
    boot = next(model.boots())
    at(boot, 5, boot.pio.chip.power_up if harm == "brown-out" else lambda: boot.pio.cut_wire(harm))
    at(boot, 8, lambda: boot.pio.cut_wire(harm, False))
    boot.run()
    (recording,) = pulled(model, tmp_path)
    ((first, past),) = seconds_of(recording.gaps)
    assert (recording.ending, recording.samples) == ("stopped", pytest.approx(22 * FS, abs=2))
    assert (4.7 < first < 5.02, 7 < past < 13, len(boot.states)) == (True, True, 1 if past < 8 else 3)
    assert rms(error_uv(recording)[: 4 * FS]) < 3
    errors = [error_uv(recording, delay=delay) for delay in np.arange(0.5, 2.6, 0.1)]
    for second in range(14, 21):  # each by itself, since the driver is still steering its phase back to the middle
        assert min(rms(error[second * FS : (second + 1) * FS]) for error in errors) < 6
    assert boot.pio.chip.violations == []


@pytest.mark.parametrize(
    ("wire", "message"),
    [*((wire, "no ADS1292R answers") for wire in ("miso", "mosi", "sck", "cs")), ("drdy", "check its DRDY wire")],
)
def test_a_missing_wire_is_named_and_leaves_no_file(wire, message):
    model = wearing(5)
    boot = next(model.boots())
    boot.pio.cut_wire(wire)
    boot.run()
    assert (message in boot.states[0], model.recordings(), boot.pio.chip.converting) == (True, [], False)


def test_another_part_is_refused(monkeypatch):
    monkeypatch.setattr(ads1292r, "_AFTER_RESET", (0x52, *ads1292r._AFTER_RESET[1:]))  # an ADS1291
    boot = next(wearing(5).boots())
    boot.run()
    assert "ID reads 52" in boot.states[0]


@pytest.mark.parametrize("stall", [Stall(0.5), Stall(7, at=5)])
def test_stalls_of_the_card_lose_nothing(stall, tmp_path):
    model = wearing(45, stalls=[stall])
    (recording,) = recorded(model, tmp_path)
    assert (model.injector.stalls > 0, recording.samples, recording.gaps) == (True, 45 * FS, [])
    assert rms(error_uv(recording)) < 3


@pytest.mark.parametrize("cause", ["card", "processor"])
def test_a_longer_stall_is_one_gap_and_what_follows_is_on_time(cause, tmp_path):
    model = wearing(45, stalls=[Stall(12, at=10)] * (cause == "card"))
    boot = next(model.boots())
    if cause == "processor":
        at(boot, 10, lambda: boot.cpu.stall(5))
    boot.run()
    (recording,) = pulled(model, tmp_path)
    ((first, past),) = seconds_of(recording.gaps)
    assert (1 < past - first < 5, recording.samples) == (True, pytest.approx(45 * FS, abs=1))
    assert rms(error_uv(recording)[30 * FS :]) < 5  # a slip of one sample would give over 20


@pytest.mark.parametrize("restart", ["soft", "pin"])
def test_a_start_with_the_chip_the_pio_and_the_dma_left_running_is_true(restart, tmp_path):
    model = wearing(16)
    boots = model.boots()
    first = next(boots)
    at(first, 3, lambda: first.cpu.reset(RESET_PIN))
    first.run()
    if restart == "soft":  # as if a program had been killed there
        first.soft_reset()
    assert first.pio.chip.converting
    second = next(boots)
    second.run()
    recording = pulled(model, tmp_path)[-1]
    assert (second.pio.chip, second.states, recording.gaps) == (first.pio.chip, ["recording"], [])
    assert (second.pio.chip.violations, rms(error_uv(recording, second.cpu.starts[0])) < 6) == ([], True)
