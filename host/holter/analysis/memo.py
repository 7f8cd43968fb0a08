"""Spares a corrected reading the work that an edit did not touch."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio: its multiples spread evenly


class Memo:
    """The last result of each named piece of work, with what it was worked out from. Copies of a reading share one.

    Comparing a million numbers takes a millisecond, so nothing has to be told what an edit changed.
    """

    def __init__(self, keeps: bool = True) -> None:
        self._keeps, self._held = keeps, dict[Any, Any]()

    def of(self, name: Any, inputs: tuple[Any, ...], work: Callable[[], Result]) -> Result:
        """Return what `work` gives. It must depend on `inputs` alone, and nobody may alter those or the result."""
        held = self._held.get(name)
        if held is None or not all(map(_same, inputs, held[0])):
            held = inputs, work()
            if self._keeps:
                self._held[name] = held
        return held[1]

    def rows(self, name: Any, times: np.ndarray, keys: np.ndarray, work: Callable[[np.ndarray], np.ndarray]) -> Any:
        """Return a row for each of some rising times. A key stands for all that its row is worked out from.

        `work` is given the places of only those rows that the last call did not have, at that time and with that key.
        """
        if name in self._held:
            known_times, known_keys, earlier = self._held[name]
            places = np.searchsorted(known_times, times).clip(max=len(known_times) - 1)
            found, new = earlier.take(places, axis=0), np.flatnonzero(known_keys[places] != keys)
            if len(new):
                found[new] = work(new)
        else:
            found = work(np.arange(len(times)))
        if self._keeps and len(times):
            self._held[name] = times, keys, found
        return found


FORGETFUL = Memo(keeps=False)
"""For a reading that is made once, and so should hold on to nothing."""


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """64-bit keys, so mixed that a sum of some stands for which they were."""
    mixed = numbers.astype(np.uint64) * _GOLDEN
    mixed ^= mixed >> np.uint64(32)
    mixed *= mixed | np.uint64(1)
    return mixed


def _same(one: Any, other: Any) -> bool:
    return one is other or (np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other)
