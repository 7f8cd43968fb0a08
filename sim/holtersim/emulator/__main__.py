"""`python -m holtersim.emulator IMAGE`: an emulated board on loopback, to try the device tools with no real one."""

import argparse
import contextlib
import json
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from littlefs import LittleFSError
from numpy.typing import NDArray

from holtercc import CompileError
from holtersim.board.esp32 import silicon
from holtersim.board.machine import MicroPythonBoard
from holtersim.board.server import Server
from holtersim.errors import SimulationError

_LOOK_SECONDS = 0.2  # between looks for the settings: far less than the firmware takes to start
_BEAT_SECONDS = 0.8
_WAVES = ((0.2, 0.025, 0.12), (0.36, 0.01, 1.0), (0.39, 0.01, -0.2), (0.62, 0.045, 0.25))  # P, R, S, T: when, width, mV


def _beats(fs: float) -> Iterator[NDArray[np.float64]]:
    """Yield a plain heartbeat for ever, so that there is something to watch."""
    times = np.arange(round(100 * _BEAT_SECONDS * fs)) / fs % _BEAT_SECONDS
    block = np.sum([height * np.exp(-0.5 * ((times - at) / width) ** 2) for at, width, height in _WAVES], axis=0)
    while True:
        yield block


def _settings(board: MicroPythonBoard) -> dict[str, Any] | None:
    """Return those of the firmware on a board, if it has one, as the board's file would give them."""
    try:
        files = board.files()  # which must outlive the file
        with files.open("settings.json", "rb") as file:
            settings = json.load(file)
    except (LittleFSError, OSError, ValueError, SimulationError):  # not there, or not yet whole
        return None
    # The firmware's settings leave out the pass band of the analog parts, so the signal passes as it is.
    frontend = {"fs": settings["fs"], "band_hz": [0, settings["fs"]], **settings["board"]["frontend"]}
    return {**settings["board"], "frontend": frontend}


def _pico(uf2: bytes) -> MicroPythonBoard:
    """Return a bare Pico; or, for a UF2 that holds the firmware, the board that its settings describe, on a wearer."""
    from holtersim.board.rp2040.board import EmulatedBoard
    from holtersim.board.rp2040.timed import TimedPico

    pico = TimedPico(uf2)
    table = _settings(pico)
    return EmulatedBoard(uf2, table, _beats(table["frontend"]["fs"])) if table else pico


def _esp32(family: str, image: bytes) -> MicroPythonBoard:
    """Return an ESP32 that gets the parts of its board, on a wearer, once `holter flash` has said what they are."""
    from holtersim.board.esp32.board import Esp32Board

    board, programs = Esp32Board(family, image), 0

    def look() -> None:
        nonlocal programs
        if programs != board.flash.programs and (table := _settings(board)):
            board.wire(table, _beats(table["frontend"]["fs"]))
        else:
            programs = board.flash.programs
            board.after(_LOOK_SECONDS, look)

    look()
    return board


def _emulated(what: str) -> MicroPythonBoard:
    if (family := what.replace("-", "")) in silicon.SILICON:
        return _esp32(family, b"")
    image = Path(what).read_bytes()
    chip = silicon.built_for(image)
    return _esp32(chip.family, image) if chip else _pico(image)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m holtersim.emulator", description="Serve an emulated board.")
    parser.add_argument(
        "image",
        help="stock MicroPython for a Pico, an ESP32 or an S3; a UF2 that `holter build` made; "
        "or esp32 or esp32-s3, for that chip with its flash blank",
    )
    parser.add_argument("--port", type=int, default=4321, help="the TCP port on 127.0.0.1; 0 takes a free one")
    parser.add_argument("--speed", type=float, default=1.0, help="run at most this many times as fast as real time")
    arguments = parser.parse_args()
    if not arguments.speed > 0:
        parser.exit(1, f"--speed {arguments.speed:g} is not a positive number\n")
    try:
        server = Server(_emulated(arguments.image), arguments.port, arguments.speed)
    except ImportError:
        parser.exit(1, 'the board engine needs rp2040py: pip install "microholter[emulator]"\n')
    except (OSError, OverflowError, CompileError, SimulationError) as error:
        parser.exit(1, f"{error}\n")
    except (ValueError, struct.error):
        parser.exit(1, f"{arguments.image} is not a UF2 file for the RP2040, or an image for an ESP32 or ESP32-S3\n")
    with server, contextlib.suppress(KeyboardInterrupt):
        print(f"Use --port {server.url}; Ctrl-C ends this, and the board's flash is then gone.", flush=True)
        while True:
            time.sleep(1)  # on Windows, Ctrl-C ends a sleep but no wait on a lock


if __name__ == "__main__":
    main()
