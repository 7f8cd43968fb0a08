"""Second readings that `holter view` has made, so that none is made twice. Nothing here is ever needed."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from holter.analysis.reading import Reading
from holter.dump import Recording
from holter.dump.fingerprint import Fingerprint
from holter.errors import HolterError
from holtercc import CompileError
from holtercc.folders import cache_dir

MOST_KEPT = 20  # a day takes 4 MB
_PACKAGE = Path(__file__).parent.parent
_MAKERS = ("analysis/**/*", "dump/**/*", "base/spans.py")  # all the code and the weights that a reading depends on
_FAILURES = (HolterError, CompileError, OSError)


def find(recording: Recording, left_out: Sequence[int] = ()) -> Reading | None:
    """Return the reading of these very bytes by this very code, without those leads, if it is kept."""
    with suppress(*_FAILURES):
        if any(_folder().iterdir()):
            reading = Reading.load(path := _path(recording, left_out))
            with suppress(OSError):
                os.utime(path)
            return reading
    return None


def keep(recording: Recording, reading: Reading) -> None:
    """Keep a reading, if there is somewhere to, and drop those that have gone unused the longest."""
    with suppress(*_FAILURES):
        _folder().chmod(0o700)  # it holds patients' beats
        reading.save(_path(recording, reading.left_out), force=True)
        for path in sorted(_folder().glob("*.npz"), key=os.path.getmtime)[:-MOST_KEPT]:
            path.unlink()


def _folder() -> Path:
    return cache_dir("readings")


def _path(recording: Recording, left_out: Sequence[int]) -> Path:
    parts = Fingerprint.of(recording).sha256[:32], _version(_PACKAGE), *sorted(set(left_out))
    return _folder() / f"{'-'.join(map(str, parts))}.npz"


@cache
def _version(package: Path) -> str:
    digest = hashlib.sha256(" ".join(map(metadata.version, ("numpy", "scipy"))).encode())
    for path in sorted(path for pattern in _MAKERS for path in package.glob(pattern)):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]
