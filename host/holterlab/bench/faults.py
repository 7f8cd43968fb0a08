"""Power cuts, stalls and days of recording, on the models of the boards, with a synthetic ECG."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from numpy.typing import NDArray

from holter import boards, synthetic
from holter.base import spans
from holter.base.progress import Progress
from holter.base.times import format_time
from holter.boards import Board
from holter.boards.device import device_settings
from holter.cli import common
from holter.dump import INVALID, Recording, read
from holter.errors import HolterError
from holter.settings import Options
from holter.simulate.models import simulated
from holtersim.fast.models.board import SimulatedBoard
from holtersim.fast.models.boot import Boot
from holtersim.parts.faults import Faults, Stall

_LOOP_SECONDS = 300
_DAY = 86400
_WRITES_A_CUT = 50  # on average, from a boot: a few syncs
_KEPT = 6  # recordings left on the storage between trials; older ones are deleted, as after a pull


_LONGEST_USUAL_STALL = {"flash": 0.4, "sd": 0.5}  # by the data sheet and the specification
_LONGER_STALL = {"flash": 3.0, "sd": 12.0}


class LoopedEcg:
    """Five minutes of synthetic ECG, over and over."""

    def __init__(self, fs: int, leads: int = 1) -> None:
        ecg = synthetic.generate(_LOOP_SECONDS, fs, leads=leads)
        self._fs = fs
        self._beats = ecg.beats
        self._millivolts = ecg.counts / [lead.gain for lead in ecg.leads]

    def blocks(self, seconds: float = math.inf) -> Iterator[NDArray[np.float64]]:
        """Yield this many seconds of millivolts, with a column for each lead."""
        for first in itertools.count(0, len(self._millivolts)):
            left = seconds * self._fs - first
            if left <= 0:
                return
            yield self._millivolts[: round(min(left, len(self._millivolts)))]

    def beats(self, seconds: float) -> int:
        """Return the number of beats in this many seconds."""
        loops, rest = divmod(round(seconds * self._fs), len(self._millivolts))
        return loops * len(self._beats) + int(np.sum(self._beats < rest))


@contextmanager
def opened(model: SimulatedBoard, name: str) -> Iterator[Recording]:
    """Copy a recording off the board, and open it."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, name)
        with path.open("wb") as file:
            file.writelines(model.volume().chunks(name))
        yield read(path)


def _decoded_samples(recording: Recording) -> int:
    return sum(int(np.count_nonzero((block != INVALID).all(axis=1))) for block in recording.blocks())


@dataclass
class Cuts:
    """What became of the recordings after power cuts."""

    cuts: int = 0
    before_a_file: int = 0  # cuts in a recording's very first writes, which leave no dump
    undecodable: int = 0  # dumps that cannot be read, or hold damage
    earlier_changed: int = 0
    worst_lost_seconds: float = 0.0


def power_cuts(board: Board, options: Options, count: int, seed: int = 0, progress: Progress | None = None) -> Cuts:
    """Cut the power `count` times, in any write with the same chance, and check all that is stored after each."""
    blocks = LoopedEcg(board.fs, len(board.leads)).blocks()
    model = simulated(board, device_settings(board, options), blocks, faults=Faults(seed=seed))
    random, result = np.random.default_rng(seed), Cuts()
    earlier: dict[str, bytes] = {}
    for boot in itertools.islice(model.boots(), count):
        model.injector.cut_at_write = model.injector.writes + int(random.geometric(1 / _WRITES_A_CUT))
        boot.watch = lambda recorder: recorder is None
        if not boot.run():
            raise HolterError(f"the board stopped before a cut, and said: {boot.states[-1]}")
        stored = {name: model.read(name) for name in model.recordings()}
        result.cuts += 1
        result.earlier_changed += sum(stored.get(name) != data for name, data in earlier.items())
        _check_latest(model, boot, [name for name in stored if name not in earlier], result)
        earlier = dict(list(stored.items())[-_KEPT:])
        for name in stored.keys() - earlier.keys():
            model.volume().remove(name)
        if progress:
            progress(result.cuts / count)
    return result


def _check_latest(model: SimulatedBoard, boot: Boot, names: list[str], result: Cuts) -> None:
    saved = 0.0
    result.before_a_file += not names
    for name in names:
        try:
            with opened(model, name) as recording:
                whole = _decoded_samples(recording) == recording.samples - spans.total(recording.gaps)
                only_unclosed = len(recording.warnings) == 1
                result.undecodable += not (whole and only_unclosed)
                saved = recording.seconds
        except HolterError:
            result.undecodable += 1
    sampled = boot.cpu.signal_seconds - boot.cpu.starts[0] if boot.cpu.sampling else 0.0
    result.worst_lost_seconds = max(result.worst_lost_seconds, sampled - saved)


@dataclass(frozen=True)
class Stalls:
    """What stalls cost a recording."""

    stalls: int
    lost_samples: int
    gaps: int
    slip_samples: int  # the dump's length less the signal's


def stalls(board: Board, options: Options, stall: Stall, seconds: float) -> Stalls:
    """Record while the storage stalls."""
    blocks = LoopedEcg(board.fs, len(board.leads)).blocks(seconds)
    model = simulated(board, device_settings(board, options), blocks, faults=Faults(stalls=[stall]))
    next(model.boots()).run()
    with opened(model, model.recordings()[0]) as recording:
        lost = recording.samples - _decoded_samples(recording)
        return Stalls(model.injector.stalls, lost, len(recording.gaps), recording.samples - round(seconds * board.fs))


@dataclass
class Endurance:
    """One long recording."""

    ending: str | None = None
    seconds: float = 0.0  # by the virtual clock
    samples: int = 0
    decoded_samples: int = 0
    error_ppm: float = 0.0  # of the samples against the clock
    beats_found: int = 0
    beats: int = 0
    bytes: int = 0
    ram_bytes: list[int] = field(default_factory=list)  # after 30 s, and then at each 24th part of the time
    erases_a_day: float = 0.0
    most_erases_of_a_block: int = 0


def endurance(board: Board, options: Options, days: float, progress: Progress | None = None) -> Endurance:
    """Record for `days`, or until the storage is full."""
    ecg, result = LoopedEcg(board.fs, len(board.leads)), Endurance()
    model = simulated(board, device_settings(board, options), ecg.blocks(days * _DAY))
    boot = next(model.boots())
    next_look = 30.0

    def watch(recorder: Any) -> bool:
        nonlocal next_look
        if recorder is None:
            return True
        result.seconds = now = boot.cpu.signal_seconds
        if now >= next_look:
            next_look += 60
            if now >= len(result.ram_bytes) * days * _DAY / 24:
                result.ram_bytes.append(boot.cpu.ram_bytes(boot.device, recorder))
            if progress:
                progress(now / (days * _DAY))
        return False

    boot.watch = watch
    if reset := boot.run():
        raise HolterError(f"a {reset} ended the recording after {result.seconds:,.0f} s")
    if not result.ram_bytes:
        raise HolterError(f"the board did not record for long, and said: {boot.states[-1]}")
    result.seconds = min(result.seconds, model.body.end)
    with opened(model, model.recordings()[0]) as recording:
        result.ending, result.samples, result.bytes = recording.ending, recording.samples, recording.size
        result.decoded_samples, result.beats_found = _decoded_samples(recording), len(recording.beats.samples)
    result.error_ppm = 1e6 * (result.samples / (result.seconds * board.fs) - 1)
    result.beats = ecg.beats(result.seconds)
    result.erases_a_day = int(model.flash.erases.sum()) * _DAY / result.seconds
    result.most_erases_of_a_block = int(model.flash.erases.max())
    return result


def bench_faults(
    board: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Repeatable; else both Picos.")] = None,
    cuts: Annotated[int, typer.Option(min=1, help="Power cuts on each board.")] = 1000,
    codec: common.Codec = "lossless",
    error: common.Error = None,
    fit: common.Fit = None,
    stall_run: Annotated[int, typer.Option(min=60, metavar="S", help="Seconds recorded with stalls.")] = 600,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the writes that are cut.")] = 0,
    as_json: common.Json = False,
) -> None:
    """Cut the power at random writes, and stall the storage, on models of the boards. Needs no records."""
    options = Options(codec=codec, error=error, fit=fit)
    cut_rows: list[dict[str, Any]] = []
    stall_rows: list[dict[str, Any]] = []
    for each in [boards.load(name) for name in board or ["pico", "pico-sd"]]:
        with common.progress_bar(f"cutting the power of {each.name}") as progress:
            cut_rows.append({"board": each.name, **vars(power_cuts(each, options, cuts, seed, progress))})
        storage = each.storage["driver"]
        for stall in (Stall(_LONGEST_USUAL_STALL[storage]), Stall(_LONGER_STALL[storage], at=10)):
            found = stalls(each, options, stall, stall_run)
            stall_rows.append({"board": each.name, "stall_ms": round(1000 * stall.seconds), **vars(found)})
    text = "\n\n".join(_table(rows) for rows in (cut_rows, stall_rows))
    common.emit(as_json, {"power_cuts": cut_rows, "stalls": stall_rows}, text)


def _table(rows: list[dict[str, Any]]) -> str:
    cells = ([f"{value:.1f}" if isinstance(value, float) else value for value in row.values()] for row in rows)
    return common.table([name.replace("_", " ") for name in rows[0]], cells)


def bench_endurance(
    board: common.Board = "pico-sd",
    days: Annotated[float, typer.Option(help="How long to record.")] = 14,
    codec: common.Codec = "lossless",
    error: common.Error = None,
    fit: common.Fit = None,
    as_json: common.Json = False,
) -> None:
    """Record for days on the model of a board, and check the time, the memory and the wear. Needs no records."""
    if not 0.001 <= days <= 31:
        raise HolterError(f"--days {days:g} is out of range: give 0.001 to 31")
    chosen = boards.load(board)
    with common.progress_bar(f"recording on {chosen.name}") as progress:
        run = endurance(chosen, Options(codec=codec, error=error, fit=fit), days, progress)
    rows = [
        ("recorded", f"{format_time(run.seconds)} in {run.bytes:,} bytes, ending: {run.ending}"),
        ("samples", f"{run.samples:,}, {run.error_ppm:+.2f} ppm from the clock; {run.decoded_samples:,} decoded"),
        ("beats", f"{run.beats_found:,} found, of {run.beats:,}"),
        ("RAM", f"{min(run.ram_bytes):,} to {max(run.ram_bytes):,} bytes in {len(run.ram_bytes)} readings"),
    ]
    if chosen.capacity:
        rows.append(("erases", f"{run.erases_a_day:,.0f} a day; {run.most_erases_of_a_block:,} of the most worn block"))
    common.emit(as_json, {"board": chosen.name, **vars(run)}, common.facts(rows))
