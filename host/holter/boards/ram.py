"""Whether a firmware fits a board's RAM: the one rule for `replay`, `build` and `flash`.

A tenth of the heap should stay free, for the garbage that the interpreter makes and the holes that it leaves.
With under a twentieth, the firmware is refused.
"""

import io
import itertools
from typing import Any, NamedTuple

from holter.boards import Board
from holter.errors import HolterError
from holtermpy import mpy
from holtermpy.mpy import firmware_root
from holtersim import Machine
from holtersim.fast import memory, split_heap

_BUILT_IN = ("esp32", "flashbdev", "machine", "os", "rp2", "select", "sys", "uctypes", "vfs")  # that drivers import

# Bytes, measured on the board engine.
_PLAYER = 2_500  # the objects of the front end that plays a file, and of the main loop
_INTERPRETER = 4_500  # what MicroPython has before any program runs, most of it for the file system
_QUEUE = 4_096  # the buffer among a front end's bytes
_HOLES = 2_500  # among the code, that no buffer fits: from 1,750 to 3,750 tells what runs on the board engine

_AMPLE, _LEAST = 0.10, 0.05  # of the heap, free

Settings = dict[str, Any]


class Footprint(NamedTuple):
    """What the firmware has loaded when its recorder is made. It loads no more later."""

    modules: list[str]
    ram_bytes: int  # of the heap, for the whole firmware: an estimate
    heap_bytes: int  # the heap's size, which on an ESP32 is what the firmware's kernels leave

    @property
    def garbage_bytes(self) -> int:
        """The heap that garbage can fill between two collections."""
        return self.heap_bytes - self.ram_bytes - _INTERPRETER - _HOLES

    @property
    def free_share(self) -> float:
        """The part of the heap that stays free."""
        return 1 - (self.ram_bytes + _INTERPRETER) / self.heap_bytes


class _Absent:
    """Stands for a module of MicroPython's, in a driver that is loaded and never run."""

    def __getattr__(self, name: str) -> None:
        return None


def footprint(board: Board, settings: Settings) -> Footprint:
    """Count the whole firmware as the fast engine does: make a recorder, and load the main loop and the drivers.

    A driver cannot be started without its chip, so the bytes of its objects are those that its front end declares.
    """
    machine = Machine(kernels="python")
    recorder = machine.load("holterfw.recorder").Recorder(settings, None, io.BytesIO())
    machine.modules |= dict.fromkeys(_BUILT_IN, _Absent())
    has_front_end = _has_front_end(settings)
    for name in ("holterfw.device", "holterfw.link", *board.modules):
        machine.load(name if has_front_end or name != board.afe.module else "holterfw.frontends.file")
    ram_bytes = machine.ram_bytes(recorder) + memory.unmodelled_bytes(board.table)
    ram_bytes += board.afe.ram_bytes if has_front_end else _PLAYER
    ram_bytes -= 0 if board.mcu.code_in_heap else machine.kernel_bytes()
    modules = [name for name in machine.modules if name.startswith(mpy.PACKAGE)]
    if board.mcu.code_in_heap:
        return Footprint(modules, ram_bytes, board.mcu.ram_bytes)

    used, buffers = ram_bytes + _INTERPRETER, [*memory.buffer_sizes([recorder], mpy.PACKAGE), _QUEUE]
    layout, kernels = split_heap.LAYOUTS[board.mcu.family], kernel_sizes(board, modules)
    heap_bytes, placed = split_heap.load(layout, used - sum(buffers) + _HOLES, kernels, buffers)
    if not placed:  # the room that is left is in pieces too small, and does not count
        heap_bytes = min(heap_bytes, int(used / (1 - _LEAST)) - 1)
    return Footprint(modules, ram_bytes, heap_bytes)


def kernel_sizes(board: Board, modules: list[str]) -> list[int]:
    """Return the bytes of each kernel in some modules, as compiled for a board's chip."""
    stems = (firmware_root().joinpath(*name.split(".")) for name in modules)
    paths = (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py") for stem in stems)
    return [len(code) for path in paths for code in mpy.parse(mpy.compile_module(path, board.mcu.architecture)).kernels]


def warnings(board: Board, settings: Settings, ram_bytes: int) -> list[str]:
    """Return the warning, if it is due, that less than a tenth of the heap would be free."""
    taken = _taken(board, settings, ram_bytes)
    free = taken.free_share
    if free >= _AMPLE:
        return []
    outcome = "would not run" if free < _LEAST else "may stop with a MemoryError"
    return [
        f"the whole firmware takes about {taken.ram_bytes // 1024} KB of RAM, and {outcome} on {board.name}, which "
        f"has room for {int((1 - _AMPLE) * taken.heap_bytes - _INTERPRETER) // 1024}: {_advice(board, settings)}"
    ]


def check(board: Board, settings: Settings, ram_bytes: int) -> list[str]:
    """Refuse a firmware that would not run, and return the warning about one that barely fits."""
    said = warnings(board, settings, ram_bytes)
    if said and _taken(board, settings, ram_bytes).free_share < _LEAST:
        raise HolterError(said[0])
    return said


def _taken(board: Board, settings: Settings, ram_bytes: int) -> Footprint:
    """Return the footprint of a firmware, without making a recorder again if the heap's size is fixed."""
    return Footprint([], ram_bytes, board.mcu.ram_bytes) if board.mcu.code_in_heap else footprint(board, settings)


def _has_front_end(settings: Settings) -> bool:
    return "board" in settings and settings["board"]["frontend"]["driver"] != "file"


def _advice(board: Board, settings: Settings) -> str:
    """Name each set of changes after which a tenth of the heap is free, and none of which is needless."""
    leads = settings["leads"]
    changes: dict[str, Settings] = {
        "no --mains": {"mains": None},
        "no --band": {"band": None},
        "--detector window": {"detector": "window"},
        "--codec lossless": {"codec": "lossless"},
    }
    for count in () if _has_front_end(settings) else range(len(leads) - 1, 0, -1):
        changes[f"{count} of its leads"] = {"leads": leads[:count]}
    possible = [name for name, change in changes.items() if any(settings.get(key) != change[key] for key in change)]
    fitting: dict[tuple[str, ...], int] = {}
    for chosen in (each for count in (1, 2, 3) for each in itertools.combinations(possible, count)):
        changed = {key: value for name in chosen for key, value in changes[name].items()}
        if len(changed) == len(chosen) and not any(set(fewer) < set(chosen) for fewer in fitting):
            taken = footprint(board, settings | changed)
            if taken.free_share >= _AMPLE:
                fitting[chosen] = taken.ram_bytes
    ways = [f"{' and '.join(chosen)} ({ram_bytes // 1024} KB)" for chosen, ram_bytes in fitting.items()]
    return f"it would fit with {', or '.join(ways)}" if ways else "choose another board"
