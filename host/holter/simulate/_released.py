"""Version 0.1's ways to replay on a board, for the programs that call them. `holter.replay` does all of this."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from holter.base.files import PathLike
from holter.base.progress import Progress
from holter.boards import Board
from holter.dump import INVALID
from holter.formats.source import Source
from holter.settings import Options
from holter.simulate import run
from holter.simulate.emulate import require_emulator
from holter.simulate.injected import Injected
from holter.simulate.models import simulated
from holter.simulate.request import Request, at_electrodes, wired
from holtersim import Run

__all__ = ["INVALID", "at_electrodes", "require_emulator", "simulated"]


@dataclass(frozen=True)
class Outcome:
    source: Source
    run: Run
    paths: list[Path]
    warnings: list[str]


def first_lead(source: Source, board: Board) -> tuple[Source, list[str]]:
    source = wired(source, board)
    return source, list(source.notices)


def replay_on_board(
    source: Source,
    path: Path,
    board: Board,
    options: Options,
    injected: Injected,
    realtime: bool,
    force: bool,
    progress: Progress | None,
) -> Outcome:
    return _outcome(source, path, board, options, injected=injected, realtime=realtime, force=force, progress=progress)


def through_adc(
    source: Source,
    path: Path,
    board: Board,
    options: Options,
    image: PathLike | None,
    realtime: bool,
    force: bool,
    progress: Progress | None,
) -> Outcome:
    common: dict[str, Any] = {"realtime": realtime, "force": force, "progress": progress}
    return _outcome(source, path, board, options, engine="board", image=image, **common)


def _outcome(source: Source, path: Path, board: Board, options: Options, **more: Any) -> Outcome:
    result = run(Request(source, path, board, options, frontend="board", **more))
    return Outcome(result.source, result.run, [result.path, *result.later], result.warnings)
