"""The checks of the kernels: on a fixed input the board must give the simulator's dump, in about its time."""

import hashlib
from functools import cached_property

import numpy as np

import holtersim
from holter.boards import battery
from holter.device.selftest.check import REPORT_IT, Finding, Skipped, mhz
from holter.device.selftest.target import Target
from holtercc import CompileError
from holterfw.selftest.pattern import Pattern
from holtersim.fast.machine import kernels_for
from holtersim.fast.xtensa import prices

_SECONDS = 32  # of signal: more than a frame
_MOST_RATIO = (1 + battery.MARGIN) / 2  # of the board's time to the simulator's: half of the battery clock's margin


class Kernels:
    """The two checks, which share one run."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._samples = _SECONDS * target.board.fs

    @cached_property
    def _simulated(self) -> tuple[str, int]:
        """The dump's hash, and the cycles."""
        board, settings, digest = self._target.board, self._target.settings, hashlib.sha256()
        counts = [0] * (self._samples * len(board.leads))
        Pattern(settings).fill(counts, self._samples)
        blocks, kernels = [np.array(counts, np.int32).reshape(self._samples, -1)], kernels_for(board.mcu.architecture)
        try:
            run = holtersim.record(
                settings,
                blocks,
                digest.update,
                kernels=kernels,
                clock_hz=board.clock_hz,
                prices=prices(board.mcu.name, board.clock_hz),
            )
        except CompileError:
            raise Skipped("the simulator needs a C compiler, and this computer has none that works") from None
        return digest.hexdigest(), run.cycles

    @cached_property
    def _on_board(self) -> tuple[str, float]:
        """The dump's hash, and the seconds."""
        self._target.load("pattern", "kernels")
        digest, microseconds = self._target.connection.evaluate(f"record(settings, Pattern(settings), {self._samples})")
        return digest.hex(), microseconds / 1e6

    def dump(self) -> Finding:
        """The hash of the dump."""
        wanted, found = self._simulated[0], self._on_board[0]
        detail = f"{_SECONDS} s of {self._target.settings['codec']} give a dump with the hash {found[:12]}"
        measured = {"sha256": found, "simulator_sha256": wanted}
        if found == wanted:
            return Finding(f"{detail}, as in the simulator", measured, [])
        fault = f"Do not trust its recordings. Use stock MicroPython and the stock clock; if it stays, {REPORT_IT}"
        return Finding(f"{detail}, and the simulator's has {wanted[:12]}", measured, [fault])

    def time(self) -> Finding:
        """The time taken, beside the simulator's prediction."""
        hz = self._target.board.clock_hz
        predicted, taken = self._simulated[1] / hz, self._on_board[1]
        detail = f"they took {1000 * taken:.0f} ms at {mhz(hz)}; the simulator predicts {1000 * predicted:.0f} ms"
        fault = f"It may not keep up on battery: put a faster `battery_hz` in a board file, and {REPORT_IT}"
        measured = {"seconds": taken, "simulator_seconds": predicted, "clock_hz": hz}
        return Finding(
            f"{detail} ({taken / predicted - 1:+.1%})", measured, [fault] * (taken > _MOST_RATIO * predicted)
        )
