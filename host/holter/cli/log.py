"""What a command says of its own running: each step with --verbose, and why it failed."""

import logging
import platform
import shlex
import sys
import tempfile
import traceback
from datetime import datetime

import holter
from holter.errors import HolterError

REFUSED = 1
CRASHED = 70  # EX_SOFTWARE in sysexits.h

_PACKAGES = ("holter", "holterlab", "holtersim", "holtermpy", "holtercc")
_log = logging.getLogger(__name__)


def show() -> None:
    """Send the log of our own packages to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(relativeCreated)7.0f ms  %(name)s: %(message)s"))
    for logger in map(logging.getLogger, _PACKAGES):
        logger.setLevel(logging.DEBUG)
        logger.handlers[:] = [handler]
    _log.info("%s", _versions())


def explain(error: Exception) -> str | None:
    """Return the message for an error that the user can put right, or None for a fault of this program."""
    from holtercc import CompileError
    from holtersim import SimulationError

    if isinstance(error, HolterError | CompileError | SimulationError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    return "out of memory; choose a part with --from and --to" if isinstance(error, MemoryError) else None


def failure(error: Exception) -> int:
    """Say why a command failed, and return its exit status."""
    _log.debug("stopped here:", exc_info=error)
    cause = explain(error)
    print(f"holter: {crash(error) if cause is None else cause}", file=sys.stderr)
    return CRASHED if cause is None else REFUSED


def crash(error: Exception) -> str:
    """Keep the traceback of a fault of this program, and return a message that says where."""
    from holtercc import CompileError, cache_dir

    text = f"{_versions()}\nholter {shlex.join(sys.argv[1:])}\n\n{''.join(traceback.format_exception(error))}"
    summary = f"{type(error).__name__}: {error}".splitlines()[0].removesuffix(": ")
    fault = f"a fault in microholter stopped this ({summary}). To report it, send the traceback"
    try:
        name = f"{datetime.now():%Y%m%d-%H%M%S}-"
        with tempfile.NamedTemporaryFile(suffix=".txt", prefix=name, dir=cache_dir("crashes"), delete=False) as file:
            file.write(text.encode(errors="backslashreplace"))
    except (OSError, CompileError):
        return f"{fault}:\n{text}"
    return f"{fault} in {file.name}"


def _versions() -> str:
    loaded = (name for name in ("numpy", "scipy", "typer") if name in sys.modules)
    libraries = "".join(f", {name} {getattr(sys.modules[name], '__version__', '?')}" for name in loaded)
    return f"microholter {holter.__version__}, Python {platform.python_version()}{libraries}, on {platform.platform()}"
