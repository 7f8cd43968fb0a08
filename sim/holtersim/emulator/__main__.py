"""`python -m holtersim.emulator pico.uf2`: an emulated Pico on loopback, to try the device tools with no board."""

import argparse
import contextlib
import json
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from holtercc import CompileError
from holtersim.errors import SimulationError

if TYPE_CHECKING:
    from holtersim.board.rp2040.timed import TimedPico

_BEAT_SECONDS = 0.8
_WAVES = ((0.2, 0.025, 0.12), (0.36, 0.01, 1.0), (0.39, 0.01, -0.2), (0.62, 0.045, 0.25))  # P, R, S, T: when, width, mV


def _beats(fs: float) -> Iterator[NDArray[np.float64]]:
    """Yield a plain heartbeat for ever, so that there is something to watch."""
    times = np.arange(round(100 * _BEAT_SECONDS * fs)) / fs % _BEAT_SECONDS
    block = np.sum([height * np.exp(-0.5 * ((times - at) / width) ** 2) for at, width, height in _WAVES], axis=0)
    while True:
        yield block


def _emulated(uf2: bytes) -> "TimedPico":
    """Return a bare Pico; or, for a UF2 that holds the firmware, the board that its settings describe, on a wearer."""
    from holtersim.board.rp2040.board import EmulatedBoard
    from holtersim.board.rp2040.timed import TimedPico

    pico = TimedPico(uf2)
    if not pico.formatted or "settings.json" not in (files := pico.files()).listdir("/"):
        return pico
    with files.open("settings.json", "rb") as file:
        settings = json.load(file)
    # The firmware's settings leave out the pass band of the analog parts, so the signal passes as it is.
    frontend = {"fs": settings["fs"], "band_hz": [0, settings["fs"]], **settings["board"]["frontend"]}
    return EmulatedBoard(uf2, {**settings["board"], "frontend": frontend}, _beats(settings["fs"]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m holtersim.emulator", description="Serve an emulated Pico.")
    parser.add_argument("uf2", type=Path, help="stock MicroPython, or what `holter build` made")
    parser.add_argument("--port", type=int, default=4321, help="the TCP port on 127.0.0.1; 0 takes a free one")
    parser.add_argument("--speed", type=float, default=1.0, help="run at most this many times as fast as real time")
    arguments = parser.parse_args()
    if not arguments.speed > 0:
        parser.exit(1, f"--speed {arguments.speed:g} is not a positive number\n")
    try:
        from holtersim.board.server import Server

        server = Server(_emulated(arguments.uf2.read_bytes()), arguments.port, arguments.speed)
    except ImportError:
        parser.exit(1, 'the board engine needs rp2040py: pip install "microholter[emulator]"\n')
    except (OSError, OverflowError, CompileError, SimulationError) as error:
        parser.exit(1, f"{error}\n")
    except (ValueError, struct.error):
        parser.exit(1, f"{arguments.uf2} is not a UF2 file for the RP2040\n")
    with server, contextlib.suppress(KeyboardInterrupt):
        print(f"Use --port {server.url}; Ctrl-C ends this, and the board's flash is then gone.", flush=True)
        while True:
            time.sleep(1)  # on Windows, Ctrl-C ends a sleep but no wait on a lock


main()
