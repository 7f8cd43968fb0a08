"""The heap that the whole firmware takes: each board's default, and on a Pico each codec and option."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

import holter
from holter import boards, synthetic
from holter.boards import ram
from holter.cli import common
from holter.device import build
from holter.dump import codecs

Row = dict[str, Any]

_SECONDS = 2  # nothing grows once the recorder is made
_PICO_CHOICES: list[dict[str, Any]] = [
    *({"codec": codec} for codec in codecs.MODULES),
    {"codec": "wavelet", "mains": 50},
    {"codec": "wavelet", "band": "1-25"},
    {"codec": "wavelet", "detector": "window"},
]
_PLAYED = [("lossless", 2), ("lossless", 3), ("wavelet", 2), ("wavelet", 3)]


def _row(board: str, choices: dict[str, Any], played_leads: int | None, image: Path | None, measure: bool) -> Row:
    """Estimate one firmware, and if asked and it can be, record with it on the board engine."""
    source = synthetic.generate(_SECONDS, leads=played_leads or len(boards.load(board).leads)).source()
    firmware, _ = build.configure(board, play=source if played_leads else None, **choices)
    settings, measured = firmware.settings, None
    if "fit_seconds" in settings:
        choices = {"fit": f"{settings['fit_seconds'] // 3600}h", **choices}
    choices = {"codec": settings["codec"], **choices}
    if measure and not played_leads and firmware.board.mcu.family != "rp2350":
        with tempfile.TemporaryDirectory() as scratch:
            how: dict[str, Any] = {"board": board, "frontend": "board", "engine": "board"}
            how["image"] = image if firmware.board.mcu.image.is_uf2 else None
            measured = holter.replay(source, Path(scratch, "ram.hlt"), **how, **choices).ram_bytes
    return {
        "board": board,
        "flags": " ".join(f"--{name} {value}" for name, value in choices.items()),
        "leads": len(settings["leads"]),
        "ram_bytes": firmware.ram_bytes,
        "free": ram.footprint(firmware.board, settings).free_share,
        "measured_bytes": measured,
    }


def bench_ram(
    measure: Annotated[bool, typer.Option("--measure", help="Also read the heap on the board engine.")] = False,
    image: common.Image = None,
    as_json: common.Json = False,
) -> None:
    """Give the RAM of each board's default firmware, and of each codec and option on a Pico."""
    cases: list[tuple[str, dict[str, Any], int | None]] = [(board, {}, None) for board in boards.names()]
    cases += [("pico", choices, None) for choices in _PICO_CHOICES]
    cases += [("pico", {"codec": codec}, leads) for codec, leads in _PLAYED]
    rows = []
    with common.progress_bar("building") as progress:
        for case in cases:
            rows.append(_row(*case, image, measure))
            progress(len(rows) / len(cases))
    cells = [
        (
            row["board"],
            row["flags"],
            row["leads"],
            row["ram_bytes"] // 1024,
            f"{row['free']:.0%}",
            row["measured_bytes"] // 1024 if row["measured_bytes"] else "",
        )
        for row in rows
    ]
    header = ("board", "flags", "leads", "estimate, KB", "heap free", "measured, KB")
    common.emit(as_json, {"firmwares": rows}, common.table(header, cells))
