"""The likeliest course of a state over time, by Viterbi's algorithm."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def likeliest(scores: Sequence[NDArray[np.floating]], costs: NDArray[np.floating]) -> NDArray[np.int8]:
    """Return the state at each step, from each state's log likelihoods and the `costs` of a change, [from, to].

    The course changes only where the best state of a step does. So the steps between are summed and taken as one,
    and a day of sinus rhythm is a few hundred steps, not a hundred thousand.
    """
    best, favourite = np.array(scores[0], np.float32), np.zeros(len(scores[0]), np.int8)
    if not len(best):
        return favourite
    for state, own in enumerate(scores[1:], 1):
        favourite[own > best] = state
        np.maximum(best, own, out=best)
    starts = np.flatnonzero(np.diff(favourite, prepend=-1))
    steps = np.column_stack([np.add.reduceat(own, starts, dtype=np.float64) for own in scores])

    totals, before = np.zeros(len(scores)), np.zeros(steps.shape, np.int8)
    for step, own in enumerate(steps):
        ways = totals[:, None] - costs
        before[step], totals = ways.argmax(axis=0), ways.max(axis=0) + own
    course = [int(totals.argmax())]
    for choices in before[:0:-1].tolist():
        course.append(choices[course[-1]])
    return np.repeat(np.array(course[::-1], np.int8), np.diff(starts, append=len(best)))


def changes(each: Sequence[float]) -> NDArray[np.float64]:
    """Return the costs of changes, given that of beginning or ending each state. The dearer of the two counts."""
    return np.maximum.outer(each, each) * (1 - np.eye(len(each)))
