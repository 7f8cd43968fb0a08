"""`holter bench tables`: runs the benchmarks that the manual names, and writes their tables into its pages."""

from pathlib import Path
from typing import Annotated

import typer

from holter.cli import common
from holter.errors import HolterError
from holterlab.manual import runs
from holterlab.manual.pages import Manual

_NAMES = "A benchmark, for all its runs in the manual; or in quotes, one with its arguments. By default, all: hours."


def _chosen(names: list[str], commands: list[str]) -> list[str]:
    chosen = []
    for name in names:
        found = [name] if " " in name else [command for command in commands if command.split()[0] == name]
        if not found:
            raise HolterError(f"no page has a table from `holter bench {name}`")
        chosen += found
    return chosen or commands


def bench_tables(
    context: typer.Context,
    data_dir: Annotated[Path | None, typer.Argument(metavar="[DATA_DIR]", help="Without it, nothing is run.")] = None,
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help=_NAMES)] = None,
) -> None:
    """In a clone, run the benchmarks that the manual names, and write their tables into its pages."""
    manual = Manual(Path())
    if data_dir:
        if not data_dir.is_dir():
            raise HolterError(f"{data_dir} is not a folder; DATA_DIR comes before the names")
        for command in _chosen(names or [], manual.commands()):
            common.say(f"holter bench {command}")
            assert context.parent
            runs.measure(context.parent.command, command, data_dir, manual.figures)
    for page, text in manual.outdated().items():
        page.write_text(text, encoding="utf-8", newline="\n")
        common.say(f"rewrote {page}")
    if not data_dir:
        kept = ((command, runs.load(manual.figures, command)) for command in manual.commands())
        rows = [(command, *((run["date"], run["cpu_seconds"]) if run else ("never", "-"))) for command, run in kept]
        print(common.table(("holter bench", "last run", "CPU s"), rows))
