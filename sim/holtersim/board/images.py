"""Files that others publish, such as MicroPython and a chip's ROM: a local copy, or one download that is kept.

Either must have the SHA-256 that is pinned for it.
"""

import hashlib
import logging
import os
from pathlib import Path

import holtercc
from holtersim.errors import SimulationError

VARIABLE = "HOLTER_IMAGES"
"""Of the environment. It may name a folder with copies, under the names that they are published by."""

_TIMEOUT = 30  # seconds

_log = logging.getLogger(__name__)


def find(url: str, sha256: str, by_hand: str = f"download it yourself into the folder that {VARIABLE} names") -> Path:
    """Return the path of a copy. `by_hand` says what to do if there is none and it cannot be fetched."""
    name = url.rpartition("/")[2]
    if (folder := os.environ.get(VARIABLE)) and (path := Path(folder, name)).is_file():
        if hashlib.sha256(path.read_bytes()).hexdigest() != sha256:
            raise SimulationError(f"{path} is damaged: its SHA-256 is not that of {url}")
        return path

    import pooch

    _log.info("looking for %s in the cache, and else fetching it", url)
    pooch.get_logger().setLevel("ERROR")
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
        return Path(pooch.retrieve(url, f"sha256:{sha256}", name, holtercc.cache_dir("images"), downloader=downloader))
    except ValueError:
        raise SimulationError(f"{url} arrived with the wrong SHA-256 and was dropped; {by_hand}") from None
    except OSError as error:  # which the errors of `requests` are too
        raise SimulationError(f"cannot fetch {url} ({type(error).__name__}); {by_hand}") from None
