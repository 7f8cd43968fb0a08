"""The one kind of error that a user is meant to see, and how a message names what the user gave.

Write every message with the command line's flags: "--to 5 is not after --from 9". A caller in Python reads
"`stop=5` is not after `start=9`". Whatever stands between backticks, such as a whole command, is left as it is.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

# An argument has its flag's name, with _ for -, unless it is here.
_ARGUMENTS = {"--from": "start", "--to": "stop", "-o": "output"}
_SWITCHES = ("force", "strict", "clean", "erase", "delete", "realtime", "profile", "ignore_edits")
_TAKE_A_NAME = ("board", "codec", "detector", "engine", "features", "format", "frontend", "knots", "reading")
_NOT_NAMES = ("and", "or", "is", "to", "must", "needs", "takes", "chooses", "contradicts")

_FLAG = re.compile(
    r"""`[^`]*`
      | (?<![^\s(]) (?P<flag> -o | --[a-z]+(?:-[a-z]+)* ) (?![\w/-]|\.\w)  # a whole word, so not part of a file's name
        (?: [ ] (?P<next> -?\w+(?:[-+.:,@/]\w+)* ) )?""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"-?(\d+(\.\d+)?(e[-+]?\d+)?|nan|inf)")

_on_command_line = False


class HolterError(Exception):
    """Something that the user can put right. The message names the cause."""

    def __str__(self) -> str:
        return worded(super().__str__())


@contextmanager
def command_line(is_on: bool = True) -> Iterator[None]:
    """Let messages name flags, for as long as a command runs."""
    global _on_command_line
    before, _on_command_line = _on_command_line, is_on
    try:
        yield
    finally:
        _on_command_line = before


def on_command_line() -> bool:
    """Tell whether messages name flags, so that another process can be told to do likewise."""
    return _on_command_line


def worded(message: str) -> str:
    """Return a message as its reader should see it. Errors do this by themselves; warnings are passed through it."""
    return message if _on_command_line else _FLAG.sub(_as_argument, message)


def flag_of(argument: str) -> str:
    """Return the flag for an argument of a Python function."""
    renamed = {name: flag for flag, name in _ARGUMENTS.items()}
    return renamed.get(argument, "--" + argument.replace("_", "-"))


def _as_argument(found: re.Match[str]) -> str:
    flag, word = found["flag"], found["next"] or ""
    if not flag:
        return found[0]
    name, rest = _ARGUMENTS.get(flag, flag[2:].replace("-", "_")), found[0].removeprefix(flag)
    if name in _SWITCHES:
        return f"`{name}=True`{rest}"
    if _NUMBER.fullmatch(word):
        return f"`{name}={word}`"
    if word[:1].isdigit() or (word and name in _TAKE_A_NAME and word not in _NOT_NAMES):
        return f"`{name}={word!r}`"
    return f"`{name}`{rest}"
