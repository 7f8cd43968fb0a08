"""The recorder as a device: start, stop, faults, controls and storage, on simulated boards."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from boardrig import at, make, pulled, recorded
from holter import boards
from holtermpy.mpy import firmware_root
from holtersim import SimulationError
from holtersim.parts.faults import Stall


def store(model, name, data):
    file = model.volume().create(name)
    file.write(data)
    file.close()


def flashes(boot, gpio, lit=1):
    """Return a list that fills with [on, off] times of the LED."""
    spans = []

    def note(level):
        if level == lit:
            spans.append([boot.cpu.clock.seconds, np.inf])
        elif spans:
            spans[-1][1] = boot.cpu.clock.seconds

    boot.pins[gpio].watchers.append(note)
    return spans


def counted(spans):
    """Return how many flashes the first code has."""
    return int(np.argmax(np.diff([on for on, _ in spans]) > 0.5)) + 1


@pytest.mark.parametrize("name", ["pico", "pico-sd"])
def test_a_new_recording_follows_the_highest_number_and_touches_no_other_file(name):
    model = make(name, 2)
    files = {"ecg00002.hlt": b"two", "ecg00041.hlt": b"forty-one", "ecgnotes.hlt": b"mine"}
    for file, data in {**files, "ecg00042.hlt": b""}.items():
        store(model, file, data)
    next(model.boots()).run()
    assert sorted(model.volume().sizes().keys() - files.keys() - {"firmware"}) == ["ecg00042.hlt"]
    assert len(model.read("ecg00042.hlt")) > 100
    assert {file: model.read(file) for file in files} == files


def test_the_time_is_known_only_until_the_power_is_cut(tmp_path):
    first, second = recorded(make("pico", 40, start=datetime(2027, 3, 4, 5, 6, 7), power_cuts=[33]), tmp_path)
    assert (first.start, first.ending) == (datetime(2027, 3, 4, 5, 6, 7), None)
    assert (second.start, second.ending) == (None, "stopped")
    assert first.seconds >= 33 - 30


@pytest.mark.parametrize("name", ["pico", "esp32-max30003"])
def test_ctrl_c_closes_the_recording_and_leaves_the_repl_in_peace(name, tmp_path):
    model = make(name, 30)
    boot = next(model.boots())
    raises = []
    boot.pins[24].drive(1)  # the Pico's cable is in
    boot.watch = lambda recorder: raises.append(boot.ctrl_c_raises) or recorder.time > 1000
    boot.run()
    stopped = boot.cpu.signal_seconds
    boot.cpu.clock.sleep(3600)  # would raise at a reset by the watchdog
    (recording,) = pulled(model, tmp_path)
    assert (recording.ending, recording.gaps) == ("stopped", [])
    assert stopped - 0.3 < recording.seconds <= stopped
    assert (any(raises), boot.ctrl_c_raises, boot.cpu.timers) == (False, True, 0)
    if name == "pico":
        chip = boot.cpu.modules["machine"].mem32
        assert (chip.claimed, [each for each in chip.channels.values() if each.left]) == (set(), [])


def test_the_watchdog_restarts_a_hung_board_into_a_new_recording(tmp_path):
    model = make("pico", 70, stalls=[Stall(50, at=35)])
    assert [boot.run() for boot in model.boots()] == ["watchdog", None]
    first, second = pulled(model, tmp_path)
    assert (first.ending, second.ending) == (None, "stopped")
    assert min(first.seconds, second.seconds) > 3


def test_a_board_that_is_too_slow_leaves_gaps_and_keeps_time(tmp_path):
    (recording,) = recorded(make(replace(boards.load("pico"), clock_hz=1_500_000), 60), tmp_path)
    assert recording.gaps
    assert (recording.samples, recording.ending) == (60 * 360, "stopped")


@pytest.mark.parametrize(("name", "free"), [("pico", 48 << 10), ("pico-sd", 128 << 10)])
def test_full_storage_closes_the_recording_and_says_so(name, free, tmp_path):
    model = make(name, 120, np.random.default_rng(0).normal(0, 0.5, 120 * 360), free_bytes=free)
    boot = next(model.boots())
    led = flashes(boot, 25)
    boot.watch = lambda recorder: led.clear() if recorder else len(led) > 6
    boot.run()
    (recording,) = pulled(model, tmp_path)
    assert (recording.ending, recording.warnings, boot.states) == ("full", [], ["recording", "full"])
    assert counted(led[2:]) == 2


def test_a_frame_far_larger_than_foreseen_still_leaves_a_whole_dump(tmp_path):
    millivolts = np.random.default_rng(0).normal(0, 10, 120 * 512)
    board = boards.load("healthypi5")
    board = replace(board, frontend={**board.frontend, "fs": 512}, storage=boards.load("pico").storage)
    model = make(board, 120, millivolts, free_bytes=32 << 10)
    boot = next(model.boots())
    boot.watch = lambda recorder: recorder is None
    boot.run()
    assert boot.states == ["recording", "full"]
    (recording,) = pulled(model, tmp_path)
    assert (recording.ending, len(recording.warnings)) == (None, 1)  # only that it was not closed


def test_no_recording_is_begun_without_room():
    model = make("pico", 5, free_bytes=20 << 10)
    boot = next(model.boots())
    boot.run()
    assert (boot.states, model.recordings()) == (["full"], [])


def test_a_card_put_in_late_or_pulled_out_and_put_back_gets_new_recordings(tmp_path):
    model = make("pico-sd", 90)
    boot = next(model.boots())
    led, bus = flashes(boot, 25), boot.buses[1]
    card, bus.chip = bus.chip, None
    boot.cpu.after(5, lambda: setattr(bus, "chip", card))
    at(boot, 35, lambda: setattr(bus, "chip", None))
    at(boot, 69, card.power_up)
    at(boot, 70, lambda: setattr(bus, "chip", card))
    boot.run()
    assert "no card answers" in boot.states[0]
    assert counted(led) == 3
    assert "the storage failed" in boot.states[2]
    first, second = pulled(model, tmp_path)
    assert (first.ending, first.gaps, second.ending) == (None, [], "stopped")
    assert first.seconds > 5


def test_a_card_without_fat_is_refused_and_not_formatted():
    model = make("pico-sd", 5)
    model.card.writeblocks(0, b"\xebv\x90EXFAT   ".ljust(512, b"\0"))
    boot = next(model.boots())
    boot.run()
    assert "format it as FAT32" in boot.states[0]
    assert model.injector.writes == 0


def test_a_card_that_cannot_be_read_is_not_said_to_need_formatting():
    model = make("pico-sd", 5)
    boot = next(model.boots())
    boot.buses[1].chip.garble_every = 1
    boot.run()
    assert boot.states[0].startswith("the storage failed")


def test_a_bug_in_the_firmware_is_shown_and_logged():
    model = make("pico", 5)
    model.settings["codec"] = "none such"
    boot = next(model.boots())
    with pytest.raises(SimulationError, match="the firmware failed"):
        boot.run()
    assert boot.states[0].startswith("the firmware failed: ")


@pytest.mark.parametrize("name", ["pico", "healthypi5"])
def test_each_press_is_marked_once_though_it_bounces(name, tmp_path):
    (recording,) = recorded(make(name, 12, presses=[2, 3, 9.5]), tmp_path)
    assert np.array(recording.buttons) / recording.fs == pytest.approx(np.array([2, 3, 9.5]) + 0.1, abs=0.2)


def test_an_edge_of_the_button_before_the_recording_marks_nothing(tmp_path):
    model = make("pico-sd", 2)
    boot = next(model.boots())
    boot.pins[15].drive(0)  # a capacitor across the button, which the pull-up has yet to charge
    boot.cpu.after(0.02, lambda: boot.pins[15].drive(None))
    boot.run()
    assert pulled(model, tmp_path)[0].buttons == []


def test_a_press_during_an_erase_is_not_missed(tmp_path):
    model = make("pico", 40, stalls=[Stall(1.0, at=5)])
    boot = next(model.boots())
    begin_write, button = model.injector.begin_write, boot.pins[15]

    def press_if_it_stalls(*arguments, **more):
        seconds = begin_write(*arguments, **more)
        if seconds == 1.0:
            boot.cpu.after(0.2, lambda: button.drive(0))
            boot.cpu.after(0.3, lambda: button.drive(None))
        return seconds

    model.injector.begin_write = press_if_it_stalls
    boot.run()
    assert len(pulled(model, tmp_path)[0].buttons) == 1


@pytest.mark.parametrize(("name", "gpio", "lit"), [("pico", 25, 1), ("healthypi5", 21, 0)])
def test_the_led_repeats_the_rhythm_and_stays_lit_while_an_electrode_is_off(name, gpio, lit, tmp_path):
    model = make(name, 26, lead_off=[(20, 24)])
    boot = next(model.boots())
    led = flashes(boot, gpio, lit)
    boot.run()
    (recording,) = pulled(model, tmp_path)
    spans = np.array(led) - (boot.cpu.clock.seconds - boot.cpu.signal_seconds)
    beats = recording.beats.samples / recording.fs
    shown = spans[(spans[:, 0] > 8) & (spans[:, 0] < 19), 0]
    assert shown - 3.2 == pytest.approx(beats[(beats > 4.75) & (beats < 15.75)], abs=0.12)
    assert spans[np.argmax(spans[:, 1] - spans[:, 0])] == pytest.approx([20.15, 24.3], abs=0.3)


def test_the_cpu_sleeps_and_the_other_chips_stay_deselected():
    boot = next(make("healthypi5", 20).boots())
    boot.run()
    assert boot.cpu.clock.busy < 0.115 * boot.cpu.clock.idle  # 0.11 on the board engine
    assert [boot.pins[gpio].output for gpio in (19, 22, 29)] == [1, 1, 1]


def test_the_player_of_files_has_all_that_is_asked_of_a_front_end():
    """It is the one source that is not a Queue."""
    code = "".join((firmware_root() / f"holterfw/{name}.py").read_text() for name in ("device", "link", "recorder"))
    asked = set(re.findall(r"source\.(\w+)", code)) - {"restart", "pass_time"}  # of one that is `silent`
    player = (firmware_root() / "holterfw/frontends/file.py").read_text()
    assert len(asked) > 5
    assert asked - set(re.findall(r"(?:\n    def |self\.|\n    )(\w+)", player)) == set()
