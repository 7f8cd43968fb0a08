"""The reading at one moment, and what follows from it."""

import secrets
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from holter.analysis import st
from holter.analysis.edits import Edits
from holter.analysis.edits.correct import Corrector
from holter.analysis.events import Events
from holter.analysis.reading import Reading

if TYPE_CHECKING:
    from holter.view.findings import Kind

_ST_THREAD = ThreadPoolExecutor(1, "ST")


@dataclass(frozen=True, eq=False)
class State:
    """Any change makes a new one, with a new `revision`. Each part is worked out when it is first asked for."""

    corrector: Corrector
    edits: Edits | None
    limits: dict[str, float]
    revision: str = field(default_factory=lambda: secrets.token_hex(6))

    @classmethod
    def of(cls, automatic: Reading, edits: Edits | None = None, **limits: float) -> "State":
        return cls(Corrector(automatic.remembering()), edits, limits)

    def with_edits(self, edits: Edits) -> "State":
        return State(self.corrector, edits, self.limits)

    @property
    def automatic(self) -> Reading:
        return self.corrector.reading

    @cached_property
    def reading(self) -> Reading:
        return self.corrector.corrected(self.edits) if self.edits else self.automatic

    @cached_property
    def events(self) -> Events:
        return self.reading.events(**self.limits)

    @cached_property
    def coming_st(self) -> Future[list[st.Episode]]:
        """ST is half of the work after an edit. Asking for this begins it, on a thread of its own."""
        return _ST_THREAD.submit(st.episodes, self.reading)

    @property
    def st_episodes(self) -> list[st.Episode]:
        return self.coming_st.result()

    @cached_property
    def findings(self) -> dict[str, "Kind"]:
        from holter.view import findings  # late, as the trace need not wait for the report's imports

        return findings.of(self.reading, self.events, self.st_episodes)
