"""`holter bench emulator`: the board engine against unmodified rp2040py, on the same recording through the ADC."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer
from numpy.typing import NDArray

from holter.base.progress import Progress
from holter.base.times import format_time, parse_time
from holter.boards import Board
from holter.cli import common
from holter.device import build
from holter.errors import HolterError
from holter.formats.inputs import Source, open_input, prepare
from holter.simulate import emulate
from holter.simulate.request import at_electrodes, wired
from holterlab.running import records as find

if TYPE_CHECKING:
    from holtersim.board.rp2040.emulated import Emulated

_CONVERSIONS_A_SAMPLE = 4  # at the Pico's 360 Hz
_SPARE_SECONDS = 8  # to start, and to take the last samples
_CLOSING_SECONDS = 2


def _codes(source: Source, board: Board) -> NDArray[np.uint16]:
    """Return what the ADC makes of a source, through the AD8232."""
    from holtersim.parts import ad8232
    from holtersim.parts.body import Body, analog_filter
    from holtersim.parts.converter import CHUNK, Converter

    sos = analog_filter(board.frontend["band_hz"], board.fs, ad8232.POLES, low_pass=True)
    body, converter = Body(at_electrodes(source, None), board.fs, sos, []), Converter(0)
    count, period = source.samples * _CONVERSIONS_A_SAMPLE, 1 / (board.fs * _CONVERSIONS_A_SAMPLE)
    outputs = (ad8232.output_mv(body, board.frontend, at * period, period, CHUNK) for at in range(0, count, CHUNK))
    return np.concatenate([converter.codes(output, board.frontend["supply_mv"]) for output in outputs])[:count]


def _reference(uf2: bytes, codes: NDArray[np.uint16]) -> "Emulated":
    from holtersim.board.rp2040.pico import Pico

    pico = Pico(uf2)
    pico.connect_adc(partial(next, iter(codes.tolist()), None))
    return pico


def _timed(uf2: bytes, codes: NDArray[np.uint16]) -> "Emulated":
    from holtersim.board.rp2040.timed import TimedPico

    pico, chunks = TimedPico(uf2), iter([codes])
    pico.rp2040.codes = lambda _period: next(chunks, codes[:0])
    return pico


def _record(make: Callable[[], "Emulated"], seconds: float, progress: Progress) -> tuple[float, bytes]:
    """Return the CPU seconds from loading the UF2 to having the dump, and the dump."""
    began = time.process_time()
    pico = make()
    while pico.seconds < seconds + _SPARE_SECONDS:
        pico.run(1.0)
        progress(pico.seconds / (seconds + _SPARE_SECONDS + 1))
    pico.send(b"\x03")
    pico.run(_CLOSING_SECONDS)
    files = pico.files()
    names = [name for name in files.listdir("/") if name.endswith(".hlt")]
    if len(names) != 1:
        raise HolterError(f"the firmware made {len(names)} recordings on {type(pico).__name__}, instead of one")
    with files.open(names[0], "rb") as file:
        return time.process_time() - began, file.read()


def run(record: Path, seconds: float, image: Path | None, progress: Progress) -> dict[str, Any]:
    """Give both the default UF2 and the same conversions."""
    emulate.require_emulator()
    from holtersim.board.rp2040 import native

    native.library()  # compiled once for good, so not a part of a run
    firmware = build.configure()[0]
    source = wired(prepare(open_input(record), stop=seconds), firmware.board)
    uf2, codes, seconds = firmware.uf2(image), _codes(source, firmware.board), source.samples / source.fs
    ours, our_dump = _record(partial(_timed, uf2, codes), seconds, lambda _: None)
    theirs, their_dump = _record(partial(_reference, uf2, codes), seconds, progress)
    figures = {"seconds": seconds, "board_cpu_seconds": ours, "rp2040py_cpu_seconds": theirs, "factor": theirs / ours}
    return {**figures, "bytes": len(our_dump), "identical": our_dump == their_dump}


def bench_emulator(
    data_dir: common.DataDir,
    record: Annotated[str, typer.Option(metavar="NAME", help="The record.")] = "100",
    length: Annotated[str, typer.Option(metavar="T", help="How much of it to record.")] = "10:00",
    image: common.Image = None,
    as_json: common.Json = False,
) -> None:
    """Time the board engine and unmodified rp2040py on one recording, start-up included. This takes minutes."""
    with common.progress_bar("running rp2040py") as progress:
        data = run(find(data_dir, record)[0], parse_time(length), image, progress)
    rows = {
        "recorded": f"{format_time(data['seconds'])} through the ADC, {data['bytes']:,} bytes",
        "dumps": "identical" if data["identical"] else "DIFFERENT",
        "rp2040py": f"{data['rp2040py_cpu_seconds']:.1f} CPU seconds",
        "board engine": f"{data['board_cpu_seconds']:.2f} CPU seconds, {data['factor']:.0f} times as fast",
    }
    common.emit(as_json, data, common.facts(rows.items()))
