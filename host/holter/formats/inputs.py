"""Opens the ECG files that people have, by their content."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from holter.base.files import PathLike
from holter.errors import HolterError
from holter.formats import foreign, packed, terms
from holter.formats.edf import read as edf
from holter.formats.ishne import read as ishne
from holter.formats.ishne.header import MAGIC
from holter.formats.prepare import prepare, resampled
from holter.formats.scratch import Scratch
from holter.formats.source import Counts, Hints, Signal, Source
from holter.formats.table.columns import SAMPLE, SECONDS
from holter.formats.wfdb import header as wfdb_header
from holter.formats.wfdb import physionet
from holter.formats.wfdb import read as wfdb_record
from holter.settings import check_choice

__all__ = ["Hints", "Signal", "Source", "locate", "open_input", "prepare", "resampled"]

_MOST_LAYERS = 2  # of packing: a .csv.gz in a zip

_log = logging.getLogger(__name__)


def locate(path: PathLike) -> Path:
    """Return the file that a path means: itself, its WFDB header, its zip archive, or a header from PhysioNet."""
    path = Path(path)
    if _head(path).startswith(MAGIC):  # WFDB uses the ending .ecg too
        return path
    if header := wfdb_record.header_of(path):
        return header
    if path.is_dir():
        raise HolterError(f"{path} is a folder; name a recording in it")
    if path.exists():
        return path
    if archive := next((parent for parent in path.parents if _head(parent).startswith(packed.ZIP)), None):
        return archive
    if physionet.is_record_name(path):
        return physionet.fetch(path)
    raise HolterError(f"there is no file or WFDB record {path}")


def signal_files(file: Path, encoding: str | None = None) -> list[Path]:
    """Return the files that hold the samples of what `locate` found: those that a WFDB header names, or else itself."""
    head = _head(file)
    if _is_wfdb(file, head):
        header = wfdb_header.parse(file, encoding)
        parts = [each for each in header.segments() if each] or [header]
        return list(dict.fromkeys(part.beside(name) for part in parts for name in part.files if name != "~"))
    record, ending = Path(file.stem).stem, Path(file.stem).suffix
    if head.startswith(packed.GZIP) and ending.lower() in (".hea", ".dat"):
        beside = (file.with_name(record + each) for each in (".hea", ".hea.gz", ".dat", ".dat.gz"))
        return [each for each in beside if each.is_file()] or [file]
    return [file] if file.is_file() else []


def open_input(path: PathLike, hints: Hints | None = None) -> Source:
    """Open a recording as it is in its file. `prepare` makes it fit the firmware."""
    hints = hints or Hints()
    _check(hints)
    source = _open(Path(path), hints, 0)
    _log.info("opened %s as %s", path, source.format)
    for signal in source.signals:
        _log.debug("it has %d samples at %g Hz of %s", signal.samples, signal.fs, signal.lead)
    return source


def _check(hints: Hints) -> None:
    check_choice("--decimal", hints.decimal or ".", ".,")
    check_choice("--time-unit", hints.time_unit or SAMPLE, [*SECONDS, SAMPLE])
    if hints.unit and not (terms.millivolts_in(hints.unit) or terms.is_count(hints.unit)):
        raise HolterError(f"--unit {hints.unit} is not known; choose from V, mV, uV, nV, counts")
    if hints.unit and terms.millivolts_in(hints.unit) and hints.gain:
        raise HolterError(f"--gain says that the values are counts, and --unit that they are {hints.unit}; give one")
    try:
        b"0".decode(hints.encoding or "ascii", "replace")
    except (LookupError, ValueError):
        raise HolterError(f"--encoding {hints.encoding} is not known; try utf-8, utf-16, cp1252 or cp1251") from None


def _open(path: Path, hints: Hints, layers: int) -> Source:
    from holter.formats.arrays import read as arrays
    from holter.formats.text import read as text
    from holter.formats.text import workbook

    file = locate(path)
    head = _head(file)
    if not head:
        raise HolterError(f"{file} is empty" if file.is_file() else f"{file} is not a regular file")
    if head.startswith(MAGIC):
        return ishne.read(file, hints)
    if _is_wfdb(file, head):
        return wfdb_record.read(file, hints)
    if edf.recognises(head):
        return edf.read(file, hints)
    if arrays.recognises(file, head):
        return arrays.read(file, hints, head)
    if workbook.recognises(file, head):
        return workbook.read(file, hints)
    if head.startswith((packed.GZIP, packed.ZIP)):
        if layers == _MOST_LAYERS:
            raise HolterError(f"{file} is packed {layers + 1} times over; unpack it")
        return _open_packed(file, path.relative_to(file).as_posix() if file in path.parents else "", hints, layers)
    if what := foreign.describe(file, head, hints.encoding):
        raise HolterError(f"{file} is {what}")
    return text.read(file, hints, head)


def _open_packed(file: Path, member: str, hints: Hints, layers: int) -> Source:
    scratch, is_gzip = Scratch(), _head(file).startswith(packed.GZIP)
    try:
        inner = packed.unpack_gzip(file, scratch.path) if is_gzip else packed.unpack_zip(file, member, scratch.path)
        source = _open(inner, hints, layers + 1)
    except HolterError as error:  # name the file as the user knows it
        message = error.args[0].replace(str(scratch.path / file.stem), str(file)) if is_gzip else error.args[0]
        raise HolterError(message.replace(str(scratch.path), str(file.parent if is_gzip else file))) from None

    def keeping(read: Callable[[int, int], Counts]) -> Callable[[int, int], Counts]:
        return lambda first, past, _folder=scratch: read(first, past)  # type: ignore[misc]

    signals = tuple(replace(signal, read=keeping(signal.read)) for signal in source.signals)
    return replace(source, signals=signals, format=f"{source.format}, in {'gzip' if is_gzip else 'zip'}")


def _is_wfdb(file: Path, head: bytes) -> bool:
    return bool(head) and (file.suffix.lower() == ".hea" or wfdb_header.recognises(head))


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(1 << 16)
