"""The file of edits: JSON with a step on each line, tied to its dump by a hash, and always replaced whole."""

import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from holter.analysis.edits.steps import Step
from holter.base import files
from holter.dump import Recording
from holter.dump.fingerprint import Fingerprint
from holter.errors import HolterError

FORMAT, VERSION = "microholter edits", 2  # version 2 added steps and keys, so a file of version 1 is read as it is
ENDING = ".edits.json"
_WAY_OUT = "It is left as it is: mend it, move it away, or give --ignore-edits"


@dataclass(frozen=True)
class Edits:
    """The steps in order, and those that were undone, the latest last. `dump` is what they were made on."""

    dump: Fingerprint
    steps: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()

    @property
    def left_out(self) -> tuple[int, ...]:
        """The leads that the second reading is to be made without."""
        latest = {step.lead or 0: step.do for step in self.steps if step.do in ("exclude", "include")}
        return tuple(sorted(lead for lead, do in latest.items() if do == "exclude"))

    def then(self, step: Step) -> "Edits":
        return replace(self, steps=(*self.steps, step), undone=())

    def undo(self) -> "Edits":
        if not self.steps:
            raise HolterError("there is nothing to undo")
        return replace(self, steps=self.steps[:-1], undone=(*self.undone, self.steps[-1]))

    def redo(self) -> "Edits":
        if not self.undone:
            raise HolterError("there is nothing to redo")
        return replace(self, steps=(*self.steps, self.undone[-1]), undone=self.undone[:-1])

    def text(self) -> str:
        def listed(steps: Sequence[Step]) -> str:
            return "[" + ",".join(f"\n  {step.line}" for step in steps) + "\n ]"

        head = {"format": FORMAT, "version": VERSION, "dump": self.dump._asdict()}
        parts = {key: json.dumps(value) for key, value in head.items()}
        parts |= {"steps": listed(self.steps), "undone": listed(self.undone)}
        return "{\n" + ",\n".join(f' "{key}": {part}' for key, part in parts.items()) + "\n}\n"


def path_beside(dump: Path) -> Path:
    """Return X.edits.json for X.hlt. Any other ending is kept, so that no two dumps share a file."""
    return dump.with_name(dump.name.removesuffix(".hlt") + ENDING)


class EditsFile:
    """The edits of one recording. It looks at the disk each time, as another program may have changed them."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.path = recording, path_beside(recording.beside)
        self._known: tuple[object, Edits] | None = None

    @cached_property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint.of_source(self.recording)

    def read(self) -> Edits:
        """Return the edits: the same object for as long as the file is the same."""
        try:
            stamp = self._stamp()
            if self._known is None or self._known[0] != stamp:
                self._known = stamp, self._parse(self.path.read_bytes()) if stamp else Edits(self.fingerprint)
        except OSError as error:
            raise HolterError(f"cannot read {self.path}: {error.strerror or error}. {_WAY_OUT}") from None
        return self._known[1]

    def change(self, change: Callable[[Edits], Edits]) -> Edits:
        """Save what `change` makes of the present edits. When this returns they are on the disk."""
        with _locked(self.recording.path):
            edits = change(self.read())
            self.refuse_read_only()
            try:
                _write_through(self.path.resolve(), edits.text().encode())
            except OSError as error:
                raise HolterError(f"cannot write {self.path}: {error.strerror or error}") from None
            self._known = self._stamp(), edits
        return edits

    def refuse_read_only(self) -> None:
        """Raise unless edits can be saved."""
        for place in (self.path.parent, self.path):
            if place.exists() and not os.access(place, os.W_OK):
                advice = "Make it writable, or copy the dump and its edits to another folder"
                raise HolterError(f"{place} is read-only, so no edit can be saved. {advice}")

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _parse(self, data: bytes) -> Edits:
        try:
            given = json.loads(data)  # which tells UTF-8 from UTF-16 and passes a byte-order mark, as Notepad writes
        except json.JSONDecodeError as error:
            raise self._refusal(f"is damaged at line {error.lineno}" if data.strip() else "is empty") from None
        except (ValueError, RecursionError):
            raise self._refusal("is damaged: it is not JSON in UTF-8") from None
        if not isinstance(given, dict) or given.get("format") != FORMAT:
            raise self._refusal("is not a file of microholter's edits")
        if type(version := given.get("version")) is int and version > VERSION:
            raise self._refusal(f"has version {version}, which needs a newer microholter")
        dump = Fingerprint.parse(given.get("dump"))
        listed = all(type(given.get(key)) is list for key in ("steps", "undone"))
        if type(version) is not int or version < 1 or not dump or not listed:
            raise self._refusal('is damaged: it needs a "version", a "dump", "steps" and "undone"')
        if mismatch := dump.mismatch(self.recording, self.fingerprint):
            raise self._refusal(mismatch)
        longer = dump if dump.bytes > self.fingerprint.bytes else self.fingerprint
        return Edits(longer, *(tuple(self._steps(given[key], key)) for key in ("steps", "undone")))

    def _steps(self, given: list[Any], key: str) -> Iterator[Step]:
        for number, step in enumerate(given, 1):
            try:
                yield Step.of(step)
            except HolterError as error:
                raise self._refusal(f'is damaged at no. {number} of "{key}": {error}') from None

    def _refusal(self, fault: str) -> HolterError:
        return HolterError(f"{self.path} {fault}. {_WAY_OUT}")


def _write_through(path: Path, data: bytes) -> None:
    """Replace a file so that neither a kill nor a power cut leaves a part of it."""
    with files.created(path, force=True) as draft, draft.open("wb") as file:
        with suppress(OSError):  # there is none yet, or the disk has no permissions
            shutil.copymode(path, draft)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):  # Windows cannot open a folder, and some disks cannot flush one
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def _locked(dump: Path) -> Iterator[None]:
    """Keep out a second `holter view` of the dump. The lock is on the dump, so it leaves no file, even after a kill."""
    try:
        file = dump.open("rb")
    except OSError as error:
        raise HolterError(f"cannot read {dump}: {error.strerror}") from None
    with file:
        with suppress(OSError):  # a network disk may have no locks
            if sys.platform == "win32":
                import msvcrt

                file.seek(1 << 30)  # a lock there also keeps out readers, so take a byte that is seldom in a dump
                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)
        yield
