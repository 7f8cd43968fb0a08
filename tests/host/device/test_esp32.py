"""Flashing the ESP32s: esptool's command line, the image's checks, and what a release left on the board."""

import hashlib
import json
import struct
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from fakeboard import ESP32, ESP32_S3
from holter import boards
from holter.boards.chips import CHIPS
from holter.boards.device import device_settings
from holter.device import build, esp32, identity, ports, stock
from holter.device.connection import Connection
from holter.device.flash import flash
from holter.device.pull import pull
from holter.errors import HolterError
from holter.settings import Options

RELEASED = Path(__file__).parents[2] / "released"
STOCK = [(b"nvs", 0x9000, 0x6000), (b"factory", 0x10000, 0x1F0000), (b"vfs", 0x200000, 0x200000)]
CHIPS_AS_FLASHED = [("esp32", ESP32, 0, 0x1000), ("esp32-s3", ESP32_S3, 9, 0)]


def image_in(folder, chip_id=0, address=0x1000, partitions=STOCK, name="micropython.bin", version="1.25.0"):
    head = (b"\xe9".ljust(12, b"\0") + bytes([chip_id, 0])).ljust(0x8000 - address, b"\xff")
    table = b"".join(struct.pack("<2s2xII16s4x", b"\xaa\x50", at, size, name) for name, at, size in partitions)
    (folder / name).write_bytes(head + table.ljust(0x1000, b"\xff") + f"MicroPython v{version} on".encode())
    return folder / name


@pytest.fixture
def esptool(monkeypatch, board, impatient):
    """The commands that esptool is given, all of whose options it must know. `fails` makes the next fail."""
    cli = pytest.importorskip("esptool").cli

    class Commands(list):
        fails = False

    commands, board.mode = Commands(), "deaf"

    def run(command, **_):
        words = command[3:]
        at = words.index("write-flash")
        options = {name: option for option in cli.params for name in option.opts}
        for name, value in zip(words[:at:2], words[1:at:2], strict=True):
            assert value in getattr(options[name].type, "choices", [value])
        assert set(words[at + 1 : -2]) <= {name for each in cli.commands["write-flash"].params for name in each.opts}
        commands.append(words)
        board.mode = "deaf" if commands.fails else "prompt"
        error = "A fatal error occurred: Wrong mode.\n"
        return subprocess.CompletedProcess(command, commands.fails, "Connecting...\n", error)

    monkeypatch.setattr(esp32, "subprocess", type("subprocess", (), {"run": staticmethod(run)}))
    monkeypatch.setattr(esp32, "_OWN_USB_SECONDS", 0)
    return commands


def firmware_on(board, name, implementation):
    firmware, _ = build.configure(name, codec="lossless")
    board.install(firmware)
    board.implementation = implementation
    return firmware


@pytest.mark.parametrize(("name", "implementation", "chip_id", "address"), CHIPS_AS_FLASHED)
def test_esptool_puts_micropython_on_each_chip(esptool, board, tmp_path, name, implementation, chip_id, address):
    firmware, image = firmware_on(board, name, implementation), image_in(tmp_path, chip_id, address)
    esptool.fails = True
    with pytest.raises(HolterError, match=r"Wrong mode\); hold the board's BOOT button"):
        flash(firmware, port=board.url, image=image)
    esptool.fails = False
    assert flash(firmware, port=board.url, image=image, erase=True).micropython == "1.25.0"
    assert ["--erase-all" in command for command in esptool] == [False, True]
    assert esptool[0][:2] == ["--chip", name.replace("-", "")]
    assert esptool[0][-3:] == ["write-flash", hex(address), str(image)]


def test_an_s3_is_found_again_on_the_port_of_its_own_usb(esptool, board, tmp_path, monkeypatch):
    firmware = firmware_on(board, "esp32-s3", ESP32_S3)
    monkeypatch.setattr(ports, "serial_ports", lambda chip: ["another", board.url if esptool else "loop://"])
    assert flash(firmware, port="loop://", image=image_in(tmp_path, 9, 0)).status.port == board.url


@pytest.mark.parametrize(
    ("name", "made", "cause"),
    [
        ("esp32", {"chip_id": 9, "address": 0}, "not MicroPython for the original ESP32"),
        ("esp32-s3", {}, "not MicroPython for the ESP32-S3; the one to use is .*GENERIC_S3"),
        ("esp32-s3", {"chip_id": 9, "address": 0, "version": "1.26.0"}, "1.26.0, which hangs on an S3"),
        ("esp32", {"partitions": []}, "the application alone"),
        ("esp32", {"partitions": [*STOCK[:2], (b"vfs", 0x310000, 0xF0000)]}, "recordings would be lost"),
        ("esp32", {"partitions": [(b"factory", 0x10000, 0x2F0000)]}, "recordings would be lost"),
        ("esp32", {"name": CHIPS["esp32"].image.name}, "is damaged"),
    ],
)
def test_a_wrong_image_is_refused_before_anything_is_written(esptool, board, tmp_path, name, made, cause):
    with pytest.raises(HolterError, match=cause):
        flash(build.configure(name, codec="lossless")[0], port=board.url, image=image_in(tmp_path, **made))
    assert esptool == []


def test_an_s3_that_runs_the_micropython_which_hangs_is_refused_and_an_esp32_is_not(board):
    hanging = {"version": (1, 26, 0, "")}
    with pytest.raises(HolterError, match=r"1\.26\.0, which hangs on an S3.*GENERIC_S3"):
        flash(firmware_on(board, "esp32-s3", ESP32_S3 | hanging), port=board.url)
    assert flash(firmware_on(board, "esp32", ESP32 | hanging), port=board.url).micropython == "1.26.0"


@pytest.mark.parametrize("name", boards.names())
def test_every_board_is_known_again_by_its_settings(name):
    made = boards.load(name)
    stored = json.dumps(device_settings(made, Options())).encode()
    files = SimpleNamespace(read=lambda *_: [stored], entries=lambda _: [{build.SETTINGS: len(stored)}])
    assert identity.installed(files)[0].mcu == made.mcu


def test_an_image_whose_files_follow_its_last_partition_is_taken(esptool, board, tmp_path):
    flash(firmware_on(board, "esp32", ESP32), port=board.url, image=image_in(tmp_path, partitions=STOCK[:2]))
    assert len(esptool) == 1


def test_only_erase_fetches_an_image_and_only_one_whose_hash_is_known(esptool, board, tmp_path, monkeypatch):
    image, chip = image_in(tmp_path), CHIPS["esp32"]
    pinned = replace(chip.image, sha256=hashlib.sha256(image.read_bytes()).hexdigest())
    monkeypatch.setitem(CHIPS, "esp32", replace(chip, image=pinned))
    monkeypatch.setattr(stock, "download", lambda wanted: image)
    with pytest.raises(HolterError, match=r"GENERIC_S3.*`image` FILE"):
        flash(firmware_on(board, "esp32-s3", ESP32_S3), port=board.url, erase=True)
    firmware = firmware_on(board, "esp32", ESP32)
    with pytest.raises(HolterError, match="fetches it and wipes the board"):
        flash(firmware, port=board.url)
    assert esptool == []
    for _ in range(2):  # the second time MicroPython is there
        flash(firmware, port=board.url, erase=True)
    assert [command[-1] for command in esptool] == [str(image)]


def test_what_the_release_left_survives_a_new_flash_and_is_pulled_whole(board, tmp_path):
    old, dump = json.loads((RELEASED / "v1-esp32.settings").read_text()), (RELEASED / "v1-wavelet.hlt").read_bytes()
    firmware, _ = build.configure("esp32")
    board.install(replace(firmware, files={**firmware.files, "/holterfw/frontends/esp32_adc.mpy": b"old"}))
    board.path("settings.json").write_text(json.dumps(old))
    board.path("ecg00001.hlt").write_bytes(dump)
    board.implementation = ESP32

    assert flash(firmware, port=board.url).kept == 1
    new = json.loads(board.path("settings.json").read_text())
    assert all(new[key] == old[key] for key in ("fs", "leads", "codec", "detector", "fit_seconds"))
    with Connection(board.url) as connection:
        (pulled,) = pull(connection, tmp_path / "out", delete=True).recordings
    assert (pulled.path.read_bytes(), board.recordings()) == (dump, {})
