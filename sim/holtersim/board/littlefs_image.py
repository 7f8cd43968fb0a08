"""MicroPython's file system as the bytes of a flash, to be read or filled on a computer. This needs no emulator."""

import posixpath

from littlefs import LittleFS, LittleFSError, UserContext

SECTOR = 4096

_DISK_VERSION = 0x0002_0000  # littlefs 2.0, which every MicroPython mounts


def _on(image: bytes, disk_version: int) -> LittleFS:
    return LittleFS(
        context=UserContext(buffer=bytearray(image)),
        mount=False,
        block_size=SECTOR,
        block_count=len(image) // SECTOR,
        # Commits of a whole block leave each directory compacted, and not as a log that the board would have to
        # check from end to end at every import.
        prog_size=SECTOR,
        cache_size=SECTOR,
        disk_version=disk_version,
    )


def mounted(image: bytes) -> LittleFS:
    """Mount a copy of the file system's part of a flash. `context.buffer` has its bytes."""
    files = _on(image, 0)
    files.mount()
    return files


def formatted(size: int) -> LittleFS:
    """Return an empty file system of so many bytes, mounted."""
    files = _on(b"\xff" * size, _DISK_VERSION)
    files.format()
    files.mount()
    return files


def filled(files: LittleFS, contents: dict[str, bytes]) -> bytes:
    """Write files, by absolute path, into a file system and return its image. Raises OSError if they do not fit."""
    try:
        for path, data in contents.items():
            files.makedirs(posixpath.dirname(path), exist_ok=True)
            with files.open(path, "wb") as file:
                file.write(data)
    except LittleFSError as error:
        raise OSError(-error.code, error.name) from None
    return bytes(files.context.buffer)
