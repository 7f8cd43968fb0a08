"""What a user does with a board, through the real commands, on stock MicroPython under the board engine.

Every recording is held against what was worn: its length, no gap, and each beat at its time.
"""

import json
import queue
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import wfdb

import holter
from esp32rig import micropython
from holter import boards
from holter.device import build, connection, files, ports
from holter.device.selftest import hand, selftest
from holterlab.bench.restarts import Run, Worn, restarts
from holtersim.board.server import Server
from holtersim.parts.faults import Faults, Stall

pytest.importorskip("rp2040py")

MORNING = datetime(2026, 12, 20, 8, 15)  # the computer's time when the board first gets power
WITH_FLASH = ["pico", "esp32", "esp32-s3"]  # a board for each chip that records into its own flash
SPEED = 8  # times real time, while a command runs


class Desk(Worn):
    """A worn board, and a computer whose clock is the emulator's. Between two commands no port is open."""

    def __init__(self, cli, folder, name, flash, seconds=240, **more):
        super().__init__(boards.load(name), flash, seconds, **more)
        self.cli, self.folder = cli, folder

    def now(self):
        return (MORNING + timedelta(seconds=self.pico.seconds)).astimezone()

    def holter(self, *arguments, code=0):
        with Server(self.pico, speed=SPEED) as self.server:
            result = self.cli(*arguments, "--port", self.server.url, "--json")
        assert result.returncode == code, result.stderr
        return result.stderr if code else json.loads(result.stdout)

    def record(self, seconds):
        """Wait for the next recording to begin, unless one has, and let it run."""
        before = self.pico.stops
        self.run_until(lambda: self.pico.stops != before, "sample", 70)
        self.pico.run(seconds)

    def pull(self, *arguments):
        result = self.holter("pull", "-o", self.folder, *arguments)
        assert result["warnings"] == []
        return [holter.read(each["path"]) for each in result["recordings"]]

    def check(self, recording, number, ending, origin):
        """Assert that a recording is true to the front end's run of that number, and to the computer's clock."""
        first = self.pico.starts[number]  # when a chip on SPI stopped is not known; the restarts check its lengths
        run = self.run(number) if self.pico.stops else Run(first, first + recording.seconds)
        run = replace(run, closed=ending is not None)
        if ending == "full":  # the front end is stopped after the last frame has been written
            run = replace(run, slack=0.5)
        assert (self.untruths(recording, run), recording.ending, recording.start_origin) == ([], ending, origin)
        assert len(recording.beats) >= 3
        if origin:
            began = MORNING + timedelta(seconds=self.pico.seconds - self.pico.signal_seconds + run.first)
            assert abs(recording.start - began) < timedelta(seconds=2)


@pytest.fixture
def seated(cli, tmp_path, monkeypatch):
    def set_up(name, flash, **more):
        made = Desk(cli, tmp_path / "pulled", name, flash, **more)
        monkeypatch.setattr(connection, "now", made.now)
        monkeypatch.setattr(connection, "PATIENCE", 120)  # for a busy computer
        return made

    return set_up


@pytest.fixture
def desk(any_pico_image, stock_image, seated, request):
    """Return a function that sets a board up: with its firmware, or a Pico with MicroPython alone."""

    def set_up(name="pico", bare=False, codec=None, **more):
        firmware = build.configure(name, codec=codec)[0]
        if firmware.board.mcu.image.is_uf2:
            return seated(name, any_pico_image.read_bytes() if bare else firmware.uf2(any_pico_image), **more)
        if request.node.callspec.params["any_pico_image"] != "oldest":
            pytest.skip("the Pico's image makes no difference to an ESP32")
        return seated(name, firmware, image=micropython(stock_image, firmware.board.mcu.family), **more)

    return set_up


def test_flash_monitor_pull_record_again_and_pull(desk):
    desk = desk(bare=True)
    desk.pico.run(2)
    assert desk.holter("flash")["status"]["recording"] == "ecg00001.hlt"
    desk.record(6)
    seen = desk.holter("monitor", "--seconds", 4)
    assert np.ptp([row[0] for row in seen["millivolts"] if row[0] is not None]) > 0.5
    assert 55 < desk.holter("status")["heart_rate"] < 90
    (trial,) = desk.pull("--delete")
    desk.pico.plug(False)
    desk.record(50)  # a whole lap of the DMA
    desk.pico.plug(True)
    (day,) = desk.pull("--stop")
    desk.check(trial, 0, "stopped", "recorded")
    desk.check(day, 1, "stopped", "recorded")
    assert (day.seconds > 50, desk.pico.resets, desk.holter("status")["state"]) == (True, 0, "stopped")


def test_the_readmes_flash_selftest_wear_and_pull_on_a_real_record(pico_image, data, cli, tmp_path, monkeypatch):
    record = wfdb.rdrecord(str(data / "mitdb/100"), channels=[0], sampto=300 * 360).p_signal[:, 0]
    reference = wfdb.rdann(str(data / "mitdb/100"), "atr", sampto=300 * 360)
    beats = reference.sample[np.array(reference.symbol) != "+"]
    desk = Desk(cli, tmp_path, "pico", pico_image.read_bytes(), worn=(record, beats))
    monkeypatch.setattr(connection, "now", desk.now)
    monkeypatch.setattr(connection, "PATIENCE", 120)
    desk.pico.run(2)
    assert desk.holter("flash", "--board", "pico")["untested"]
    desk.record(6)
    tested = desk.holter("selftest")
    assert (tested["passed"], tested["battery_hz"], tested["state"]) == (True, 18_000_000, "recording")
    timed = next(check["measured"] for check in tested["checks"] if check["name"] == "kernel time")
    assert timed["seconds"] == pytest.approx(timed["simulator_seconds"], rel=0.05)
    assert not desk.holter("flash")["untested"]
    desk.check(desk.pull("--delete")[0], 0, "stopped", "recorded")  # which the self-test closed

    desk.pico.timeline.wait_at(0.0)
    desk.holter("pull", "-o", tmp_path, "--delete")
    desk.pico.plug(False)
    desk.record(70)
    assert desk.pico.clock_hz == 18_000_000
    desk.pico.plug(True)
    (worn,) = desk.pull("--stop")
    desk.check(worn, -1, "stopped", "recorded")
    assert (worn.seconds > 70, desk.pico.resets) == (True, 0)


def test_a_selftest_by_hand_finds_the_reported_adc_and_the_board_records_on_battery(desk, monkeypatch):
    desk = desk(faults=Faults(adc_needs_clock=True))
    pico, flashes = desk.pico, []
    pico.rp2040.gpio[25].add_listener(lambda state, _: flashes.append(state == 1))
    monkeypatch.setattr(hand, "_PRESS_MS", 100_000)  # of a board that runs fast, beside a busy computer

    def person(question):
        if "Watch" in question:
            flashes.clear()
        elif "Pull" in question:
            steps.put(lambda: (pico.plug(False), pico.run(10), pico.plug(True), pico.run(1)))
            steps.join()
        return str(sum(flashes))

    def run(seconds):
        """Do the person's deeds in the thread that runs the board."""
        if not steps.empty():
            steps.get()()
            steps.task_done()
        pico.run(seconds)

    steps = queue.Queue()
    served = SimpleNamespace(send=pico.send, receive=pico.receive, run=run)
    pico.run(4)
    with Server(served, speed=SPEED) as server, connection.Connection(server.url) as link:
        result = selftest(link, person, lambda _words: steps.put(lambda: pico.after(1, pico.press)))
    outcomes = {check.name: check.result for check in result.checks}
    # The model's electrodes are on a heart, and cannot be parted or joined.
    assert [name for name in outcomes if outcomes[name] != "passed"] == ["slow clock", "lead-off", "front end"]
    assert (result.battery_hz, result.state, pico.resets) == (53_000_000, "recording", 0)


def test_two_leads_are_shown_and_pulled_and_one_may_come_off(desk):
    desk = desk("pico-ads1292r", faults=Faults(lead_off=[(3, 240, 0)]))
    desk.run_until(lambda: desk.pico.starts, "sample")
    desk.pico.run(7)
    seen = desk.holter("monitor", "--seconds", 1)
    assert (len(seen["millivolts"][-1]), seen["leads_off"]) == (2, [1])
    status = desk.holter("status")
    assert (status["leads_off"], 55 < status["heart_rate"] < 90) == ([1], True)
    (pulled,) = desk.pull("--stop")
    assert (pulled.ending, pulled.missing[1], pulled.missing[0]) == ("stopped", [], pulled.lead_off)
    assert len(pulled.beats) >= pulled.seconds - 2


@pytest.mark.parametrize("name", WITH_FLASH)
def test_flash_over_recordings(desk, name):
    desk = desk(name)
    desk.record(7)
    assert desk.holter("flash", "--board", name, "--codec", "lossless")["kept"] == 1
    desk.record(7)
    before, after = desk.pull("--stop")
    desk.check(before, 0, "stopped", "worked out")
    desk.check(after, 1, "stopped", "recorded")
    assert (before.description.codec, after.description.codec) == ("wavelet", "lossless")


@pytest.mark.parametrize("name", ["pico", "healthypi5"])
def test_ctrl_c_and_other_restarts_at_random_moments(name, any_pico_image, monkeypatch):
    monkeypatch.setattr("holterlab.bench.restarts._LONGEST_RUN_SECONDS", 12)
    found = restarts(boards.load(name), any_pico_image, 6, seed=1)
    assert found.untrue == {}
    assert (found.recordings >= 3, found.beats >= 5) == (True, True)


@pytest.mark.parametrize(
    ("name", "faults", "resets"),
    [*((name, Faults(power_cuts=[40]), 0) for name in WITH_FLASH), ("pico", Faults(stalls=[Stall(9, at=35)]), 1)],
    ids=[*WITH_FLASH, "watchdog"],
)
def test_a_power_cut_or_the_watchdog_and_then_a_pull(desk, name, faults, resets):
    desk = desk(name, faults=faults)
    desk.run_until(lambda: len(desk.pico.starts) == 2, "restart", 180)  # a small file needs no erase
    desk.pico.run(8)
    assert desk.holter("status")["clock"] is None
    cut, rest = desk.pull("--stop")
    assert (desk.pico.resets, cut.start) == (resets, None)
    run = desk.run(0, closed=False)
    assert desk.untruths(cut, replace(run, past=run.past - 8 * resets)) == []  # the ADC runs on while it hangs
    assert cut.seconds > 10
    desk.check(rest, 1, "stopped", "worked out")


@pytest.mark.parametrize("name", ["esp32", "esp32-s3"])
def test_an_esp32_whose_flash_fails_for_a_while_says_so_and_then_records_again(desk, name):
    """ESP-IDF gives up on such an erase before the watchdog would. The file that was open must leave nothing behind."""
    desk, states = desk(name, faults=Faults(stalls=[Stall(9, at=35)])), b""
    desk.pico.run(45)
    for _ in range(20):  # the garbage of the answers takes the place of that file
        desk.pico.send(b"s")
        desk.pico.run(2)
        states += desk.pico.receive()
    cut, rest = desk.pull("--stop")
    assert (b"the storage failed" in states, desk.pico.resets, cut.seconds > 10) == (True, 0, True)
    assert desk.untruths(cut, replace(desk.run(0, closed=False), past=cut.seconds)) == []
    desk.check(rest, 1, "stopped", "worked out")


@pytest.mark.parametrize("name", WITH_FLASH)
def test_full_storage(desk, name):
    desk = desk(name, codec="lossless", free_bytes=44 << 10, seconds=400)
    desk.record(0)
    assert desk.holter("status")["free_bytes"] == (11 - 3) * 4088  # all that littlefs has, but for three spare blocks
    desk.pico.run(160 if name == "pico" else 280)  # an ESP32 takes fewer samples
    assert desk.holter("status")["state"] == "full"
    (full,) = desk.pull("--delete")
    desk.record(7)
    (later,) = desk.pull("--stop")
    assert desk.pico.starts[1] - desk.pico.stops[0] > 10  # the start is worked out long after the end
    desk.check(full, 0, "full", "worked out")
    desk.check(later, 1, "stopped", "recorded")


@pytest.mark.parametrize("name", ["pico-sd", "esp32-max30003"])
def test_a_card_put_in_late_and_taken_out_for_a_moment(desk, name):
    desk = desk(name, card=False)
    desk.pico.run(4)
    assert "no card answers" in desk.holter("status")["state"]
    desk.pico.insert_card()
    desk.run_until(lambda: desk.pico.starts, "sample", 70)
    desk.pico.run(31)
    desk.pico.remove_card()
    desk.pico.insert_card()
    desk.run_until(lambda: len(desk.pico.starts) == 2, "try again", 40)
    desk.pico.run(7)
    first, second = desk.pull("--stop")
    desk.check(first, 0, None, None)
    desk.check(second, 1, "stopped", "worked out")


@pytest.mark.parametrize("name", WITH_FLASH)
def test_an_interrupted_pull(desk, name, monkeypatch):
    desk = desk(name, codec="lossless")
    desk.record(30)
    monkeypatch.setattr(files, "_READ", 1536)
    read = files.Files.read

    def until_the_cable_is_pulled(*arguments):
        for piece in read(*arguments):
            yield piece
            desk.server.hang_up()
            time.sleep(0.1)

    with monkeypatch.context() as patch:
        patch.setattr(files.Files, "read", until_the_cable_is_pulled)
        assert "pull again" in desk.holter("pull", "-o", desk.folder, "--delete", code=1)
    (part,) = desk.folder.iterdir()
    had = part.stat().st_size
    result = desk.holter("pull", "-o", desk.folder, "--delete")
    (pulled,) = result["recordings"]
    assert 0 < had == pulled["size"] - pulled["transferred"]
    desk.check(holter.read(pulled["path"]), 0, "stopped", "worked out")
    assert desk.pico.recordings() == []


def test_a_pico_ws_recordings_outlast_the_picos_micropython(pico_image, stock_image, cli, tmp_path, monkeypatch):
    """As when it is flashed by BOOTSEL as a Pico, by mistake."""
    own_image = stock_image("RPI_PICO_W")
    desk = Desk(cli, tmp_path / "pulled", "pico-w", build.configure("pico-w")[0].uf2(own_image))
    monkeypatch.setattr(connection, "now", desk.now)
    monkeypatch.setattr(connection, "PATIENCE", 120)
    desk.record(7)
    desk.ctrl_c()

    def copy_by_bootsel(image):
        desk.pico.cut_power()
        desk.pico.load(image.read_bytes())
        desk.pico.power_up()

    copy_by_bootsel(pico_image)
    desk.pico.run(3)
    assert "holds the files of a Raspberry Pi Pico W" in desk.holter("flash", code=1)
    copy_by_bootsel(own_image)
    desk.record(1)
    flashed = desk.holter("flash")
    assert (flashed["board"], flashed["kept"], flashed["written"]) == ("pico-w", 2, 0)
    desk.check(desk.pull("--stop")[0], 0, "stopped", None)


def test_an_esp32_is_flashed_over_a_released_recording_watched_and_pulled(desk):
    desk, released = desk("esp32"), (Path(__file__).parents[2] / "released/v1-wavelet.hlt").read_bytes()
    desk.pico.add_files({"/ecg00001.hlt": released, "/main.py": b""})
    desk.pico.run(1)
    assert desk.holter("flash", "--board", "esp32")["kept"] == 1
    desk.record(4)
    seen = desk.holter("monitor", "--seconds", 3)
    assert np.ptp([row[0] for row in seen["millivolts"] if row[0] is not None]) > 0.5
    assert list(desk.holter("status")["recordings"]) == ["ecg00001.hlt", "ecg00002.hlt"]
    old, new = desk.pull("--stop")
    assert (old.path.read_bytes(), desk.pico.resets) == (released, 0)
    desk.check(new, 0, "stopped", "recorded")


def test_an_s3_outlives_its_watchdog_and_is_pulled_past_its_uart(desk, monkeypatch):
    desk, large = desk("esp32-s3"), np.random.default_rng(0).bytes(60_000)
    hanging = b"from holterfw import link\nlink.status = lambda *_: __import__('time').sleep(9)\n"
    desk.pico.add_files({"/ecg00001.hlt": large, "/boot.py": hanging})
    desk.pico.on_boot.append(lambda: desk.pico.add_files({"/boot.py": b""}))
    desk.record(0)
    desk.pico.send(b"s")
    desk.run_until(lambda: len(desk.pico.starts) == 2, "restart", 60)
    desk.pico.run(6)
    monkeypatch.setattr(ports, "is_espressifs_usb", lambda port: True)
    sending, run = [], desk.pico.run

    def timed(seconds):
        run(seconds)
        sending.append(seconds * bool(desk.pico.state.uart.outgoing_count))

    monkeypatch.setattr(desk.pico, "run", timed)
    pulled = [Path(each["path"]) for each in desk.holter("pull", "-o", desk.folder, "--stop")["recordings"]]
    assert (pulled[0].read_bytes(), desk.pico.resets) == (large, 1)
    assert sum(sending) < 2  # of the board's seconds; at 115,200 baud it takes seven
    desk.check(holter.read(pulled[-1]), 1, "stopped", "worked out")


@pytest.mark.parametrize("name", ["esp32", "esp32-s3", "esp32-max30003"])
def test_an_esp32_through_restarts(name, stock_image, monkeypatch):
    monkeypatch.setattr("holterlab.bench.restarts._LONGEST_RUN_SECONDS", 12)
    board = boards.load(name)
    found = restarts(board, micropython(stock_image, board.mcu.family), 4, seed=1)
    assert (found.untrue, found.beats >= 3) == ({}, True)


def selftest_monitor_and_pull(desk):
    """Return the recordings from before the self-test."""
    tested = desk.holter("selftest")
    assert (tested["passed"], tested["state"]) == (True, "recording")
    timed = next(check["measured"] for check in tested["checks"] if check["name"] == "kernel time")
    assert timed["seconds"] == pytest.approx(timed["simulator_seconds"], rel=0.05)
    desk.pico.run(6)
    seen = desk.holter("monitor", "--seconds", 3)
    assert np.ptp([row[0] for row in seen["millivolts"] if row[0] is not None]) > 0.5
    *earlier, worn = desk.pull("--delete")
    desk.check(worn, -2, "stopped", "recorded")
    return earlier


@pytest.mark.parametrize("name", ["esp32", "esp32-s3"])
def test_a_blank_esp32_gets_micropython_from_esptool_and_then_again_over_its_recordings(desk, name, stock_image):
    pytest.importorskip("esptool")
    desk = desk(name, seconds=600)
    desk.pico.flash.cells[:] = 0xFF
    flash = "flash", "--board", name, "--image", micropython(stock_image, boards.load(name).mcu.family)
    assert desk.holter(*flash, "--erase")["kept"] == 0
    assert len(selftest_monitor_and_pull(desk)) == 1
    desk.pico.run(26)
    assert desk.holter(*flash)["kept"] == 2  # one that esptool cut short, and one that began as it left
    cut, *_ = selftest_monitor_and_pull(desk)
    assert (cut.ending, cut.seconds > 10, cut.gaps, desk.pico.hard_faults) == (None, True, [], [])


def test_an_esp32_with_a_card_is_tested_watched_and_pulled(desk):
    desk = desk("esp32-max30003")
    desk.pico.run(8)
    assert len(selftest_monitor_and_pull(desk)) == 1
