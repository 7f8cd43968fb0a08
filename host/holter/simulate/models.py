"""The fast engine with the board's front end: the whole firmware, drivers and all, on models of its chips."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holter.boards import Board
from holter.errors import HolterError
from holter.simulate.engines import NewDump, Recorded, in_words, on_battery, unsampled
from holter.simulate.request import Request, at_electrodes
from holtersim import Cycles, Run
from holtersim.fast.memory import unmodelled_bytes
from holtersim.fast.models.board import SimulatedBoard
from holtersim.fast.models.boot import Boot
from holtersim.fast.profiler import Profiler
from holtersim.fast.run import since
from holtersim.fast.xtensa import prices


def simulated(
    board: Board, settings: dict[str, Any], millivolts: Iterable[NDArray[np.floating]], **more: Any
) -> SimulatedBoard:
    """Return the model of a board with its firmware on it, and by default nothing else."""
    if more.get("free_bytes") is None:
        more["free_bytes"] = board.free_bytes
    worn = prices(board.mcu.name, settings["board"].get("battery_hz", board.clock_hz))
    return SimulatedBoard(settings, millivolts, board.frontend["band_hz"], prices=worn, **more)


class _Meter:
    """Watches a boot's main loop for its cycles: from the first sample on, and in the dearest turn."""

    def __init__(self, boot: Boot, profile: bool) -> None:
        self.profiler = Profiler(boot.cpu) if profile else None
        self._boot = boot
        self._start_up: dict[str, Cycles] = {}
        self._busy = self._worst = 0
        boot.cpu.on_first_start.append(self._start)
        boot.watch = self._turn

    def _start(self) -> None:
        self._start_up, self._busy = self._boot.cpu.cycles(), self._boot.cpu.clock.busy
        self._worst = 0  # of a turn that held the start-up
        if self.profiler:
            self.profiler.restart()

    def _turn(self, recorder: Any) -> bool:
        busy = self._boot.cpu.clock.busy
        self._worst, self._busy = max(self._worst, busy - self._busy), busy
        if self.profiler:
            self.profiler.keep(self._boot.cpu.signal_seconds)
        return self._boot.states[-1] == "full"

    def run(self, lost: int, board: Board) -> Run:
        cpu, recorder = self._boot.cpu, next(iter(self._boot.recorders.values()))
        modules, ram = since(self._start_up, cpu.cycles()), cpu.ram_bytes(self._boot.device, recorder)
        ram += unmodelled_bytes(board.table)
        profile = self.profiler.profile if self.profiler else None
        return Run(recorder.time, lost, board.clock_hz, modules, self._worst, recorder.history.step, ram, profile)


def record(request: Request, new_dump: NewDump) -> Recorded:
    board, millivolts = request.board, at_electrodes(request.source, request.progress, len(request.board.leads))
    free_bytes = request.injected.free_bytes
    model = simulated(board, request.settings(), millivolts, faults=request.faults(), free_bytes=free_bytes)
    model.realtime = request.realtime
    meter, warnings = None, []
    for boot in model.boots():
        model.settings = request.settings(boot.cpu.signal_seconds)
        if request.free_heap is not None:
            boot.cpu.clock.ledger.set_free_heap(request.free_heap)
        watcher = _Meter(boot, request.profile and meter is None)
        with watcher.profiler.watching() if watcher.profiler else nullcontext():
            reset = boot.run()
        meter = meter or (watcher if boot.recorders else None)
        warnings += in_words((boot.ended_at, event) for event in [*boot.states, reset] if event)

    names = model.recordings()
    if not names or meter is None:
        raise HolterError(f"{board.name} recorded nothing: {warnings[-1]}")
    dumps = [new_dump() for _ in names]
    for name, dump in zip(names, dumps, strict=True):
        dump.writelines(model.volume().chunks(name))
    run, writing = meter.run(unsampled(dumps[0]), board), model.injector.writing_share(boot.cpu)
    return Recorded(run, warnings, on_battery(request, run, dumps[0], writing))
