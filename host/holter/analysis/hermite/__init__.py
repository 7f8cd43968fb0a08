"""The beat classifier of Lee, Shin and Shin, run on the host over a dump's beats. See docs/methods/hermite-svm.md."""

import numpy as np

from holter.analysis.events.intervals import touches
from holter.analysis.hermite.features import cut, describe, preferred_lead
from holter.analysis.hermite.shapes import FAMILIES
from holter.analysis.hermite.svm import CLASSES, MODELS, Model
from holter.base import arguments
from holter.base.files import PathLike
from holter.base.progress import Progress
from holter.dump import Beats, Recording, opened
from holter.errors import HolterError

__all__ = ["classify"]

_SPARE_LEAD_GAIN = 0.1  # another lead takes over a block if it has this much more of it


def classify(
    recording: PathLike | Recording,
    features: str = "hmh",
    lead: int | str | None = None,
    progress: Progress | None = None,
) -> Beats:
    """Label the beats that the device found N, S, V or F, and Q where the signal cannot be read.

    `lead` is a number or a name. By default it is lead II or else the first, and another wherever that one is off.
    """
    if features not in FAMILIES:
        raise HolterError(f"--features {features} is not known; choose from {', '.join(FAMILIES)}")
    recording, model = opened(recording), Model.load(MODELS / f"{features}.npz")
    names = [each.name for each in recording.leads]
    lead = lead if lead is None or isinstance(lead, str) else arguments.whole("--lead", lead)
    chosen = preferred_lead(names) if lead is None else _find(names, str(lead))

    def read(first: int, past: int) -> np.ndarray:
        signal = recording.millivolts(first, past)
        present = np.isfinite(signal).mean(axis=0)
        spare = lead is None and present.max() > present[chosen] + _SPARE_LEAD_GAIN
        return signal[:, present.argmax() if spare else chosen]

    samples = recording.beats.samples
    labels, done = np.full(len(samples), "Q"), 0
    for block in cut(read, recording.fs, recording.samples, samples):
        predicted = np.array(list(CLASSES))[model.predict(describe(block, features))]
        labels[done : done + len(predicted)] = np.where(block.whole, predicted, "Q")
        done += len(predicted)
        if progress:
            progress(done / len(samples))
    labels[touches(samples, samples, recording.unreadable)] = "Q"
    return Beats(samples, labels)


def _find(names: list[str], wanted: str) -> int:
    for index, name in enumerate(names):
        if wanted.casefold() in (str(index), name.casefold()):
            return index
    raise HolterError(
        f"there is no lead '{wanted}'; choose from {', '.join(f'{i} ({n})' for i, n in enumerate(names))}"
    )
