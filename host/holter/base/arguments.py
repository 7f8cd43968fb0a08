"""Turns what a caller in Python gives into plain values, or says which argument is wrong.

A number may be of any type that `float` takes, NumPy's among them. `name` is what the message calls the argument:
its flag, if it has one.
"""

import math
import os
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any

from holter.errors import HolterError


def number(name: str, value: Any) -> float:
    """Return any number as a float. NaN and the infinities pass."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise HolterError(f"{name} must be a number, not {value!r}") from None


def positive(name: str, value: Any, above: float = 0.0) -> float:
    """Return a finite number that is above zero, or above a floor."""
    result = number(name, value)
    if not above < result < math.inf:
        raise HolterError(f"{name} {result:g} is not a {f'number above {above:g}' if above else 'positive number'}")
    return result


def whole(name: str, value: Any) -> int:
    """Return a number with no fraction, such as 50 or 50.0, as an int."""
    if isinstance(value, Integral):
        return int(value)
    result = number(name, value)
    if not result.is_integer():
        raise HolterError(f"{name} {result:g} is not a whole number")
    return int(result)


def sample(name: str, value: Any, samples: int) -> int:
    """Return the nearest sample from 0 to `samples`, for a position such as `10 * fs`."""
    position = number(name, value)
    if math.isnan(position):
        raise HolterError(f"{name} must be the number of a sample, not NaN")
    return round(min(max(position, 0), samples))


def path(name: str, value: Any) -> Path:
    """Return the name of one file."""
    if not isinstance(value, str | os.PathLike):
        raise HolterError(f"{name} must be the name of one file, not {type(value).__name__}")
    return Path(value)


def listed(value: Any) -> list[Any]:
    """Return the items of an argument that may be None, one value, or any collection of them."""
    if value is None:
        return []
    is_one = isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", None) == 0
    return [value] if is_one else list(value)


def settle(record: object, **values: Any) -> None:
    """Put checked values in the fields of a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(record, name, value)
