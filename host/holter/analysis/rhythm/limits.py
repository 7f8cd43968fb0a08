"""What could not have been found in a recording, and why. A report must not deny it."""

import numpy as np

from holter.analysis import names
from holter.analysis.events import KINDS
from holter.analysis.events.block import AV_BLOCK
from holter.analysis.events.fibrillation import BRIEF_AF
from holter.analysis.rhythm import atrial, pacemaker
from holter.analysis.rhythm.intervals import Intervals
from holter.analysis.series import Mask
from holter.analysis.waves import Waves
from holter.dump import Recording

_VISIBLE = 0.5  # of `Waves.p_visible`
_MOST_UNSEEN = 0.25  # of the beats: block comes and goes, so it is denied only if most could have shown it


def not_assessed(
    recording: Recording, waves: Waves, intervals: Intervals, sinus: Mask, unjudged: bool, readable: bool
) -> dict[str, str]:
    """Return the reason for each kind of event. `sinus` says which intervals are neither in AF nor in flutter.

    `unjudged` is whether there is a tachycardia of which too little was seen to say what it is.
    """
    if not readable:
        return dict.fromkeys((kind.name for kind in KINDS), "nothing could be read")
    found, slow = {}, f"the signal was sampled at only {recording.input_fs:g} Hz"
    seconds = (intervals.lasts[sinus] / recording.fs).astype(np.int64)
    unseen = float(np.mean(waves.p_visible.take(seconds, mode="clip") < _VISIBLE)) if len(seconds) else 1
    if unseen > _MOST_UNSEEN:
        found[AV_BLOCK.name] = "no P waves could be seen"
        found[AV_BLOCK.name] += f" in {100 * unseen:.0f} % of the beats" if unseen < 0.995 else ""
    if unjudged:
        found[names.SVT] = "neither the start nor the end of a tachycardia was recorded"
    by_atria = (names.AF, BRIEF_AF.name, names.FLUTTER)
    if len(intervals) < atrial.FEWEST:
        found |= dict.fromkeys(by_atria, "too few beats came from the atria")
    if recording.input_fs < atrial.LOWEST_FS:
        found |= dict.fromkeys((*by_atria, AV_BLOCK.name), slow)
    if recording.input_fs < pacemaker.LOWEST_FS:
        found[names.PACED] = f"{slow}, which loses a pacemaker's spikes"
    elif recording.description.codec != "lossless":
        found[names.PACED] = "the lossy codec loses a pacemaker's spikes"
    return found
