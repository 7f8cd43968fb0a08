"""`holter bench crowded`: hours on an ESP32's stock MicroPython, in the state in which its flash is slowest."""

import json
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holter import boards
from holter.base import spans
from holter.base.progress import Progress
from holter.base.times import format_time, parse_time
from holter.cli import common
from holter.device import build
from holter.dump import read
from holter.errors import HolterError
from holter.formats.source import Source
from holter.simulate import emulate
from holter.simulate.request import at_electrodes, wired
from holterlab.bench import long
from holterlab.running import records as find
from holtersim.fast.models.cpu import ESP32S
from holtersim.parts.flash import BLOCK, Flash, LittleFs

if TYPE_CHECKING:
    from holtersim.board.worn import Worn

_BYTES_A_SECOND = 15  # left for the recording: a little more than the firmware takes when its room is short
_SPARE_BYTES = 40_000
_POINTER_BYTES = 8  # of each of littlefs's blocks
_STATUS_SECONDS = 600.0
_PATIENCE_SECONDS = 20.0
_NO_MOUNT = {"/holterfw/storage/partition.py": b"def mount(idle): pass\n"}  # which is found before the .mpy


def crowd(board: "Worn", recordings: int, free_bytes: int) -> None:
    """Fill a board's flash with recordings, up to about `free_bytes`, writing them as MicroPython would."""
    flash = Flash(len(board.file_space) // BLOCK, board.table["chip"])
    flash.cells[:] = board.file_space
    volume = LittleFs(flash)
    for number in range(recordings):
        blocks = (volume.space()[2] - free_bytes // BLOCK) // (recordings - number)
        volume.add(f"ecg{number + 1:05}.hlt", bytes(max(blocks, 1) * (BLOCK - _POINTER_BYTES)))
    board.file_space[:] = flash.cells.tobytes()


def _ask(board: "Worn", request: bytes, ending: bytes) -> tuple[bytes, float]:
    """Return what a board prints in answer, and the seconds that it takes."""
    board.receive()
    board.send(request)
    printed, began = b"", board.seconds
    while not printed.endswith(ending):
        if board.seconds > began + _PATIENCE_SECONDS:
            raise HolterError(f"the emulated board does not answer; it printed {printed[-200:]!r}")
        board.run(0.01)
        printed += board.receive()
    return printed, board.seconds - began


def run(
    firmware: build.Firmware,
    source: Source,
    recordings: int,
    stock_mount: bool = False,
    image: Path | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Record `source`, with a status asked for every ten minutes and just before the end."""
    seconds = source.samples / source.fs
    board = emulate.flashed(firmware, image, at_electrodes(source, progress))
    board.add_files(_NO_MOUNT if stock_mount else {})
    if not board.card:
        crowd(board, recordings, round(_SPARE_BYTES + _BYTES_A_SECOND * seconds))
    while not board.starts and board.seconds < _PATIENCE_SECONDS:
        board.run(0.1)

    began, cycles = time.process_time(), board.busy_cycles
    replies: list[tuple[bytes, float]] = []
    last_status = seconds - _PATIENCE_SECONDS / 4
    while not replies or (board.signal_seconds < last_status and board.timeline.sampling):
        board.run(max(0.0, min(_STATUS_SECONDS, last_status - board.signal_seconds)))
        replies.append(_ask(board, b"s", b"}\r\n"))
    board.run(max(0.0, seconds - board.signal_seconds))
    cpu_seconds, load = time.process_time() - began, (board.busy_cycles - cycles) / board.clock_hz / seconds
    _ask(board, b"\x03", b">>> ")

    status = json.loads(replies[-1][0].partition(b"holter:s")[2])
    if status["state"] != "recording":
        raise HolterError(f"the emulated board says: {status['state']}")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "latest.hlt")
        path.write_bytes(board.read(board.recordings()[-1]))
        recording = read(path)
        return {
            "board": firmware.board.name,
            "seconds": recording.seconds,
            "input_seconds": seconds,
            "gaps": len(recording.gaps),
            "lost_seconds": spans.total(recording.gaps) / recording.fs,
            "resets": board.resets,
            "faults": board.hard_faults,
            "beats": len(recording.beats),
            "recordings": len(status["recordings"]),
            "free_bytes": status["free"],
            "statuses": len(replies),
            "longest_status_seconds": max(waited for _, waited in replies),
            "cpu_load": load,
            "times_real_time": seconds / cpu_seconds,
        }


def bench_crowded(
    data_dir: common.DataDir,
    board: Annotated[str, typer.Option(metavar="NAME", help="A board with an ESP32 or an S3.")] = "esp32",
    length: Annotated[str, typer.Option(metavar="T", help="How long a recording to make of the records.")] = "6h",
    earlier: Annotated[int, typer.Option(min=0, max=99, metavar="N", help="Recordings that fill its flash.")] = 50,
    stock_mount: Annotated[
        bool, typer.Option("--stock-mount", help="Leave the flash as MicroPython mounts it.")
    ] = False,
    records: common.Records = None,
    image: common.Image = None,
    as_json: common.Json = False,
) -> None:
    """Record on an emulated ESP32 whose flash is nearly full of recordings, and ask for its status now and then."""
    if boards.load(board).mcu.family not in ESP32S:
        raise HolterError(f"--board {board} has no ESP32; `holter bench day` runs the Pico")
    firmware = build.configure(board)[0]
    source = wired(long.joined(find(data_dir, records), parse_time(length), "0"), firmware.board)
    with common.progress_bar("recording the joined records") as progress:
        data = run(firmware, source, earlier, stock_mount, image, progress)
    rows = {
        "recorded": f"{format_time(data['seconds'])} of {format_time(data['input_seconds'])}, {data['beats']:,} beats",
        "trouble": f"{data['gaps']} gaps of {data['lost_seconds']:.1f} s in all, {data['resets']} resets, "
        f"faults: {'; '.join(data['faults']) or 'none'}",
        "storage": f"{data['recordings']} recordings, {data['free_bytes']:,} bytes left",
        "status": f"asked {data['statuses']} times; the slowest took {data['longest_status_seconds']:.1f} s",
        "load": f"{data['cpu_load']:.1%} of the clock on battery",
        "emulated at": f"{data['times_real_time']:.0f} times real time",
    }
    common.emit(as_json, data, common.facts(rows.items()))
