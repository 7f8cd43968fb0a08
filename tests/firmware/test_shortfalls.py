"""A front end that gives too few samples, or none: time is kept, it is restarted, and a lasting fault is shown."""

from dataclasses import replace

import numpy as np
import pytest

from boardrig import at, error_uv, make, prove, pulled, rms
from holter import boards
from holter.device import build
from holterlab.bench.restarts import Worn
from holtersim.fast.models import rp2040
from holtersim.parts.faults import Faults

ULP_TIMER = 0x3FF48018


def _chip(boot):
    return boot.cpu.modules["machine"].mem32


def _ends_on_time(recording, board, seconds):
    """Assert that a recording has the length of the signal, and that its last two seconds are within two samples."""
    assert recording.samples == pytest.approx(seconds * board.fs, abs=2)
    shifts = np.linspace(-2, 2, 21) / board.fs
    assert min(rms(error_uv(recording, board, shift)[-2 * board.fs : -3]) for shift in shifts) < 8


def _gap(recording):
    """Return the seconds from the first missing sample to the last."""
    return recording.gaps[0][0] / recording.fs, recording.gaps[-1][1] / recording.fs


@pytest.mark.parametrize("seconds", [0.02, 0.3, 0.9])
@pytest.mark.parametrize("name", ["pico", "healthypi5"])
def test_a_short_stall_of_the_converter_is_a_gap_and_needs_no_restart(name, seconds, tmp_path):
    model = make(name, 8, silences=[(3, 3 + seconds)])
    boot = next(model.boots())
    if name == "healthypi5":
        at(boot, 3, lambda: boot.buses[0].chip.stop_clock(seconds))
    boot.run()
    (recording,) = pulled(model, tmp_path)
    first, past = _gap(recording)
    assert (2.7 < first < 3.05, 2.98 + seconds < past < 3.3 + seconds, len(boot.cpu.starts)) == (True, True, 1)
    _ends_on_time(recording, boards.load(name), 8)


@pytest.mark.parametrize("ppm", [-24_000, 24_000])  # 32.000 kHz in place of 32.768, and the reverse
def test_a_chip_on_the_wrong_clock_cannot_make_time_slip(ppm, tmp_path):
    model = make("healthypi5", 10, clock_ppm=ppm)
    next(model.boots()).run()
    (recording,) = pulled(model, tmp_path)
    assert (recording.samples, len(recording.gaps) > 5) == (pytest.approx(10 * 256, abs=4), True)


def _kill_timer(boot):
    (recorder,) = boot.recorders.values()
    recorder._source._timer.deinit()


DEATHS = {
    "the ADC stops": ("pico", None, lambda boot: _chip(boot).__setitem__(rp2040.CS, 1)),
    "its FIFO is off": ("pico-sd", None, lambda boot: _chip(boot).__setitem__(rp2040.FCS, 0)),
    "its DMA is off": ("pico2", None, lambda boot: _chip(boot).channels[0].fields.update(enable=0)),
    "a MAX30001 browns out": ("healthypi5", None, lambda boot: boot.buses[0].chip.power_up()),
    "its timer stops": ("esp32-max30003", None, _kill_timer),
    "the ULP stops": ("esp32", None, lambda boot: boot.ulp.__setitem__(ULP_TIMER, 0)),
    "the ADC's timer stops": ("esp32", "esp32_adc", _kill_timer),
}


@pytest.mark.parametrize("death", DEATHS)
def test_every_driver_restarts_a_dead_converter_within_the_recording_twice(death, tmp_path):
    name, driver, kill = DEATHS[death]
    board = boards.load(name)
    board = replace(board, frontend=board.frontend | {"driver": driver or board.frontend["driver"]})
    model = make(board, 12)
    boot = next(model.boots())
    for seconds in (2, 6):
        at(boot, seconds, lambda: kill(boot))
    boot.run()
    (recording,) = pulled(model, tmp_path)
    long = np.array([gap for gap in recording.gaps if gap[1] - gap[0] > board.fs / 2]) / board.fs
    assert long[:, 0] == pytest.approx([2, 6], abs=0.27) and np.all(np.diff(long) < 2)
    assert (boot.states, recording.ending) == (["recording"], "stopped")
    _ends_on_time(recording, board, 12)


def test_a_converter_that_stays_dead_is_shown_until_it_comes_back_and_the_recording_keeps_its_time(tmp_path):
    model = make("pico", 45, silences=[(5, 35)])
    boot, lit, lags = next(model.boots()), [], []
    boot.pins[25].watchers.append(lambda level: level and lit.append(boot.cpu.signal_seconds))
    boot.watch = lambda recorder: lags.append(boot.cpu.signal_seconds - recorder.time / 360)
    boot.run()
    (recording,) = pulled(model, tmp_path)
    assert [state.partition(",")[0] for state in boot.states] == ["recording", "the ADC gives no samples", "recording"]
    shown = np.diff([seconds for seconds in lit if 10 < seconds < 30]) > 1  # where a code ends
    assert set(np.diff(np.flatnonzero(shown))) == {4}
    first, past = _gap(recording)
    assert (first, 35 <= past < 39, max(lags) < 1.6) == (pytest.approx(5, abs=0.01), True, True)
    _ends_on_time(recording, boards.load("pico"), 45)


def test_a_recording_that_is_stopped_while_its_converter_is_dead_says_so_and_has_its_whole_length(tmp_path):
    model = make("pico", 15, silences=[(5, 99)])
    next(model.boots()).run()
    (recording,) = pulled(model, tmp_path)
    assert (recording.ending, _gap(recording)) == ("fault", pytest.approx((5, 15), abs=0.7))


def test_a_slow_clock_that_was_proved_and_fails_later_is_given_up(tmp_path):
    model = prove(make("pico", 8, adc_needs_clock=True))
    boot, clocks = next(model.boots()), []
    boot.watch = lambda _recorder: clocks.append(boot.cpu.clock.hz // 1_000_000)
    boot.run()
    (recording,) = pulled(model, tmp_path)
    assert (clocks[0], clocks[-1], _gap(recording)[1] < 1.5) == (18, 53, True)
    _ends_on_time(recording, boards.load("pico"), 8)


@pytest.mark.parametrize(("zeros", "missing"), [([5], []), ([3, 7, 9], []), ([5, 6], [1]), ([3, 4], [1])])
def test_one_spoilt_conversion_is_mended_and_two_together_are_a_missing_sample(zeros, missing):
    cpu = next(make("pico", 1).boots()).cpu
    arrays = cpu.load("holterfw.history").zeros
    conversions, queue = arrays("H", 2048), arrays("H", 4096)
    for number in range(12):
        conversions[number] = 0 if number in zeros else 4095
    good = cpu.load("holterfw.frontends.rp2_adc")._decimate(conversions, 0, queue, 0, 0, 3, 2, 0, 4095)
    assert (good, list(queue[:3])) == (3 - len(missing), [1 if at in missing else 32768 + 4095 for at in range(3)])


def test_a_stall_of_ninety_seconds_on_stock_micropython(any_pico_image, tmp_path):
    pytest.importorskip("rp2040py")
    firmware, _ = build.configure("pico")
    worn = Worn(firmware.board, firmware.uf2(any_pico_image), 130, faults=Faults(silences=[(15, 105)]))
    pico = worn.pico
    worn.run_until(lambda: pico.signal_seconds > 60, "sample", 70)
    pico.send(b"s")
    pico.run(1)
    assert b'"state": "the ADC gives no samples' in pico.receive()
    pico.run(121 - pico.signal_seconds)
    run = replace(worn.ctrl_c(), first=0)
    (recording,) = pulled(pico, tmp_path)
    first, past = _gap(recording)
    assert (first, 105 <= past < 109, pico.resets) == (pytest.approx(15, abs=0.01), True, 0)
    wrong = [each for each in worn.untruths(recording, run) if "missed beat" not in each and "lost" not in each]
    assert (wrong, (recording.beats.samples > past * 360).sum() > 10) == (["1 gaps"], True)
