"""What goes on a board: main.py, its settings, and the compiled modules that those settings need, and no others."""

import ast
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from holter import boards
from holter.base import files
from holter.base.files import PathLike
from holter.base.times import Time
from holter.boards import Board, ram
from holter.boards.chips import CHIPS
from holter.boards.device import device_settings, player_settings
from holter.device import stock, uf2
from holter.errors import HolterError, worded
from holter.formats.inputs import Hints, Source, open_input, prepare
from holter.formats.source import LeadChoice
from holter.settings import Options, codec_warnings
from holter.settings.bounds import fit_warnings
from holtermpy import mpy
from holtermpy.mpy import firmware_root
from holtersim.board import littlefs_image
from holtersim.fast.feed import for_firmware

MAIN = "/main.py"
SETTINGS = "/settings.json"
SAMPLES = "/samples.bin"  # which holterfw.frontends.file plays
PACKAGE = "/holterfw"
FAULT_LOG = "/fault.txt"  # where holterfw.device keeps a traceback
DEFAULT_FIT = "24h"
ARCHITECTURES = {name: chip.architecture for name, chip in CHIPS.items()}

_LEAST_FOR_A_DAY = 12 * 86_400  # bytes; with fewer a second, as on a Pico W, the trace is hard to read
_SHORTER_FIT = "12h"
_MOST_SAMPLE_BYTES = 768 * 1024  # of a Pico's 1408 KB, leaving room for the firmware and for a dump half as large
_SAMPLE_BYTES = 4


@dataclass(frozen=True)
class Firmware:
    """`files` has each file's bytes, by its path on the board."""

    board: Board
    settings: dict[str, Any]
    files: dict[str, bytes]
    ram_bytes: int  # an estimate

    def micropython(self, image: PathLike | None = None) -> dict[int, bytes]:
        """Return the pages of the chip's stock MicroPython, if its layout of the flash is this board's."""
        files_kb = self.board.mcu.image.files_kb
        if self.board.capacity and self.board.storage["size_kb"] != files_kb:
            raise HolterError(
                f"{self.board.name} has another file system than the stock image's {files_kb} KB, so there is "
                "no UF2 for it; put its own MicroPython on it, then run `holter flash` without holding BOOTSEL"
            )
        return stock.pages(image, self.board.mcu.image)

    def uf2(self, image: PathLike | None = None) -> bytes:
        """Return stock MicroPython and a whole file system as one UF2.

        The empty blocks are in it too: an old directory that was left in one could be taken for the newer.
        """
        pages, built = self.micropython(image), self.board.mcu.image
        file_system = littlefs_image.filled(littlefs_image.formatted(1024 * built.files_kb), self.files)
        return uf2.write(pages | uf2.split(built.address + built.files_offset, file_system), built.boot_rom)


def build(board: Board, settings: dict[str, Any]) -> Firmware:
    """Compile the firmware for a board's own front end. `settings` come from `holter.boards.device`."""
    return _compile(board, settings, board.modules, {})


def build_player(board: Board, settings: dict[str, Any], source: Source) -> Firmware:
    """Compile firmware that records a prepared `source` in place of a front end. `settings` describe the source."""
    most = _MOST_SAMPLE_BYTES // (_SAMPLE_BYTES * len(source.leads))
    if source.samples > most:
        raise HolterError(
            f"a board's flash holds {most // source.fs:.0f} s of this input beside its dump; "
            "choose a part with --from and --to"
        )
    table = {**board.table, "frontend": {"driver": "file"}}
    modules = [name for name in board.modules if ".frontends." not in name] + ["holterfw.frontends.file"]
    samples = for_firmware(source.counts()).astype("<i4").tobytes()
    return _compile(board, {**settings, "board": table}, modules, {SAMPLES: samples})


def _compile(board: Board, settings: dict[str, Any], drivers: list[str], extra: dict[str, bytes]) -> Firmware:
    main = files.resource("firmware/main.py")
    root = firmware_root()
    footprint = ram.footprint(board, settings)
    contents = {
        f"/{path.relative_to(root).with_suffix('.mpy').as_posix()}": mpy.compile_module(path, board.mcu.architecture)
        for path in _closure([*_imports(main), *drivers, *footprint.modules])
    }
    contents |= {SETTINGS: json.dumps(settings).encode(), MAIN: main.read_bytes(), **extra}
    return Firmware(board, settings, contents, footprint.ram_bytes)


def _imports(path: Path) -> Iterator[str]:
    """Yield what a source file imports whenever it is run; `from a import b` may mean a module a.b."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _closure(names: list[str]) -> list[Path]:
    """Return the firmware's source files for dotted names, with their packages and all that they import."""
    found: set[Path] = set()
    while names:
        name = names.pop()
        if f"/{name}.".startswith(f"{PACKAGE}."):
            names.append(name.rpartition(".")[0])
            stem = firmware_root().joinpath(*name.split("."))
            for path in (stem / "__init__.py", stem.with_suffix(".py")):
                if path not in found and path.is_file() and name.islower():  # a class is no module, on any disk
                    found.add(path)
                    names += _imports(path)
    return sorted(found)


def write(firmware: Firmware, output: PathLike, image: PathLike | None, force: bool) -> None:
    """Write one UF2 if the chip takes one; else, as for an ESP32, a folder to be copied to the board's root."""
    output = Path(output)
    if firmware.board.mcu.image.is_uf2:
        files.refuse_overwrite([output], force)
        data = firmware.uf2(image)
        with files.created(output, force) as draft:
            draft.write_bytes(data)
        return
    if image:
        raise HolterError("an ESP32's files are built without MicroPython; --image is for `holter flash`")
    if output.exists() and not output.is_dir():
        raise HolterError(f"{output} is a file; the firmware of an ESP32 is a folder")
    paths = {output / name[1:]: data for name, data in firmware.files.items()}
    files.refuse_overwrite(list(paths), force)
    for stale in {*(output / PACKAGE[1:]).rglob("*.mpy")} - paths.keys() if force else ():
        stale.unlink()
        if not any(stale.parent.iterdir()):
            stale.parent.rmdir()
    for path, data in paths.items():
        with files.created(path, force) as draft:
            draft.write_bytes(data)


def configure(
    board: PathLike | Board = "pico",
    *,
    play: PathLike | Source | None = None,
    leads: LeadChoice | None = None,
    start: Time | None = None,
    stop: Time | None = None,
    codec: str | None = None,
    **choices: Any,
) -> tuple[Firmware, list[str]]:
    """Return the firmware for the flags of `holter build`, and any warnings. `choices` are fields of Options."""
    target = boards.load(board)
    options = _with_defaults(target, codec, Options(**choices))
    if play is None:
        if any(choice is not None for choice in (leads, start, stop)):
            raise HolterError("--leads, --from and --to choose a part of --play INPUT, which is not given")
        firmware, notices = build(target, device_settings(target, options)), []
    else:
        source = prepare(play if isinstance(play, Source) else open_input(play), Hints(), leads, start, stop)
        firmware = build_player(target, player_settings(target, options, source), source)
        notices = list(source.notices)
    settings = firmware.settings
    notices += ram.check(target, settings, firmware.ram_bytes)
    notices += codec_warnings(options.codec, settings["fs"]) + fit_warnings(settings)
    return firmware, [worded(notice) for notice in notices]


def _with_defaults(board: Board, codec: str | None, options: Options) -> Options:
    """A card takes a lossless recording. An internal flash holds two hours of that, so it gets a day of `wavelet`."""
    if codec is not None:
        return replace(options, codec=codec)
    if (options.error, options.prd, options.fit) != (None, None, None):
        return replace(options, codec="wavelet")
    if board.capacity is None:
        return options
    return replace(options, codec="wavelet", fit=DEFAULT_FIT if board.capacity >= _LEAST_FOR_A_DAY else _SHORTER_FIT)
