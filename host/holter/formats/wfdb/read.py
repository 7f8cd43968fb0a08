"""Reads WFDB records: the commonest by `plain`, and all others through the `wfdb` package."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from holter.dump import Lead
from holter.errors import HolterError
from holter.formats import terms
from holter.formats.scratch import Scratch
from holter.formats.source import Counts, Hints, Signal, Source, check_limits, to_counts
from holter.formats.wfdb import plain
from holter.formats.wfdb.header import Header, gain_of, parse, unspelled

# Storage format: the bits that a sample has, and those that it takes in the file (0 if that varies).
_FORMATS = {
    "8": (32, 8),
    "16": (16, 16),
    "24": (24, 24),
    "32": (32, 32),
    "61": (16, 16),
    "80": (8, 8),
    "160": (16, 16),
    "212": (12, 12),
    "310": (10, 32 / 3),
    "311": (10, 32 / 3),
    "508": (8, 0),
    "516": (16, 0),
    "524": (24, 0),
}
_MOST_VALUES = 1 << 22  # read at a time, of all signals together


def header_of(path: Path) -> Path | None:
    """Return the header of the record that `path` names, with its ending, without one, or by its signal file."""
    if path.suffix.lower() == ".hea" and path.is_file():
        return path
    for ending in (".hea", ".HEA") if path.name else ():
        if (header := Path(f"{path}{ending}")).is_file() and not path.is_file():
            return header
        if (header := path.with_suffix(ending)).is_file():
            text = header.read_text(encoding="utf-8", errors="replace")
            named = re.search(rf"(?im)^\W*{re.escape(path.name)}\s", text)
            return header if named or path.suffix.lower() in (".atr", ".qrs") else None
    return None


def is_header(head: bytes) -> bool:
    """Tell whether a file starts as a header does: after any comments, a name and a number of signals."""
    return bool(re.match(rb"(\xef\xbb\xbf)?(\s*#[^\n]*\n)*\s*[-\w]+(/\d+)?[ \t]+\d+(\s|$)", head))


@contextmanager
def _explained(header: Path) -> Iterator[None]:
    """The `wfdb` package reports bad files through exceptions of every kind."""
    try:
        yield
    except HolterError:
        raise
    except OSError:
        raise
    except Exception:
        raise HolterError(f"{header} is not a WFDB record that can be read: it and its signal files disagree") from None


def read(header: Path, hints: Hints | None = None) -> Source:
    """Open the record of a header file."""
    hints = hints or Hints()
    parsed, notices = parse(header, hints.encoding), []
    if parsed.fs <= 0:
        raise HolterError(f"the first line of {header} gives a rate of {parsed.fs:g} Hz")
    if not parsed.record["fs"] and not hints.fs:
        notices.append(f"{header.name} gives no sampling rate, which in WFDB means 250 Hz; --fs gives another")
    with _explained(header):
        check_limits(str(header), int(parsed.record["signals"]), int(parsed.record["frames"] or 0) / parsed.fs)
        reader = _Reader(parsed, notices)
        if parsed.record["segments"]:
            described = [(*pair, True) for pair in _from_segments(reader.record)]
        else:  # the `wfdb` package puts 200 in place of a gain that is not known, without a word
            described = [(reader.record, index, bool(gain_of(line))) for index, line in enumerate(parsed.lines)]
        signals = [_signal(*each, column, reader, hints) for column, each in enumerate(described)]
    when = parsed.when
    if when.unclear:
        notices.append(f"{header.name}: the date in {when.unclear[:40]!r} cannot be read for certain, and is left out")
    return Source(header.stem, tuple(signals), "WFDB", when.start, when.time_of_day, tuple(notices))


def _from_segments(record: Any) -> list[tuple[Any, int]]:
    """Return, for each signal of a multi-segment record, the segment that has it at the finest scale, and its index."""
    layout, *rest = [segment for segment in record.segments if segment is not None]
    if record.layout == "fixed":
        return [(layout, index) for index in range(record.n_sig)]
    described = []
    for index, name in enumerate(layout.sig_name):
        having = [(segment, segment.sig_name.index(name)) for segment in rest if name in segment.sig_name]
        described.append(max(having, key=lambda pair: pair[0].adc_gain[pair[1]], default=(layout, index)))
    return described


def _frames_present(record: Any, header: Path, folder: Path) -> tuple[int, list[str]]:
    """Return how many frames the signal files hold, and a warning if the header says otherwise."""
    present = []
    for name in set(record.file_name):
        own = [index for index, file in enumerate(record.file_name) if file == name]
        if record.fmt[own[0]] not in _FORMATS:
            raise HolterError(f"{header} has signals in format {record.fmt[own[0]]}, which cannot be read")
        bits = _FORMATS[record.fmt[own[0]]][1] * sum(record.samps_per_frame[index] or 1 for index in own)
        size = (folder / name).stat().st_size - (record.byte_offset[own[0]] or 0)
        present.append(int(max(size, 0) * 8 / bits + 1e-6) if bits else record.sig_len)
    frames = min(present)
    padding = 2 + max(skew or 0 for skew in record.skew)  # packed formats round up to a whole word
    if not record.sig_len:
        return frames, []
    if 0 <= frames - record.sig_len <= padding:
        return record.sig_len, []
    return frames, [f"{header.name} says {record.sig_len:,} samples, but there are {frames:,}; reading those"]


class _Reader:
    """Reads frames of all signals in physical units, in which segments of different gain agree."""

    def __init__(self, header: Header, notices: list[str]) -> None:
        self.fs, self._header = header.fs, header
        self._name = header.path.absolute().with_suffix("")
        self.text: Callable[[str], str] = str  # gives a name or unit in `record` as the header has it
        if not header.is_plain():
            self._restate()
            self.text = unspelled
        self._plain = plain.describe(header)
        self.record = record = self._plain or self._read_header()
        self.frames = record.sig_len
        if not header.record["segments"]:
            self.frames, warnings = _frames_present(record, header.path, self._name.parent)
            notices += warnings
        if not self._plain and self.frames > (record.sig_len or 0):  # the package reads no further than a header says
            self._restate(self.frames)
        self._differences = "8" in (getattr(record, "fmt", None) or ())  # can be summed only from the start
        self._read = lru_cache(maxsize=2)(self._read_frames)

    def values(self, column: int, first: int, past: int) -> Any:
        if self._differences:
            whole = self._read(0, self.frames)[column]
            each = len(whole) // self.frames
            return whole[first * each : past * each]
        step = _MOST_VALUES // self.record.n_sig
        return np.concatenate([self._read(at, min(at + step, past))[column] for at in range(first, past, step)])

    def _read_header(self) -> Any:
        import wfdb

        return wfdb.rdheader(str(self._name), rd_segments=True)

    def _read_frames(self, first: int, past: int) -> Any:
        with _explained(self._header.path):
            if self._plain:
                return plain.read(self._plain, self._name.parent, first, past)
            import wfdb

            return wfdb.rdrecord(str(self._name), first, past, smooth_frames=False).e_p_signal

    def _restate(self, frames: int | None = None) -> None:
        self._scratch = Scratch()
        self._header.restate(self._scratch, "record", frames)
        self._name = self._scratch.path / "record"


def _signal(record: Any, index: int, has_gain: bool, column: int, reader: _Reader, hints: Hints) -> Signal:
    gain, zero, unit = record.adc_gain[index], record.baseline[index], reader.text(record.units[index] or "")
    unit = terms.overruled_unit(unit, hints.unit)
    stored_bits = _FORMATS.get(record.fmt[index], (16,))[0]
    each = record.samps_per_frame[index] or 1
    millivolts = terms.millivolts_in(unit) if has_gain else None
    lead = Lead(
        name=reader.text(record.sig_name[index] or "") or f"ECG{column + 1}",
        gain=float(f"{gain / millivolts:.15g}") if millivolts else Lead.gain,
        zero=int(zero),
        bits=min(record.adc_res[index] or stored_bits, 32),
        calibrated=millivolts is not None,
        centre=int(record.adc_zero[index] or 0),
    )
    fits = stored_bits <= 16 and lead.bits <= 16 and record.sig_len == reader.frames
    return Signal(lead, reader.fs * each, reader.frames * each, _counts(reader, column, each, gain, zero), unit, fits)


def _counts(reader: _Reader, column: int, each: int, gain: float, zero: int) -> Callable[[int, int], Counts]:
    def read(first: int, past: int) -> Counts:
        values = reader.values(column, first // each, -(-past // each))
        return to_counts(np.asarray(values)[first % each :][: past - first] * gain + zero)

    return read
