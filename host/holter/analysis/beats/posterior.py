"""Each beat's posterior, a probability for each class, and the patient's usual beats that follow from it."""

import numpy as np
from scipy import special

from holter.analysis.beats.cuts import QRS, Cuts, levelled, size
from holter.analysis.beats.statistics import BREATH, MINUTES, ODD, moved, nearby, smoothed, typical
from holter.analysis.beats.trace import TINY, Floats, Indices
from holter.analysis.waves import LIKELY

CLASSES = "NSVF/X"
"""The columns of a posterior. X is no beat at all."""
N, S, V, F, PACED, X = range(len(CLASSES))

# The rule that the first round starts from. It need only find the usual beats: the networks learn how far to trust it.
_PREMATURE = 0.17  # the logarithm of how much sooner than the sinus beat an ectopic one comes at least: 16 %
_SINUS_SCATTER = 0.04  # of successive intervals, as a logarithm: an RMSSD of 35 ms at 70 a minute
_BROADER = 0.2  # the logarithm of 120 ms, from which a QRS is wide, over a normal 100 ms
_USUAL_SHARE = 0.15  # of the beats are conducted at least, even among runs of V beats

_SAME_PR = 0.02  # seconds: about what PR is measured to
_LED_V = 0.006  # the share of the V beats of DS1 and svdb that are on time after a P wave; of N beats, nearly all are

_LOCAL_BEATS = 20  # to either side, twice over, in which groups compete to be the usual one: about a minute
_AKIN = 0.08  # the distance over which a group's vote for another falls by e: about that at which a beat joins one
_LASTING = 0.3  # the vote of the whole stretch, against 1 for the minute: enough to outlast a run of unsure beats


def conducted(posterior: Floats) -> Floats:
    """Return the probability that each beat came down from the atria."""
    return posterior[:, N] + posterior[:, S]


def ordinary(posterior: Floats) -> Floats:
    """Return how much each beat counts towards the usual shape.

    An S beat counts half, since it may be aberrant, and a paced one only when there is little else.
    """
    return posterior[:, N] + 0.5 * posterior[:, S] + 0.1 * posterior[:, PACED] + np.float32(1e-3)


def breadth(qrs: Floats) -> Floats:
    """Return the logarithm of a centred QRS's size over that of its slopes, which grows as that of its width."""
    return np.log(size(qrs) / size(np.diff(qrs)))


def by_rule(cuts: Cuts) -> Floats:
    """Return a first posterior: the groups with least against them are conducted, and their early beats are S.

    Each count against a group divides its odds by e: being premature, being broad, having no P wave.
    """
    logs, shared = cuts.logs, cuts.groups.shared
    haste = shared(moved(logs, 1) - logs).clip(-_PREMATURE / 2, 2 * _PREMATURE)
    width = (breadth(levelled(cuts.whole[..., QRS], 1)) * cuts.trust).sum(axis=1) / (cuts.trust.sum(axis=1) + TINY)
    counts = haste / _PREMATURE + shared(width) / _BROADER - shared(cuts.marks.p_confidence)
    counts += 3 * (cuts.group == ODD)  # a beat like no other has all three against it
    likely = np.exp(np.minimum(np.quantile(counts, _USUAL_SHARE) - counts, 0))
    sinus = np.sort(nearby(logs, BREATH), axis=1)[:, 4 * BREATH // 3]  # above the short intervals, even of bigeminy
    early = special.expit((sinus - logs - _PREMATURE) / _SINUS_SCATTER)
    posterior = np.zeros((len(cuts), len(CLASSES)), np.float32)
    posterior[:, N], posterior[:, S], posterior[:, V] = likely * (1 - early), likely * early, 1 - likely
    return posterior


def answering(cuts: Cuts, posterior: Floats) -> Floats:
    """Return the posterior with less for V in a group whose beats are on time after a P wave, at no short PR.

    However odd their shape, those were conducted. The networks have met too few such beats to be sure of it.
    """
    marks, sinus = cuts.marks, posterior[:, N]
    pr = marks.pr - marks.width * np.float32(0.5)
    led = (marks.p_confidence > LIKELY) & (pr > typical(pr, sinus * marks.p_confidence, MINUTES) - _SAME_PR)
    on_time = cuts.logs > typical(cuts.logs, sinus, BREATH) - _PREMATURE + _SINUS_SCATTER
    posterior = posterior.copy()
    posterior[:, V] *= _LED_V ** cuts.groups.shared((led & on_time).astype(np.float32))
    return posterior / posterior.sum(axis=1, keepdims=True)


def usual_group(cuts: Cuts, posterior: Floats) -> Indices:
    """Return at each beat the group that most conducted beats of that time are in or near."""
    groups = cuts.group.max() + 1
    if not groups:
        return cuts.group
    member = cuts.group[:, None] == np.arange(groups)
    votes = (member + np.exp(-cuts.distances[:, :groups] / _AKIN)) * ordinary(posterior)[:, None]
    votes = smoothed(smoothed(votes, _LOCAL_BEATS), _LOCAL_BEATS) + _LASTING * votes.mean(axis=0)
    return (votes * member.any(axis=0)).argmax(axis=1)
