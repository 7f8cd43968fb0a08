"""`holter boards`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from holter.cli import common
from holter.device import MAINS_WARNING

if TYPE_CHECKING:
    from holter.boards import Board


def boards(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="One board, or a TOML file to check.")] = None,
    as_json: common.Json = False,
) -> None:
    """List the boards, with their wiring and battery life."""
    from holter.boards import load, names

    chosen = [load(each) for each in (names() if name is None else [name])]
    text = "\n\n".join([*map(_describe, chosen), MAINS_WARNING])
    common.emit(as_json, {"boards": [_as_dict(board) for board in chosen]}, text)


def _as_dict(board: "Board") -> dict[str, Any]:
    from holter.boards import battery
    from holter.boards.wiring import wires

    return {
        **vars(board),
        **{name: getattr(board, name) for name in ("fs", "capacity", "distorts_st")},
        **battery.figures(board, battery.usual(board)),
        "leads": [vars(lead) for lead in board.leads],
        "wiring": [wire._asdict() for wire in wires(board)],
    }


def _describe(board: "Board") -> str:
    from holter.boards import battery
    from holter.boards.wiring import wires

    room = f"{board.capacity / 1024:,.0f} KB for recordings" if board.capacity else "a FAT32 card"
    lines = [
        f"{board.chip} at {board.clock_hz / 1e6:g} MHz; {board.leads_in_words} at {board.fs} Hz; {room}",
        f"On battery, {battery.in_words(battery.figures(board, battery.usual(board)))}.",
        *([f"Its {board.frontend['band_hz'][0]:g} Hz high-pass distorts ST."] if board.distorts_st else []),
        *([board.note] if board.note else []),
        *(f"  {wire.part:<9}{wire.pin:<14} -> {wire.to}" for wire in wires(board)),
    ]
    return "\n  ".join([f"{board.name}: {board.description}", *lines])
