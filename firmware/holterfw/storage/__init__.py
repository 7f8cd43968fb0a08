"""Where recordings go: the board's own littlefs, or a card with FAT. Both are used through MicroPython's files."""

import os

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_CARD = "/sd"
_PREFIX = "ecg"  # with five digits and the ending, a short name on FAT
_ENDING = ".hlt"
_FOLDER = const(0x4000)  # the type that os.ilistdir gives
_SPARE_BLOCKS = const(3)  # littlefs copies a file's last block at each append, and may split its directory in two
_POINTER_BYTES = const(8)  # littlefs's skip list takes two pointers a block, on average


def folder_of(board: dict) -> str:
    """Return the folder of the recordings, without its last slash."""
    return _CARD if board["storage"]["driver"] == "sd" else ""


def mount(board: dict, idle: "Callable[[], None] | None" = None) -> str:
    """Make the storage ready, unless it is, and return its folder. `idle()` is called while it is busy."""
    folder = folder_of(board)
    if folder:
        from holterfw.storage import sdcard

        sdcard.mount(board, folder, idle)
    elif board["chip"].startswith("esp32"):
        from holterfw.storage import partition

        partition.mount(idle)
    return folder


def unmount(board: dict) -> None:
    """Let go of a card, so that the next mount starts it afresh."""
    folder = folder_of(board)
    if folder:
        from holterfw.storage import sdcard

        sdcard.unmount(folder)


def _number(name: str) -> int:
    """Return the number in a recording's name, or 0 for any other file."""
    name = name.lower()
    digits = name[len(_PREFIX) : -len(_ENDING)]
    return int(digits) if name.startswith(_PREFIX) and name.endswith(_ENDING) and digits.isdigit() else 0


def next_path(folder: str) -> str:
    """Return a path that follows every recording's. The empty file that a power cut can leave is removed first."""
    number, last = 0, ""
    for entry in os.ilistdir(folder or "/"):  # one name at a time: a card may hold more than RAM can list
        if _number(entry[0]) > number:
            number, last = _number(entry[0]), folder + "/" + entry[0]
    if last and os.stat(last)[6] == 0:
        os.remove(last)
        number -= 1
    return "{}/{}{:05d}{}".format(folder, _PREFIX, number + 1, _ENDING)


def _folders(path: str) -> int:
    """Count the folders below one. A mount point, which is listed without a size, is none."""
    inner = [entry[0] for entry in os.ilistdir(path or "/") if entry[1] == _FOLDER and len(entry) > 3]
    return sum(1 + _folders(path + "/" + name) for name in inner)


def free(folder: str) -> int:
    """Return the bytes by which a recording can still grow."""
    block_bytes, _, _, blocks = os.statvfs(folder or "/")[:4]
    if not folder:  # on littlefs MicroPython counts each folder's two blocks twice: 6 % of a Pico's room
        blocks += 2 * _folders(folder)
    return max(0, blocks - _SPARE_BLOCKS) * (block_bytes - _POINTER_BYTES)
