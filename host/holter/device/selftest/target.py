"""The board under test: what it was flashed as, and the way to call the firmware's probes on it."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

from holter.boards import Board, battery
from holter.device import closing, ports, restart
from holter.device.connection import STATUS, Connection, Disconnected
from holter.device.selftest.check import Skipped
from holtermpy.prune import pruned

Ask = Callable[[str], str]
"""Puts a question, or something to do, to the person at the board, and returns what they type."""

_PROBING = "self-test"  # the state that a board gives from within a probe


@dataclass
class Target:
    """`settings` are those on the board. `ask` is None if nobody is there.

    `slow_hz` is the slowest clock that has not failed a check: at first that which the settings want on battery.
    """

    connection: Connection
    board: Board
    settings: dict[str, Any]
    ask: Ask | None = None
    say: Callable[[str], None] = lambda _step: None
    joined: bool = False  # whether the person has joined the electrodes' clips
    slow_hz: int = field(init=False)
    _loaded: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.slow_hz = self.battery_hz

    @property
    def battery_hz(self) -> int:
        """The clock that the settings want on battery."""
        return int(self.settings["board"].get("battery_hz", self.board.clock_hz))

    @property
    def unproved_hz(self) -> int:
        """The clock that it takes in place of that until it is proved."""
        return battery.unproved_hz(self.board, self.battery_hz)

    def person(self) -> Ask:
        """Return the way to ask for a hand, or skip the check."""
        if self.ask is None:
            raise Skipped("it needs a person's hand: run `holter selftest` in a terminal")
        return self.ask

    def load(self, *modules: str) -> None:
        """Have a fresh interpreter with these modules of `holterfw.selftest`, unless it has just those."""
        if modules != self._loaded:
            self._loaded = ()
            self.connection.interrupt()
            for module in modules:
                for statement in _statements(module):
                    self.connection.run(statement)
            self.connection.run(f"settings = {self.settings!r}")
            self._loaded = modules

    def forget(self) -> None:
        """Have the next probe begin with a soft reset."""
        self._loaded = ()

    def call(self, probe: str, *arguments: object) -> str:
        """Return the expression that runs a function of `holterfw.selftest.probes`, and keeps its result in a list."""
        self.load("probes")
        self.connection.run("kept = []")
        return f"(kept := [guarded({', '.join(['settings', probe, *map(repr, arguments)])})])"

    def measure(self, probe: str, *arguments: object) -> Any:
        """Return what such a function gives. A slow clock can upset USB, which is no fault of what was measured."""
        call = self.call(probe, *arguments)
        try:
            return self.connection.evaluate(call)[0]
        except Disconnected:
            return self.collect()

    def collect(self) -> Any:
        """Open the port again, end the latest probe if it still runs, and return its result.

        Raise Disconnected if the board has restarted since.
        """
        self.reconnect()
        reply = self.connection.ask(STATUS)
        if reply is None or reply["state"] == _PROBING:
            self.connection.interrupt(soft_reset=False)
            for result in self.connection.evaluate("globals().get('kept', [])"):
                return result
        raise Disconnected("the board restarted")

    def reconnect(self) -> None:
        """Open the board's port again, after it has gone away. It may have come back under another name."""
        port, family = self.connection.port, self.board.mcu.family
        self.connection.close()

        def candidates() -> list[str]:
            found = ports.serial_ports(family)
            return [port, *(found if len(found) == 1 else ())]

        self.connection = restart.reconnect(candidates, "the board did not come back; plug it in again")

    def recover(self) -> None:
        """Take the board over again after it has fallen silent, as when its watchdog has restarted the recorder."""
        self.reconnect()
        closing.interrupt(self.connection)
        self.forget()


def _statements(module: str, most: int = 2500) -> list[str]:
    """Return a module's source without its docstrings, in pieces: to compile one takes many times its size."""
    tree = ast.parse(pruned((resources.files("holterfw") / "selftest" / f"{module}.py").read_text(encoding="utf-8")))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    # The compiler forgets a private constant at the end of its piece, so they become plain variables.
    pieces = [""]
    for statement in (ast.unparse(node).replace("= const(", "= (") for node in tree.body):
        if len(pieces[-1]) + len(statement) > most:
            pieces.append("")
        pieces[-1] += f"\n{statement}"
    return pieces
