"""One pass over a dump, which gathers everything but the signal."""

import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from typing import BinaryIO

from holter.base.spans import Span
from holter.dump import frames, groups, notes
from holter.dump.description import Description
from holter.dump.errors import Corrupt
from holter.dump.groups import Group, Part
from holter.errors import HolterError

RECORDED, WORKED_OUT, GIVEN = "recorded", "worked out", "given"
"""Where a start comes from: the recorder's clock or its input, the host that closed the recording, or the reader."""


@dataclass
class Contents:
    """What a dump holds. Times are samples of the recording."""

    description: Description
    groups: list[Group] = field(default_factory=list)
    states: dict[int, list[Span]] = field(default_factory=lambda: defaultdict(list))  # where each but 0 holds
    buttons: list[int] = field(default_factory=list)
    st_samples: array = field(default_factory=lambda: array("q"))
    st_levels: array = field(default_factory=lambda: array("d"))  # lead after lead for each of st_samples
    stated_samples: int = 0
    ending: str | None = None
    damage: list[Span] = field(default_factory=list)  # bytes that are in no good frame
    unused_frames: int = 0  # good ones that cannot be decoded
    start_origin: str | None = None

    def set_start(self, start: datetime | time, origin: str) -> None:
        """Replace the start. A time of day leaves the date as it is."""
        if isinstance(start, time) and self.description.start:
            start = datetime.combine(self.description.start, start)
        if isinstance(start, datetime):
            self.description = replace(self.description, start=start, time_of_day=start.time())
        else:
            self.description = replace(self.description, time_of_day=start)
        self.start_origin = origin


def gather(file: BinaryIO, name: str, size: int) -> Contents:
    """Read a dump from end to end, in memory that grows only with its beats and events."""
    text, version = _find_description(file, name)
    try:
        contents = Contents(replace(Description.parse(text), version=version))
    except Corrupt as error:
        raise HolterError(f"{name} is not a usable dump: {error}") from None
    contents.start_origin = RECORDED if contents.description.time_of_day is not None else None
    for group, runs in groups.assemble(_parts(file, text, size, contents), contents.description.fs):
        try:
            _add(contents, group, notes.decode(group, runs, len(contents.description.leads)))
        except Corrupt:
            continue
        contents.unused_frames -= len(group.parts)
    return contents


def _find_description(file: BinaryIO, name: str) -> tuple[bytes, int]:
    """Return the first whole copy of the description, wherever it is, and the version of its frame."""
    for frame in frames.scan(file, lambda kind: 0 if kind < frames.DATA else None):
        if frame.version > frames.VERSION:
            raise HolterError(
                f"{name} is a dump of format version {frame.version}, and this is a reader of version "
                f"{frames.VERSION}: install a newer microholter"
            )
        if frame.kind == frames.DESCRIPTION:
            return frame.payload, frame.version
        if frame.kind == frames.ENDING and (ending := _parse_ending(frame.payload)):
            return ending[2], frame.version
    file.seek(0)
    head = file.read(3)
    if not head:
        raise HolterError(f"{name} is empty, not a dump")
    if not frames.SYNC.startswith(head[:2]):
        raise HolterError(f"{name} is not a microholter dump")
    if head[2:] and head[2] >> 4 > frames.VERSION:
        raise HolterError(f"{name} seems to be a dump of a newer format version: install a newer microholter")
    raise HolterError(f"{name} starts like a dump, but is cut or damaged before its first whole frame")


def _parse_ending(payload: bytes) -> tuple[int, str, bytes] | None:
    cursor = frames.Cursor(payload)
    try:
        samples = cursor.samples()
    except Corrupt:
        return None
    reason, _, description = payload[cursor.at :].partition(b"\n")
    return samples, "".join(filter(str.isprintable, reason.decode(errors="replace"))), description


def _parts(file: BinaryIO, text: bytes, size: int, contents: Contents) -> Iterator[tuple[Part, bytes]]:
    """Yield the data frames, noting the ending, a start and the damage on the way."""
    seed, fs, covered = zlib.crc32(text), contents.description.fs, 0
    for frame in frames.scan(file, lambda kind: 0 if kind < frames.DATA else seed):
        if frame.version != (1 if frame.kind == frames.START else contents.description.version):
            continue
        if frame.offset > covered:
            contents.damage.append((covered, frame.offset))
        covered = frame.offset + frame.size
        if frame.kind == frames.ENDING:
            ending = _parse_ending(frame.payload)
            if ending and ending[2] == text and ending[0] <= groups.LONGEST_RECORDING_SECONDS * fs:
                contents.stated_samples, contents.ending = ending[:2]
        elif frame.kind == frames.START and not contents.start_origin:
            with suppress(ValueError):
                contents.set_start(datetime.strptime(frame.payload.decode(), "%Y-%m-%dT%H:%M:%S"), WORKED_OUT)
        elif frames.DATA <= frame.kind <= frames.DATA + frames.OPENS + frames.CLOSES:
            contents.unused_frames += 1
            try:
                yield groups.parse_part(frame, fs)
            except Corrupt:
                continue
    if covered < size:
        contents.damage.append((covered, size))


def _add(contents: Contents, group: Group, found: notes.Notes) -> None:
    start, length = group.start, group.past - group.start
    group.beats, group.labels = found.beats, found.labels
    contents.groups.append(group)
    contents.buttons += [start + at for at in found.buttons if at < length]
    for at, levels in found.st:
        if at < length:
            contents.st_samples.append(start + at)
            contents.st_levels.extend(levels)
    ends = [at for at, _ in found.states[1:]] + [length]
    for (at, state), end in zip(found.states, ends, strict=False):
        if state and at < length:
            contents.states[state].append((start + at, start + min(end, length)))
