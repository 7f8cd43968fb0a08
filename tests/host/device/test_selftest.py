"""Each check of `holter selftest` passes on a sound board's model, and fails on one that has its fault."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import holter
from boardrig import prove
from fakeboard import PICO_2
from holter.device import build, selftest
from holter.device.connection import Connection, Disconnected
from holter.device.files import Files
from holter.device.selftest import chip, frontend, hand, sampling
from holter.device.selftest.check import Check
from holter.device.selftest.kernels import Kernels
from holter.device.selftest.target import Target
from holtersim.fast.models import rp2040
from holtersim.parts.faults import Stall
from holtersim.parts.flash import LittleFs
from selftestrig import VBUS, check, target

MHZ = 1_000_000
STATUS = {"board": "pico", "codec": "wavelet", "fs": 360, "leads": [{}], "free": 0, "recordings": [], "unlisted": 0}
GOOD_CHIP = [Check("chip", "passed", ""), Check("firmware", "passed", "", {"differ": []})]


def _rp2(boot):
    return boot.cpu.modules["machine"].mem32


def _part(boot):
    return boot.pio.chip if boot.pio else boot.buses[0].chip


def _outcomes(made, monkeypatch):
    """Make all the checks but the two that need MicroPython's own files."""
    first, run = iter(GOOD_CHIP), selftest.run
    monkeypatch.setattr(selftest, "run", lambda *arguments: next(first, None) or run(*arguments))
    return {each.name: each for each in selftest._checks(made)}


def _proofs(made):
    return [name for name in LittleFs(made.connection.model.flash).sizes() if name.startswith("proved")]


@pytest.mark.parametrize("name", ["pico", "pico2", "healthypi5", "pico-ads1292r", "esp32"])
def test_a_sound_board_passes_and_keeps_only_the_proof_of_its_clock(name, monkeypatch):
    made = target(name)
    before = made.connection.model.volume().sizes()
    outcomes = _outcomes(made, monkeypatch)
    needs_proof = name in ("pico", "pico2")
    skipped = {"lead-off", "LED", "button", "battery"} | (set() if needs_proof else {"slow clock"})
    assert {each.name: each.detail for each in outcomes.values() if each.result == "failed"} == {}
    assert {each.name for each in outcomes.values() if each.result == "skipped"} == skipped
    assert (len(_proofs(made)), made.slow_hz) == (needs_proof, made.battery_hz)
    after = made.connection.model.volume().sizes()
    assert {name: size for name, size in after.items() if name not in _proofs(made)} == before
    assert made.connection.boot.cpu.hz_set == made.board.clock_hz


def test_the_reported_adc_fails_the_slow_clock_alone_and_loses_an_earlier_proof(monkeypatch):
    made = target("pico", adc_needs_clock=True)
    prove(made.connection.model)
    made.connection.interrupt()
    outcomes = _outcomes(made, monkeypatch)
    assert [each.name for each in outcomes.values() if each.result == "failed"] == ["slow clock"]
    assert "still records well, at 53 MHz" in outcomes["slow clock"].detail
    assert (_proofs(made), made.slow_hz) == ([], 53 * MHZ)


def _wrong_adc_clock(boot):
    _rp2(boot).counter.clocks = lambda: (boot.cpu.clock.hz, boot.cpu.peripheral_hz, 48 * MHZ, 47 * MHZ)


def _deaf_to_freq(boot):
    boot.cpu.clock.set_hz = lambda _hz: None


def _sensor_follows_the_clock(boot):
    chip = _rp2(boot)
    convert = chip._deliver
    chip._deliver = lambda fresh: convert(fresh + np.uint16(40 * (boot.cpu.hz_set < 100 * MHZ)))


def _lone_zeros(boot):
    chip = _rp2(boot)
    convert = chip._deliver
    chip._deliver = lambda fresh: convert(fresh * (np.arange(len(fresh)) != 7).astype(np.uint16))


def _drops_at_a_change_of_clock(boot):
    def drop():
        _rp2(boot)._converted += 40

    boot.cpu.before_freq.append(drop)


def _not_after_a_soft_reset():
    boots = []

    def harm(boot):
        boots.append(boot)
        if len(boots) > 2:
            boot.cpu.after(0.6, lambda: _rp2(boot).__setitem__(rp2040.CS, 1))

    return harm


def _hangs_at_a_slow_clock(boot):
    freq = boot.cpu.freq
    boot.cpu.modules["machine"].freq = lambda *hz: boot.cpu.stall(20) if hz and hz[0] < 48 * MHZ else freq(*hz)


def _flips_a_bit(boot):
    opened = boot.cpu.builtins["open"]

    def open_flipped(path, mode):
        file = opened(path, mode)
        if mode == "rb":
            file.getbuffer()[5000] ^= 4
        return file

    boot.cpu.builtins["open"] = open_flipped


def _computes_wrongly(boot):
    history = boot.cpu.load("holterfw.history").History
    take = history.take
    history.take = lambda self, block, count: (
        block.__setitem__(0, block[0] ^ (self.taken == 2560) << 9),
        take(self, block, count),
    )


def _slow_memory(boot):
    history = boot.cpu.load("holterfw.history").History
    take = history.take
    history.take = lambda *arguments: (boot.cpu.stall(0.01), take(*arguments))


def _hum(seconds):
    return 0.3 * np.sin(2 * math.pi * 50.1 * seconds)


def _noise(seconds):
    return np.random.default_rng(0).normal(0, 0.1, len(seconds))


def _obliging(_made, _question):
    return ""


FAULTS = {
    "a wrong ADC clock": ("pico", chip.clocks, {"harm": _wrong_adc_clock}, "the adc clock counts 47 MHz"),
    "a clock that stays": ("esp32", chip.clocks, {"harm": _deaf_to_freq}, "counts 240 MHz and not 80"),
    "a dead ADC": ("pico", sampling.converter, {"silences": [(0, 999)]}, "not every sample"),
    "lone zeros": ("pico", sampling.converter, {"harm": _lone_zeros}, "gives zeros"),
    "a moving mean": ("pico", sampling.converter, {"harm": _sensor_follows_the_clock}, "follows the clock"),
    "a wrong reference": (
        "pico",
        sampling.converter,
        {"harm": lambda boot: setattr(_rp2(boot).converter, "sensor_mv", 1100)},
        "no possible temperature",
    ),
    "a hang": ("pico", sampling.slow_converter, {"harm": _hangs_at_a_slow_clock}, "fell silent"),
    "drops at a change": ("pico", sampling.count, {"harm": _drops_at_a_change_of_clock}, "loses samples"),
    "a bad second start": ("pico", sampling.count, {"harm": _not_after_a_soft_reset()}, "loses samples"),
    "a flipped bit": ("pico", sampling.storage, {"harm": _flips_a_bit}, "the flash is failing"),
    "a slow flash": ("pico", sampling.storage, {"stalls": [Stall(2.5, at=1)]}, "Samples were lost"),
    "a slow card": ("pico-sd", sampling.storage, {"stalls": [Stall(7, at=1)]}, "use a faster card"),
    "no card": ("pico-sd", sampling.storage, {"harm": lambda boot: setattr(boot.buses[1], "chip", None)}, "no card"),
    "a wrong sum": ("pico", lambda made: Kernels(made).dump(), {"harm": _computes_wrongly}, "Do not trust"),
    "slow memory": ("pico", lambda made: Kernels(made).time(), {"harm": _slow_memory}, "may not keep up"),
    "another part": (
        "healthypi5",
        frontend.front_end,
        {"harm": lambda boot: setattr(_part(boot), "part", "MAX30003")},
        "no MAX30001 answers",
    ),
    **{
        f"{name}'s gain": (
            name,
            frontend.front_end,
            {"harm": lambda boot: setattr(_part(boot), "gain_error", 0.7)},
            "has the wrong size",
        )
        for name in ("healthypi5", "pico-ads1292r")
    },
    "a slow crystal": ("healthypi5", frontend.front_end, {"clock_ppm": -6000}, "FCLK must be"),
    "a fast oscillator": ("pico-ads1292r", frontend.front_end, {"clock_ppm": 25_000}, "CLKSEL must be"),
    "hum": ("pico", frontend.front_end, {"millivolts": _hum, "person": _obliging}, "--mains 50"),
    "noise": ("esp32", frontend.front_end, {"millivolts": _noise, "person": _obliging}, "too noisy"),
    "an output at a rail": (
        "pico",
        frontend.front_end,
        {"millivolts": lambda time: 10 * time**2},
        "far from mid-supply",
    ),
    "a broken cable": ("pico", frontend.front_end, {"lead_off": [(0, 999)], "person": _obliging}, "electrode is off"),
    "lead-off never seen": ("pico", hand.lead_off, {"person": _obliging}, "would go unseen"),
    "lead-off always": ("healthypi5", hand.lead_off, {"lead_off": [(0, 999)], "person": _obliging}, "left out"),
    "no button": ("pico", hand.button, {"person": _obliging}, "between GP15 and ground"),
    "a stuck button": (
        "pico",
        hand.button,
        {"harm": lambda boot: boot.pins[15].drive(0), "person": _obliging},
        "joined to ground",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_check_fails_on_its_fault_and_says_what_to_do(fault):
    name, function, more, words = FAULTS[fault]
    made = target(name, **more)
    done = check(made, function)
    assert (done.result, words in done.detail) == ("failed", True), done.detail
    assert [name for name in made.connection.model.volume().sizes() if "selftest" in name] == []


@pytest.mark.parametrize(
    ("more", "words"), [({"millivolts": _noise}, "seem not to be joined"), ({"lead_off": [(0, 999)]}, "are open")]
)
def test_with_nobody_to_join_the_inputs_what_they_pick_up_is_no_failure(more, words):
    done = check(target("pico", **more), frontend.front_end)
    assert (done.result, words in done.detail, done.measured) == ("skipped", True, {})


def test_a_port_that_a_slow_clock_upsets_is_opened_again_and_costs_no_result():
    made = target("pico")
    evaluate = made.connection.evaluate

    def upset(expression):
        result = evaluate(expression)
        if str(18 * MHZ) in expression:
            raise Disconnected("lost the board")
        return result

    made.connection.evaluate = upset
    assert (check(made, sampling.slow_converter).result, made.slow_hz) == ("passed", 18 * MHZ)


def test_full_storage_is_left_alone():
    done = check(target("pico", free_bytes=40 << 10), sampling.storage)
    assert (done.result, "pull --delete" in done.detail) == ("skipped", True)


@pytest.mark.parametrize("name", ["pico", "pico-ads1292r"])
def test_lead_off_passes_when_the_clips_are_parted_and_joined(name):
    def person(made, question):
        if "together" in question:
            made.connection.boot.cpu.clock.sleep(10)

    assert check(target(name, person=person, lead_off=[(0, 8)]), hand.lead_off).result == "passed"


@pytest.mark.parametrize(("pin", "result"), [(25, "passed"), (14, "failed")])
def test_the_led_passes_only_if_its_flashes_are_counted(pin, result):
    levels = []
    made = target(
        "pico", lambda boot: boot.pins[pin].watchers.append(levels.append), person=lambda *_: str(sum(levels))
    )
    assert check(made, hand.led).result == result


def test_the_button_passes_when_pressed_and_is_skipped_if_there_is_none():
    made = target("pico", person=_obliging)

    def press(_words):
        boot = made.connection.boot
        boot.cpu.after(2, lambda: boot.pins[15].drive(0))
        boot.cpu.after(2.2, lambda: boot.pins[15].drive(None))

    made.say = press
    assert check(made, hand.button).result == "passed"
    assert check(target("pico", person=lambda *_: "No\n"), hand.button).result == "skipped"


def _unplugs(made, question):
    if "Pull" in question:
        made.connection.unplug(10)


@pytest.mark.parametrize(("name", "mhz"), [("pico", 18), ("pico2", 48), ("healthypi5", 53)])
def test_ten_seconds_on_battery_pass_at_the_clock_that_is_stored(name, mhz):
    made = target(name, person=_unplugs)
    prove(made.connection.model)
    done = check(made, hand.battery)
    assert (done.result, done.measured["slowest_hz"]) == ("passed", mhz * MHZ)


def test_the_battery_fails_if_the_power_goes_the_cable_is_not_sensed_or_samples_are_lost():
    made = target("pico", person=_obliging)
    made.connection.ask = lambda *_: {"state": "recording", "clock": (2026, 1, 1, 0, 0, 0, 0, 0)} | STATUS
    assert "lost its power" in check(made, hand.battery).detail

    made = target("pico", lambda boot: setattr(boot.pins[VBUS], "leaky", True), person=_unplugs)
    assert "hardly saw the cable go" in check(made, hand.battery).detail

    made = target("pico", person=_unplugs, adc_needs_clock=True)
    prove(made.connection.model)
    assert ("loses samples on battery" in check(made, hand.battery).detail, made.slow_hz) == (True, 53 * MHZ)


@pytest.fixture
def flashed(board):
    """The stand-in for a serial port, with a Pico's default firmware in its folder."""
    board.firmware = build.configure("pico")[0]
    board.install(board.firmware)
    board.words.update({0x4000_0000: 0x2000_2927, 0x4006_4008: 1 << 8})
    return board


def _check_on(board, function, **changes):
    with Connection(board.url) as connection:
        connection.interrupt()
        Files(connection)
        made = Target(connection, replace(board.firmware.board, **changes), board.firmware.settings)
        return selftest.run(made, "it", function)


def test_the_chip_is_named_and_fails_if_it_is_another_or_has_browned_out(flashed):
    assert "RP2040, MicroPython 1.25.0; revision 2; last reset by power-on" in _check_on(flashed, chip.chip).detail
    flashed.words[0x4005_8008] = 1
    assert _check_on(flashed, chip.chip).measured["reset"].startswith("the watchdog")
    flashed.implementation = PICO_2
    assert _check_on(flashed, chip.chip).result == "failed"
    sound = _check_on(flashed, chip.chip, chip="rp2350")
    assert (sound.result, "which 1.26 mends" in sound.detail) == ("passed", True)
    flashed.words[0x4010_002C] = 1 << 17
    assert "supply has sagged" in _check_on(flashed, chip.chip, chip="rp2350").detail


def test_the_firmware_fails_if_it_has_crashed(flashed):
    assert _check_on(flashed, chip.firmware).result == "passed"
    flashed.path("fault.txt").write_text("Traceback (most recent call last):\nMemoryError: allocating 8192 bytes\n")
    done = _check_on(flashed, chip.firmware)
    assert (done.result, "MemoryError" in done.detail) == ("failed", True)


def test_another_versions_firmware_fails_and_nothing_is_tried_on_it(flashed, cli):
    flashed.path("holterfw/power.mpy").write_bytes(b"M")
    flashed.path("ecg00001.hlt").write_bytes(b"a recording")
    settings = flashed.firmware.settings
    flashed.path("settings.json").write_text(json.dumps(settings | {"board": settings["board"] | {"name": "anna"}}))
    done = cli("selftest", "--port", flashed.url, "--json")
    result = json.loads(done.stdout)
    assert [each["result"] for each in result["checks"]] == ["passed", "failed", *["skipped"] * 12]
    assert (done.returncode, flashed.boots, flashed.recordings()) == (1, 1, {"ecg00001.hlt": b"a recording"})
    assert not any(personal in done.stdout for personal in ("anna", "127.0.0.1", "ecg0", "2026-"))
    assert ("mains" in done.stderr, result["microholter"]) == (True, holter.__version__)


def test_a_board_that_cannot_be_tested_is_told_so_and_goes_on_recording(board, player, cli):
    assert "without the recorder; run `holter flash`" in cli("selftest", "--port", board.url).stderr
    board.install(player)
    done = cli("selftest", "--port", board.url)
    assert (done.returncode, "plays a file" in done.stderr, board.mode) == (1, True, "main")
