"""The folder in which compiled C and downloads are kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from holtercc.errors import CompileError

_CHECK_BYTES = 32  # the SHA-256 that follows what `cached` keeps


def cache_dir(name: str) -> Path:
    """Return the cache's folder for `name`, creating it if need be."""
    folder = Path(os.environ.get("HOLTER_CACHE") or platformdirs.user_cache_dir("microholter")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CompileError(
            f"cannot make the cache {folder} ({error.strerror}); set HOLTER_CACHE to a folder you can write to"
        ) from None
    return folder


def cached(folder: str, key: bytes, make: Callable[[], bytes]) -> bytes:
    """Return what `make` does, which is called only if the cache has no sound copy under `key`."""
    path = cache_dir(folder) / hashlib.sha256(key).hexdigest()[:32]
    if path.exists():
        stored = path.read_bytes()
        data, check = stored[:-_CHECK_BYTES], stored[-_CHECK_BYTES:]
        if hashlib.sha256(data).digest() == check:  # a damaged copy must never reach a board
            return data
    data = make()
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        draft.write_bytes(data + hashlib.sha256(data).digest())
        keep(draft, path)
    return data


def keep(draft: Path, path: Path) -> None:
    """Put a finished file in the cache in one step, so that two processes may make it at once."""
    try:
        os.replace(draft, path)
    except PermissionError:  # on Windows, if the other has finished and has its own open
        if not path.exists():
            raise
