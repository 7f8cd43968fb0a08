"""The folder in which compiled C and downloads are kept."""

import os
from pathlib import Path

import platformdirs

from holtercc.errors import CompileError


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


def keep(draft: Path, path: Path) -> None:
    """Put a finished file in the cache in one step, so that two processes may make it at once."""
    try:
        os.replace(draft, path)
    except PermissionError:  # on Windows, if the other has finished and has its own open
        if not path.exists():
            raise
