"""Names for the files and leads that are written: within what a format allows, and never two alike."""

import re
import unicodedata
import zlib
from collections.abc import Sequence

from anyascii import anyascii


def in_ascii(text: str) -> str:
    """Return text spelled in printable ASCII: `Dérivation` as `Derivation`, `ЭКГ` as `EKG`."""
    return re.sub(r"[^ -~]", "_", anyascii(text))


def record_name(name: str) -> str:
    """Return a name that WFDB allows. Different names can have one Latin spelling, so that is followed by a hash."""
    if not name.isascii():
        whole = unicodedata.normalize("NFC", name)
        name = f"{in_ascii(whole)}_{zlib.crc32(whole.encode(errors='surrogatepass')):08x}"
    return re.sub(r"[^-\w]", "_", name, flags=re.ASCII)


def likeness(name: str) -> str:
    """Return what two file names share if a disk may take them for one: it may ignore case, form and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name))).casefold()


def distinct(names: Sequence[str], width: int = 80) -> list[str]:
    """Return names of at most `width` characters that differ by more than case.

    Long names that begin alike keep their end as well as their start. Those that are alike even so are numbered.
    """

    def is_shared(name: str, among: Sequence[str]) -> bool:
        return [other.casefold() for other in among].count(name.casefold()) > 1

    whole = [name.strip() or "ECG" for name in names]
    cut, half = [name[:width].rstrip() for name in whole], width // 2
    short = [
        f"{name[:half]}~{name[half + 1 - width :]}" if len(name) > width and is_shared(start, cut) else start
        for name, start in zip(whole, cut, strict=True)
    ]
    if not any(is_shared(name, short) for name in short):
        return short
    return [f"{name[: width - 2].rstrip()} {number}" for number, name in enumerate(short, 1)]
