"""The signal without hum, wander and muscle noise, by running the firmware's own filters in the simulator."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import holtersim
from holter.dump import Lead
from holter.dump.recording import INVALID, Counts, Recording
from holter.settings import check_mains, check_room

CONTEXT_SECONDS = 10
"""Signal read on either side of an excerpt, so that the filters have settled within it."""

_STEP_SECONDS = 3  # the most that the wander filter takes at a time
_RESTART_SECONDS = 1  # after a gap this long the baseline may be anywhere, so the filters start afresh


class _LeadCleaner:
    """Feeds one lead to the firmware's `Cleaner`. `done` is the output that has not been collected."""

    def __init__(self, machine: holtersim.Machine, fs: int, lead: Lead, mains: int | None) -> None:
        nv = max(1, round(1e6 / abs(lead.gain)))
        settings: dict[str, Any] = {"fs": fs, "leads": [{"zero": lead.zero, "nv": nv}], "mains": mains}
        firmware = machine.load("holterfw.history")
        self._missing_code = firmware.MISSING
        self._history = firmware.History(settings)
        self._step = _STEP_SECONDS * fs
        self._cleaner = machine.load("holterfw.filters.clean").Cleaner(settings, self._history, self._step)
        self._longest_gap = _RESTART_SECONDS * fs
        self._waiting = np.zeros(0, np.int32)  # short of a step: the result must not depend on how blocks are cut
        self._gap = self._longest_gap  # missing samples since the last good one
        self.done: list[Counts] = []

    def push(self, counts: Counts) -> None:
        """Take the next counts, INVALID where missing."""
        missing = counts == INVALID
        for run in np.split(counts, np.flatnonzero(np.diff(missing)) + 1):
            if run[0] != INVALID:
                self._gap = 0
                self._feed(run)
                continue
            bridged = min(len(run), max(self._longest_gap - self._gap, 0))
            self._feed(np.full(bridged, self._missing_code, np.int32))
            self._gap += len(run)
            if self._gap >= self._longest_gap:
                self.finish()
                self.done.append(run[bridged:])

    def finish(self) -> None:
        """Give out all that was taken, and start afresh."""
        self._advance(self._waiting)
        self._waiting = self._waiting[:0]
        if self._history.head:
            self._cleaner.finish()
            self._collect()
            self._history.start()
            self._cleaner.start()

    def _feed(self, counts: Counts) -> None:
        waiting = np.concatenate([self._waiting, counts])
        whole = len(waiting) - len(waiting) % self._step
        for first in range(0, whole, self._step):
            self._advance(waiting[first : first + self._step])
        self._waiting = waiting[whole:]
        if self._history.head >= 1 << 29:  # the firmware's longest segment
            self.finish()

    def _advance(self, counts: Counts) -> None:
        if len(counts):
            self._history.take(array("i", counts.tobytes()), len(counts))
            self._history.head = self._history.taken
            self._cleaner.advance()
            self._collect()

    def _collect(self) -> None:
        while count := self._cleaner.read():
            self.done.append(np.frombuffer(self._cleaner.out, np.int32, count).copy())


def clean(blocks: Iterable[Counts], fs: float, leads: Sequence[Lead], mains: int | None = None) -> Iterator[Counts]:
    """Yield the same samples as `blocks`, cleaned and centred on each lead's zero. Gaps stay INVALID.

    `mains` is 50 or 60; without it both are cancelled.
    """
    check_room("--clean", leads)
    machine = holtersim.Machine()
    mains = None if mains is None else check_mains(mains)
    cleaners = [_LeadCleaner(machine, round(fs), lead, mains) for lead in leads]
    missing = np.zeros((0, len(leads)), bool)

    def collect() -> Iterator[Counts]:
        nonlocal missing
        columns = [np.concatenate([np.zeros(0, np.int32), *cleaner.done]) for cleaner in cleaners]
        count = min(map(len, columns))
        for cleaner, column in zip(cleaners, columns, strict=True):
            cleaner.done = [column[count:]]
        if count:
            block = np.column_stack([column[:count] for column in columns])
            block[missing[:count]] = INVALID
            missing = missing[count:]
            yield block

    for block in blocks:
        if len(block):
            missing = np.concatenate([missing, block == INVALID])
            for cleaner, column in zip(cleaners, block.astype(np.int32).T, strict=True):
                cleaner.push(column)
            yield from collect()
    for cleaner in cleaners:
        cleaner.finish()
    yield from collect()


def clean_blocks(recording: Recording, first: int, past: int, mains: int | None = None) -> Iterator[Counts]:
    """Like `recording.blocks`, but cleaned. `mains` defaults to the recording's own setting."""
    context = round(CONTEXT_SECONDS * recording.fs)
    position = max(first - context, 0)
    recorded = recording.description.options.get("mains")
    mains = mains or (int(recorded) if recorded in ("50", "60") else None)
    for block in clean(recording.blocks(position, past + context), recording.fs, recording.leads, mains):
        wanted = block[max(first - position, 0) : max(past - position, 0)]
        position += len(block)
        if len(wanted):
            yield wanted
