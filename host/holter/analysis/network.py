"""The layers of the host's networks, and their files of weights.

A network is a function of its weights and its input, made of these layers. They need only NumPy, but take JAX's arrays
too: training differentiates the very function that reads a recording.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from holter.analysis import arrays

Floats = NDArray[np.float32]

Array = Any
"""NumPy's, or in training JAX's."""

Weights = Mapping[str, Array]
"""A layer called "name" has its matrix under "name", and its biases under "name.bias"."""

_WIDEST = 5  # standard deviations: a feature further out than this says no more, so that nothing is extrapolated


def namespace(array: Array) -> Any:
    """Return the module whose functions take this array: `numpy` or `jax.numpy`."""
    return np if isinstance(array, np.ndarray) else array.__array_namespace__()


def dense(weights: Weights, name: str, values: Array) -> Array:
    """Apply a matrix [input, output] to the last axis."""
    matrix = weights[name]
    sums = values.reshape(-1, values.shape[-1]) @ matrix.reshape(-1, matrix.shape[-1])  # as one product: far quicker
    sums += weights[f"{name}.bias"]
    return sums.reshape(*values.shape[:-1], matrix.shape[-1])


def convolve(weights: Weights, name: str, values: Array, dilation: int = 1, stride: int = 1) -> Array:
    """Apply a kernel [tap, input, output] along [..., time, input], which is taken to be zero beyond its ends.

    There is an output for every `stride` times, centred on them.
    """
    xp, taps, length = namespace(values), len(weights[name]), values.shape[-2]
    reach = (taps - 1) * dilation
    before = (reach - stride + 1) // 2
    outer, inputs = values.shape[:-2], values.shape[-1]
    ends = [xp.zeros((*outer, count, inputs), values.dtype) for count in (before, reach - before)]
    padded = xp.concatenate([ends[0], values, ends[1]], axis=-2)
    if xp is np and not outer and dilation == 1:
        return _in_place(weights, name, padded, stride)
    if xp is np:  # one copy of whole windows is several times as quick as one for each tap
        windows = sliding_window_view(padded, reach + 1, axis=-2)[..., ::stride, :, ::dilation]
        return dense(weights, name, windows.swapaxes(-1, -2).reshape(*outer, -1, taps * inputs))
    if dilation == 1 and taps % stride == length % stride == 0:  # with no stride, the gradient needs no scattering
        padded = padded[..., : length + taps - stride, :].reshape(*outer, -1, stride * inputs)
        length, reach, stride = length // stride, taps // stride - 1, 1
    shifted = [padded[..., first : first + length : stride, :] for first in range(0, reach + 1, dilation)]
    return dense(weights, name, xp.concatenate(shifted, axis=-1))


def _in_place(weights: Weights, name: str, padded: Array, stride: int) -> Array:
    """Convolve [time, input] with no copy of its windows: those that do not overlap are the rows of a matrix."""
    taps, inputs, outputs = weights[name].shape
    windows = sliding_window_view(np.ravel(padded), taps * inputs)[:: stride * inputs]
    sums, apart = np.empty((len(windows), outputs), np.result_type(padded, weights[name])), -(-taps // stride)
    for first in range(apart):
        np.matmul(windows[first::apart], weights[name].reshape(-1, outputs), out=sums[first::apart])
    sums += weights[f"{name}.bias"]
    return sums


def relu(values: Array) -> Array:
    return values.clip(0, np.inf) if namespace(values) is np else namespace(values).maximum(values, 0)  # the quicker


def sigmoid(values: Array) -> Array:
    return 0.5 + 0.5 * namespace(values).tanh(0.5 * values)  # which cannot overflow


def log_softmax(scores: Array) -> Array:
    """Return the logarithm of each class's probability, along the last axis."""
    xp = namespace(scores)
    scores = scores - scores.max(axis=-1, keepdims=True)
    return scores - xp.log(xp.exp(scores).sum(axis=-1, keepdims=True))


def save(path: Path, weights: Weights) -> None:
    """Write weights, matrices in 16 bits. Vectors keep 32, since they may hold a feature's own units."""
    kinds = {name: np.float16 if np.ndim(array) > 1 else np.float32 for name, array in weights.items()}
    arrays.save(path, {name: np.asarray(weights[name], kinds[name]) for name in sorted(weights)})


def load(path: Path) -> dict[str, Floats]:
    return {name: array.astype(np.float32) for name, array in arrays.load(path).items()}


@dataclass(frozen=True)
class Network:
    """A perceptron that sorts rows of features into classes.

    Features are standardised and pass through the `layers`, with a ReLU between each and the next. A layer has a row
    for each input, and a last row of biases.
    """

    centre: Floats
    spread: Floats
    layers: tuple[Floats, ...]

    def __call__(self, features: Array) -> Floats:
        """Return the logarithm of each class's probability, [row, class]."""
        values = ((features.astype(np.float32) - self.centre) / self.spread).clip(-_WIDEST, _WIDEST)
        for layer in self.layers[:-1]:
            values = relu(values @ layer[:-1] + layer[-1])
        return log_softmax(values @ self.layers[-1][:-1] + self.layers[-1][-1])

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """Return it for a file of weights, the layers in 16 bits."""
        layers = {f"{name}.{index}": layer.astype(np.float16) for index, layer in enumerate(self.layers)}
        return {f"{name}.centre": self.centre, f"{name}.spread": self.spread, **layers}

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], name: str) -> "Network":
        """Return the network that was stored under `name`."""
        layers: list[Floats] = []
        while (key := f"{name}.{len(layers)}") in arrays:
            layers.append(arrays[key].astype(np.float32))
        return cls(arrays[f"{name}.centre"], arrays[f"{name}.spread"], tuple(layers))
