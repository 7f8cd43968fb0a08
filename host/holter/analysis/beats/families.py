"""Families: the groups of every stretch, joined over the whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from holter.analysis.beats.cuts import part
from holter.analysis.beats.shapes import compare
from holter.analysis.beats.trace import TINY, Floats, Indices, Mask

MOST_FAMILIES = 40
"""Besides one mixed family for each label: about as many as a person will look through."""

SAME = 0.04
"""The distance within which groups are one shape, and are labelled together: less than that which founds a group."""

# Groups of one label are a family within the least of these that leaves few enough: from twice SAME up to related.
_KINDRED = 2 * SAME * 1.5 ** np.arange(4)
_LEAST_BEATS = 3  # in a family of its own: any two beats of a day may be alike by chance
_RARE = 1 / 5000  # of all beats, 20 a day: smaller families may be left over without loosening the rest
_PREVAILING = 0.2  # of a stretch's conducted beats, six minutes of them, make a family one of the usual ones
_SLACK = 6  # points of a template: the 48 ms by which an R peak moves between the waves of one QRS
_QRS = part(-0.12, 0.16)
_FAINT = 0.2  # of the largest lead, added to each lead's size, so that a faint one is not magnified into noise


@dataclass(frozen=True)
class Family:
    """Beats of one shape and one label. The label N stands for conducted beats, which are each N or S."""

    label: str
    count: int
    template: Floats  # [point, lead]: the mean beat in mV, less its baseline; NaN for a lead that no beat has
    usual: bool  # conducted beats of a shape that prevailed at some time
    mixed: bool  # the beats left over, of any shape


class Likeness:
    """Compares templates of [group, lead, point] by their QRS, with each lead in units of its usual size."""

    def __init__(self, templates: Floats, counts: Indices) -> None:
        self._counts = counts
        self._weights = np.isfinite(templates[..., 0]).astype(np.float32)
        qrs = np.nan_to_num(templates[..., _QRS.start - _SLACK : _QRS.stop + _SLACK])
        qrs -= qrs.mean(axis=2, keepdims=True)
        sizes = counts @ qrs.std(axis=2) / (counts @ self._weights + TINY)
        self._cuts = (qrs / (sizes[:, None] + _FAINT * sizes.max() + TINY)).astype(np.float32)

    def leaders(self, among: Indices, within: float) -> tuple[Indices, Indices]:
        """Let the largest group take all that are `within` a distance, and so on with the rest.

        Returns the leader of each, and by how many points it is later than its leader.
        """
        leader, late = among.copy(), np.zeros(len(among), np.int64)
        left = np.argsort(-self._counts[among], kind="stable")
        while len(left):
            head, rest = among[left[0]], left[1:]
            weights = self._weights[among[rest]] * self._weights[head]
            distances, lags = compare(self._cuts[among[rest]], weights, self._cuts[[head], :, _SLACK:-_SLACK])
            near = distances[:, 0] < within
            leader[rest[near]], late[rest[near]] = head, lags[near, 0]
            left = rest[~near]
        return leader, late


def gather(
    templates: Floats, mixed: Mask, group: Indices, kinds: NDArray[np.str_], when: Indices
) -> tuple[NDArray[np.int32], list[Family]]:
    """Return each beat's family, and the families from the largest.

    `templates`, `mixed` and `when` (the number of its stretch) are of the groups; `group` and `kinds` (labels, with S
    as N) are of the beats.
    A beat whose kind is not that of most of its group goes to the mixed family of its own kind.
    """
    names, kind = np.unique(kinds, return_inverse=True)
    counts = np.bincount(group * len(names) + kind, minlength=len(mixed) * len(names)).reshape(-1, len(names))
    main, sizes = counts.argmax(axis=1), counts.max(axis=1)
    likeness = Likeness(templates, sizes)
    leader, late = np.arange(len(mixed)), np.zeros(len(mixed), np.int64)
    for within in _KINDRED:
        for number in range(len(names)):
            among = np.flatnonzero((main == number) & ~mixed)
            leader[among], late[among] = likeness.leaders(among, within)
        totals = np.bincount(leader, sizes * ~mixed, len(mixed))
        if np.sum(totals >= max(_LEAST_BEATS, len(group) * _RARE)) <= MOST_FAMILIES:
            break
    heads = np.argsort(-totals, kind="stable")[: min(MOST_FAMILIES, np.sum(totals >= _LEAST_BEATS))]

    # The family of the beats of each kind in each group: a head's own, or else the mixed one of that kind.
    table = np.tile(len(heads) + np.arange(len(names)), (len(mixed), 1))
    for number, head in enumerate(heads):
        table[leader == head, main[head]] = number
    places = (np.arange(templates.shape[2]) + late[:, None, None]).clip(0, templates.shape[2] - 1)
    aligned = np.take_along_axis(templates, places, axis=2)
    family_names = [*names[main[heads]], *names]
    conducted = np.bincount(when, counts[:, names == "N"].sum(axis=1))
    found = []
    for number, name in enumerate(family_names):
        members = (counts * (table == number)).sum(axis=1)
        is_mixed = number >= len(heads)
        usual = name == "N" and not is_mixed and (np.bincount(when, members) > _PREVAILING * conducted).any()
        found.append(Family(str(name), int(members.sum()), _mean(aligned, members), bool(usual), is_mixed))
    return _by_size(table[group, kind], found)


def _mean(templates: Floats, counts: Indices) -> Floats:
    """Return the mean beat of groups that give so many beats each, as [point, lead]."""
    templates, counts = templates[counts > 0], counts[counts > 0]
    totals = counts @ np.isfinite(templates[..., 0])
    return (np.tensordot(counts, np.nan_to_num(templates), 1).T / np.where(totals, totals, np.nan)).astype(np.float32)


def _by_size(family: Indices, found: Sequence[Family]) -> tuple[NDArray[np.int32], list[Family]]:
    order = np.argsort([-each.count for each in found], kind="stable")
    return np.argsort(order).astype(np.int32)[family], [found[number] for number in order if found[number].count]
