"""Replay many recordings, one on each core."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from holter import errors
from holter.base.files import PathLike
from holter.base.progress import Progress
from holter.errors import HolterError
from holter.formats.inputs import signal_files
from holter.formats.spelling import likeness
from holter.formats.wfdb import header as wfdb_header
from holter.formats.wfdb.read import header_of
from holter.simulate import replay
from holtercc import CompileError
from holtersim import SimulationError

_ENDINGS = ".hea .edf .bdf .rec .ecg .ishne .csv .tsv .txt .log .dat .xlsx .mat .npy .npz .zip"
_ENDING = re.compile(rf"({'|'.join(map(re.escape, _ENDINGS.split()))})?(\.gz)?$", re.IGNORECASE)
_BESIDE_A_HEADER = (".dat", ".dat.gz", ".ecg", ".log", ".txt", ".st.csv")  # its signals, annotations and notes
_NO_RECORDING = re.compile(r"[.~]|(readme|licen[cs]e|sha256sums|md5sums|records|annotators)\b", re.IGNORECASE)

Row = dict[str, Any]


def replay_many(
    sources: Sequence[PathLike], folder: PathLike, *, progress: Progress | None = None, **options: Any
) -> list[Row]:
    """Replay each of some recordings, or of the recordings in some folders, to a dump of its name in `folder`.

    `options` are the other arguments of `replay`. A row has the `input`, and then what `ReplayResult.as_dict` has, or
    else the `error` that stopped that one. An error that stops all alike is raised.
    """
    from holter import cores  # slow to import, and one replay needs only this module's names for files

    if isinstance(sources, str | Path):
        sources = [sources]
    if Path(folder).exists() and not Path(folder).is_dir():
        raise HolterError(f"-o {folder} is a file, but each recording needs its own dump; name a folder")
    found = (
        each for source in map(Path, sources) for each in (recordings_in(source) if is_folder(source) else [source])
    )
    jobs = _with_outputs(list(dict.fromkeys(found)), Path(folder))
    rows: dict[int, Row] = {}
    for index, row in cores.as_done(partial(_one, options, errors.on_command_line()), jobs, _killed):
        rows[index] = row
        if progress:
            progress(len(rows) / len(jobs))
    causes = {row.get("error") for row in rows.values()}
    if len(causes) == 1 and (cause := causes.pop()):
        raise HolterError(cause)
    return [rows[index] for index in sorted(rows)]


def is_folder(source: Path) -> bool:
    """A WFDB record is named without an ending, so a folder beside its header may have its name."""
    return source.is_dir() and not header_of(source)


def recordings_in(folder: Path) -> list[Path]:
    """Return the files of a folder whose endings are those of recordings, but for the parts of WFDB records."""
    files = sorted(path for path in folder.iterdir() if path.is_file() and not _NO_RECORDING.match(path.name))
    headers = [path for path in files if path.name.lower().endswith((".hea", ".hea.gz"))]
    parts: set[Path] = set()
    for header in headers:
        with suppress(HolterError, OSError):  # its replay will say what is wrong
            parts |= set(signal_files(header)) - {header}
            parts |= {segment.path for segment in wfdb_header.parse(header).segments() if segment}
    beside = {_name(header).lower() + ending for header in headers for ending in _BESIDE_A_HEADER}

    def is_recording(path: Path) -> bool:
        return path not in parts and path.name.lower() not in beside and _name(path) != path.name

    if not (found := list(filter(is_recording, files))):
        inner = sorted(path.name for path in folder.iterdir() if path.is_dir() and not path.name.startswith("."))
        raise HolterError(
            f"{folder} holds no recordings" + (f"; name a folder in it, such as {inner[0]}" if inner else "")
        )
    return found


def dump_in(folder: Path, source: Path) -> Path:
    """Return the dump of a recording's name in a folder."""
    return folder / f"{_name(source)}.hlt"


def _name(source: Path) -> str:
    return _ENDING.sub("", source.name, count=1) or source.name


def _with_outputs(sources: list[Path], folder: Path) -> list[tuple[Path, Path]]:
    """Give each a dump whose name is no other's, on any disk."""
    jobs, taken = [], set()
    for source in sources:
        dump, copy = dump_in(folder, source), 1
        while likeness(dump.name) in taken:
            copy += 1
            dump = folder / f"{_name(source)}_{copy}.hlt"
        taken.add(likeness(dump.name))
        jobs.append((source, dump))
    return jobs


def _one(options: dict[str, Any], on_command_line: bool, job: tuple[Path, Path]) -> Row:
    with errors.command_line(on_command_line):
        try:
            return {"input": str(job[0]), **replay(*job, **options).as_dict()}
        except (HolterError, CompileError, SimulationError) as error:
            cause = str(error)
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except Exception as error:  # a fault of this program, which must not cost the others their results
            cause = f"{type(error).__name__}: {error}; replay it alone to see more"
    return {"input": str(job[0]), "error": cause}


def _killed(job: tuple[Path, Path]) -> Row:
    return {"input": str(job[0]), "error": "its process was killed, perhaps for want of memory; set HOLTER_JOBS lower"}
