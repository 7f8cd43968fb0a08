"""The `holter` command. Each subcommand is a function in a file here, which is imported only when it is asked for."""

import atexit
import gc
import importlib
import sys
from typing import Annotated, Any

import typer

import holter
from holter import _lazy, _moved, errors
from holter.cli import console

__path__.append(_moved.folder(__name__))
__getattr__ = _lazy.modules_of(__name__)

# Each command's module, and its line in `holter --help`, which so needs none of them.
_COMMANDS = {
    "demo": ("holter.cli.demo", "Try it all on ten minutes of synthetic ECG."),
    "replay": ("holter.cli.replay", "Record files with the real firmware on the simulator."),
    "decode": ("holter.cli.decode", "Write dumps as WFDB, EDF+, ISHNE or CSV."),
    "info": ("holter.cli.info", "Say what a dump holds."),
    "analyse": ("holter.cli.analyse", "Find a recording's beats, rhythms, intervals and ST."),
    "report": ("holter.cli.report", "Write a Holter report, as a PDF or a web page."),
    "plot": ("holter.cli.report", "Draw any moment of a recording on ECG paper."),
    "view": ("holter.cli.view", "Review and correct a recording in the browser."),
    "boards": ("holter.cli.boards", "List the boards, with their wiring and battery life."),
    "build": ("holter.cli.build", "Build a board's firmware."),
    "flash": ("holter.cli.build", "Put the recorder on a board."),
    "selftest": ("holter.cli.selftest", "Check a board in about a minute."),
    "status": ("holter.cli.device", "Show what a board is doing and what it holds."),
    "monitor": ("holter.cli.device", "Show the live trace, for placing electrodes."),
    "pull": ("holter.cli.device", "Copy a board's recordings to this computer."),
    "score": ("holter.cli.score", "Compare a dump's beats with reference annotations."),
    "classify": ("holter.cli.classify", "Label a dump's beats again, with the Hermite SVM."),
    "bench": ("holterlab.cli.bench", "Measure the firmware and the host on reference records."),
    "train": ("holterlab.train.rebuild", "Train the models that ship."),
    "train-detector": ("holterlab.train.detector.train", "Train the default detector's networks again."),
}
_SPELLINGS = {"analyze": "analyse"}

# Libraries make some 100,000 objects as they load, none of them garbage. Python would search them after every 700.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _OnDemand(typer.core.TyperGroup):
    """Loads the one command that is run."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*_COMMANDS, *_SPELLINGS]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        name = _SPELLINGS.get(cmd_name, cmd_name)
        if name not in _COMMANDS:
            return None
        module = importlib.import_module(_COMMANDS[name][0])
        holder = typer.Typer(add_completion=False, rich_markup_mode=None)
        if hasattr(module, "app"):  # it has subcommands of its own
            holder.add_typer(module.app, name=cmd_name)
        else:
            holder.command(cmd_name, hidden=name != cmd_name)(getattr(module, name.replace("-", "_")))
        command = typer.main.get_group(holder).commands[cmd_name]
        for each in (command, *getattr(command, "commands", {}).values()):  # --verbose may stand anywhere
            each.params += [flag for flag in self.params if flag.name == "verbose"]
        return command

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] in self.list_commands(ctx):
            return super().resolve_command(ctx, args)
        return self._listing().resolve_command(ctx, args)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        self._listing().format_commands(ctx, formatter)

    def shell_complete(self, ctx: Any, incomplete: str) -> Any:
        return self._listing().shell_complete(ctx, incomplete)

    def _listing(self) -> typer.core.TyperGroup:
        """Return a group that is good only for naming the commands, and for suggesting one after a slip."""
        named = {name: typer.core.TyperCommand(name, short_help=line) for name, (_, line) in _COMMANDS.items()}
        return typer.core.TyperGroup(commands={**named}, params=self.params, rich_markup_mode=None)


app = typer.Typer(cls=_OnDemand, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"microholter {holter.__version__}")
        raise typer.Exit


def _be_verbose(wanted: bool) -> None:
    if wanted:
        from holter.cli import log

        log.show()


@app.callback()
def _holter(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    verbose: Annotated[
        bool,
        typer.Option(
            "-v", "--verbose", callback=_be_verbose, expose_value=False, help="Say each step on standard error."
        ),
    ] = False,
) -> None:
    """An open Holter ECG recorder: flash it, simulate it, decode it. A research tool, not a medical device."""


def main() -> None:
    """Run the command line. A failure ends in one message: see `log.failure` for its exit status."""
    console.forgive()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # nor need they be searched at the end
    with errors.command_line():
        try:
            app(prog_name="holter")
        except Exception as error:
            from holter.cli import log

            sys.exit(log.failure(error))
