"""The `holter` command. Each subcommand is a file here, and imports what is heavy only when it runs."""

import importlib
import sys
from typing import Annotated, Any

import typer

import holter
from holter import _lazy, _moved, errors
from holter.cli import (
    analyse,
    boards,
    build,
    classify,
    console,
    decode,
    demo,
    device,
    info,
    replay,
    report,
    score,
    selftest,
    view,
)
from holter.cli.common import explain, say

__path__.append(_moved.folder(__name__))
__getattr__ = _lazy.modules_of(__name__)


_LAB = {
    "bench": "Measure the firmware on reference records.",
    "train": "Train the models that ship.",
    "train-detector": "Train the default detector's networks again.",
}


class _WithLab(typer.core.TyperGroup):
    """The users' commands, and those of `holterlab`, which is loaded only when one of them is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*super().list_commands(ctx), *_LAB]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name in _LAB:
            return typer.main.get_group(importlib.import_module("holterlab.cli").app).get_command(ctx, cmd_name)
        return super().get_command(ctx, cmd_name)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        self._listing().format_commands(ctx, formatter)

    def shell_complete(self, ctx: Any, incomplete: str) -> Any:
        return self._listing().shell_complete(ctx, incomplete)

    def _listing(self) -> typer.core.TyperGroup:
        """Return a group that is good only for naming the commands, and so needs no lab."""
        lab = {name: typer.core.TyperCommand(name, help=summary) for name, summary in _LAB.items()}
        return typer.core.TyperGroup(commands={**self.commands, **lab}, params=self.params, rich_markup_mode=None)


app = typer.Typer(cls=_WithLab, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(demo.demo)
app.command()(replay.replay)
app.command()(decode.decode)
app.command()(info.info)
app.command()(analyse.analyse)
app.command("analyze", hidden=True)(analyse.analyse)
app.command()(boards.boards)
app.command()(build.build)
app.command()(build.flash)
app.command()(selftest.selftest)
app.command()(device.status)
app.command()(device.pull)
app.command()(device.monitor)
app.command()(score.score)
app.command()(classify.classify)
app.command()(report.report)
app.command()(report.plot)
app.command()(view.view)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"microholter {holter.__version__}")
        raise typer.Exit


@app.callback()
def _holter(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """An open Holter ECG recorder: flash it, simulate it, decode it. A research tool, not a medical device."""


def main() -> None:
    """Run the command line. What the user can put right ends in one message and exit status 1."""
    console.forgive()
    with errors.command_line():
        try:
            app(prog_name="holter")
        except Exception as error:
            message = explain(error)
            if message is None:
                raise
            say(f"holter: {message}")
            sys.exit(1)
