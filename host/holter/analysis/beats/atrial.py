"""The features of each beat's P wave: whether it is there, its PR, and its shape against the sinus one.

A P wave is often no larger than the noise. So it is taken twice, where the network of the waves found it and at a
fixed place before the QRS, and the means of beats that are shaped or timed alike are compared too.
"""

import numpy as np

from holter.analysis.beats.cuts import Cuts, levelled, likeness, log, size
from holter.analysis.beats.posterior import N, S, conducted, ordinary
from holter.analysis.beats.statistics import BREATH, HALF_MINUTE, MINUTE, MINUTES, moved, of_others, smoothed, typical
from holter.analysis.beats.trace import TINY, Floats

_LAGS = 4  # points, 64 ms: a wide QRS begins earlier, and so does its P wave
_PR_STEP = 0.008  # seconds: a point of the network of the waves, and so the least change of PR that means anything
_MOST_P_WAVES = 4  # in one interval: flutter, or a block of high degree


def _sinus(posterior: Floats) -> Floats:
    """Return how much each beat counts towards the sinus P wave. That after an S beat often differs too."""
    return posterior[:, N] ** 2 * (1 - moved(posterior[:, S], -1) / 2)


def of_beat(cuts: Cuts, posterior: Floats) -> list[Floats]:
    """Return the columns that are the same for all leads."""
    marks, shared, sinus = cuts.marks, cuts.groups.shared, _sinus(posterior)
    found = marks.p_confidence
    lag = marks.pr - typical(marks.pr, sinus * found, MINUTE)
    scatter = typical(np.abs(lag), sinus * found, MINUTE) + _PR_STEP
    change = found * np.arcsinh(lag / _PR_STEP)
    pp = np.log(marks.pp + _PR_STEP)
    counts = np.diff(marks.p_count, prepend=marks.p_count[0] - 1).clip(0, _MOST_P_WAVES)
    wider = marks.qrs_confidence * (marks.width - typical(marks.width, ordinary(posterior), MINUTE))
    return [
        *marks.probabilities.T,
        *(marks.qrs_confidence, shared(marks.qrs_confidence), marks.width, shared(marks.width), wider, shared(wider)),
        *(moved(found, by) for by in (-1, 0, 1)),
        *(shared(found), smoothed(found, BREATH), typical(found, sinus, MINUTE)),
        *(moved(change, by) for by in (-1, 0, 1)),
        *(marks.pr, np.abs(change), found * np.arcsinh(np.abs(lag) / scatter), np.log(scatter)),
        shared(found * np.abs(change)) / (shared(found) + TINY),  # large if the P waves only pass by
        *(moved(counts, by) for by in (-1, 0, 1)),  # a second P wave in a long interval is block
        smoothed(counts, HALF_MINUTE),
        found * (pp - cuts.logs),
        found * (pp - typical(pp, sinus * found, BREATH)),
    ]


def of_lead(cuts: Cuts, posterior: Floats) -> list[Floats]:
    """Return columns of [beat, lead]."""
    own, shared = cuts.atrial, cuts.groups.shared
    from_above, weights = cuts.trust * conducted(posterior)[:, None], cuts.trust * _sinus(posterior)[:, None]
    sinus, lasting = of_others(own, weights, MINUTE), of_others(own, weights, 3 * MINUTES)

    # The P wave of the latest seventh of the beats is the sinus one, even if most beats are taken for the wrong kind.
    lateness = cuts.logs - smoothed(cuts.logs, HALF_MINUTE)
    rank = (np.argsort(np.argsort(lateness, kind="stable")) / len(cuts)).astype(np.float32)
    late = of_others(own, from_above * rank[:, None] ** 6, MINUTES // 2)
    order = np.lexsort([lateness, conducted(posterior) > 0.5])
    alike = np.empty_like(own)
    alike[order] = of_others(own[order], cuts.trust[order], BREATH)

    apart, sinus_size = log(size(own - sinus)), log(size(sinus))
    scatter = typical(apart, weights, MINUTE)
    surprise, same, as_last = apart - scatter, likeness(own, sinus), likeness(own, moved(own, -1))
    around = (moved(own, -1) + own + moved(own, 1)) / 3

    # Whether this beat's kin have the sinus P wave before them, if perhaps a little further off.
    early_own = levelled(own[..., :-_LAGS])
    early_kin = cuts.kin.means(early_own, cuts.trust)[cuts.kin.of]
    lagged = [levelled(sinus[..., lag : lag - _LAGS]) for lag in range(_LAGS)]

    found, marked = cuts.marks.p_confidence[:, None], levelled(cuts.marks.p_shape)
    marked_sinus = of_others(marked, weights * found, MINUTE)
    marked_apart = log(size(marked - marked_sinus))
    return [
        np.max([likeness(early_own, each) for each in lagged], axis=0),
        np.max([likeness(early_kin, each) for each in lagged], axis=0),
        log(np.min([size(early_kin - each) for each in lagged], axis=0)) - log(size(lagged[0])),
        log(size(early_kin)) - log(size(lagged[0])),
        shared(likeness(early_own, early_kin)),
        *(sinus_size, sinus_size - scatter, log(size(own)) - sinus_size),
        log(size((own - sinus)[..., own.shape[2] // 2 :])) - scatter,  # the half that is clear of the last T wave
        *(moved(each, by) for each in (surprise, same) for by in (-1, 0, 1)),
        *(typical(same, from_above, BREATH), typical(same, weights, MINUTE), shared(same)),
        *(as_last, moved(as_last, 1), typical(as_last, from_above, BREATH)),
        *(likeness(own, alike), likeness(alike, sinus), log(size(alike - sinus)) - scatter),
        *(log(size(alike)) - sinus_size, log(size(late)) - log(size(alike))),
        *(likeness(alike, late), log(size(alike - late)) - scatter),
        *(likeness(around, lasting), log(size(around - lasting)) - scatter),
        found * likeness(marked, marked_sinus),
        found * (marked_apart - typical(marked_apart, weights * found, MINUTE)),
        found * (marked_apart - log(size(marked_sinus))),
    ]
