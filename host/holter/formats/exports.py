"""Decodes dumps into the files that other programs read."""

import importlib
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import ModuleType

from holter.analysis import second
from holter.analysis.reading import DEVICE, HOST
from holter.base import files
from holter.base.files import PathLike
from holter.base.progress import Progress, shared
from holter.base.times import Time, sample_range
from holter.dump import Recording, opened
from holter.errors import HolterError, worded
from holter.formats.excerpt import Excerpt
from holter.formats.spelling import record_name
from holter.formats.wfdb import annotations
from holter.settings import check_choice, check_mains

FORMATS = {"wfdb": "wfdb", "edf": "edf", "ishne": "ishne", "csv": "text"}
"""Each format's folder, whose module `write` has the `ENDINGS` of its files and `write(excerpt, *paths)`."""

_BY_ENDING = {".hea": "wfdb", ".dat": "wfdb", ".edf": "edf", ".ecg": "ishne", ".csv": "csv"}
_ANNOTATED = ("wfdb", "edf")
_ONLY_READ = (".bdf", ".mat", ".npy", ".npz", ".xlsx", ".txt", ".tsv", ".gz", ".zip")


@dataclass(frozen=True)
class Decoded:
    """What `decode` wrote."""

    excerpt: Excerpt
    paths: list[Path]

    @property
    def warnings(self) -> list[str]:
        return [worded(each) for each in self.excerpt.recording.warnings + self.excerpt.notices]


def decode(
    dump: PathLike | Recording,
    output: PathLike,
    *,
    format: str | None = None,
    start: Time | None = None,
    stop: Time | None = None,
    clean: bool = False,
    mains: int | None = None,
    strict: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    reading: second.Choice = DEVICE,
    ignore_edits: bool = False,
) -> Decoded:
    """Write a dump, or the part from `start` to `stop`, to `output` plus the format's endings: all files, or none.

    The format is by default the one that `output` ends in, or else WFDB. `reading` is whose beats, events and ST
    are written: the "device"'s, the "host"'s, or a Reading. WFDB keeps the device's beats, and adds an .ann file.
    """
    named = format_named_by(output)
    format = (named or "wfdb") if format is None else format
    paths = output_paths(output, format)
    second.check(reading)
    if reading != DEVICE and format == "wfdb":
        paths.append(paths[0].with_suffix(annotations.ENDING))
    recording = opened(dump)
    if strict:
        recording.refuse_damage()
    first, past = sample_range(start, stop, recording.fs, recording.samples)
    recording.refuse_void(first, past)
    notices = []
    if reading != DEVICE and format not in _ANNOTATED:
        notices.append(f"{format} holds the signal alone: a reading is written only as {' or '.join(_ANNOTATED)}")
        reading = DEVICE
    analysing, writing = shared(progress, 4 if reading == HOST else 0, 1)
    excerpt = Excerpt(recording, first, past, progress=writing, notices=notices)
    if mains is not None:
        mains = check_mains(mains)
        if not clean:
            raise HolterError("--mains says which hum --clean removes; give --clean too")
    if clean:
        from holter.simulate.clean import clean_blocks

        excerpt = replace(excerpt, signal=partial(clean_blocks, mains=mains))

    ending = Path(output).suffix.lower()
    if (named and named != format) or ending in _ONLY_READ:
        excerpt.notices.append(f"the format is {format}, so {ending} is taken as a part of the name")
    if not Path(output).name.startswith(paths[0].stem):
        excerpt.notices.append(
            f"a WFDB name has only ASCII letters, digits, - and _: '{Path(output).name}' is written as {paths[0].stem}"
        )
    if any(old.name.strip() != new.name for old, new in zip(recording.leads, excerpt.leads, strict=True)):
        names = ", ".join(lead.name for lead in excerpt.leads)
        excerpt.notices.append(f"the leads have no names that tell them apart, and are written as {names}")
    for path in paths:
        recording.refuse_to_overwrite(path)
    with files.created_together(paths, force) as drafts:
        excerpt = replace(excerpt, chosen=second.choose(recording, reading, analysing, ignore_edits))
        _writer(format).write(excerpt, *drafts)
    return Decoded(excerpt, paths)


def format_named_by(output: PathLike) -> str | None:
    """Return the format that a path's ending stands for, if any."""
    return _BY_ENDING.get(Path(output).suffix.lower())


def output_paths(output: PathLike, format: str) -> list[Path]:
    """Return the files that `decode` writes for `output`."""
    endings, given = _writer(format).ENDINGS, Path(output)
    if not given.name:
        raise HolterError(f"-o {output} names no file")
    name = given.stem if given.suffix.lower() in endings else given.name
    return [given.with_name((record_name(name) if format == "wfdb" else name) + ending) for ending in endings]


def _writer(format: str) -> ModuleType:
    check_choice("--format", format, FORMATS)
    return importlib.import_module(f"holter.formats.{FORMATS[format]}.write")
