"""The stock MicroPython: a local copy, or one download that is checked by its hash and kept."""

import hashlib
import os
import re
from dataclasses import replace
from pathlib import Path

from holter.base.files import PathLike
from holter.boards.chips import RP2040, Image
from holter.boards.chips.chip import SITE
from holter.device import uf2
from holter.errors import HolterError
from holtersim.board import images
from holtersim.errors import SimulationError

NAME, SHA256, VARIABLE = RP2040.image.name, RP2040.image.sha256, RP2040.image.variable  # the Pico's

OLDEST = (1, 25)


def pages(image: PathLike | None = None, wanted: Image | None = None) -> dict[int, bytes]:
    """Return the flash pages of a build, by default the Pico's: from `image`, from its variable, or downloaded."""
    wanted = wanted or replace(RP2040.image, name=NAME, sha256=SHA256)
    named = image or (wanted.variable and os.environ.get(wanted.variable))
    path = Path(named) if named else download(wanted)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise HolterError(f"cannot read the MicroPython image {path}: {error.strerror}") from None
    found = uf2.read(data, str(path), wanted.boot_rom)
    if hashlib.sha256(data).hexdigest() != wanted.sha256:
        _check_other(found, path, wanted)
    return found


def _check_other(found: dict[int, bytes], path: Path, wanted: Image) -> None:
    """Accept an image that the user named, and whose hash is not known, only if it is a build for the same module."""
    flash, url = b"".join(page for _, page in sorted(found.items())), SITE + wanted.name
    version = re.search(rb"MicroPython (v(\d+)\.(\d+)[.\d]*)", flash)
    # Builds for other modules put their file system elsewhere.
    if not version or wanted.machine.encode() not in flash or max(found) >= wanted.address + wanted.files_offset:
        raise HolterError(f"{path} is not stock MicroPython for the {wanted.module}; the one to use is {url}")
    if (int(version[2]), int(version[3])) < OLDEST:
        raise HolterError(f"{path} is {version[0].decode()}, which is too old; the one to use is {url}")
    if wanted.sha256 and f"-{version[1].decode()}." in wanted.name:
        raise HolterError(f"{path} is damaged: its SHA-256 is not that of {url}")


def download(wanted: Image) -> Path:
    """Return the path of a build: in the folder that HOLTER_IMAGES names, or in the cache, where it is first put."""
    url = SITE + wanted.name
    by_hand = "download it yourself and name it with --image" + (f" or {wanted.variable}" if wanted.variable else "")
    if wanted.sha256 is None:
        raise HolterError(f"{url} has no known SHA-256 by which to check it; {by_hand}")
    try:
        return images.find(url, wanted.sha256, by_hand)
    except SimulationError as error:
        raise HolterError(str(error)) from None
