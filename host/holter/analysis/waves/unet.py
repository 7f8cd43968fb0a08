"""The network that marks the waves: a U-Net on each lead, and a head that reads one lead or several together.

Its finest level has a frame for every four points, and gives the scores of all four. That takes a quarter of the work
of a level for each point.
"""

from functools import cache, reduce
from itertools import pairwise
from pathlib import Path

import numpy as np

from holter.analysis import network
from holter.analysis.network import Array, Floats, Weights, convolve, dense, namespace, relu

WEIGHTS = Path(__file__).with_name("waves.npz")

P, QRS, T, FIBRILLATION, FLUTTER = range(5)
KINDS = 5
FRAME = 4  # points

_CHANNELS = (24, 32, 32, 40)  # of each level, which has half the frames of the last
_DILATIONS = (1, 2, 4, 8)  # at the bottom, whose frames are 0.256 s apart: the network sees 4 s to either side
WIDTH = _CHANNELS[0]

MULTIPLE = FRAME << len(_CHANNELS) - 1
"""The points of an input are a multiple of this."""

_STEEP = 25  # brings the slope of a P wave, a tenth of the QRS in 5 points, to half of the range of tanh


def shapes() -> dict[str, tuple[int, ...]]:
    """Return the shape of each layer."""
    layers: dict[str, tuple[int, ...]] = {"in": (4 * FRAME, 2, WIDTH)}
    for level, (above, own) in enumerate(pairwise(_CHANNELS)):
        layers |= {f"across{level}": (3, above, above)} if level else {}
        layers |= {f"down{level}": (4, above, own)}
        layers |= {f"up{level}": (own, 2 * above), f"merge{level}": (3, above, above)}
    layers |= {f"bottom{dilation}": (3, _CHANNELS[-1], _CHANNELS[-1]) for dilation in _DILATIONS}
    return layers | {"pool": (2 * WIDTH, WIDTH), "out": (WIDTH, FRAME * KINDS)}


@cache
def shipped() -> Weights:
    return network.load(WEIGHTS)


def inputs(leads: Floats) -> Floats:
    """Return [..., point, 2] for signals [..., point] in units of their QRS: the level, and the slope.

    The slope is squashed, so that a P wave is as plain in it as a QRS.
    """
    return np.stack([np.arcsinh(4 * leads), np.tanh(_STEEP * np.gradient(leads, axis=-1))], axis=-1)


def features(weights: Weights, given: Array) -> Array:
    """Return [..., frame, WIDTH] for `inputs`. Each lead is read apart."""
    values, kept = relu(convolve(weights, "in", given, stride=FRAME)), []
    for level in range(len(_CHANNELS) - 1):
        kept.append(relu(convolve(weights, f"across{level}", values)) if level else values)
        values = relu(convolve(weights, f"down{level}", kept[-1], stride=2))
    for dilation in _DILATIONS:
        values = values + relu(convolve(weights, f"bottom{dilation}", values, dilation))
    for level, skipped in reversed(list(enumerate(kept))):
        values = relu(dense(weights, f"up{level}", values).reshape(skipped.shape)) + skipped
        values = relu(convolve(weights, f"merge{level}", values))
    return values


def pooled(leads: Array) -> Array:
    """Return the mean and the greatest of each feature over the first axis, so that any leads serve, in any order."""
    xp, each = namespace(leads), list(leads)
    return xp.concatenate([reduce(xp.add, each) / len(each), reduce(xp.maximum, each)], axis=-1)


def scores(weights: Weights, leads: Array) -> Array:
    """Return the log odds of each kind of wave, [..., point, KINDS], by the `features` of [lead, ...] together."""
    frames = dense(weights, "out", relu(dense(weights, "pool", pooled(leads))))
    return frames.reshape(*frames.shape[:-2], -1, KINDS)


def padded(signal: Floats) -> Floats:
    """Return the `inputs` of a signal [point, lead] of any length, as [lead, point, 2]."""
    return inputs(np.pad(signal.T, [(0, 0), (0, -len(signal) % MULTIPLE)], "edge"))
