"""What the manual's reference takes from the code: the commands with their flags, and the Python interface."""

import inspect
from collections import Counter
from functools import reduce
from typing import Any, NamedTuple

import typer

import holter
from holter.cli import app


class Flag(NamedTuple):
    """An option or an argument of a command."""

    name: str
    usage: str
    help: str


class Command(NamedTuple):
    """`shared` has the flags that other commands take in the same sense, and `own` the rest."""

    name: str
    usage: str
    help: str
    own: list[Flag]
    shared: list[Flag]
    parts: list[str]


def commands() -> list[Command]:
    """Return each command that `holter --help` lists."""
    found = [_command(name, part) for name, part in _parts(typer.main.get_command(app)).items()]
    counts = Counter(flag for command in found for flag in command.own if flag.name.startswith("--"))
    commonest = {flag.name: flag for flag, count in reversed(counts.most_common()) if count > 1}
    shared = set(commonest.values())
    return [
        command._replace(
            own=[flag for flag in command.own if flag not in shared],
            shared=[flag for flag in command.own if flag in shared],
        )
        for command in found
    ]


def _parts(group: Any) -> dict[str, Any]:
    names = group.list_commands(None) if hasattr(group, "list_commands") else []
    parts = {name: group.get_command(None, name) for name in names}
    return {name: part for name, part in parts.items() if not part.hidden}


def _command(name: str, command: Any) -> Command:
    flags = {each: _flag(each) for each in command.params if not each.hidden}
    needed = [flag.usage for each, flag in flags.items() if each.required or each.param_type_name == "argument"]
    options = [flag for each, flag in flags.items() if each.param_type_name == "option"]
    return Command(name, " ".join([name, *needed]), " ".join(command.help.split()), options, [], [*_parts(command)])


def _flag(parameter: Any) -> Flag:
    name, default = parameter.opts[0], parameter.default
    if parameter.param_type_name == "argument":
        return Flag(name, parameter.metavar or name.upper(), parameter.help)
    usage = name if parameter.is_flag else f"{name} {parameter.metavar or 'N'}"
    shown = f"{default:g}" if isinstance(default, float) else default
    return Flag(name, usage, parameter.help + ("" if default is None or parameter.is_flag else f" Default: `{shown}`."))


def described(name: str) -> str:
    """Return a list item for a name in `holter`, such as `Recording.counts`: its arguments and its summary."""
    thing = reduce(getattr, name.removeprefix("holter.").split("."), holter)
    summary = " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split())
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        signature = inspect.signature(thing)
        arguments = [each.replace(annotation=each.empty) for key, each in signature.parameters.items() if key != "self"]
        name += str(inspect.Signature(arguments))
    return f"- `{name}`: {summary}"
