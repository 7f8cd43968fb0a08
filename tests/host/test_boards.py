"""Board files, and `holter boards`."""

import json
from dataclasses import replace
from importlib.util import find_spec

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import holter
from holter import boards, synthetic
from holter.base import files
from holter.boards import ram
from holter.boards.chips import CHIPS
from holter.boards.device import device_settings
from holter.boards.frontends import FRONT_ENDS
from holter.boards.wiring import wires
from holter.device import build
from holter.errors import HolterError
from holter.settings import Options
from holtersim.board import littlefs_image
from holtersim.board.rp2040 import layout

NAMES = ["esp32", "esp32-max30003", "esp32-s3", "healthypi5", "pico", "pico-ads1292r", "pico-sd", "pico-w", "pico2"]


def text_of(name):
    return (files.resource("boards") / f"{name}.toml").read_text()


def test_the_boards_load_and_only_flash_has_a_capacity():
    assert boards.names() == NAMES
    loaded = [boards.load(name) for name in NAMES]
    assert all((board.capacity is None) == (board.storage["driver"] == "sd") for board in loaded)
    assert [board.name for board in loaded if not board.distorts_st] == ["pico-ads1292r"]
    assert all(json.loads(json.dumps(board.table)) == board.table for board in loaded)


def test_the_capacity_allows_for_the_real_firmware():
    pico, flash = boards.load("pico"), littlefs_image.formatted(layout.FILES_SIZE)
    littlefs_image.filled(flash, build.build(pico, device_settings(pico, Options(codec="wavelet", fit="24h"))).files)
    assert flash.used_block_count <= boards.FIRMWARE_BLOCKS


@pytest.mark.parametrize(
    "change", [{"chip": "stm32"}, {"frontend": {"driver": "stm32", "fs": 360, "band_hz": [1, 40]}}]
)
def test_an_unknown_chip_or_driver_gets_no_other_ones_facts(change):
    board = replace(boards.load("pico"), **change)
    with pytest.raises(HolterError, match="'stm32', which is none of"):
        build.configure(board)


def test_every_front_end_has_its_driver_and_a_board_that_tries_it():
    assert {boards.load(name).afe.driver for name in boards.names()} == set(FRONT_ENDS) - {"esp32_adc"}  # a fallback
    assert {boards.load(name).chip for name in boards.names()} == set(CHIPS)
    assert all(find_spec(front_end.module) for front_end in FRONT_ENDS.values())


@pytest.mark.parametrize("spare", [0, -1])
def test_replay_and_build_agree_to_the_byte_on_what_fits(tmp_path, monkeypatch, spare):
    needed = build.configure("pico", codec="lossless")[0].ram_bytes
    heap = next(size for size in range(needed, 2 * needed) if ram.Footprint([], needed, size).free_share >= 0.1)
    monkeypatch.setitem(CHIPS, "rp2040", replace(CHIPS["rp2040"], ram_bytes=heap + spare))
    source = synthetic.generate(1).source()
    built = build.configure("pico", codec="lossless")[1]
    replayed = holter.replay(source, tmp_path / "x.hlt", leads=0, frontend="board").warnings
    assert built == replayed
    assert ["MemoryError" in warning for warning in built] == [True] * -spare

    with pytest.raises(HolterError, match="would not run") as refusal:
        build.configure("pico", codec="wavelet", play=source)
    assert holter.replay(source, tmp_path / "y.hlt", codec="wavelet").warnings == [str(refusal.value)]


def test_the_simulators_pico_is_the_one_in_the_record():
    image = CHIPS["rp2040"].image
    recorded = (image.address, image.files_offset, 1024 * image.files_kb)
    assert recorded == (layout.FLASH_START, layout.FILES_START, layout.FILES_SIZE)


def test_a_file_system_is_that_of_the_boards_image():
    with_flash = [board for board in map(boards.load, boards.names()) if board.capacity]
    assert {board.storage["size_kb"] == board.mcu.image.files_kb for board in with_flash} == {True}


def test_an_ad8232_takes_five_wires_with_the_picos_pin_numbers():
    found = {wire.pin: wire.to for wire in wires(boards.load("pico")) if wire.part == "AD8232"}
    assert found == {
        "3.3V": "3V3 (pin 36)",
        "GND": "AGND (pin 33)",
        "OUTPUT": "GP26 (pin 31)",
        "LO+": "GP20 (pin 26)",
        "LO-": "GP21 (pin 27)",
    }


def test_a_lower_high_pass_leaves_st_alone(tmp_path):
    path = tmp_path / "modified.toml"
    path.write_text(text_of("healthypi5").replace("[0.5, 100]", "[0.05, 100]"))
    assert not boards.load(path).distorts_st


def test_a_users_file_is_named_after_itself(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(text_of("pico").replace("gain = 1100", "gain = 550").replace("fs = 360", "fs = 250"))
    board = boards.load(path)
    assert (board.name, board.fs) == ("mine", 250)
    assert board.leads[0].gain == pytest.approx(boards.load("pico").leads[0].gain / 2)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("pico", 'chip = "rp2040"', 'chip = "stm32"', "`chip` is 'stm32'"),
        ("pico", 'chip = "rp2040"', "", "`chip` is missing"),
        ("pico", "clock_hz = 125_000_000", 'clock_hz = "fast"', "`clock_hz`"),
        ("pico", "output = 26", "output = 5", "`frontend.output` is 5"),
        ("pico", "output = 26", "outptu = 26", "did you mean `frontend.output`"),
        ("pico", "fs = 360", "fs = 1000", "`frontend.fs`"),
        ("pico", "fs = 360", "fs = 360.0", "`frontend.fs`"),
        ("pico", "rp2_adc", "esp32_adc", "`frontend.driver`"),
        ("pico", "[0.5, 40]", "[40, 0.5]", "`frontend.band_hz`"),
        ("pico", "led = 25", "led = true", "`pins.led`"),
        ("pico", "led = 25", "led = 20", "`pins.led` is 20, a pin that `frontend.lo_plus` has"),
        ("pico", "[storage]", "[storge]", "did you mean `storage`"),
        ("pico", "[pins]", "[pins", "is not a TOML file"),
        ("pico-sd", "sck = 10", "sck = 2", "`storage.sck` is 2: it must be a GPIO number, one of 10, 14, 26"),
        ("healthypi5", "fs = 256", "fs = 360", "`frontend.fs` is 360"),
        ("healthypi5", "[9, 19, 22, 29]", "[19, 5]", "`pins.hold_high` is 5"),
        ("esp32", "led = 2", "led = 35", "`pins.led`"),
        ("esp32-max30003", "spi = 1", "spi = 2", "`storage.spi` must differ"),
    ],
)
def test_a_wrong_file_gets_a_message_that_names_the_key(tmp_path, name, old, new, message):
    path = tmp_path / "wrong.toml"
    path.write_text(text_of(name).replace(old, new))
    with pytest.raises(HolterError, match=r"wrong\.toml") as raised:
        boards.load(path)
    assert message in str(raised.value)


def test_what_is_no_board_file_is_told(tmp_path):
    with pytest.raises(HolterError, match="give one of esp32, "):
        boards.load("pcio")
    with pytest.raises(HolterError, match="cannot read"):
        boards.load(tmp_path)


@settings(max_examples=150)
@given(
    name=st.sampled_from(NAMES),
    line=st.integers(0, 1000),
    value=st.sampled_from(["-1", "0", "1", "1e400", "nan", "true", '""', "[]", "[[1]]", "{}", "2020-01-01"]),
)
def test_any_value_at_any_key_is_usable_or_refused(tmp_path_factory, name, line, value):
    lines = text_of(name).splitlines()
    keys = [number for number, text in enumerate(lines) if " = " in text]
    number = keys[line % len(keys)]
    key = lines[number].split()[0]
    lines[number] = f"{key} = {value}"
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_text("\n".join(lines))
    try:
        board = boards.load(path)
    except HolterError as error:
        assert key in str(error) or (key == "spi" and ".sck`" in str(error))  # another bus has other pins
    else:
        assert wires(board)
        assert board.leads[0].low < board.leads[0].zero < board.leads[0].high
