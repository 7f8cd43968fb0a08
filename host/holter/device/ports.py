"""Find a board on USB, as a serial port or as a BOOTSEL drive, and say what to do when that fails."""

import errno
import os
import re
import string
import sys
from collections.abc import Iterator
from pathlib import Path

import serial
from serial.tools import list_ports

from holter.boards.chips import CHIPS
from holter.boards.chips.chip import BootRom
from holter.boards.chips.esp32_s3 import ESPRESSIF
from holter.errors import HolterError

_MOUNT_POINTS = ("media/*", "media/*/*", "run/media/*/*", "mnt", "mnt/*", "Volumes/*")
_BOOT_ROMS = {chip.family: chip.image.boot_rom for chip in CHIPS.values() if chip.image.boot_rom}
_ROOT = Path("/")


def serial_ports(chip: str | None = None) -> list[str]:
    """Return the serial ports that may have a board behind them, of one family of chips or of any."""
    vendors = {vendor for each in CHIPS.values() if chip in (None, each.family) for vendor in each.usb_vendors}
    return sorted(port.device for port in list_ports.comports() if port.vid in vendors)


def is_espressifs_usb(port: str) -> bool:
    """Tell whether a port is an ESP32-S3's own USB, and no bridge to its UART."""
    return any(each.device == port and each.vid == ESPRESSIF for each in list_ports.comports())


def board_id(folder: Path) -> str | None:
    """Return what the UF2 boot loader whose drive this is calls its board; None for any other folder."""
    try:
        named = re.search(r"Board-ID: *(\S+)", (folder / "INFO_UF2.TXT").read_text(encoding="ascii", errors="replace"))
    except OSError:
        return None
    return named[1] if named else None


def boot_rom(folder: Path) -> BootRom | None:
    """Return the boot ROM whose drive a folder is, if it is one that is known."""
    drive = board_id(folder)
    return next((rom for rom in _BOOT_ROMS.values() if rom.drive == drive), None)


def is_bootsel_drive(folder: Path) -> bool:
    """Tell whether a folder is the drive that an RP2040 or RP2350 shows in BOOTSEL mode."""
    return boot_rom(folder) is not None


def bootsel_drives() -> list[Path]:
    """Return the mounted drives of boards in BOOTSEL mode."""
    return sorted(filter(is_bootsel_drive, _mount_points()))


def _mount_points() -> Iterator[Path]:
    if sys.platform == "win32":
        yield from (Path(f"{letter}:\\") for letter in string.ascii_uppercase[3:])
    else:
        for pattern in _MOUNT_POINTS:
            yield from _ROOT.glob(pattern)


def choose(port: str | None, chip: str | None = None) -> str:
    """Return the port that was named, or else that of the only board."""
    if port:
        return port
    found = serial_ports(chip)
    if len(found) > 1:
        raise HolterError(f"several boards are plugged in ({', '.join(found)}); choose one with --port")
    if found:
        return found[0]
    has_drive = chip is None or chip in _BOOT_ROMS
    if has_drive and bootsel_drives():
        raise HolterError("the board is in BOOTSEL mode; plug it in again without holding the button")
    labels = (_ROOT / "dev/disk/by-label" / rom.drive for rom in _BOOT_ROMS.values())
    if has_drive and (unmounted := next(filter(Path.exists, labels), None)):
        raise HolterError(
            "the board is in BOOTSEL mode, but its drive is not mounted; to flash it, first run "
            f"`udisksctl mount -b {unmounted}`, or mount it and name the folder with --drive"
        )
    advice = ". If it runs on its battery, plug the computer's end of the cable in first" if has_drive else ""
    if chip in _BOOT_ROMS:
        advice += ". If it has no MicroPython yet, take any battery off and hold BOOTSEL while you plug it in"
    raise HolterError(
        f"no board found; plug one in with a cable that carries data, or name its port with --port{advice}"
    )


def explain(port: str) -> HolterError:
    """Return the reason why a port does not open. mpremote drops it, so this tries once more."""
    try:
        serial.serial_for_url(port, exclusive=True).close()
    except ValueError as error:
        return HolterError(f"{port} is not a serial port ({error})")
    except OSError as error:
        return HolterError(_advice(port, error))
    return HolterError(f"{port} was busy a moment ago; try again")


def _advice(port: str, error: OSError) -> str:
    held = sys.platform == "win32" and "PermissionError" in str(error)  # Windows denies access to a port in use
    if held or error.errno in (errno.EBUSY, errno.EAGAIN):
        return f"{port} is busy; close the program that has it open (Thonny, mpremote, a terminal or another holter)"
    if error.errno in (errno.EACCES, errno.EPERM) and sys.platform == "linux":
        return f"no permission to open {port}; run `sudo usermod -aG {_group(port)} $USER`, then log out and in again"
    if error.errno == errno.ENOENT or "FileNotFoundError" in str(error):
        found = serial_ports()
        return f"there is no port {port}; " + (f"try {', '.join(found)}" if found else "is the board plugged in?")
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    return f"cannot open {port}: {os.strerror(cause.errno) if cause.errno else cause}; check --port and the cable"


def _group(port: str) -> str:
    """The group that may use a port: `dialout` on Debian and Fedora, `uucp` on Arch."""
    try:
        group = Path(port).group()
    except (OSError, KeyError, NotImplementedError):
        return "dialout"
    return "dialout" if group == "root" else group
