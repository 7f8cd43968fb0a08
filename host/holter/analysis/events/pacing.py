"""Paced rhythm, from the beats that are labelled as paced."""

import numpy as np

from holter.analysis import names
from holter.analysis.events.intervals import Rhythm
from holter.analysis.events.kind import Figures, Kind, Weight
from holter.analysis.labels import PACED as LABEL
from holter.base import spans
from holter.base.spans import runs

FEWEST_BEATS = 3
MOST_BETWEEN = 2  # other beats, such as a fusion and an ectopic one, that do not end a paced rhythm
INFLUENCE_SECONDS = 30
_REACH_SECONDS = 1.5  # the longest interval that a pacemaker allows, at 40 a minute


def paced(rhythm: Rhythm) -> list[spans.Span]:
    """Where the rhythm is paced: from half way to the beat before, to half way to the beat after."""
    beats, reach = np.flatnonzero(rhythm.labelled(LABEL)), round(_REACH_SECONDS * rhythm.fs)
    steps = np.diff(beats)
    begins, ends = runs((steps <= MOST_BETWEEN + 1) & (np.diff(rhythm.samples[beats]) <= (steps + 1) * reach)).T
    enough = ends - begins + 1 >= FEWEST_BEATS
    return rhythm.extents(beats[begins[enough]], beats[ends[enough]], _REACH_SECONDS)


def influence(rhythm: Rhythm) -> list[spans.Span]:
    """Where neither ST nor variability is the heart's own: in paced rhythm, and near it.

    A pacemaker cuts short every long interval, and pacing alters the ST segment and T wave of the beats that follow.
    """
    margin = round(INFLUENCE_SECONDS * rhythm.fs)
    return spans.merge((first - margin, past + margin) for first, past in paced(rhythm))


def _figures(rhythm: Rhythm, *_: np.recarray) -> Figures:
    beats = int(rhythm.labelled(LABEL).sum())
    return {"beats": beats, "percent": 100 * beats / len(rhythm.labels) if len(rhythm.labels) else None}


PACED = Kind.of(
    names.PACED,
    f"{FEWEST_BEATS} or more paced beats with at most {MOST_BETWEEN} others between each. They are known by their "
    "shape, so pacing of the atria alone is not recognised, and the pacemaker's function is not judged.",
    lambda rhythm, _: rhythm.spells(rhythm.marked.get(names.PACED, ())),
    lambda _: Weight.NOTABLE,
    _figures,
)
