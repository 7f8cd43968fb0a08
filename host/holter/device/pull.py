"""Copy recordings off a board: verified by hash, resumable, and deleted only when asked for and verified."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from holter.base.progress import Progress
from holter.device import closing, status
from holter.device.connection import BoardError, Connection, Disconnected
from holter.device.files import Files
from holter.errors import HolterError

_ATTEMPTS = 2  # the second starts from nothing, in case what was resumed from was wrong


@dataclass(frozen=True)
class Pulled:
    """One recording. `transferred` is less than `size` if it was resumed, and 0 if it was here already."""

    name: str
    path: Path
    size: int
    sha256: str
    transferred: int
    deleted: bool


@dataclass
class Result:
    """What was pulled, and whether the board is in a new recording."""

    recordings: list[Pulled] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    restarted: bool = False


def pull(
    connection: Connection,
    folder: Path,
    names: Sequence[str] = (),
    *,
    delete: bool = False,
    stop: bool = False,
    progress: Progress = lambda done: None,
) -> Result:
    """Close the running recording, and copy those named, or all, into `folder`.

    If the board did not know when that began, its start is worked out and appended to it first.
    A board that was running its recorder then starts a new recording, with its clock set, unless told to `stop`.
    """
    _prepare(folder)
    was_running, undated = closing.interrupt(connection)
    result = Result(restarted=was_running and not stop)
    try:
        files = Files(connection)
        if undated:
            result.warnings += closing.add_start(files, undated)
        _pull_all(files, folder, names, delete, progress, result)
    except Disconnected:
        raise Disconnected(f"lost the board on {connection.port}; pull again, and it resumes where it was") from None
    except HolterError:
        if result.restarted:
            connection.start()
        raise
    if result.restarted:
        result.restarted = status.start(connection).state == status.RECORDING
    return result


def _prepare(folder: Path) -> None:
    """Find out that a folder is of no use before a recording is ended for it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise HolterError(f"cannot write in {folder}: {error.strerror}") from None


def _pull_all(
    files: Files, folder: Path, names: Sequence[str], delete: bool, progress: Progress, result: Result
) -> None:
    sizes = _choose(_find(files, result.warnings), names)
    done, total = 0, sum(sizes.values())

    def report(more: int) -> None:
        progress((done + more) / total)

    for remote, size in sizes.items():
        digest = files.sha256(remote, size).hex()
        name = remote.rpartition("/")[2].lower()
        try:
            path = _place(folder, name, digest)
            transferred = 0
            if not path.exists():
                transferred = _fetch(files, remote, size, digest, path, report)
        except OSError as error:
            raise HolterError(f"cannot write {name} in {folder}: {error.strerror}") from None
        if delete:
            files.remove(remote)
        result.recordings.append(Pulled(name, path, size, digest, transferred, delete))
        done += size
        report(0)


def _find(files: Files, warnings: list[str]) -> dict[str, int]:
    """Return the recordings of the flash, and of the card if there is one. A power cut can leave an empty file."""
    sizes = files.recordings("")
    try:
        if files.installed() and (card := files.mount()):
            sizes |= files.recordings(card)
    except BoardError as error:
        if not sizes:
            raise
        warnings.append(f"only the internal flash was read; {error}")
    return {path: size for path, size in sizes.items() if size}


def _choose(sizes: dict[str, int], names: Sequence[str]) -> dict[str, int]:
    stems = {path: Path(path).stem.lower() for path in sizes}
    wanted = {Path(name).stem.lower(): name for name in names}
    for stem, name in wanted.items():
        if stem not in stems.values():
            raise HolterError(f"the board has no recording {name}; `holter status` lists them")
    return {path: size for path, size in sizes.items() if not wanted or stems[path] in wanted}


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _place(folder: Path, name: str, digest: str) -> Path:
    """Return a path that is free or holds this very recording. A board's numbers restart once it is emptied."""
    plain = folder / name
    for path in (plain, plain.with_stem(f"{plain.stem}-{digest[:8]}")):
        if not os.path.lexists(path) or (path.is_file() and _hash(path) == digest):
            return path
    raise HolterError(f"{plain} and {path} both exist and differ from the board's {name}; pull into another folder")


def _fetch(files: Files, remote: str, size: int, digest: str, path: Path, progress: Callable[[int], None]) -> int:
    """Copy a recording to `path`, by way of a part file that is named after its hash. Return the bytes moved."""
    part = path.with_name(f"{path.name}.{digest[:8]}.part")
    transferred = 0
    for _ in range(_ATTEMPTS):
        with part.open("ab") as file:
            for piece in files.read(remote, file.tell(), size):
                transferred += file.write(piece)
                file.flush()
                progress(file.tell())
            os.fsync(file.fileno())  # the board's copy may be deleted next
        if _hash(part) == digest:
            part.rename(path)
            return transferred
        part.unlink()
    raise HolterError(f"{path.name} arrived damaged {_ATTEMPTS} times and stays on the board; try another cable")
