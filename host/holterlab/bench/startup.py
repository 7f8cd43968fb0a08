"""How long the commands take on a short recording, which is mostly how long they take to start.

Times are CPU seconds of a whole process, with bytecode and compiled C in their caches as after a first run. Each round
runs every command and the unit in turn, so that a busy moment weighs on all alike.
"""

import statistics
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import holter
from holter import synthetic
from holter.cli import common
from holter.errors import HolterError
from holterlab.bench.speed import HOLTER, measure_process

SECONDS = 30
_UNIT = 'python -c "import numpy"'
# NumPy's idle threads would count towards the unit, and by how many cores there are.
_VARIABLES = {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}


def _commands(folder: Path) -> dict[str, list[str | Path]]:
    dump = holter.replay(synthetic.generate(SECONDS).source(), folder / "given.hlt").path
    record, table = (holter.decode(dump, folder / name).paths[0] for name in ("record", "table.csv"))
    return {
        _UNIT: [sys.executable, "-c", "import numpy"],
        "holter --help": [*HOLTER, "--help"],
        "holter info": [*HOLTER, "info", dump],
        "holter replay, of WFDB": [*HOLTER, "replay", record, "-o", folder / "made.hlt", "--force"],
        "holter replay, of CSV": [*HOLTER, "replay", table, "-o", folder / "made.hlt", "--force"],
        "holter analyse": [*HOLTER, "analyse", dump, "-o", folder / "read", "--force"],
    }


def bench_startup(
    rounds: Annotated[int, typer.Option(min=1, metavar="N", help="Give the median of so many.")] = 9,
    as_json: common.Json = False,
) -> None:
    """Time `--help`, and `info`, `replay` and `analyse` of 30 s, against importing NumPy."""
    if find_spec("resource") is None:
        raise HolterError("bench startup measures processes in a way that only Linux and macOS offer")
    taken = []
    with tempfile.TemporaryDirectory() as scratch, common.progress_bar("timing") as progress:
        commands = _commands(Path(scratch))
        for done in range(rounds + 1):
            taken.append({name: measure_process(command, _VARIABLES)[0] for name, command in commands.items()})
            progress(done / rounds)
    del taken[0]  # it filled the caches
    rows = [
        {
            "command": name,
            "seconds": statistics.median(times[name] for times in taken),
            "units": statistics.median(times[name] / times[_UNIT] for times in taken),
        }
        for name in commands
    ]
    cells = [(row["command"], f"{row['seconds']:.2f}", f"{row['units']:.1f}") for row in rows]
    common.emit(as_json, {"commands": rows}, common.table(("command", "CPU seconds", "units"), cells))
