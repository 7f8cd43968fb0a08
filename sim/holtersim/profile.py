"""Where a recording's cycles went, by the stack of functions that spent them. Both engines fill one."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from holtermpy.mpy import PACKAGE

Stack = tuple[str, ...]
"""The names of the functions under way, the outermost first."""


def function_name(module: str, name: str) -> str:
    """Return what a profile calls a function, such as `coder.Coder.encode`."""
    return f"{module.removeprefix(PACKAGE + '.')}.{name}"


class Function(NamedTuple):
    """The cycles of a function's own code, and those with all that it called."""

    name: str
    calls: int
    own_cycles: int
    total_cycles: int


@dataclass
class Stacks:
    """The cycles spent in the last function of each stack, and how often that was called there."""

    cycles: Counter[Stack] = field(default_factory=Counter)
    calls: Counter[Stack] = field(default_factory=Counter)

    def functions(self) -> list[Function]:
        """Return each function, the one with most cycles of its own first."""
        calls: Counter[str] = Counter()
        own: Counter[str] = Counter()
        total: Counter[str] = Counter()
        for stack, cycles in self.cycles.items():
            calls[stack[-1]] += self.calls[stack]
            own[stack[-1]] += cycles
            total.update(dict.fromkeys(stack, cycles))  # once, though it may call itself
        found = (Function(name, calls[name], own[name], cycles) for name, cycles in total.items())
        return sorted(found, key=lambda each: (-each.own_cycles, each.name))

    def folded(self) -> str:
        """Return the text that flame-graph viewers open: a line for each stack, with its names and then its cycles."""
        return "".join(f"{';'.join(stack)} {cycles}\n" for stack, cycles in sorted(self.cycles.items()))


class Profile:
    """The stacks of a `whole` recording and of its `worst` step, which ended `worst_seconds` into it."""

    def __init__(self) -> None:
        self.whole = Stacks()
        self.worst = Stacks()
        self.worst_seconds = 0.0
        self._worst_cycles = 0
        self._latest = Stacks()

    def spend(self, stack: Stack, cycles: int) -> None:
        """Put cycles down to the last function of a stack. They count once `keep` is called."""
        if cycles:
            self._latest.cycles[stack or ("main loop",)] += cycles

    def call(self, stack: Stack, times: int = 1) -> None:
        """Note a call of the last function of a stack."""
        self._latest.calls[stack] += times

    def keep(self, step_seconds: float | None = None) -> None:
        """Add up what has been spent since the last time. If that was a step, say when it ended."""
        latest, self._latest = self._latest, Stacks()
        self.whole.cycles.update(latest.cycles)
        self.whole.calls.update(latest.calls)
        if step_seconds is not None and (cycles := latest.cycles.total()) > self._worst_cycles:
            self.worst, self.worst_seconds, self._worst_cycles = latest, step_seconds, cycles

    def drop(self) -> None:
        """Forget what has been spent since `keep`."""
        self._latest = Stacks()
