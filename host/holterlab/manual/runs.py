"""A benchmark's run, as it is kept beside the manual so that every page takes its figures from the same one."""

import json
import os
import platform
import re
import shlex
from datetime import date
from pathlib import Path
from typing import Any

import holter
from holter.cli import common

Run = dict[str, Any]
"""`data` is what `--json` prints, and `tables` the cells of each table that is printed without it, heading first."""

DATA_DIR = "DATA_DIR"
_ABSOLUTE = re.compile(r"(?<![\w./%)])(?:[A-Z]:)?(?:[/\\][\w.+-]+)+[/\\](?=[\w.+-])")


def path(folder: Path, command: str) -> Path:
    """Return the file for the run of `holter bench COMMAND`."""
    return folder / ("-".join(re.findall(r"[\w.]+", command.replace(DATA_DIR, ""))) + ".json")


def load(folder: Path, command: str) -> Run | None:
    file = path(folder, command)
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else None


def measure(benchmarks: Any, command: str, data_dir: Path, folder: Path) -> None:
    """Run `COMMAND` of the group `benchmarks`, and keep what it printed in place of its last run."""
    words = [word.replace(DATA_DIR, str(data_dir)) for word in shlex.split(command)]
    before = sum(os.times()[:4])
    with common.transcript() as printed:
        benchmarks.main(words, prog_name="holter bench", standalone_mode=False)
    run = {
        "command": f"holter bench {command}",
        "version": holter.__version__,
        "date": date.today().isoformat(),
        "computer": f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}",
        "cpu_seconds": round(sum(os.times()[:4]) - before),
        **_portable(printed),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in run.items())
    folder.mkdir(exist_ok=True)
    path(folder, command).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")


def _portable(value: Any) -> Any:
    """Return a result without this computer's folders, and without digits that no page shows."""
    if isinstance(value, dict):
        return {_portable(key): _portable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_portable(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.7g}")
    return _ABSOLUTE.sub("", value) if isinstance(value, str) else value
