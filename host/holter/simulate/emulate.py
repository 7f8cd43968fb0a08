"""`holter replay --engine board`: build the UF2 that would be flashed, and boot it on an emulated board."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from holter.boards import Board
from holter.device import build
from holter.errors import HolterError
from holter.simulate.engines import NewDump, Recorded, in_words, on_battery, unsampled
from holter.simulate.request import Request, at_electrodes

if TYPE_CHECKING:
    from holtersim.board.rp2040.board import EmulatedBoard


def require_emulator() -> None:
    """Say what to install if rp2040py is missing."""
    if find_spec("rp2040py") is None:
        raise HolterError('the board engine needs rp2040py: pip install "microholter[emulator]"')


def wired(board: Board, uf2: bytes, millivolts: Iterable[NDArray[np.floating]], **more: Any) -> "EmulatedBoard":
    """Return a board on the board engine, with a UF2 on it and a signal at its electrodes, about to start."""
    require_emulator()
    from holtersim.board.rp2040.board import EmulatedBoard

    return EmulatedBoard(uf2, {**board.table, "frontend": board.frontend}, millivolts, **more)


def record(request: Request, new_dump: NewDump) -> Recorded:
    require_emulator()
    from holtersim.board import run
    from holtersim.board.rp2040.board import EmulatedBoard

    board, source = request.board, request.source
    if board.mcu.family != "rp2040" or board.mcu.architecture != "armv6m":
        raise HolterError(f"the board engine emulates an RP2040, and {board.name} is not an RP2040; use --engine fast")
    if request.frontend == "board":
        uf2 = build.build(board, request.settings()).uf2(request.image)
        more = {"faults": request.faults(), "free_bytes": request.injected.free_bytes}
        emulated = wired(board, uf2, at_electrodes(source, None, len(board.leads)), **more)
        emulated.plug(False)  # it is worn, so on battery
    else:
        request.refuse_faults()
        player = build.build_player(board, request.settings(), source)
        emulated = EmulatedBoard(player.uf2(request.image), player.settings["board"])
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
