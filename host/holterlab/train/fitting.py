"""The one loop that trains every network: AdamW (Loshchilov and Hutter 2019) or Muon, by JAX and Optax.

A loss is written with the layers of `holter.analysis.network`, so no other module need import JAX.
"""

import importlib.util
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Array, Floats, log_softmax, namespace
from holter.base.progress import Progress
from holter.errors import HolterError

Tree = TypeVar("Tree")
"""Arrays in any nest of dictionaries and tuples."""

_SQUARE_MEMORY = 0.99  # Adam's beta 2. The usual 0.999 would remember a good part of trainings as short as ours
_LONGEST_GRADIENT = 5.0  # so that one odd batch cannot undo the rest
_NEVER = -1e4  # the logarithm of a probability of 0, kept finite for the gradient's sake


@dataclass(frozen=True)
class Schedule:
    """The rate rises for `warm` steps, and falls in a line to nothing at the last."""

    steps: int
    rate: float
    decay: float = 0.0  # of matrices and kernels; vectors, such as biases, do not decay
    warm: int = 100
    limit: float = np.inf  # the largest weight that the stored form can hold
    muon: bool = False  # make each matrix's step orthogonal: a deep network then learns more from each batch


def require(*modules: str) -> None:
    """Refuse unless these modules of the `train` extra are installed."""
    if absent := [name for name in modules if not importlib.util.find_spec(name)]:
        raise HolterError(f'training needs {" and ".join(absent)}: pip install "microholter[train]"')


def initial(rng: np.random.Generator, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Floats]:
    """Return layers of these shapes, whose last axis is the output. Each keeps the variance of what it is given."""
    weights = {}
    for name, shape in shapes.items():
        weights[name] = rng.normal(0, np.prod(shape[:-1]) ** -0.5, shape).astype(np.float32)
        weights[f"{name}.bias"] = np.zeros(shape[-1], np.float32)
    return weights


def draws(rng: np.random.Generator, chances: NDArray[np.floating], steps: int, batch: int) -> NDArray[np.int64]:
    """Return the rows of each batch, [step, row]. A row is drawn as often as its share of `chances` says."""
    counts = rng.multinomial(steps * batch, chances.astype(np.float64) / chances.sum(dtype=np.float64))
    return rng.permutation(np.repeat(np.arange(len(chances)), counts)).reshape(steps, batch)


def cross_entropy(scores: Array, allowed: Array) -> Array:
    """Return the mean loss of scores [..., class]. Where several classes are `allowed`, only their sum is raised."""
    xp = namespace(scores)
    logs = xp.where(allowed, log_softmax(scores), _NEVER)
    best = logs.max(axis=-1)
    return -(best + xp.log(xp.exp(logs - best[..., None]).sum(axis=-1))).mean()


def binary_cross_entropy(scores: Array, truth: Array) -> Array:
    """Return the loss of each of some log odds. It is 0 where the `truth` is NaN, which is to say unknown."""
    xp = namespace(scores)
    return xp.isfinite(truth) * (xp.logaddexp(scores, 0) - scores * xp.nan_to_num(truth))


def fit(
    loss: Callable[[Tree, Any], Array],
    weights: Tree,
    batches: Iterable[Any],
    schedule: Schedule,
    progress: Progress | None = None,
) -> Tree:
    """Return `weights`, as NumPy's arrays, after a step against `loss(weights, batch)` for each batch.

    The step is compiled once for each shape of batch, so keep to one. Nothing here is random: chance is in the batches.
    """
    require("jax", "optax")
    import jax
    import optax

    def rate(step: Array) -> Array:
        return schedule.rate * jax.numpy.minimum((step + 1) / schedule.warm, 1) * (1 - step / schedule.steps)

    decays = jax.tree.map(lambda array: array.ndim > 1, weights)
    rule = optax.adamw(rate, b2=_SQUARE_MEMORY, eps=1e-6, weight_decay=schedule.decay, mask=decays)
    if schedule.muon:

        def axes(array: Array) -> Any:
            inputs = tuple(range(array.ndim - 1))
            return optax.contrib.MuonDimensionNumbers(inputs, len(inputs)) if inputs else None

        rule = optax.contrib.muon(
            rate,
            beta=0.9,
            weight_decay=schedule.decay,
            consistent_rms=0.2,  # the size of AdamW's steps, so that a rate means the same to both
            muon_weight_dimension_numbers=lambda tree: jax.tree.map(axes, tree),
        )
    optimiser = optax.chain(optax.clip_by_global_norm(_LONGEST_GRADIENT), rule)

    @jax.jit
    def advance(weights: Tree, state: Any, batch: Any) -> tuple[Any, Any]:
        changes, state = optimiser.update(jax.grad(loss)(weights, batch), state, weights)
        moved = optax.apply_updates(weights, changes)
        return jax.tree.map(lambda array: array.clip(-schedule.limit, schedule.limit), moved), state

    state = jax.jit(optimiser.init)(weights)  # compiled whole, or else each array's zeros would be compiled apart
    for step, batch in enumerate(islice(batches, schedule.steps)):
        weights, state = advance(weights, state, batch)
        if progress:
            progress((step + 1) / schedule.steps)
    weights = jax.tree.map(np.array, weights)
    if not all(np.isfinite(array).all() for array in jax.tree.leaves(weights)):
        raise HolterError("the training gave weights that are not numbers: an example may have a gap in it")
    return weights
