"""Put stock MicroPython on an ESP32 or ESP32-S3, through the chip's serial boot loader and esptool."""

import contextlib
import hashlib
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from holter.boards.chips import Chip
from holter.device import ports, restart, stock
from holter.device.connection import STATUS, Connection, NoAnswer
from holter.errors import HolterError
from holtersim.board.esp32 import silicon

_OWN_USB_SECONDS = 3.0  # after a restart the boot loader's port shows again, until MicroPython puts its own there

# Its TinyUSB waits for ever for room in a buffer that no computer empties, and all output goes there as well.
HANGING = ("esp32s3", (1, 26, 0))
HANGS = "MicroPython 1.26.0, which hangs on an S3 whose own USB socket is not in use (1.26.1 does not)"


class _Family(NamedTuple):
    title: str
    own_usb: bool


_FAMILIES = {"esp32": _Family("the original ESP32", False), "esp32s3": _Family("the ESP32-S3", True)}


def remedy(chip: Chip) -> str:
    """Say how to give a board the MicroPython that it lacks."""
    by_hand = f"download {chip.image.url} and flash again with --image FILE"
    if chip.image.sha256:
        return f"{by_hand}; or, on a board without MicroPython, give --erase, which fetches it and wipes the board"
    return f"{by_hand} (add --erase if the board last ran something other than MicroPython)"


def connect(chip: Chip, port: str, image: Path | None, erase: bool, say: Callable[[str], None]) -> Connection:
    """Open the port of a board that runs MicroPython, having first written `image` if there is one.

    With `erase`, a board that runs something else gets the stock image, if its hash is known.
    """
    if image is None and erase and chip.image.sha256 and not _has_micropython(port):
        say(f"No MicroPython answers on {port}")
        image = stock.download(chip.image)
    if image is None:
        return Connection(port)
    connection = _write_micropython(chip, port, image, erase, say)
    with contextlib.suppress(NoAnswer):  # it is waited for, since Ctrl-C would break off the formatting of its files
        connection.ask(STATUS)
    return connection


def _has_micropython(port: str) -> bool:
    with Connection(port) as connection:
        try:
            connection.interrupt()
        except NoAnswer:
            return False
    return True


def _write_micropython(chip: Chip, port: str, image: Path, erase: bool, say: Callable[[str], None]) -> Connection:
    """Write `image` to the board on `port`, and open the port on which MicroPython then answers."""
    family = _FAMILIES[chip.family]
    read_image(chip, image, erase)
    if find_spec("esptool") is None:
        raise HolterError(f'putting MicroPython on {family.title} needs esptool: pip install "microholter[esp32]"')
    with Connection(port):  # says better than esptool why a port does not open
        say(f"Writing MicroPython to {port} with esptool")
    others = set(ports.serial_ports(chip.family)) - {port}

    command = [sys.executable, "-m", "esptool", "--chip", chip.family, "--port", port, "--baud", "460800"]
    if family.own_usb:  # which cannot work the reset pin, so the chip would stay in its boot loader
        command += ["--after", "watchdog-reset"]
    command += ["write-flash", *(["--erase-all"] if erase else []), hex(chip.image.address), str(image)]
    process = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)
    if process.returncode:
        lines = (process.stdout + process.stderr).strip().splitlines() or ["no message"]
        cause = next((line for line in lines if "error" in line.lower()), lines[-1]).strip().rstrip(".")
        how = "while you plug it in, and flash again" if family.own_usb else "while it connects"
        raise HolterError(f"esptool failed ({cause}); hold the board's BOOT button {how}")

    if not family.own_usb:
        return Connection(port)
    time.sleep(_OWN_USB_SECONDS)
    return restart.reconnect(lambda: [*sorted(set(ports.serial_ports(chip.family)) - others - {port}), port])


def read_image(chip: Chip, image: Path, erase: bool) -> bytes:
    """Read an image, unless it would not start on the chip, or would not find the recordings which are there."""
    try:
        data = image.read_bytes()
    except OSError as error:
        raise HolterError(f"cannot read the MicroPython image {image}: {error.strerror}") from None
    family, wanted = _FAMILIES[chip.family], chip.image
    instead = f"the one to use is {wanted.url}"
    if silicon.built_for(data) != silicon.SILICON[chip.family] or b"MicroPython" not in data:
        raise HolterError(f"{image} is not MicroPython for {family.title}; {instead}")
    if chip.family == HANGING[0] and b"MicroPython v%d.%d.%d on" % HANGING[1] in data:
        raise HolterError(f"{image} is {HANGS}; {instead}")
    if image.name == wanted.name and wanted.sha256 not in (None, hashlib.sha256(data).hexdigest()):
        raise HolterError(f"{image} is damaged: its SHA-256 is not that of {wanted.url}")
    if table := data[silicon.PARTITION_TABLE - wanted.address :]:
        if (files_offset := silicon.files_offset(table)) is None:
            raise HolterError(f"{image} is the application alone, without its boot loader; {instead}")
        if not erase and files_offset != wanted.files_offset:
            raise HolterError(
                f"{image} keeps its files elsewhere in the flash, so any recordings would be lost; {instead}, "
                "or give --erase"
            )
    return data
