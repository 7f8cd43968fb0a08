"""Which of the firmware's features the network sees, and how each is scaled."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from holterlab.train.labels.examples import machine

NEXT, OWN, PREVIOUS = range(3)  # the rows
SPREAD = 32  # a scaled input's standard deviation
LARGEST = 127

_MISFITS = ("MISFIT", "MISFIT+1", "MISFIT+2")
_CHANGES = ("CHANGE", "CHANGE+1", "CHANGE+2")
_FORM = ("P_SIZE", "WHOLE_SIZE", "STEEPNESS", "P_ROUGHNESS", "HERMITE", "HERMITE+1", "HERMITE+2")
_INTERVAL = ("JUMP", "EARLY", "JUMP_TWO", "PAIR", "DOUBTED")

# By the names of the firmware's constants.
_RHYTHM = {
    OWN: ("RR", *_INTERVAL, "RECENT", "ONSET", "RUN", "IRREGULARITY", "JITTER", "SURPRISE", "SWING"),
    NEXT: _INTERVAL,
    PREVIOUS: ("JUMP", "EARLY", "DOUBTED"),
}
_MEASURES = {OWN: (*_FORM, *_MISFITS, *_CHANGES, "SHARE"), NEXT: _CHANGES[:2]}  # not SIZE, which depends on the gain
_DIFFERENCES = {
    OWN: ("SIZE", *_FORM, *_MISFITS, *_CHANGES[:2], "FAMILY_MISFIT", "SHARE"),
    NEXT: _MISFITS,
    PREVIOUS: _MISFITS,
}

Places = tuple[tuple[int, int], ...]  # (row, feature)


def _places(module: str, names: dict[int, tuple[str, ...]], offset: str = "") -> Places:
    constants = vars(machine().load(f"holterfw.analysis.labels.{module}"))
    parts = ((row, *name.partition("+")) for row, listed in names.items() for name in listed)
    return tuple(
        (row, constants.get(offset, 0) + constants[f"_{name}"] + int(more or 0)) for row, name, _, more in parts
    )


@cache
def rhythm_places() -> Places:
    return _places("rhythm", _RHYTHM)


@cache
def lead_places() -> Places:
    return _places("shapes", _MEASURES) + _places("shapes", _DIFFERENCES, offset="_MEASURES")


@dataclass(frozen=True)
class Scaling:
    """The firmware's `_gather`: inputs are (feature - 32 centre) gain / 128, within LARGEST."""

    places: Places
    centres: NDArray[np.int64]
    gains: NDArray[np.int64]

    @classmethod
    def fitted(cls, places: Places, rows: NDArray[np.int16]) -> "Scaling":
        """Centre and scale the features at `places` of `rows`, [..., row, feature]."""
        picked = rows[..., *np.transpose(places)].reshape(-1, len(places))
        centres = np.rint(picked.mean(axis=0) / 32).clip(-128, 127)
        gains = np.rint(128 * SPREAD / (picked.std(axis=0) + 1)).clip(1, 255)
        return cls(places, centres.astype(np.int64), gains.astype(np.int64))

    def __call__(self, rows: NDArray[np.int16]) -> NDArray[np.int8]:
        scaled = (rows[..., *np.transpose(self.places)] - 32 * self.centres) * self.gains >> 7
        return scaled.clip(-LARGEST, LARGEST).astype(np.int8)

    def table(self) -> bytes:
        """Four bytes an input, as the firmware reads them."""
        return np.column_stack([self.places, self.centres + 128, self.gains]).astype(np.uint8).tobytes()
