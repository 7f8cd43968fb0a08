"""Downloads a record from PhysioNet once, checked against the database's own list of hashes."""

import logging
import os
import re
from pathlib import Path

from holter.errors import HolterError
from holtercc import cache_dir

_URL = "https://physionet.org/files"
_VERSION = "1.0.0"

_log = logging.getLogger(__name__)


def is_record_name(path: Path) -> bool:
    """Tell whether a path that leads nowhere has the form `database/record`."""
    form = re.fullmatch(r"[a-z][a-z0-9-]*/[-\w]+(\.hea|\.dat)?", path.as_posix())
    return bool(form) and (not path.parent.exists() or path.parent.name.endswith("db"))


def fetch(path: Path) -> Path:
    """Return the cached header of `database/record`, with its signal files and reference annotations beside it."""
    database, record = path.parent.name, path.stem
    folder = cache_dir("physionet") / database
    header = folder / f"{record}.hea"
    if header.exists():  # it is fetched last
        return header
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    base = f"{os.environ.get('HOLTER_PHYSIONET', _URL).rstrip('/')}/{database}/{_VERSION}"
    _log.info("fetching %s from %s into %s", record, base, folder)
    try:
        listing = Path(pooch.retrieve(f"{base}/SHA256SUMS.txt", None, "SHA256SUMS.txt", folder))
        hashes = {
            name: digest for digest, name in re.findall(r"(?m)^(\w{64}) +\*?(\S+)", listing.read_text(encoding="utf-8"))
        }
        if header.name not in hashes:
            listing.unlink()
            raise HolterError(f"there is no file {path}, and PhysioNet's {database} has no record {record}")
        for name in (f"{record}.dat", f"{record}.atr", header.name):
            if name in hashes:
                pooch.retrieve(f"{base}/{name}", hashes[name], name, folder)
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"HTTP {status}" if status else type(error).__name__
        raise HolterError(f"there is no file {path}, and it could not be downloaded from {base} ({cause})") from None
    except ValueError:
        raise HolterError(f"a file of {path} from {base} does not have its listed hash; try again") from None
    return header
