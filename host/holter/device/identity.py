"""Ask an interrupted board what it is, and fit a firmware to the answer or say why that cannot be done."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from holter import boards
from holter.boards import Board, battery, ram
from holter.boards.chips import CHIPS, Chip
from holter.device import build, esp32, stock
from holter.device.build import SETTINGS, Firmware
from holter.device.connection import Connection
from holter.device.files import Files
from holter.errors import HolterError

Say = Callable[[str], None]

_ARCHITECTURES = {0: "bytecode alone", 4: "armv6m", 7: "armv7emsp", 10: "xtensawin", 11: "RISC-V"}  # persistentcode.h
_ARMV6M, _LATER_ARMS = 4, range(5, 9)  # which load its code too
_MAGIC_AT, _LITTLEFS_MAGIC = 8, int.from_bytes(b"litt", "little")  # in either of its first two blocks
_DAMAGED = (ValueError, LookupError, TypeError, AttributeError, HolterError)  # what settings that are not ours raise


@dataclass(frozen=True)
class Identity:
    """What `sys.implementation` says."""

    port: str
    version: tuple[int, ...]
    machine: str  # "MODULE with SILICON"
    mpy: int

    @property
    def micropython(self) -> str:
        return ".".join(map(str, self.version))

    @property
    def chip(self) -> Chip | None:
        """The record whose stock build this is, if there is one."""
        return next((chip for chip in CHIPS.values() if chip.image.machine == self.machine), None)


def ask(connection: Connection) -> Identity:
    connection.run("import sys")
    version, machine, mpy = connection.evaluate(
        "[getattr(sys.implementation, name, 0) for name in ('version', '_machine', '_mpy')]"
    )
    return Identity(connection.port, tuple(version[:3]), str(machine), mpy)


def remedy(chip: Chip) -> str:
    """Say how a board gets the right MicroPython."""
    if not chip.image.is_uf2:
        return esp32.remedy(chip)
    return "hold BOOTSEL while you plug the board in, and flash again without --port"


def twin(board: Board, chip: Chip | None) -> Board | None:
    """Return the packaged board that has another chip, and the same front end and kind of storage, wired alike."""

    def parts(each: Board) -> tuple[object, ...]:
        return each.table["frontend"], each.storage["driver"]

    others = map(boards.load, boards.names())
    return next((other for other in others if other.mcu == chip and parts(other) == parts(board)), None)


def advice(board: Board, chip: Chip | None) -> str:
    """Say what to give as --board for a chip, in place of `board`."""
    other = twin(board, chip)
    return f"give --board {other.name}" if other else "`holter boards` lists the choices for --board"


def as_found(firmware: Firmware, found: Identity, files: Files, say: Say) -> Firmware:
    """Return new firmware with the settings that a board has; if it has none, `firmware` or that of its twin."""
    if files.installed() and (kept := _with_settings_of(files)):
        say(f"Keeping the board's settings, for {kept.board.name}; give --board to start from its defaults")
        return kept
    other = twin(firmware.board, found.chip)
    return build.configure(other)[0] if other and other.mcu != firmware.board.mcu else firmware


def installed(files: Files) -> tuple[Board, dict[str, Any]] | None:
    """Return the board that the settings describe, and those. Settings that play a file, or are damaged, give None."""
    try:
        settings = json.loads(b"".join(files.read(SETTINGS, 0, files.entries("")[0][SETTINGS])))
        table = {key: value for key, value in settings["board"].items() if key != "battery_hz"}
        if table["chip"] not in CHIPS:  # the settings name the silicon, which for an S3 is spelt otherwise
            table["chip"] = {chip.family: name for name, chip in CHIPS.items()}[table["chip"]]
        board = Board(description="as it was set", **table)
        if packaged := _packaged(board):
            board = replace(board, description=packaged.description, chip=packaged.chip)
        return (board, settings) if board.mcu and board.leads and settings["codec"] else None
    except _DAMAGED:
        return None


def _packaged(board: Board) -> Board | None:
    """Return the packaged board of the same name and silicon."""
    packaged = boards.load(board.name) if board.name in boards.names() else None
    return packaged if packaged and packaged.mcu.family == board.mcu.family else None


def _with_settings_of(files: Files) -> Firmware | None:
    """The battery's clock and the pins held high are today's."""
    if not (found := installed(files)):
        return None
    board, settings = found
    try:
        if packaged := _packaged(board):
            vbus = {key: pin for key, pin in packaged.pins.items() if key == "vbus"}  # older settings lack it
            held = sorted({*packaged.pins.get("hold_high", ()), *board.pins.get("hold_high", ())})
            board = replace(board, pins=vbus | board.pins | ({"hold_high": held} if held else {}))
        if settings["board"].get("battery_hz", 0) > battery.clock_hz(board, settings["codec"]):  # a board file's own
            board = replace(board, battery_hz=settings["board"]["battery_hz"])
        return build.build(board, _for_board(settings, board))
    except _DAMAGED:
        return None


def _for_board(settings: dict[str, Any], board: Board) -> dict[str, Any]:
    return {**settings, "board": {**board.table, "battery_hz": battery.clock_hz(board, settings["codec"])}}


def check(firmware: Firmware, found: Identity) -> None:
    """Refuse a MicroPython that cannot run this firmware. It would hang on code for another processor."""
    board, name = firmware.board, found.micropython
    if found.version[:2] < stock.OLDEST:
        raise HolterError(
            f"the board has MicroPython {name}, and the recorder needs 1.25 or later; {remedy(board.mcu)}"
        )
    if (board.mcu.family, found.version) == esp32.HANGING:
        raise HolterError(f"the board has {esp32.HANGS}; {remedy(board.mcu)}")
    if not found.machine.lower().endswith(f"with {board.mcu.family}"):
        raise HolterError(
            f"{found.port} is a {found.machine}, but the board '{board.name}' has an {board.mcu.family.upper()}; "
            + (remedy(board.mcu) if f"with {board.mcu.family}-" in found.machine.lower() else advice(board, found.chip))
        )
    # An .mpy file opens with "M", its version, and a byte of architecture << 2 | minor version; _mpy holds the same.
    wanted = max(data[1] | data[2] << 8 for path, data in firmware.files.items() if path.endswith(".mpy"))
    loads = found.mpy & 0x3FFF
    if loads >> 10 in _LATER_ARMS:
        loads = loads & 0x3FF | _ARMV6M << 10
    if loads != wanted:
        raise HolterError(
            f"MicroPython {name} on the board loads {_describe(found.mpy)}, and the firmware is {_describe(wanted)}; "
            + remedy(board.mcu)
        )


def _describe(mpy: int) -> str:
    architecture = _ARCHITECTURES.get(mpy >> 10 & 15, "another processor")
    return f".mpy {mpy & 255}.{mpy >> 8 & 3} for {architecture}"


def refuse_to_bury(connection: Connection, found: Identity) -> None:
    """Refuse to write to an empty file system inside which that of another build begins.

    A Pico's MicroPython formats its own place on a Pico W. That takes two blocks, so the old files are still whole.
    """
    if not (found.chip and found.chip.image.is_uf2):
        return
    own = found.chip.image
    blocks = range(own.address + own.files_offset, own.address + 1024 * own.flash_kb, boards.FLASH_BLOCK)[2:]
    connection.run("import machine")
    starts = connection.evaluate(f"[at for at in {blocks} if machine.mem32[at + {_MAGIC_AT}] == {_LITTLEFS_MAGIC}]")
    if not starts:
        return
    siblings = (chip for chip in CHIPS.values() if chip.image.boot_rom == own.boot_rom)
    owner = next((chip for chip in siblings if chip.image.address + chip.image.files_offset in starts), None)
    whose, image = (f"a {owner.image.module}", owner.image.url) if owner else ("another module", "its own MicroPython")
    raise HolterError(
        f"the board holds the files of {whose}, which its present MicroPython would write over. They are still whole: "
        f"hold BOOTSEL, copy {image} to the drive, and flash again without the button. Or give --erase to drop them"
    )


def fitted(firmware: Firmware, found: Identity, connection: Connection, chosen: bool, say: Say) -> Firmware:
    """Return the firmware without an LED or a sense of the cable that this module turns out not to have.

    If the user has `chosen` a board, and another packaged one is made for this module, that is a mistake instead.
    """
    board, chip = firmware.board, found.chip or firmware.board.mcu
    if not board.mcu.image.is_uf2:
        return firmware
    if found.machine != board.mcu.image.machine:
        mismatch = f"{found.port} is a {found.machine}, and '{board.name}' is for a {board.mcu.image.module}"
        if (chosen and twin(board, found.chip)) or board.pins.get("led") in board.mcu.named_leds:
            raise HolterError(f"{mismatch}; {advice(board, found.chip)}")
        say(f"warning: {mismatch}")
        ram.check(replace(board, chip=chip.name), firmware.settings, firmware.ram_bytes)
    pins = dict(board.pins)
    if pins.get("led") not in (None, *chip.outputs, *chip.named_leds):
        say(f"warning: it has no LED on {chip.pin_prefix}{pins.pop('led')}; {advice(board, chip)}")
    if "battery_hz" not in firmware.settings["board"]:  # it plays a file, at full speed
        return firmware
    if "vbus" in pins and not (pins["vbus"] in chip.inputs and _is_high(connection, pins["vbus"])):
        say(f"warning: {chip.pin_prefix}{pins.pop('vbus')} does not sense the cable, so it saves less on battery")
    settings = _for_board(firmware.settings, replace(board, pins=pins))
    return replace(firmware, settings=settings, files={**firmware.files, SETTINGS: json.dumps(settings).encode()})


def _is_high(connection: Connection, gpio: int) -> bool:
    connection.run("import machine")
    return bool(connection.evaluate(f"machine.Pin({gpio}, machine.Pin.IN).value()"))
