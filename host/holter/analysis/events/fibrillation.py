"""Episodes of fibrillation and of flutter, from the spans in which a reading has marked them."""

from functools import partial

import numpy as np

from holter.analysis import names
from holter.analysis.events.intervals import Rhythm, touches_rising
from holter.analysis.events.kind import Figures, Kind, Weight
from holter.analysis.events.thresholds import Thresholds
from holter.base import spans

EPISODE_SECONDS = 30  # the least AF that counts as an episode, by clinical convention
_STRIPS = 5  # 20 onsets by default: all of them in most recordings


def _atrial(rhythm: Rhythm, brief: bool) -> np.recarray:
    found = rhythm.episodes(names.AF)
    return found[(found.seconds < EPISODE_SECONDS) == brief].view(np.recarray)


def _atrial_figures(name: str, rhythm: Rhythm, _: np.recarray, rates: np.recarray) -> Figures:
    """Time, burden and rate are those of all that is marked, brief or not."""
    seconds, other = spans.total(rhythm.marked.get(name, ())) / rhythm.fs, rhythm.outside(name)
    intervals = rhythm.seconds[rhythm.seen & ~touches_rising(rhythm.samples[:-1], rhythm.samples[1:], other)]
    running = rates.bpm[~touches_rising(rates.first, rates.last, other)]
    return {
        "seconds": seconds,
        "burden_percent": 100 * seconds / rhythm.readable_seconds if rhythm.readable_seconds else None,
        "mean_bpm": 60 / intervals.mean() if len(intervals) else None,
        "lowest_bpm": running.min() if len(running) else None,
        "highest_bpm": running.max() if len(running) else None,
    }


def _ventricular(rhythm: Rhythm, _: Thresholds) -> np.recarray:
    found = rhythm.episodes(names.VF)
    found.bpm = np.nan  # a stray beat beside the noise within an episode gives it no rate
    return found


AF = Kind.of(
    names.AF,
    f"From the RR intervals and the atrial activity. An episode lasts {EPISODE_SECONDS} s or more, and unreadable "
    "signal does not end it. Burden is all AF, brief or not, as a share of the readable time.",
    lambda rhythm, _: _atrial(rhythm, brief=False),
    lambda _: Weight.NOTABLE,
    partial(_atrial_figures, names.AF),
    strips=_STRIPS,
)

BRIEF_AF = Kind(
    "brief AF",
    "Brief atrial fibrillation",
    f"AF of less than {EPISODE_SECONDS} s, which is not counted among the episodes.",
    "#b79bdb",
    lambda rhythm, _: _atrial(rhythm, brief=True),
    lambda _: Weight.NOTABLE,
    part_of=AF.name,
)

FLUTTER = Kind.of(
    names.FLUTTER,
    "Regular atrial waves at about 240 to 340 a minute. Where they are hard to see, flutter may be marked as AF or, "
    "when every second wave is conducted, as SVT.",
    lambda rhythm, _: rhythm.episodes(names.FLUTTER),
    lambda _: Weight.NOTABLE,
    partial(_atrial_figures, names.FLUTTER),
    strips=2,
)

VF = Kind.of(
    names.VF,
    "From the signal itself. No beats are counted in it. Movement can imitate it: see the strip.",
    _ventricular,
    lambda _: Weight.URGENT,
    strips=_STRIPS,
)
