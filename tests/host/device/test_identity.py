"""`flash` asks a board what it is, and writes nothing that would cost it a recording or its settings."""

import json
import re
import struct
from pathlib import Path

import pytest

import holter
from fakeboard import PICO, PICO_2, PICO_W
from holter import boards
from holter.boards.chips import RP2040_W, RP2350
from holter.device import build, ports, stock, uf2
from holter.errors import HolterError
from holtersim.board.rp2040 import layout

RELEASED = Path(__file__).parents[2] / "released"
INFO = "UF2 Bootloader v1.0\r\nModel: Some board\r\nBoard-ID: {}\r\n"


def installed(board):
    return json.loads(board.path("settings.json").read_text())


def flashed(cli, *flags):
    result = cli("flash", "--json", *flags)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout), result.stderr


def refusal(cli, *flags):
    result = cli("flash", *flags)
    assert result.returncode == 1
    return result.stderr


def image_of(chip, folder, kb=1):
    """A UF2 that passes for a later stock MicroPython for a chip."""
    text = f"MicroPython v1.27.0 on 2025-12-09; {chip.image.machine}".encode().ljust(1024 * kb)
    (folder / "image.uf2").write_bytes(uf2.write(uf2.split(layout.FLASH_START, text), chip.image.boot_rom))
    return folder / "image.uf2"


@pytest.fixture
def drive(tmp_path, monkeypatch, board):
    """Return a function that makes a BOOTSEL drive, behind which `board` comes back once a file is copied."""

    def make(board_id):
        folder = tmp_path / "computer/Volumes" / board_id
        folder.mkdir(parents=True)
        (folder / "INFO_UF2.TXT").write_text(INFO.format(board_id))
        monkeypatch.setattr(ports, "serial_ports", lambda _chip: [board.url] * (folder / "holter.uf2").exists())
        return folder

    return make


@pytest.mark.parametrize(
    ("module", "name", "hours"), [(PICO, "pico", 24), (PICO_W, "pico-w", 12), (PICO_2, "pico2", 24)]
)
def test_with_no_choices_each_pico_gets_its_own_firmware(cli, board, module, name, hours):
    board.implementation = module
    report, _ = flashed(cli, "--port", board.url)
    assert (report["board"], report["fit_seconds"]) == (name, 3600 * hours)
    assert installed(board) == build.configure(name)[0].settings


@pytest.mark.parametrize(
    ("module", "name", "said"),
    [
        (
            PICO_W,
            "pico",
            "is a Raspberry Pi Pico W with RP2040, and 'pico' is for a Raspberry Pi Pico; give --board pico-w",
        ),
        (PICO, "pico-w", "give --board pico\n"),
        (PICO_2, "pico", "give --board pico2"),
        (PICO_2 | {"_machine": "Raspberry Pi Pico2 with RP2350-RISCV"}, "pico2", "RISCV, but .* hold BOOTSEL"),
        (PICO | {"_machine": "PYBv1.1 with STM32F405RG"}, "pico", "is a PYBv1.1 with STM32F405RG"),
    ],
)
def test_another_module_than_the_chosen_is_named_and_left_alone(cli, board, module, name, said):
    board.implementation = module
    assert re.search(said, refusal(cli, "--port", board.url, "--board", name))
    assert not list(board.root.iterdir())


def test_a_card_board_on_a_pico_w_records_without_the_pins_that_the_radio_has(cli, board):
    board.implementation = PICO_W
    _, said = flashed(cli, "--port", board.url, "--board", "pico-sd")
    assert "no LED on GP25" in said and installed(board)["board"]["pins"] == {"button": 15}


def test_a_clone_that_cannot_sense_its_cable_keeps_a_clock_at_which_usb_works(cli, board):
    board.high_pins = set()
    _, said = flashed(cli, "--port", board.url, "--board", "pico")
    assert "GP24 does not sense the cable" in said and installed(board)["board"]["battery_hz"] > 52_800_000


@pytest.mark.parametrize("name", ["pico", "healthypi5"])
def test_the_settings_and_recordings_of_the_release_survive_a_flash_and_are_pulled_whole(cli, board, tmp_path, name):
    old = {**json.loads((RELEASED / f"v1-{name}.settings").read_text()), "mains": 60}
    folder = board.path("sd" if name == "healthypi5" else "")
    for made in (folder, board.path("holterfw")):
        made.mkdir(exist_ok=True)
    for path, text in (("settings.json", json.dumps(old)), ("main.py", "old"), ("holterfw/gone.mpy", "old")):
        board.path(path).write_text(text)
    dumps = {f"ecg0000{at}.hlt": path.read_bytes() for at, path in enumerate(sorted(RELEASED.glob("*.hlt")), 1)}
    for file, data in dumps.items():
        (folder / file).write_bytes(data)

    for _ in range(2):
        report, said = flashed(cli, "--port", board.url)
        assert (report["board"], report["kept"], "Keeping the board's settings" in said) == (name, len(dumps), True)
        new = installed(board)
        assert new["board"].pop("battery_hz") < new["board"]["clock_hz"]
        for pin in ("vbus", "hold_high"):  # are today's
            assert new["board"]["pins"].pop(pin, None) == boards.load(name).pins.get(pin)
            assert pin == "vbus" or set(old["board"]["pins"].pop(pin, ())) <= set(boards.load(name).pins.get(pin, ()))
        assert new == old
    pulled = json.loads(cli("pull", "-o", tmp_path / "out", "--port", board.url, "--json").stdout)["recordings"]
    assert [Path(each["path"]).read_bytes() for each in pulled] == list(dumps.values())
    assert all(holter.read(each["path"]).samples for each in pulled)

    flashed(cli, "--port", board.url, "--board", name)
    assert "mains" not in installed(board)


@pytest.mark.parametrize("text", ["", "[]", '{"board": 1}', '{"board": {"name": "pico"}}', None])
def test_settings_that_are_damaged_or_play_a_file_give_way_to_the_default(cli, board, player, text):
    board.install(player)
    if text is not None:
        board.path("settings.json").write_text(text)
    flashed(cli, "--port", board.url)
    assert installed(board) == build.configure("pico")[0].settings


def test_by_bootsel_the_pico_ws_micropython_needs_erase_since_it_lies_over_a_picos_files(cli, board, drive, tmp_path):
    board.implementation, folder = PICO_W, drive("RPI-RP2")
    flags = ("--board", "pico-w", "--image", image_of(RP2040_W, tmp_path, kb=855))
    assert "would destroy the recordings of a Raspberry Pi Pico," in refusal(cli, *flags)
    assert not (folder / "holter.uf2").exists()
    flashed(cli, *flags, "--erase")
    pages = uf2.read((folder / "holter.uf2").read_bytes(), "x")
    assert b"littlefs" in pages[layout.FLASH_START + RP2040_W.image.files_offset]


def test_by_bootsel_a_pico_2_gets_its_own_family_and_not_the_block_that_erases_its_last_sector(
    cli, board, drive, tmp_path, monkeypatch
):
    for variable in ("HOLTER_PICO2_IMAGE", "HOLTER_IMAGES"):
        monkeypatch.delenv(variable, raising=False)
    board.implementation, folder, image = PICO_2, drive("RP2350"), image_of(RP2350, tmp_path)
    absolute = bytearray(image.read_bytes()[:512])
    struct.pack_into("<6I", absolute, 8, 0xA000, 0x10FF_FF00, 256, 0, 2, 0xE48BFF57)
    image.write_bytes(absolute + image.read_bytes())
    assert "is the drive of an RP2350, but the board 'pico' has an RP2040; give --board pico2" in refusal(
        cli, "--board", "pico"
    )
    assert "name it with --image or HOLTER_PICO2_IMAGE" in refusal(cli)
    assert flashed(cli, "--image", image)[0]["board"] == "pico2"
    blocks = list(struct.iter_unpack("<12xI12xI480x", (folder / "holter.uf2").read_bytes()))
    assert {family for _, family in blocks} == {0xE48BFF59} and max(blocks)[0] < layout.FLASH_START + 4096
    with pytest.raises(HolterError, match="for another chip than the RP2040"):
        stock.pages(image)


@pytest.mark.parametrize(
    ("module", "kb", "whose"),
    [(PICO, 1200, "a Raspberry Pi Pico W"), (PICO, 1024, "another"), (PICO_2, 1536, "another")],
)
def test_an_empty_file_system_that_lies_over_another_is_written_only_with_erase(cli, board, module, kb, whose):
    board.implementation = module
    board.words[layout.FLASH_START + 1024 * kb + 8] = int.from_bytes(b"litt", "little")
    assert f"holds the files of {whose}" in refusal(cli, "--port", board.url)
    assert not list(board.root.iterdir())
    flashed(cli, "--port", board.url, "--erase")


def test_the_drive_of_another_boot_loader_is_named(cli, drive):
    assert "but that of a SAMD21G18A-Feather-v0" in refusal(cli, "--drive", drive("SAMD21G18A-Feather-v0"))
