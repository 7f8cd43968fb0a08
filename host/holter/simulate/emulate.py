"""`holter replay --engine board`: build what would be flashed, and boot it on an emulated board."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from holter.base.files import PathLike
from holter.boards import Board
from holter.boards.chips import Chip
from holter.device import build, esp32, stock
from holter.errors import HolterError
from holter.simulate.engines import NewDump, Recorded, in_words, on_battery, unsampled
from holter.simulate.request import Request, at_electrodes
from holtersim.board.esp32.silicon import SILICON

if TYPE_CHECKING:
    from holtersim.board.rp2040.board import EmulatedBoard
    from holtersim.board.worn import Worn

# Of the S3's stock image that the engine is tested with. One copy is known, which is too few to put it on a board.
_S3_SHA256 = "3f25a6c4f6fa6d68c8959152c9fa0962c90ef2dab5cccc984e42b5bc5c63fea3"


def require_emulator() -> None:
    """Say what to install if rp2040py is missing."""
    if find_spec("rp2040py") is None:
        raise HolterError('the board engine needs rp2040py: pip install "microholter[emulator]"')


def wired(board: Board, uf2: bytes, millivolts: Iterable[NDArray[np.floating]], **more: Any) -> "EmulatedBoard":
    """Return an RP2040 board on the board engine, with a UF2 on it and a signal at its electrodes, about to start."""
    require_emulator()
    from holtersim.board.rp2040.board import EmulatedBoard

    return EmulatedBoard(uf2, {**board.table, "frontend": board.frontend}, millivolts, **more)


def flashed(
    firmware: build.Firmware, image: PathLike | None, millivolts: Iterable[NDArray[np.floating]] = (), **more: Any
) -> "Worn":
    """Return a board of either family on the board engine, with MicroPython and a firmware on it, about to start.

    `more` may be `faults`, `free_bytes` and `card`.
    """
    board, table = firmware.board, firmware.settings["board"]
    if table["frontend"]["driver"] != "file":  # the firmware is not told the pass band of the analog parts
        table = {**board.table, "frontend": board.frontend}
    if board.mcu.family in SILICON:
        from holtersim.board.esp32.board import Esp32Board

        emulated = Esp32Board(board.mcu.family, _esp32_micropython(board.mcu, image), more.pop("faults", None))
        emulated.add_files(firmware.files)
        emulated.wire(table, millivolts, **more)
        return emulated
    if board.mcu.family != "rp2040" or board.mcu.architecture != "armv6m":
        raise HolterError(
            f"the board engine emulates the RP2040, ESP32 and ESP32-S3, and {board.name} has none; use --engine fast"
        )
    require_emulator()
    from holtersim.board.rp2040.board import EmulatedBoard

    return EmulatedBoard(firmware.uf2(image), table, millivolts, **more)


def _esp32_micropython(chip: Chip, image: PathLike | None) -> bytes:
    path = Path(image) if image else stock.download(replace(chip.image, sha256=chip.image.sha256 or _S3_SHA256))
    return esp32.read_image(chip, path, erase=True)


def record(request: Request, new_dump: NewDump) -> Recorded:
    from holtersim.board import run

    board, source = request.board, request.source
    if request.frontend == "board":
        firmware, millivolts = build.build(board, request.settings()), at_electrodes(source, None, len(board.leads))
        more = {"faults": request.faults(), "free_bytes": request.injected.free_bytes}
        emulated = flashed(firmware, request.image, millivolts, **more)
        emulated.plug(False)  # it is worn, so on battery
    else:
        request.refuse_faults()
        emulated = flashed(build.build_player(board, request.settings(), source), request.image)
    seconds = source.samples / source.fs
    outcome = run.record(emulated, request.settings, seconds, request.realtime, request.progress, request.profile)

    warnings = in_words(outcome.events)
    names = emulated.recordings()
    if not names:
        raise HolterError(f"{board.name} recorded nothing: {warnings[-1]}")
    dumps = [new_dump() for _ in names]
    for name, dump in zip(names, dumps, strict=True):
        dump.write(emulated.read(name))
    lost = unsampled(dumps[0]) if request.frontend == "board" else 0  # a file waits for the recorder
    figures = {"flash_misses": outcome.flash_misses}
    if request.frontend == "board":
        figures |= on_battery(request, outcome.run, dumps[0], emulated.writing_share)
    return Recorded(replace(outcome.run, lost=lost), warnings, figures)
