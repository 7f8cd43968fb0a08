"""What the project needs to know of a kind of event, to count it, word it, draw it and export it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from holter.analysis.events.intervals import Rhythm
from holter.analysis.events.thresholds import Thresholds
from holter.analysis.names import RHYTHMS

Figures = Mapping[str, float | None]


class Weight(IntEnum):
    """How soon a reader should look at a finding. It orders the report, and is no clinical judgement."""

    URGENT = 0
    NOTABLE = 1
    ROUTINE = 2


@dataclass(frozen=True)
class Kind:
    """A kind of episode. Define one in a file of this folder, and add it to KINDS."""

    name: str  # its key in Events
    title: str
    definition: str  # for the report's methods
    colour: str  # in the report's rhythm band
    find: Callable[[Rhythm, Thresholds], np.recarray]  # its episodes, from `Rhythm.events` or `Rhythm.spells`
    weight: Callable[[np.recarray], Weight]  # from its episodes, of which there is at least one
    # More for its summary than a count and a time: from the rhythm, its episodes and the running heart rate.
    figures: Callable[[Rhythm, np.recarray, np.recarray], Figures] = lambda *_: {}
    strips: int = 1  # how many times `--strips` of its onsets the report shows
    part_of: str = ""  # the kind whose figures include this one

    @classmethod
    def of(cls, name: str, definition: str, *rest: Any, **more: Any) -> "Kind":
        """Return the kind of one of RHYTHMS, with its title and colour."""
        return cls(name, RHYTHMS[name].title, definition, RHYTHMS[name].colour, *rest, **more)

    @property
    def key(self) -> str:
        """Its key in JSON."""
        return self.name.replace(" ", "_")
