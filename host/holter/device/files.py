"""The files of an interrupted board: listing, hashing, reading and writing, a bounded piece at a time."""

import base64
import binascii
import hashlib
import posixpath
import re
from collections.abc import Iterator
from importlib import resources

from holter.device import ports
from holter.device.connection import Connection
from holter.errors import HolterError

_RECORDING = re.compile(r"/ecg\d+\.hlt$", re.IGNORECASE)  # as holterfw.storage names them
_DIRECTORY = 0x4000  # the type that os.ilistdir gives
_READ = 12 * 1024  # bytes an exchange; 1.4 s at the ESP32's 115,200 baud
_WRITE = 3 * 1024  # the board holds it three times over while it compiles the statement

# Base64 costs a third more than the bytes; the literals of mpremote's own `fs` commands cost nearly twice more.
# A long hash prints empty lines as a sign of life.
_HELPERS = """\
import binascii, hashlib, os
def pieces(file, count):
 while count > 0:
  piece = file.read(min(count, 768))
  if not piece: return
  count -= len(piece)
  yield piece
def send(file, count):
 for piece in pieces(file, count): print(binascii.b2a_base64(piece).decode(), end='')
def sha256(path, count):
 digest = hashlib.sha256()
 with open(path, 'rb') as file:
  for number, piece in enumerate(pieces(file, count)):
   digest.update(piece)
   if number & 63 == 63: print()
 return digest.digest()
"""

# An S3 also sends all that it prints through its UART, and sleeps for 10 ms whenever that has no room, so its own USB
# is as slow as 115,200 baud. For as long as it sends, the UART's divider is set for 5 Mbaud, and each line
# fits the FIFO and is given the time to leave it.
_PAST_THE_UART = """\
import machine, sys, time
def send_quickly(file, count):
 divider = machine.mem32[0x60000014]
 machine.mem32[0x60000014] = 8
 try:
  for piece in pieces(file, count):
   for at in range(0, len(piece), 90):
    sys.stdout.buffer.write(binascii.b2a_base64(piece[at:at + 90]))
    time.sleep_us(250)
 finally:
  machine.mem32[0x60000014] = divider
if sys.implementation._machine.endswith('ESP32S3'): send = send_quickly
"""

_MOUNT = """\
import json
from holterfw import storage
with open('/settings.json') as file: folder = storage.mount(json.load(file)['board'])
"""


def _dma_source() -> str:
    """Return the firmware's code for stopping DMA, which a board with another program, or an older one, lacks."""
    return (resources.files("holterfw") / "dma.py").read_text(encoding="utf-8")


class Files:
    """Paths are absolute; the root's own is the empty string."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._run = connection.run
        self._folders = {"/"}  # known to exist
        self._run(f"{_dma_source()}\nstop_unclaimed()\n{_HELPERS}")
        if ports.is_espressifs_usb(connection.port):
            self._run(_PAST_THE_UART)

    def installed(self) -> bool:
        """Tell whether the board has the whole recorder; main.py is the last file that is written."""
        return {"holterfw", "settings.json", "main.py"} <= set(self._connection.evaluate("os.listdir('/')"))

    def mount(self) -> str:
        """Have the installed recorder mount its storage, and return the folder where it records."""
        self._run(_MOUNT)
        return str(self._connection.evaluate("folder"))

    def entries(self, folder: str) -> tuple[dict[str, int], list[str]]:
        """Return the paths of a folder's files with their sizes, and those of its folders."""
        # A mounted card is listed with no size.
        entries = self._connection.evaluate(f"[(e[0], e[1], e[-1]) for e in os.ilistdir({folder or '/'!r})]")
        files = {f"{folder}/{name}": size for name, kind, size in sorted(entries) if kind != _DIRECTORY}
        return files, [f"{folder}/{name}" for name, kind, _ in entries if kind == _DIRECTORY]

    def walk(self, folder: str) -> dict[str, int]:
        """Return the paths of all the files below a folder, with their sizes."""
        found, folders = self.entries(folder)
        for inner in folders:
            found |= self.walk(inner)
        return found

    def recordings(self, folder: str) -> dict[str, int]:
        """Return the paths of the recordings in a folder, oldest first, with their sizes."""
        return {path: size for path, size in self.entries(folder)[0].items() if _RECORDING.search(path)}

    def free(self) -> tuple[int, int]:
        """Return the free bytes of the internal flash, and the size of its blocks."""
        block, _, _, free_blocks, *_ = self._connection.evaluate("os.statvfs('/')")
        return block * free_blocks, block

    def sha256(self, path: str, size: int) -> bytes:
        """Return the hash of a file's first `size` bytes, which the board computes."""
        return bytes(self._connection.evaluate(f"sha256({path!r}, {size})"))

    def read(self, path: str, first: int, past: int) -> Iterator[bytes]:
        """Yield a file's bytes from `first` up to `past`. What the line garbled is for a hash to find."""
        self._run(f"file = open({path!r}, 'rb')\nfile.seek({first})")
        for at in range(first, past, _READ):
            lines = self._run(f"send(file, {min(_READ, past - at)})")
            try:
                piece = b"".join(map(base64.b64decode, lines.split()))
            except binascii.Error:
                break
            yield piece
        self._run("file.close()")

    def write(self, path: str, data: bytes) -> None:
        """Write a file, with any folders on the way, and check by its hash that it reads back."""
        self._make_folder(posixpath.dirname(path))
        pieces = (base64.b64encode(data[at : at + _WRITE]) for at in range(0, max(len(data), 1), _WRITE))
        statements = [f"file.write(binascii.a2b_base64({piece!r}))" for piece in pieces]
        statements[0] = f"file = open({path!r}, 'wb')\n{statements[0]}"
        statements[-1] += "\nfile.close()"
        for statement in statements:
            self._run(statement)
        if self.sha256(path, len(data)) != hashlib.sha256(data).digest():
            raise HolterError(f"{path} reads back wrong from the board; run `holter flash` again, with another cable")

    def append(self, path: str, data: bytes) -> None:
        """Add a few bytes to the end of a file."""
        self._run(f"with open({path!r}, 'ab') as file: file.write({data!r})")

    def _make_folder(self, folder: str) -> None:
        if folder not in self._folders:
            parent, name = posixpath.split(folder)
            self._make_folder(parent)
            self._run(f"if {name!r} not in os.listdir({parent!r}): os.mkdir({folder!r})")
            self._folders.add(folder)

    def remove(self, path: str) -> None:
        """Delete a file."""
        self._run(f"os.remove({path!r})")

    def rename(self, old: str, new: str) -> None:
        """Give a file another path."""
        self._run(f"os.rename({old!r}, {new!r})")
