"""Decodes a dump's groups as they are asked for: several at once, and on every core while it is read straight on."""

import bisect
from contextlib import suppress
from pathlib import Path

import numpy as np
import numpy.typing as npt

from holter.base.spans import Span
from holter.dump import codecs, notes
from holter.dump.contents import Contents
from holter.dump.errors import Corrupt
from holter.dump.groups import Group, Packet

Counts = npt.NDArray[np.int32]

INVALID = -(1 << 31)
"""The count of a sample that is missing."""

LABELS = np.array(list(notes.LABELS))
_MOST_THREADS = 8  # beyond which the Python between the decoders is the limit, and only memory grows


class Decoder:
    """`missing` has each lead's gaps. It keeps what it decoded the last two times, since windows overlap."""

    def __init__(self, path: Path, contents: Contents, missing: list[list[Span]]) -> None:
        self._path, self._description, self._groups = path, contents.description, contents.groups
        self._missing = missing
        self._kept: list[dict[int, Counts]] = [{}, {}]  # by the group's number

    def counts(self, group: Group) -> Counts:
        """Return a group's counts, with INVALID in gaps. They must not be changed."""
        number = bisect.bisect_left(self._groups, group.start, key=lambda each: each.start)
        older, latest = self._kept
        for kept in (latest, older):
            if number in kept:
                return kept[number]
        decoded = self._from(number, straight_on=not number or number - 1 in latest)
        self._kept = [latest, decoded]
        return decoded[number]

    def _from(self, number: int, straight_on: bool) -> dict[int, Counts]:
        """Decode a group, and those after it that cost no more time. A fault in one of those waits for its turn."""
        from holter.base import cores

        lanes, threads = codecs.lanes(self._description), min(cores.count(), _MOST_THREADS) if straight_on else 1
        # A batch takes 5 ms, so a few threads take several each before they stop and wait for one another.
        count = lanes * (_MOST_THREADS // threads * threads if threads > 1 else 1)
        numbers = range(number, min(number + count, len(self._groups)))
        batches = [numbers[at : at + lanes] for at in range(0, len(numbers), lanes)]
        with suppress(Corrupt):
            return dict(pair for batch in cores.threaded(self._batch, batches, threads) for pair in batch)
        return dict(self._batch(numbers[:1]))

    def _batch(self, numbers: range) -> list[tuple[int, Counts]]:
        groups = [self._groups[number] for number in numbers]
        with self._path.open("rb") as file:
            file.seek(first := groups[0].parts[0].code_offset)
            last = groups[-1].parts[-1]
            data = file.read(last.code_offset + last.code_size - first)
        decoded = codecs.decode_many(self._description, [_packets(group, data, first) for group in groups])
        for group, counts in zip(groups, decoded, strict=True):
            for lead, missing in enumerate(self._missing):
                index = bisect.bisect_right(missing, group.start, key=lambda span: span[1])
                while index < len(missing) and missing[index][0] < group.past:
                    counts[max(missing[index][0] - group.start, 0) : missing[index][1] - group.start, lead] = INVALID
                    index += 1
        return list(zip(numbers, decoded, strict=True))


def _packets(group: Group, data: bytes, offset: int) -> list[Packet]:
    """Return a group's frames, out of the file's bytes from `offset` on."""
    beats, labels = group.beats.astype(np.int64), LABELS[np.frombuffer(group.labels, np.uint8)]
    edges = np.searchsorted(beats, [*(part.start - group.start for part in group.parts), group.fed - group.start])
    packets = []
    for part, own in zip(group.parts, map(slice, edges.tolist(), edges[1:].tolist()), strict=True):
        at, closes = part.code_offset - offset, part.summary is not None
        code = data[at : at + part.code_size]
        packets.append(Packet(code, part.start, part.count, part.held, closes, beats[own], labels[own]))
    return packets
