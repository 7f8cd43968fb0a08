"""An array in a `.npy` file, read a slice at a time. Mapping the file would need address space for all of it."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format

from holter.formats.terms import lead_state

MAGIC = b"\x93NUMPY"

_LOADED_WHOLE = 1 << 20  # bytes


class Pickled(Exception):
    """The array is one of Python's objects."""


@dataclass(frozen=True)
class OnDisk:
    """Real numbers in C's order. An array in Fortran's order is given transposed."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    field: str | None = None
    owner: object = None  # that keeps a temporary file in being

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, slices: tuple[slice, ...]) -> np.ndarray:
        """Return a slice of one axis, and the whole of the others."""
        axis = len(slices) - 1
        first, past, _ = slices[-1].indices(length := self.shape[axis])
        inner, parts = math.prod(self.shape[axis + 1 :]), []
        with self.path.open("rb") as file:
            for outer in range(math.prod(self.shape[:axis])):
                file.seek(self.offset + (outer * length + first) * inner * self.dtype.itemsize)
                parts.append(np.fromfile(file, self.dtype, (past - first) * inner))
        part = np.reshape(parts, (*self.shape[:axis], past - first, *self.shape[axis + 1 :]))
        return part[self.field] if self.field else part


def arrays(path: Path, name: str, owner: object = None) -> dict[str, OnDisk | np.ndarray]:
    """Return the array in a file, or each field of it. `name` is what the file is called in an archive."""
    with path.open("rb") as file:
        is_first_version = format.read_magic(file) == (1, 0)
        header = (format.read_array_header_1_0 if is_first_version else format.read_array_header_2_0)(file)
        (shape, is_fortran, dtype), offset = header, file.tell()
    if dtype.hasobject:
        raise Pickled
    whole = OnDisk(path, offset, dtype, shape[::-1] if is_fortran else shape, None, owner)
    if (size := path.stat().st_size) < offset + whole.size * dtype.itemsize:
        raise EOFError
    if size <= _LOADED_WHOLE or any(dtype[field].shape for field in dtype.names or ()):
        return {name: np.load(path, allow_pickle=False)}
    fields = {f"{name}.{field}".lstrip("."): replace(whole, field=field) for field in dtype.names or ()}
    found = fields or {name: whole}
    return {key: each for key, each in found.items() if is_signal(key, dtype[each.field] if each.field else dtype)}


def is_signal(name: str, dtype: np.dtype[Any]) -> bool:
    """Tell whether an array may be one: it has real numbers, or says whether an electrode is off."""
    return dtype.kind in "iuf" or (dtype.kind == "b" and bool(lead_state(name)))
