"""The dumps of files that were replayed only to be read. Any of them can be made again, so none holds an edit."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from holter import boards
from holter.base import arguments, files
from holter.base.progress import Progress
from holter.dump import Recording, read
from holter.dump.recording import Original
from holter.errors import HolterError
from holter.formats import inputs
from holtercc import cache_dir

MOST_BYTES = 2 << 30  # about a month of two leads, lossless
MOST_KEPT = 200
_ABANDONED = timedelta(days=1)  # by then a draft is that of a replay that was killed
# The code that a dump depends on, by package.
_MAKERS = {
    "holterfw": ["**/*.py"],
    "holtersim": ["**/*.py"],
    "holter": [f"{part}/**/*.py" for part in ("base", "boards", "formats", "settings", "simulate")],
}

_log = logging.getLogger(__name__)


def replayed(path: Path, flags: dict[str, Any], start: datetime | time | None, progress: Progress | None) -> Recording:
    """Return the recording that `replay` makes of a file with these flags."""
    named = inputs.locate(path)
    signal_files = inputs.signal_files(named, flags.get("encoding"))
    sizes = {file.absolute(): file.stat().st_size for file in signal_files}
    member = path.relative_to(named).parts if named in path.parents else ()
    dump = _folder() / f"{_key([named.name, *member], dict.fromkeys([named, *signal_files]), flags)}.hlt"
    if not (found := _find(dump, start)):
        found = _make(path, dump, flags, start, progress)
    _log.info("the replay of %s is kept as %s", path, dump)
    recording, notices = found
    return recording.standing_for(named.absolute(), Original(sizes, _beside(path, named, member), notices))


def _beside(path: Path, named: Path, member: Sequence[str]) -> Path:
    """Return the name after which a file's edits are called: its own, unless it is in an archive or a download."""
    if cache_dir("physionet") in named.parents and named.parent != path.parent:
        return Path(f"{path.parent.name}-{path.stem}").absolute()
    return named.absolute().with_name("-".join([named.name, *member]))


def _find(dump: Path, start: datetime | time | None) -> tuple[Recording, list[str]] | None:
    with suppress(HolterError, OSError, ValueError):
        recording, notices = read(dump, start), json.loads(dump.with_suffix(".json").read_bytes())
        recording.refuse_damage()
        with suppress(OSError):
            os.utime(dump)
        return recording, notices
    return None


def _make(
    path: Path, dump: Path, flags: dict[str, Any], start: datetime | time | None, progress: Progress | None
) -> tuple[Recording, list[str]]:
    from holter.simulate import replay

    notices = list(replay(path, dump, force=True, progress=progress, **flags).source.notices)
    with files.created(dump.with_suffix(".json"), force=True) as draft:
        draft.write_text(json.dumps(notices), encoding="ascii")
    with suppress(OSError):  # another process is tidying too, or on Windows has a dump open
        _tidy(dump)
    return read(dump, start), notices


def _tidy(newest: Path) -> None:
    """Drop the dumps that have gone unused the longest, until the rest are within bounds."""
    total = newest.stat().st_size
    others = sorted(set(newest.parent.glob("*.hlt")) - {newest}, key=os.path.getmtime, reverse=True)
    for count, dump in enumerate(others, 2):
        total += dump.stat().st_size
        if total > MOST_BYTES or count > MOST_KEPT:
            dump.with_suffix(".json").unlink(missing_ok=True)
            dump.unlink()
    for draft in newest.parent.glob(".holter-*"):
        if datetime.now() - datetime.fromtimestamp(draft.stat().st_mtime) > _ABANDONED:
            shutil.rmtree(draft)


def _folder() -> Path:
    folder = cache_dir("replays")
    with suppress(OSError):
        folder.chmod(0o700)  # it holds patients' signals
    return folder


def _key(names: Sequence[str], paths: Iterable[Path], flags: dict[str, Any]) -> str:
    """Hash all that a dump follows from. A file counts by its bytes, as its date may stay the same when they change."""
    plain = {name: list(map(str, arguments.listed(value))) for name, value in flags.items()}
    board = repr(boards.load(flags.get("board", "pico")))
    described = [names, list(map(_hash, paths)), plain, board, _version()]
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:32]


@cache
def _version() -> list[str]:
    digest = hashlib.sha256()
    for package, patterns in _MAKERS.items():
        folder = Path(find_spec(package).origin).parent  # type: ignore[union-attr, arg-type]
        for path in sorted(path for pattern in patterns for path in folder.glob(pattern)):
            digest.update(_hash(path).encode())
    return [digest.hexdigest(), *map(metadata.version, ("numpy", "scipy", "wfdb"))]


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
