"""EC57 episode-by-episode comparison of rhythms, as WFDB's epicmp makes it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from holter.analysis import names
from holter.analysis.reading import Reading
from holter.base import spans
from holter.base.spans import Span
from holter.score.figures import Counts
from holter.score.matching import LEARNING_SECONDS
from holter.score.reference import Reference

SCORED = {name: (name,) for name in (names.AF, names.VF, names.FLUTTER, names.VT, names.SVT)} | {
    "AV block": names.BLOCKS
}
"""What can be scored, and the rhythms of a reading that make it up."""

EXCUSED = {names.AF: ("(AFL",), names.VF: ("(VT", "(NOISE", "(ASYS")}
"""The reference's rhythms in which it is no error to report AF, or VF, if any are excused."""

_NONE = Counts(0, 0, 0, 0)


@dataclass(frozen=True)
class EpisodeScore:
    """How one rhythm was found, in `episodes` and in `milliseconds` of duration. Scores add up to gross ones."""

    episodes: Counts = _NONE
    milliseconds: Counts = _NONE

    def __add__(self, other: "EpisodeScore") -> "EpisodeScore":
        return EpisodeScore(self.episodes + other.episodes, self.milliseconds + other.milliseconds)

    def as_dict(self) -> dict[str, Any]:
        """Every figure, ready for JSON. The durations are in seconds."""
        seconds = {name: value / 1000 for name, value in vars(self.milliseconds).items()}
        return {"episodes": self.episodes.as_dict(), "duration": self.milliseconds.as_dict() | seconds}


def compare_episodes(
    reference: Iterable[Span], test: Iterable[Span], fs: float, period: Span, excused: Iterable[Span] = ()
) -> EpisodeScore:
    """Score the episodes that fall in a `period`. One is matched if any part of it is an episode on the other side.

    Time that is `excused`, and that the reference does not have as an episode, is taken out of the test's episodes. One
    that has no other time is not counted.
    """
    first, past = period
    truth, found, pardon = (spans.within(spans.merge(each), first, past) for each in (reference, test, excused))
    hits, misses, shared, missed = _tally(truth, found, [])
    confirmed, false, _, extra = _tally(found, truth, spans.without(pardon, truth))
    durations = (round(1000 * samples / fs) for samples in (shared, missed, shared, extra))
    return EpisodeScore(Counts(hits, misses, confirmed, false), Counts(*durations))


def compare_rhythms(
    reference: Reference, rhythms: Mapping[str, list[Span]], skip: float = LEARNING_SECONDS, excuse: bool = False
) -> dict[str, EpisodeScore]:
    """Score the spans of any of SCORED, at the reference's rate, leaving out the first `skip` seconds.

    `excuse` lets each pass in the rhythms that are EXCUSED. For AF that is `epicmp -x`.
    """
    period, scores = (round(skip * reference.fs), reference.length), {}
    for kind, found in rhythms.items():
        truth = (
            reference.vf if kind == names.VF else reference.noted(*(names.RHYTHMS[each].note for each in SCORED[kind]))
        )
        excused = reference.noted(*EXCUSED.get(kind, ())) if excuse else ()
        scores[kind] = compare_episodes(truth, found, reference.fs, period, excused)
    return scores


def rhythms_of(reading: Reading) -> dict[str, list[Span]]:
    """Return the spans of each of SCORED."""
    return {kind: spans.merge(span for name in own for span in reading.spans(name)) for kind, own in SCORED.items()}


def _tally(episodes: list[Span], others: list[Span], excused: list[Span]) -> tuple[int, int, int, int]:
    """Count the episodes that the others overlap and those that they do not, and then the samples likewise."""
    matched = unmatched = shared = alone = 0
    for first, past in episodes:
        overlap = spans.total(spans.within(others, first, past))
        rest = past - first - overlap - spans.total(spans.within(excused, first, past))
        matched += overlap > 0
        unmatched += overlap == 0 and rest > 0
        shared += overlap
        alone += rest
    return matched, unmatched, shared, alone
