"""Episodes of second- and third-degree AV block, from the spans in which a reading has marked them."""

import numpy as np

from holter.analysis import names
from holter.analysis.events.intervals import Rhythm
from holter.analysis.events.kind import Figures, Kind, Weight
from holter.base import spans

_SLOW_BPM = 40  # an escape rhythm of the ventricles is no faster


def _figures(rhythm: Rhythm, *_: np.recarray) -> Figures:
    third, second = (spans.total(rhythm.marked.get(name, ())) / rhythm.fs for name in names.BLOCKS)
    return {"second_degree_seconds": second, "third_degree_seconds": third}


AV_BLOCK = Kind(
    "AV block",
    "Second- or third-degree AV block",
    "P waves that come on time and are not followed by a beat. It is of the third degree where the beats are slow and "
    "regular, and keep no step with the P waves. The types of the second degree are not told apart.",
    names.RHYTHMS[names.SECOND_DEGREE].colour,
    lambda rhythm, _: rhythm.episodes(*names.BLOCKS),
    lambda rows: Weight.URGENT if (rows.bpm < _SLOW_BPM).any() else Weight.NOTABLE,
    _figures,
)
