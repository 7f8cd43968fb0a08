"""What the benchmarks share: finding records, replaying them, and using every core."""

import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from holter.dump import Recording, read
from holter.errors import HolterError
from holter.formats.source import Source
from holter.progress import Progress
from holter.simulate import ReplayResult, replay

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_HEADERS = "[!.]*.hea"  # not the hidden ._NAME.hea that macOS leaves on some disks
_MOST_JOBS = 61  # Windows refuses a larger pool


def records(folder: Path, only: str | Sequence[str] | None = None, database: str = "mitdb") -> list[Path]:
    """Return the WFDB records, without endings, in `folder`, or if it has none, in its subfolder `database`."""
    if not folder.is_dir():
        raise HolterError(f"{folder} is not a folder")
    headers = sorted(folder.glob(_HEADERS)) or sorted((folder / database).glob(_HEADERS))
    found = {header.stem: header.with_suffix("") for header in headers}
    if not found:
        raise HolterError(f"{folder} holds no WFDB records (*.hea), and no folder {database} that does")
    wanted = [name.strip() for name in only.split(",")] if isinstance(only, str) else only or list(found)
    if absent := [name for name in wanted if name not in found]:
        raise HolterError(f"{headers[0].parent} has no record {', '.join(absent)}")
    return [found[name] for name in wanted]


@contextmanager
def replayed(source: Path | Source, **options: Any) -> Iterator[tuple[ReplayResult, Recording]]:
    """Replay into a temporary dump, and open it."""
    with tempfile.TemporaryDirectory() as scratch:
        result = replay(source, Path(scratch, "bench.hlt"), **options)
        yield result, read(result.path)


def parallel(
    function: Callable[[_Item], _Result], items: Sequence[_Item], progress: Progress | None = None
) -> list[_Result]:
    """Return `function` of each item, in order, using every core, or `HOLTER_JOBS` of them."""
    asked = os.environ.get("HOLTER_JOBS", "").strip()  # cmd.exe keeps the space before &&
    if asked and not asked.isdecimal():
        raise HolterError(f"HOLTER_JOBS is `{asked}`, which is not a number of cores")
    jobs = min(int(asked or os.cpu_count() or 1), len(items), _MOST_JOBS)
    if jobs <= 1:
        return _collected(map(function, items), len(items), progress)
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        return _collected(pool.map(function, items), len(items), progress)
    finally:
        pool.shutdown(cancel_futures=True)


def _collected(results: Iterator[_Result], count: int, progress: Progress | None) -> list[_Result]:
    collected = []
    for result in results:
        collected.append(result)
        if progress:
            progress(len(collected) / count)
    return collected
