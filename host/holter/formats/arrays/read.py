"""Reads the arrays in a MATLAB or NumPy file as the columns of a table, with its other variables as the facts."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from holter.errors import HolterError
from holter.formats import packed, terms
from holter.formats.arrays import npy, variables
from holter.formats.arrays.variables import Variables
from holter.formats.source import Hints, Source, check_limits
from holter.formats.table import Table
from holter.formats.table.columns import Column, Numbers, Values
from holter.formats.text import facts, header

_FEWEST_SAMPLES = 50
_JUDGED_ROWS = 3000


@dataclass(frozen=True)
class _Array:
    """Samples run along its longest side, and each place on the other side is a column."""

    name: str
    data: Any

    @property
    def samples(self) -> int:
        return int(max(self.data.shape, default=1))

    @property
    def width(self) -> int:
        return int(self.data.size // self.samples)

    def rows(self, first: int, past: int) -> Values:
        axis = self.data.shape.index(self.samples)
        part = np.asarray(self.data[(*[slice(None)] * axis, slice(first, past))], np.float64)
        return np.moveaxis(part, axis, 0).reshape(-1, self.width)


def recognises(path: Path, head: bytes) -> bool:
    """MATLAB 4 has no mark, but starts with a small number."""
    if head.startswith(packed.ZIP):
        members = packed.members(path)
        return bool(members) and all(name.endswith(".npy") for name in members) and path.suffix.lower() != ".zip"
    is_matlab = head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")
    return head.startswith(npy.MAGIC) or is_matlab or (path.suffix.lower() == ".mat" and b"\0\0" in head[:4])


def read(path: Path, hints: Hints, head: bytes) -> Source:
    notices: list[str] = []
    with variables.explained(path, head):
        found = variables.read(path, head)
        if {"data", "datastart", "dataend", "samplerate", "titles"} <= set(found):
            found = _from_labchart(path, found, notices)
        arrays = _chosen(path, found, notices)
        check_limits(str(path), sum(array.width for array in arrays) - 1)  # one may be the time
        columns, stated = [column for array in arrays for column in _columns(array, found)], facts.read(_facts(found))

    def rows(first: int, past: int) -> Values:
        with variables.explained(path, head):
            return np.hstack([array.rows(first, past) for array in arrays])

    def load(kept: list[int]) -> Numbers:
        return Numbers(arrays[0].samples, len(columns), lambda first, past: rows(first, past)[:, kept])

    table = Table(path, columns, dict(enumerate(rows(0, _JUDGED_ROWS).T)), stated, hints, notices)
    return table.source(variables.format_of(head), load)


def _chosen(path: Path, found: Variables, notices: list[str]) -> list[_Array]:
    """Return the arrays of one length: that of the longest which is named as an ECG, or else of the longest."""
    arrays = [_Array(name, data) for name, data in found.items() if not isinstance(data, list)]
    arrays = [array for array in arrays if array.samples >= _FEWEST_SAMPLES]
    if not arrays:
        raise HolterError(f"{path} has no array of {_FEWEST_SAMPLES} real numbers or more")
    longest = max(array.samples for array in arrays)
    best = max(arrays, key=lambda each: (terms.is_ecg(each.name) and 20 * each.samples > longest, each.samples))
    if sum(side > 1 for side in best.data.shape) > 2:
        shape = " × ".join(map(str, best.data.shape))
        raise HolterError(f"{path} has an array of {shape}, which is many recordings; save one, as samples × leads")
    chosen = [
        each for each in arrays if each.samples == best.samples and sum(side > 1 for side in each.data.shape) <= 2
    ]
    if left := [array.name for array in arrays if not any(array is each for each in chosen)]:
        notices.append(f"{path.name}: left out {', '.join(left[:5])}{' and more' * (len(left) > 5)}, of another length")
    return chosen


def _columns(array: _Array, found: Variables) -> list[Column]:
    """A struct's name may be a patient's, so a column has that of its own field, or one from a list of labels."""
    *parents, field = array.name.split(".")
    is_ecg = any(terms.is_ecg(parent) for parent in parents) and header.named(field).time_unit is None
    own = header.named("ECG" if is_ecg and re.fullmatch(r"(?i)data|signals?|val(ue)?s?", field) else field)
    lists = (texts for key, texts in found.items() if isinstance(texts, list) and _is_labels(key))
    labels = next((texts for texts in lists if len(texts) == array.width), None)
    if labels and own.time_unit is None and (array.width > 1 or terms.kind(own.name, "") == "unknown"):
        return [header.named(label) for label in labels]
    if array.width == 1:
        return [own]
    name = own.name if terms.kind(own.name, "") != "unknown" else ""
    return [Column(name and f"{name} {number}", own.unit) for number in range(1, array.width + 1)]


def _is_labels(key: str) -> bool:
    return bool(re.search(r"(?i)(?:labels?|leads?|channels?|(?:ch|chan|channel|lead|sig|signal)_?names?)$", key))


def _facts(found: Variables) -> list[str]:
    """Return the small variables as lines of a key and a value. Biopac's `isi` is the interval between samples."""
    lines = []
    for name, value in found.items():
        key = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", name)
        key = f"interval {''.join(found.get('isi_units', []))}" if name == "isi" else key
        if isinstance(value, list):
            lines += [f"{key}: {','.join(value)}"] * (not _is_labels(name))
        elif value.size == 1 and math.isfinite(number := float(np.asarray(value).ravel()[0])):
            lines.append(f"{key}: {number:.7f}" if abs(number) >= 1 else f"{key}: {number:.12g}")
    return lines


def _from_labchart(path: Path, found: Variables, notices: list[str]) -> Variables:
    """LabChart puts every channel of every block end to end in one array, and says where each begins and ends."""
    starts, ends, rates = (np.asarray(found[key]) for key in ("datastart", "dataend", "samplerate"))
    if "scaleunits" in found:
        raise HolterError(f"{path} is a LabChart export of 16-bit integers; export it with floating-point data")
    if starts.shape[1] > 1:
        notices.append(
            f"{path.name} has {starts.shape[1]} blocks, and only the first is read; export it as text for all"
        )
    data, channels = np.asarray(found["data"]).ravel(), [index for index, start in enumerate(starts[:, 0]) if start > 0]
    best = max(channels, key=lambda index: (terms.is_ecg(found["titles"][index]), rates[index, 0]))
    plain: Variables = {"fs": rates[best, :1]}
    for index in channels:
        unit = found["unittext"][int(found["unittextmap"][index, 0]) - 1] if "unittext" in found else ""
        plain[f"{found['titles'][index].replace('.', ' ')} ({unit})"] = data[
            int(starts[index, 0]) - 1 : int(ends[index, 0])
        ]
    return plain
