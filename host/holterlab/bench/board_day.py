"""`holter bench day`: a whole day on stock MicroPython, as a user would record it, on the board engine."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from holter import boards
from holter.base import files
from holter.base.progress import Progress
from holter.base.times import format_time, parse_time
from holter.cli import common
from holter.device import build
from holter.device.connection import Connection
from holter.device.pull import pull
from holter.device.selftest import selftest
from holter.dump import Recording, read
from holter.errors import HolterError
from holter.formats.source import Source
from holter.score import match
from holter.simulate import emulate, replay
from holter.simulate.request import at_electrodes, wired
from holterlab.bench import long
from holterlab.running import records as find

if TYPE_CHECKING:
    from holtersim.board.rp2040.board import EmulatedBoard

_BEFORE_THE_PULL_SECONDS = 15.0
_SLICE_SECONDS = 10.0
_SERVED_SPEED = 10.0  # times real time, while the host talks to the board


@contextmanager
def _connected(board: "EmulatedBoard") -> Iterator[Connection]:
    from holtersim.board.server import Server

    with Server(board, speed=_SERVED_SPEED) as server, Connection(server.url) as connection:
        yield connection


def _pull(board: "EmulatedBoard", folder: Path, stop: bool) -> list[Path]:
    """Do what `holter pull --delete` does, through the board's serial port."""
    with _connected(board) as connection:
        return [pulled.path for pulled in pull(connection, folder, delete=True, stop=stop).recordings]


def _wear(board: "EmulatedBoard", seconds: float) -> int:
    """Let the board record on its battery until so far into the signal. Return the clock that it had."""
    board.plug(False)
    give_up = board.seconds + 2 * seconds + _SLICE_SECONDS
    while board.signal_seconds < seconds and board.seconds < give_up:
        board.run(min(_SLICE_SECONDS, seconds - board.signal_seconds + 1e-3))
    hz = board.clock_hz
    board.plug(True)
    board.run(1.0)
    return hz


def on_board(source: Source, image: Path | None, folder: Path, progress: Progress | None) -> dict[str, Any]:
    """Flash the default UF2, test it, pull; wear it for all of `source`, and pull into `folder`."""
    from holtersim.board.rp2040.heap import HeapWatch

    firmware, began = build.configure()[0], time.process_time()
    still = np.zeros(firmware.board.fs)  # the ADC goes on until the pull
    board = emulate.wired(firmware.board, firmware.uf2(image), chain(at_electrodes(source, progress), repeat(still)))
    heap = HeapWatch(board)
    board.run(_BEFORE_THE_PULL_SECONDS)
    board.timeline.wait_at(0.0)
    with _connected(board) as connection:
        failed = [f"{check.name}: {check.detail}" for check in selftest(connection).checks if check.result == "failed"]
    board.timeline.wait_at(0.0)
    with tempfile.TemporaryDirectory() as scratch:
        _pull(board, Path(scratch), stop=False)
    board.run(1.0)
    since, cycles, misses, erases = board.seconds, board.busy_cycles, board.flash_misses, board.flash.erases
    battery_hz = _wear(board, source.samples / source.fs)

    during = [each for each in heap.collections if each.at_seconds > since]
    collections = heap.collections[-len(during) - 1 :]  # and the one with which the recording began
    disk = board.files()
    figures = {
        "resets": board.resets,
        "faults": failed + board.hard_faults + _logged(disk),
        "battery_hz": battery_hz,
        "free_flash_bytes": (disk.block_count - disk.used_block_count) * disk.cfg.block_size,
        "erases": board.flash.erases - erases,
        "cycles": board.busy_cycles - cycles,
        "cpu_load": (board.busy_cycles - cycles) / board.clock_hz / (board.seconds - since),
        "flash_misses": board.flash_misses - misses,
        "collections": len(during),
        "least_free_heap_bytes": min(each.free_bytes for each in collections),
        "least_largest_block_bytes": min(each.largest_free_bytes for each in collections),
        "longest_collection_seconds": max(each.seconds for each in collections),
    }
    paths = _pull(board, folder, stop=True)
    return {**figures, "dumps": [str(path) for path in paths], "cpu_seconds": time.process_time() - began}


def _logged(disk: Any) -> list[str]:
    """Return the last line of the traceback that the firmware keeps when it fails, as of a MemoryError."""
    if "fault.txt" not in disk.listdir("/"):
        return []
    with disk.open("fault.txt", "rb") as log:
        return log.read().decode(errors="replace").strip().splitlines()[-1:]


def _beats_against(fast: Recording, recording: Recording) -> dict[str, Any]:
    beats = recording.beats.samples[recording.beats.samples < fast.samples]
    pairs = match(fast.beats.samples, beats, recording.fs)
    alone = int(np.sum(pairs.min(axis=1) < 0)) if len(pairs) else 0
    return {
        "beats": len(beats),
        "fast_beats": len(fast.beats),
        "beats_unmatched": alone,
        "beats_error": alone / max(len(fast.beats), 1),
    }


def run(records: list[Path], seconds: float, image: Path | None, folder: Path, progress: Progress) -> dict[str, Any]:
    """Record the joined records on the board engine, and then on the fast engine's model of the same board."""
    emulate.require_emulator()
    source, fast_path = wired(long.joined(records, seconds, "0"), boards.load("pico")), folder / "fast.hlt"
    files.refuse_overwrite([fast_path], False)
    figures = on_board(source, image, folder, lambda done: progress(0.7 * done))
    if not figures["dumps"]:
        raise HolterError(f"the board recorded nothing: {'; '.join(figures['faults']) or 'it logged no fault'}")
    options: dict[str, Any] = {"codec": "wavelet", "fit": build.DEFAULT_FIT, "frontend": "board"}
    replay(source, fast_path, progress=lambda done: progress(0.7 + 0.3 * done), **options)
    recording = read(figures["dumps"][0])
    return {
        "seconds": recording.seconds,
        "input_seconds": source.samples / source.fs,
        "ending": recording.ending,
        "gaps": len(recording.gaps),
        "bytes": Path(figures["dumps"][0]).stat().st_size,
        **figures,
        **_beats_against(read(fast_path), recording),
    }


def bench_day(
    data_dir: common.DataDir,
    length: Annotated[str, typer.Option(metavar="T", help="How long a recording to make of the records.")] = "24h",
    records: common.Records = None,
    keep: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep both engines' dumps here.")] = None,
    image: common.Image = None,
    as_json: common.Json = False,
) -> None:
    """Record a day with the default Pico UF2 on the board engine, after a self-test and a pull."""
    with tempfile.TemporaryDirectory() as scratch, common.progress_bar("recording the joined records") as progress:
        data = run(find(data_dir, records), parse_time(length), image, keep or Path(scratch), progress)
    rows = {
        "recorded": f"{format_time(data['seconds'])} of {format_time(data['input_seconds'])}, in "
        f"{len(data['dumps'])} recording(s); the first ends {data['ending']!r}",
        "trouble": f"{data['gaps']} gaps, {data['resets']} resets, faults: {'; '.join(data['faults']) or 'none'}",
        "flash": f"{data['bytes']:,} bytes, {data['free_flash_bytes']:,} left; {data['erases']:,} erases",
        "beats": f"{data['beats']:,}, and {data['fast_beats']:,} on the fast engine; "
        f"{data['beats_unmatched']:,} are on one alone, {data['beats_error']:.3%}",
        "load": f"{data['cpu_load']:.2%} of full speed: {data['cycles']:,} cycles, {data['flash_misses']:,} cache "
        f"misses; it ran at {data['battery_hz'] / 1e6:g} MHz",
        "free heap": f"at least {data['least_free_heap_bytes']:,} bytes, "
        f"{data['least_largest_block_bytes']:,} in one piece",
        "collections": f"{data['collections']:,}, the longest {1e3 * data['longest_collection_seconds']:.1f} ms",
        "emulated in": f"{data['cpu_seconds']:,.0f} CPU seconds",
    }
    common.emit(as_json, data, common.facts(rows.items()))
