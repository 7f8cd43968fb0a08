"""Tells whether a file is a dump that was seen before. A dump is append-only, so it may have grown or been cut."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from holter.dump.recording import Recording
from holter.errors import HolterError

_FIRST_PREFIX = 1 << 12  # bytes
_PREFIX_DIGITS = 12
_CHUNK = 1 << 20


class Fingerprint(NamedTuple):
    """A file's size, length and hash. `prefixes` are short hashes of its first 4 KB, 8 KB, 16 KB and so on."""

    bytes: int
    samples: int
    sha256: str
    prefixes: list[str]
    read_as: str = ""  # for a file that is no dump: what its samples and leads are counted by

    @classmethod
    def of(cls, recording: Recording) -> "Fingerprint":
        """Return that of the dump."""
        return cls._of({recording.dump: recording.size}, recording.samples)

    @classmethod
    def of_source(cls, recording: Recording) -> "Fingerprint":
        """Return that of the file that the user has. Unlike a dump in the cache, it outlives a change of firmware."""
        if not recording.original:
            return cls.of(recording)
        leads, start = ", ".join(lead.name for lead in recording.leads), recording.description.options.get("from", 0)
        read_as = f"{leads} at {recording.input_fs:.10g} Hz from {start} s"
        return cls._of(recording.original.sizes, recording.samples, read_as)

    @classmethod
    def _of(cls, sizes: dict[Path, int], samples: int, read_as: str = "") -> "Fingerprint":
        size = sum(sizes.values())
        *prefixes, whole = _hashes(sizes, size)
        return cls(size, samples, whole, [each[:_PREFIX_DIGITS] for each in prefixes], read_as)

    @classmethod
    def parse(cls, given: Any) -> "Fingerprint | None":
        """Take what `_asdict` gave, or return None."""
        values = [(cls._field_defaults | given).get(name) for name in cls._fields] if isinstance(given, dict) else []
        return cls._make(values) if list(map(type, values)) == [int, int, str, list, str] else None

    def mismatch(self, recording: Recording, now: "Fingerprint") -> str:
        """Say why what was made for this file does not fit a recording whose fingerprint is `now`; "" if it does."""
        name, kind = recording.path.name, "file" if recording.original else "dump"
        if not self.is_of(recording, now):
            return f"belongs to another {kind} than {name}, or that has been altered"
        if self.read_as != now.read_as:
            return (
                f"was made on {self.read_as}, but {name} is now read as {now.read_as}: "
                "give --leads, --fs and --from as they were then"
            )
        return ""

    def is_of(self, recording: Recording, now: "Fingerprint") -> bool:
        """Tell whether a recording, whose fingerprint is `now`, is this dump: as it was, grown, or cut short."""
        if now.bytes == self.bytes:
            return now.sha256 == self.sha256
        if now.bytes > self.bytes:
            sizes = recording.original.sizes if recording.original else {recording.dump: recording.size}
            return self.bytes > 0 and list(_hashes(sizes, self.bytes))[-1] == self.sha256
        # The prefixes vouch for half of a shorter file or more. One that was closed earlier is another recording.
        cut = recording.ending is None or now.samples == self.samples
        return cut and bool(now.prefixes) and now.prefixes == self.prefixes[: len(now.prefixes)]


def _hashes(sizes: dict[Path, int], size: int) -> Iterator[str]:
    """Yield the hash of each prefix within the first `size` bytes of some files, and then that of them all."""
    digest, done, prefix = hashlib.sha256(), 0, _FIRST_PREFIX
    for path, length in sizes.items():
        end = min(size, done + length)
        try:
            with path.open("rb") as file:
                while chunk := file.read(min(_CHUNK, prefix - done, end - done)):
                    digest.update(chunk)
                    done += len(chunk)
                    if done == prefix:
                        yield digest.hexdigest()
                        prefix *= 2
        except OSError as error:
            raise HolterError(f"cannot read {path}: {error.strerror or error}") from None
    yield digest.hexdigest()
