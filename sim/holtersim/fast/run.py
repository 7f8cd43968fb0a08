"""Replay samples through the firmware on the fast engine."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from holtersim.fast.costs import Prices
from holtersim.fast.feed import IdealSource, Samples
from holtersim.fast.machine import Cycles, Kernels, Machine
from holtersim.fast.profiler import Profiler
from holtersim.profile import Profile

_CLOSING_BYTES_A_LEAD = 24576  # a frame, and 10 s of noise that the recorder has not yet coded


@dataclass(frozen=True)
class Run:
    """What a replay cost the board."""

    samples: int
    lost: int  # samples that the firmware was too slow to take
    clock_hz: int
    modules: dict[str, Cycles]  # from the first sample on
    worst_cycles: int  # of one step
    step: int  # samples
    ram_bytes: int
    profile: Profile | None = None

    @property
    def cycles(self) -> int:
        """All cycles, counted and estimated."""
        return sum(module.total for module in self.modules.values())

    @property
    def cycles_estimated(self) -> int:
        """The part of `cycles` that comes from the table of costs."""
        return sum(module.estimated for module in self.modules.values())


def since(before: dict[str, Cycles], after: dict[str, Cycles]) -> dict[str, Cycles]:
    """Return the cycles spent between two readings of `Machine.cycles`."""
    spent = {name: now - before.get(name, Cycles(0, 0)) for name, now in after.items()}
    return {name: cycles for name, cycles in spent.items() if cycles.total}


def _run_until_full(recorder: Any, source: IdealSource, settings: dict[str, Any], written: Callable[[], int]) -> None:
    """Record the duration that the firmware plans to fit, and after it for as long as there is room to close."""
    planned = settings["fit_seconds"] * settings["fs"] * 101 // 100
    room = settings["capacity"] - _CLOSING_BYTES_A_LEAD * len(settings["leads"])
    recorder.poll()
    while not source.ended and (recorder.time + recorder.wanted <= planned or written() < room):
        source.wait(recorder.wanted)
        recorder.poll()
    recorder.close("ended" if source.ended else "full")


def record(
    settings: dict[str, Any],
    blocks: Iterable[Samples],
    write: Callable[[bytes], object],
    *,
    kernels: Kernels = "thumb",
    clock_hz: int = 125_000_000,
    realtime: bool = False,
    started: str | None = None,
    profile: bool = False,
    free_heap: int | None = None,
    prices: Prices | None = None,
) -> Run:
    """Record `blocks` with the firmware, as set by `settings`, and hand the dump's bytes to `write`.

    `free_heap` is the bytes that the firmware leaves on its board, which decide how often garbage is collected.
    """
    machine = Machine(kernels, clock_hz, realtime, prices=prices)
    if free_heap is not None:
        machine.clock.ledger.set_free_heap(free_heap)
    source = IdealSource(machine.clock, settings["fs"], blocks)
    written = 0

    def append(part: bytes) -> None:
        nonlocal written
        written += len(part)
        write(bytes(part))

    sink = SimpleNamespace(write=append, flush=lambda: None)
    recorder = machine.load("holterfw.recorder").Recorder(settings, source, sink, started)
    start_up = machine.cycles()
    profiler = Profiler(machine) if profile else None
    source.on_read = profiler.keep if profiler else None
    with profiler.watching() if profiler else nullcontext():
        if "capacity" in settings:
            _run_until_full(recorder, source, settings, lambda: written)
        else:
            recorder.run()
    modules = since(start_up, machine.cycles())  # before `recorder.time`, which is firmware too
    return Run(
        samples=recorder.time,
        lost=source.dropped,
        clock_hz=clock_hz,
        modules=modules,
        worst_cycles=source.worst_cycles,
        step=recorder.history.step,
        ram_bytes=machine.ram_bytes(recorder),
        profile=profiler.profile if profiler else None,
    )
