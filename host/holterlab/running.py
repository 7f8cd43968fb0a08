"""What benchmarks and training share: finding records, replaying them, and using every core."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from holter.base import cores
from holter.base.progress import Progress
from holter.dump import Recording, read
from holter.errors import HolterError
from holter.formats.source import Source
from holter.simulate import ReplayResult, replay

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_HEADERS = "[!.]*.hea"  # not the hidden ._NAME.hea that macOS leaves on some disks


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
    results: dict[int, _Result] = {}
    for index, result in cores.as_done(function, items):
        results[index] = result
        if progress:
            progress(len(results) / len(items))
    return [results[index] for index in range(len(items))]
