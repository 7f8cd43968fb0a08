"""Output that appears whole or not at all, and the project's own data files."""

import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from holter.errors import HolterError

PathLike = str | os.PathLike[str]

_WINDOWS = os.name == "nt"
# Writing to a device's name, with any ending, reaches the device; after a colon comes a hidden stream of another file.
_NOT_ON_WINDOWS = re.compile(r'^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)|[<>:"|?*]|[^.][. ]$', re.IGNORECASE)

_log = logging.getLogger(__name__)


def resource(name: str) -> Path:
    """Return `boards` or `firmware/main.py`, from inside an installed package or from the checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_data" / name
    return installed if installed.exists() else package.parent.parent / name


def refuse_overwrite(paths: Sequence[Path], force: bool) -> None:
    """Raise unless each path can become a new file."""
    for path in paths:
        for name in path.parts[bool(path.anchor) :] if _WINDOWS else ():
            if _NOT_ON_WINDOWS.search(name):
                raise HolterError(f"Windows cannot store a file or folder named '{name}'; choose another name")
        if path.is_dir():
            raise HolterError(f"{path} is a folder; name a file in it")
        if path.exists() and not force:
            raise HolterError(f"{path} exists; give --force to overwrite it")


@contextmanager
def created_together(paths: Sequence[Path], force: bool) -> Iterator[list[Path]]:
    """Give temporary paths, with the same names, for files of one folder; they take their places if all goes well."""
    refuse_overwrite(paths, force)
    folder = paths[0].parent
    scratch = folder / f".holter-{secrets.token_hex(4)}"  # on Windows, `mkdtemp` would leave the files private
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise HolterError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        drafts = [scratch / path.name for path in paths]
        yield drafts
        refuse_overwrite(paths, force)  # long work leaves time for a file to appear
        _replace_all(drafts, paths)
        _log.info("wrote %s", ", ".join(map(str, paths)))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _replace_all(drafts: Sequence[Path], paths: Sequence[Path]) -> None:
    """Put every draft in its place, or none. Windows refuses to replace a file that a program has open."""
    moves = []
    for draft, path in zip(drafts, paths, strict=True):
        if path.exists() and path != paths[-1]:  # nothing can fail after the last
            moves.append((path, draft.with_name(f".before-{draft.name}"), path))
        moves.append((draft, path, path))
    for done, (source, target, path) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError as error:
            for origin, moved, _ in reversed(moves[:done]):
                os.replace(moved, origin)
            advice = "; is it open in another program?" if isinstance(error, PermissionError) else ""
            raise HolterError(f"cannot write {path}: {error.strerror}{advice}") from None


@contextmanager
def created(path: PathLike, force: bool) -> Iterator[Path]:
    """Give a temporary path to write, which takes the place of `path` if all goes well."""
    with created_together([Path(path)], force) as (draft,):
        yield draft
