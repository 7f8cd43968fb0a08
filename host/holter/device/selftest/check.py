"""The outcome of one check."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Outcome = Literal["passed", "failed", "skipped"]


@dataclass(frozen=True)
class Check:
    """`detail` says what was measured, and after a failure what to do. `measured` has the same as numbers."""

    name: str
    result: Outcome
    detail: str
    measured: dict[str, Any] = field(default_factory=dict)


class Finding(NamedTuple):
    """What a check has measured. `faults` says, for each thing that is wrong, what it is and what to do."""

    detail: str
    measured: dict[str, Any]
    faults: list[str]

    def named(self, name: str) -> Check:
        return Check(name, "failed" if self.faults else "passed", ". ".join([self.detail, *self.faults]), self.measured)


class Skipped(Exception):
    """A check cannot be made here; the message says why."""


REPORT_IT = "please report it, with the output of `holter selftest --json`"


def mhz(hz: float) -> str:
    """Write a clock's frequency."""
    return f"{round(hz / 1e6, 2):g} MHz"
