"""Put the recorder on a board. Its recordings stay as they are unless `erase` is given."""

import hashlib
import os
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path

from holter.boards import battery
from holter.boards.chips import CHIPS, ESP32
from holter.device import build, closing, esp32, identity, ports, restart, status, uf2
from holter.device.build import FAULT_LOG, MAIN, PACKAGE, SAMPLES, SETTINGS, Firmware
from holter.device.connection import BoardError, Connection, NoAnswer
from holter.device.files import Files
from holter.device.identity import Say
from holter.errors import HolterError

ESP32_IMAGE = ESP32.image.url
KEPT = ".before-holter"
"""What is appended to the name of a file of the user's that is in the way."""

_RECORDER_SECONDS = 3.0  # for a recorder to answer; another program never does
_SPARE_BLOCKS = 12  # of the file system, for the folders, which take two each


@dataclass(frozen=True)
class Result:
    """`written` files had changed; all were verified. `kept` and `erased` count recordings.

    A board is `untested` after its first flash, and for as long as its battery's clock lacks the self-test's proof.
    """

    micropython: str
    files: int
    written: int
    kept: int
    erased: int
    status: status.Status
    firmware: Firmware | None = field(default=None, repr=False, compare=False)  # as it was fitted to the board
    untested: bool = False


def flash(
    firmware: Firmware,
    *,
    port: str | None = None,
    drive: Path | None = None,
    image: Path | None = None,
    erase: bool = False,
    say: Say = lambda step: None,
    as_found: bool = False,
) -> Result:
    """Install MicroPython if the board is waiting for it, then the firmware; verify, set the clock and start.

    With `as_found`, `firmware` is only a default: a board keeps its settings, and a Pico W or Pico 2 gets its own.
    """
    chip = firmware.board.mcu.family
    if not firmware.board.mcu.image.is_uf2:
        if drive:
            raise HolterError("an ESP32 has no BOOTSEL drive; leave out --drive")
        connection = esp32.connect(firmware.board.mcu, ports.choose(port, chip), image, erase, say)
    elif drive := _choose_drive(port, drive):
        firmware = _for_drive(firmware, drive, as_found)
        connection = _through_bootsel(firmware, drive, port, image, erase, say)
    else:
        connection = Connection(ports.choose(port, chip))
    with connection:
        try:
            _, undated = closing.interrupt(connection, _RECORDER_SECONDS)
        except NoAnswer:
            raise NoAnswer(
                f"no MicroPython answers on {connection.port}; {identity.remedy(firmware.board.mcu)}"
            ) from None
        if undated:
            for warning in closing.add_start(Files(connection), undated):
                say(f"warning: {warning}")
            connection.interrupt()  # forgets the modules that are about to be replaced
        result = _install(connection, firmware, erase, as_found, say)
    return replace(result, untested=True) if drive else result


def _choose_drive(port: str | None, drive: Path | None) -> Path | None:
    if drive and not ports.is_bootsel_drive(drive):
        other = f", but that of a {named}" if (named := ports.board_id(drive)) else ""
        raise HolterError(f"{drive} is not the drive of an RP2040 or RP2350 in BOOTSEL mode{other}")
    found = [] if drive or port else ports.bootsel_drives()
    if len(found) > 1:
        raise HolterError(f"several boards are in BOOTSEL mode ({', '.join(map(str, found))}); choose with --drive")
    return drive or next(iter(found), None)


def _for_drive(firmware: Firmware, drive: Path, as_found: bool) -> Firmware:
    """Return firmware for the silicon behind a drive, whose boot ROM would ignore any other's in silence."""
    board, rom = firmware.board, ports.boot_rom(drive)
    if rom is None or rom == board.mcu.image.boot_rom:
        return firmware
    chip = next(chip for chip in CHIPS.values() if chip.image.boot_rom == rom)
    if as_found and (other := identity.twin(board, chip)):
        return build.configure(other)[0]
    raise HolterError(
        f"{drive} is the drive of an {rom.silicon}, but the board '{board.name}' has an {board.mcu.family.upper()}; "
        + identity.advice(board, chip)
    )


def _micropython_alone(firmware: Firmware, image: Path | None) -> bytes:
    """Return its UF2, unless that reaches into the place where another build for the same silicon keeps its files."""
    pages, built = firmware.micropython(image), firmware.board.mcu.image
    for other in (chip.image for chip in CHIPS.values() if chip.image.boot_rom == built.boot_rom):
        if max(pages) >= other.address + other.files_offset:
            raise HolterError(
                f"MicroPython for the {built.module} would destroy the recordings of a {other.module}, or of any "
                "board that ran that one's MicroPython, and in BOOTSEL mode they all look alike. If this board has no "
                "recordings, give --erase. If it may, plug it in without the button, and `holter pull` them first"
            )
    return uf2.write(pages, built.boot_rom)


def _through_bootsel(
    firmware: Firmware, drive: Path, port: str | None, image: Path | None, erase: bool, say: Say
) -> Connection:
    """Copy a UF2 to the drive, and open the port on which the board comes back.

    The boot ROM does not show whether there are recordings, so without `erase` it gets MicroPython alone, which
    leaves the file system be; the firmware follows over the serial port.
    """
    data = firmware.uf2(image) if erase else _micropython_alone(firmware, image)
    family = firmware.board.mcu.family
    others = set(ports.serial_ports(family))
    say(f"Copying {'the whole image' if erase else 'MicroPython'} to {drive}")
    sent = False
    try:
        with (drive / "holter.uf2").open("wb") as file:
            file.write(data)
            sent = True
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        if not sent or ports.is_bootsel_drive(drive):  # else it restarted at the last block, and its drive is gone
            raise HolterError(f"cannot write to {drive}: {error.strerror}") from None
    return restart.reconnect(lambda: [port] if port else sorted(set(ports.serial_ports(family)) - others))


def _install(connection: Connection, firmware: Firmware, erase: bool, as_found: bool, say: Say) -> Result:
    files = Files(connection)
    root, folders = files.entries("")
    ours = PACKAGE in folders
    old = {path: size for path, size in root.items() if path in (MAIN, SETTINGS, SAMPLES, FAULT_LOG)}
    old |= files.walk(PACKAGE) if ours else {}
    recordings = files.recordings("")
    try:
        found = identity.ask(connection)
        if as_found:
            firmware = identity.as_found(firmware, found, files, say)
        identity.check(firmware, found)
        if not (root or folders or erase):
            identity.refuse_to_bury(connection, found)
        firmware = identity.fitted(firmware, found, connection, not as_found, say)
        _check_room(files, firmware, old | (recordings if erase else {}), bool(recordings) and not erase)
    except HolterError:
        if files.installed():  # nothing has been changed, so let it go on recording
            connection.start()
        raise

    if not ours:
        for path in list(old):
            say(f"Keeping the board's own {path} as {path}{KEPT}")
            files.rename(path, path + KEPT)
            del old[path]
    if erase:
        for path in recordings:
            files.remove(path)
    say(f"Installing the recorder on {connection.port}")
    written = _synchronise(files, firmware.files, old)
    on_card = _card_recordings(files)
    if erase:
        for path in on_card:
            files.remove(path)
    count = len(recordings) + len(on_card)
    kept, erased = (0, count) if erase else (count, 0)
    untested = not ours or _lacks_proof(firmware, list(root))
    started = status.start(connection)
    return Result(found.micropython, len(firmware.files), written, kept, erased, started, firmware, untested)


def _lacks_proof(firmware: Firmware, paths: list[str]) -> bool:
    """Tell whether the battery's clock needs the self-test, which has not left its file: see holterfw.power."""
    hz = firmware.settings["board"].get("battery_hz", firmware.board.clock_hz)
    proved = any(fnmatch(path, f"/proved-*-{hz}") for path in paths)
    return battery.unproved_hz(firmware.board, hz) > hz and not proved


def _check_room(files: Files, firmware: Firmware, replaced: dict[str, int], erasing_helps: bool) -> None:
    free, block = files.free()

    def blocks(sizes: list[int]) -> int:
        return sum(-(-size // block) for size in sizes)

    needed = blocks([len(data) for data in firmware.files.values()]) - blocks(list(replaced.values()))
    spare = 0 if any(path.startswith(PACKAGE) for path in replaced) else _SPARE_BLOCKS
    if (needed + spare) * block > free:
        advice = (
            "its recordings are in the way: `holter pull` them, then flash with --erase"
            if erasing_helps
            else "delete its other files with mpremote"
        )
        raise HolterError(f"the board lacks {((needed + spare) * block - free) // 1024} KB for the firmware; {advice}")


def _synchronise(files: Files, new: dict[str, bytes], old: dict[str, int]) -> int:
    """Make the board's firmware equal `new`, and return how many files that took writing.

    main.py goes first and comes back last, so that a board unplugged midway runs no mixture of two versions.
    """
    same = {
        path
        for path, data in new.items()
        if old.get(path) == len(data) and files.sha256(path, len(data)) == hashlib.sha256(data).digest()
    }
    if same == new.keys() == old.keys():
        return 0
    same.discard(MAIN)
    for path in sorted(old.keys() - same, key=lambda path: path != MAIN):
        files.remove(path)
    changed = sorted(new.keys() - same, key=lambda path: (path == MAIN, not path.startswith(PACKAGE), path))
    for path in changed:
        files.write(path, new[path])
    return len(changed)


def _card_recordings(files: Files) -> dict[str, int]:
    try:
        card = files.mount()
    except BoardError:  # the recorder says what is wrong with the card as soon as it starts
        return {}
    return files.recordings(card) if card else {}
