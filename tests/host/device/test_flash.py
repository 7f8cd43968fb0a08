import dataclasses
import json
from datetime import datetime

import pytest

import holter
from fakeboard import ESP32, PICO
from holter.device import build, ports, restart, uf2
from holter.device.flash import flash
from holter.errors import HolterError
from holtersim.board.rp2040 import layout


def contents(board):
    paths = (path for path in board.root.rglob("*") if path.is_file() and path.suffix != ".hlt")
    return {f"/{path.relative_to(board.root).as_posix()}": path.read_bytes() for path in paths}


def test_a_bare_micropython_gets_the_firmware_and_the_time_and_keeps_its_own_program(board, player):
    board.path("main.py").write_bytes(b"print('mine')")
    began = datetime.now().replace(microsecond=0)
    result = flash(player, port=board.url)
    assert contents(board) == {**player.files, "/main.py.before-holter": b"print('mine')"}
    assert (result.written, result.status.state) == (len(player.files), "recording")
    assert began <= datetime.fromisoformat(result.status.clock) <= datetime.now()


def test_recordings_survive_unless_erase_is_given(recording, player):
    recording.path("holterfw/stale.mpy").write_bytes(b"old")
    recording.path("holterfw/coder.mpy").write_bytes(bytes(len(player.files["/holterfw/coder.mpy"])))
    result = flash(player, port=recording.url)
    assert contents(recording) == player.files
    assert (result.written, result.kept, result.erased) == (2, 1, 0)  # the coder, and main.py
    assert holter.read(recording.path("ecg00001.hlt")).ending == "stopped"

    result = flash(player, port=recording.url, erase=True)
    assert (result.written, result.kept, result.erased) == (0, 0, 2)
    assert list(recording.recordings()) == ["ecg00001.hlt"]  # the new one


def test_firmware_that_fits_only_over_recordings_is_refused_without_erase(recording, player):
    recording.path("ecg00007.hlt").write_bytes(bytes(1_150_000))
    larger = dataclasses.replace(player, files={**player.files, "/holterfw/large.mpy": bytes(150_000)})
    with pytest.raises(HolterError, match=r"`holter pull` them, then flash with `erase=True`"):
        flash(larger, port=recording.url)
    assert contents(recording) == player.files
    assert len(recording.recordings()["ecg00007.hlt"]) == 1_150_000
    assert recording.mode == "main"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": (1, 22, 2, "")}, "MicroPython 1.22.2, and the recorder needs 1.25"),
        ({"_machine": "Raspberry Pi Pico2 with RP2350"}, "RP2350, but the board 'pico' has an RP2040"),
        (ESP32, "choices for `board`"),
        ({"_mpy": 4871}, r"loads \.mpy 7\.3 for armv6m, and the firmware is \.mpy 6\.3"),
        ({"_mpy": 6 | 2 << 8 | 4 << 10}, r"loads \.mpy 6\.2"),
        ({"_mpy": 6 | 3 << 8}, "for bytecode alone"),
    ],
)
def test_a_micropython_that_cannot_run_the_firmware_is_left_alone(board, player, change, cause):
    board.implementation = PICO | change
    with pytest.raises(HolterError, match=cause):
        flash(player, port=board.url, erase=True)
    assert not contents(board)


def test_a_file_that_reads_back_wrong_stops_the_flash_before_main_is_there(recording, player):
    def rot(code, printed):
        if "coder.mpy', 'wb'" in code or ("file.close()" in code and recording.path("holterfw/coder.mpy").exists()):
            recording.path("holterfw/coder.mpy").write_bytes(b"rot")
        return printed

    recording.path("holterfw/coder.mpy").unlink()
    recording.tamper = rot
    with pytest.raises(HolterError, match=r"coder\.mpy reads back wrong"):
        flash(player, port=recording.url)
    assert not recording.path("main.py").exists()


def test_firmware_that_crashes_as_it_starts_fails_the_flash(board):
    firmware, _ = build.configure(codec="lossless")
    board.install(firmware)
    board.fault = "the firmware failed: MemoryError()"
    with pytest.raises(HolterError, match=r"MemoryError.*fault\.txt"):
        flash(firmware, port=board.url)


def test_erase_reaches_the_card_and_a_fault_is_a_warning(cli, board):
    board.install(build.configure("pico-sd")[0])
    board.path("sd").mkdir()
    for name in ("ecg00003.hlt", "renamed.hlt"):
        board.path(f"sd/{name}").write_bytes(b"x")
    result = cli("flash", "--board", "pico-sd", "--port", board.url, "--erase", "--json")
    assert json.loads(result.stdout)["erased"] == 1
    assert list(board.recordings()) == ["renamed.hlt"]
    assert "warning: the board is not recording: no front end" in result.stderr


@pytest.fixture
def drive(tmp_path):
    folder = tmp_path / "computer/Volumes/RPI-RP2"
    folder.mkdir(parents=True)
    (folder / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
    return folder


@pytest.mark.parametrize("erase", [False, True])
def test_in_bootsel_mode_the_file_system_is_written_only_with_erase(
    monkeypatch, board, player, drive, fake_image, erase
):
    board.install(player)
    monkeypatch.setattr(ports, "bootsel_drives", lambda: [drive])
    monkeypatch.setattr(ports, "serial_ports", lambda chip: ["another", *[board.url] * (drive / "holter.uf2").exists()])
    assert flash(player, image=fake_image, erase=erase).status.state == "recording"
    pages = uf2.read((drive / "holter.uf2").read_bytes(), "x")
    assert (max(pages) >= layout.FLASH_START + layout.FILES_START) == erase


def test_a_board_that_does_not_come_back_or_a_wrong_drive_is_named(monkeypatch, player, drive, fake_image, tmp_path):
    monkeypatch.setattr(restart, "_REAPPEAR_SECONDS", 0.1)
    with pytest.raises(HolterError, match="did not come back"):
        flash(player, drive=drive, image=fake_image)
    with pytest.raises(HolterError, match="not the drive of an RP2040 or"):
        flash(player, drive=tmp_path, image=fake_image)


def test_a_board_without_micropython_is_told_how_to_get_it(board, player, impatient):
    board.mode = "deaf"
    with pytest.raises(HolterError, match="hold BOOTSEL"):
        flash(player, port=board.url)
    with pytest.raises(HolterError, match=r"ESP32_GENERIC.*`image` FILE"):
        flash(build.configure("esp32", codec="lossless")[0], port=board.url)
