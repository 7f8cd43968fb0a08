"""Lists the variables in a MATLAB or NumPy file, by name. Nothing is unpickled, and unpacking is bounded."""

import errno
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shutil import copyfileobj
from typing import Any

import numpy as np

from holter.errors import HolterError
from holter.formats import packed
from holter.formats.arrays import matlab, npy
from holter.formats.scratch import Scratch

Variables = dict[str, Any]
"""Each is a list of texts, or an array of real numbers that may still be on the disk. A struct's are `name.field`."""

_DEEPEST = 4  # structs within structs


def format_of(head: bytes) -> str:
    return "NumPy" if head.startswith((npy.MAGIC, packed.ZIP)) else "MATLAB"


@contextmanager
def explained(path: Path, head: bytes) -> Iterator[None]:
    """The libraries report a bad file through exceptions of every kind."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except HolterError:
        raise
    except npy.Pickled:
        raise HolterError(f"{path} holds Python objects, which are never unpickled; save plain arrays") from None
    except MemoryError:
        advice = "save it with -v7.3" if format_of(head) == "MATLAB" else "save its samples as a plain array"
        raise HolterError(
            f"{path} has an array that must be loaded whole, and does not fit in memory; {advice}"
        ) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EIO, errno.ENOENT):
            raise
        raise HolterError(f"{path} is a damaged {format_of(head)} file, or cut short") from None


def read(path: Path, head: bytes) -> Variables:
    """Return the variables of a file that starts with `head`."""
    if format_of(head) == "NumPy":
        found = npy.arrays(path, "") if head.startswith(npy.MAGIC) else _from_archive(path)
    elif head[512:516] == b"\x89HDF":
        return dict(_from_hdf5("", _hdf5(path), path, 0))
    else:
        found = _from_matlab(path, head)
    return {name: value for key in found for name, value in _flattened(key, found[key], 0)}


def _from_archive(path: Path) -> Variables:
    packed.check_size(path)
    scratch, found = Scratch(), Variables()
    with zipfile.ZipFile(path) as archive:
        for number, name in enumerate(archive.namelist()):
            with archive.open(name) as member, (file := scratch.path / str(number)).open("wb") as copy:
                copyfileobj(member, copy)
            found |= npy.arrays(file, name.removesuffix(".npy"), scratch)
    return found


def _from_matlab(path: Path, head: bytes) -> Variables:
    from scipy.io import loadmat

    if head[126:128] in (b"IM", b"MI"):
        matlab.check(path, "<" if head[126:128] == b"IM" else ">")
    with path.open("rb") as file:
        return {key: value for key, value in loadmat(file).items() if key[:2] != "__"}


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, npy.OnDisk):
        yield name, value
    if not isinstance(value, np.ndarray) or depth > _DEEPEST or not value.size:
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}".lstrip("."), value[field], depth + 1)
    elif npy.is_signal(name, value.dtype):
        yield name, value
    elif value.dtype.kind in "US":
        yield name, [str(text).strip() for text in value.ravel()[:1000].astype(str)]
    elif value.dtype.kind == "O":  # one field of a struct, or a cell array
        items = value.ravel()[:1000]
        if all(isinstance(item, np.ndarray) and item.dtype.kind == "U" for item in items):
            yield name, ["".join(item.ravel()).strip() for item in items]
        else:
            for number, item in enumerate(items, 1):
                yield from _flattened(f"{name} {number}" if len(items) > 1 else name, item, depth + (len(items) > 1))


def _hdf5(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise HolterError(
            f'{path} is MATLAB 7.3, which needs `pip install "microholter[matlab]"`; or save it with -v7'
        ) from None
    return h5py.File(path, "r")


def _from_hdf5(name: str, item: Any, path: Path, depth: int) -> Iterator[tuple[str, Any]]:
    import h5py

    def text(dataset: Any) -> str:
        return "".join(map(chr, dataset[()].ravel())).strip()

    if isinstance(item, h5py.Group):
        # Links and external storage would lead to other files.
        own = (key for key in item if key[0] != "#" and isinstance(item.get(key, getlink=True), h5py.HardLink))
        for key in own if depth <= _DEEPEST else ():
            yield from _from_hdf5(f"{name}.{key}".lstrip("."), item[key], path, depth + 1)
    elif item.external or item.is_virtual or "MATLAB_empty" in item.attrs or not item.size:
        return
    elif item.nbytes > (limit := packed.allowance(path.stat().st_size)):
        raise packed.too_large(path, limit)
    elif item.attrs.get("MATLAB_class") == b"char":
        yield name, ["".join(map(chr, row)).strip() for row in np.atleast_2d(item[()].T)]
    elif item.attrs.get("MATLAB_class") == b"cell" and item.size <= 1000:
        cells = [item.file[reference] for reference in item[()].ravel()]
        if all(cell.attrs.get("MATLAB_class") == b"char" and cell.size < 1000 for cell in cells):
            yield name, list(map(text, cells))
    elif item.dtype.kind in "iuf":
        yield name, item
