"""Compile firmware with mpy-cross, and read the `.mpy` files that it makes (format 6)."""

import ast
import hashlib
import importlib.util
import io
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import mpy_cross

import holtercc
from holtermpy import prune
from holtermpy.errors import FirmwareError

PACKAGE = "holterfw"

_HEADER_BYTES = 4
_BYTECODE, _VIPER = 0, 2  # kinds of raw code
_FUN_TABLE, _INT, _TUPLE = 0, 7, 10  # kinds of constant
_SINGLETONS = (1, 2, 3, 4)  # None, False, True and Ellipsis have no data
_TERMINATED = (5, 6)  # str and bytes end in a zero

FUN_TABLE = object()
"""Stands among a module's constants for the address of the runtime's table of helpers."""


@dataclass
class Mpy:
    """What a board loads from one `.mpy` file."""

    names: list[str] = field(default_factory=list)  # its qstrs; "" for one built into MicroPython
    spellings: dict[str, str] = field(default_factory=dict)  # in the source, of those names that were shortened
    constants: list[object] = field(default_factory=list)  # FUN_TABLE, an int, or None for any other kind
    constant_sizes: list[int] = field(default_factory=list)  # bytes of each one that is an object on the heap
    bytecode: list[bytes] = field(default_factory=list)
    functions: list[bytes] = field(default_factory=list)  # the bytecode but for the bodies of the module and classes
    kernels: list[bytes] = field(default_factory=list)  # machine code of each viper function, in source order
    places: list[slice] = field(default_factory=list)  # of each kernel in the file, with the number that heads it

    def spelt(self, index: int) -> str:
        """Return one of its names as the source has it."""
        return self.spellings.get(self.names[index], self.names[index])


def compile_module(path: Path, arch: str = "armv6m") -> bytes:
    """Return the `.mpy` file for a source file, made small: the same bytes are flashed and simulated."""
    package = package_of(path)
    facts = (arch, _shown_as(path), package and list(map(sorted, prune.families(package))))

    def make() -> bytes:
        data = cross_compile(path, arch)
        if package:
            data = _renamed(data, prune.short_names(ast.parse(path.read_bytes()), package))
        return _tightened(data, arch) if arch in ("armv6m", "xtensawin") else data

    return holtercc.cached("mpy", tools_digest() + repr(facts).encode() + path.read_bytes(), make)


def cross_compile(path: Path, arch: str = "armv6m") -> bytes:
    """Return the `.mpy` file that mpy-cross makes of the pruned source."""
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch, "module.py"), Path(scratch, "module.mpy")
        text = path.read_text(encoding="utf-8")
        with suppress(SyntaxError):  # mpy-cross says what is wrong
            text = prune.pruned(text)
        source.write_text(text, encoding="utf-8")
        arguments = [f"-march={arch}", "-s", _shown_as(path), "-o", str(output), str(source)]
        process = mpy_cross.run(*arguments, stderr=subprocess.PIPE, encoding="utf-8", errors="replace")
        _, complaint = process.communicate()
        if process.returncode:
            raise FirmwareError(f"mpy-cross refused {path.name}: {' '.join(complaint.split()[4:])}")
        return output.read_bytes()


def firmware_root() -> Path:
    """Return the folder that holds the firmware's package."""
    spec = importlib.util.find_spec(PACKAGE)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"{PACKAGE} is not installed", name=PACKAGE)
    return Path(spec.origin).parent.parent


def package_of(path: Path) -> Path | None:
    """Return the folder of the firmware's package, if a file lies in it."""
    return next((folder for folder in path.parents if folder.name == PACKAGE), None)


def _shown_as(path: Path) -> str:
    """Return the name of a module in a traceback: for the firmware's, its path on a board, which is in RAM anyway."""
    package = package_of(path)
    return path.relative_to(package.parent).with_suffix(".mpy").as_posix() if package else path.name


@cache
def tools_digest() -> bytes:
    """Return a digest of all but the source on which a compiled module depends."""
    here = Path(__file__).parent
    paths = [here / name for name in ("mpy.py", "prune.py", "thumb.py", "steps.py")]
    paths += [
        *sorted((here / "tighten").glob("*.py")),
        *sorted((here / "xtensa").glob("*.py")),
        Path(mpy_cross.mpy_cross),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _renamed(data: bytes, names: dict[str, str]) -> bytes:
    """Return a `.mpy` file with other spellings for some of its names. Its code knows them only by their places."""
    stream = io.BytesIO(data)
    stream.seek(_HEADER_BYTES)
    name_count, _ = _read_uint(stream), _read_uint(stream)
    parts = [data[: stream.tell()]]
    for _ in range(name_count):
        start = stream.tell()
        new = names.get(_read_name(stream))
        parts.append(_uint(len(new) << 1) + new.encode() + b"\0" if new else data[start : stream.tell()])
    return b"".join([*parts, stream.read()])


def _tightened(data: bytes, arch: str = "armv6m") -> bytes:
    """Return a `.mpy` file with its kernels as `holtermpy.tighten` or `holtermpy.xtensa.shorten` rewrites them."""
    from holtermpy.tighten import tighten  # the disassembler is not needed once the cache is warm
    from holtermpy.xtensa.shorten import shorten

    module, edited, rewrite = parse(data), bytearray(data), tighten if arch == "armv6m" else shorten
    for place, code in reversed(list(zip(module.places, map(rewrite, module.kernels), strict=True))):
        has_children = _read_uint(io.BytesIO(data[place])) & 4
        edited[place] = _uint(len(code) << 3 | has_children | _VIPER) + code
    return bytes(edited)


def parse(data: bytes) -> Mpy:
    """Split a `.mpy` file into its names, constants and code."""
    if data[:2] != b"M\x06":
        raise FirmwareError("mpy-cross did not write version 6 of the .mpy format; install mpy-cross 1.29")
    stream, module = io.BytesIO(data), Mpy()
    stream.seek(_HEADER_BYTES)
    name_count, constant_count = _read_uint(stream), _read_uint(stream)
    module.names = [_read_name(stream) for _ in range(name_count)]
    for _ in range(constant_count):
        before = stream.tell()
        module.constants.append(_read_constant(stream))
        if module.constants[-1] is not FUN_TABLE:
            module.constant_sizes.append(stream.tell() - before)
    _read_code(stream, module, 0)
    return module


def frame_words(bytecode: bytes) -> int:
    """Return the words that a function needs for its locals, its operands and its `try` blocks.

    Its first byte is xSSSSEAA, and xFSSKAED follows while x is set: S counts the words less one, E the blocks.
    """
    words, blocks = bytecode[0] >> 3 & 15, bytecode[0] >> 2 & 1
    at = 0
    while bytecode[at] & 0x80:
        words |= (bytecode[at + 1] & 0x30) << 2 * at
        blocks |= (bytecode[at + 1] & 0x02) << at
        at += 1
    return words + 1 + 3 * blocks


def _uint(value: int) -> bytes:
    """Seven bits to a byte, the highest first; the top bit says that more follow."""
    shifts = range(value.bit_length() // 7 * 7, -1, -7)
    return bytes(value >> shift & 0x7F | (0x80 if shift else 0) for shift in shifts)


def _read_uint(stream: io.BytesIO) -> int:
    value = 0
    while True:
        (byte,) = stream.read(1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def _read_name(stream: io.BytesIO) -> str:
    length = _read_uint(stream)
    return "" if length & 1 else stream.read((length >> 1) + 1)[:-1].decode()


def _read_constant(stream: io.BytesIO) -> object:
    (kind,) = stream.read(1)
    if kind == _FUN_TABLE:
        return FUN_TABLE
    if kind in _SINGLETONS:
        return None
    length = _read_uint(stream)
    if kind == _TUPLE:
        for _ in range(length):
            _read_constant(stream)
        return None
    text = stream.read(length + (kind in _TERMINATED))
    return int(text) if kind == _INT else None


def _read_code(stream: io.BytesIO, module: Mpy, depth: int) -> None:
    start = stream.tell()
    head = _read_uint(stream)
    kind, has_children, code = head & 3, head & 4, stream.read(head >> 3)
    if kind == _BYTECODE:
        module.bytecode.append(code)
        is_class = depth == 1 and has_children and not code[0] & 3  # it holds methods, and takes no argument
        if depth and not is_class:
            module.functions.append(code)
    elif kind == _VIPER:
        module.places.append(slice(start, stream.tell()))
        _read_uint(stream)  # scope flags
        module.kernels.append(code)
    else:
        raise FirmwareError("only bytecode and viper functions are simulated, not native or assembler ones")
    for _ in range(_read_uint(stream) if has_children else 0):
        _read_code(stream, module, depth + 1)
