"""`holter selftest`."""

import sys
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from holter.cli import common
from holter.device import MAINS_WARNING

if TYPE_CHECKING:
    from holter.device.selftest import Check

_NAME_WIDTH, _WIDTH = 13, 116


def _ask(question: str) -> str:
    print(f"\n{question} ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline()


def _line(check: "Check") -> str:
    head = f"{'FAILED' if check.result == 'failed' else check.result:<9}{check.name:<{_NAME_WIDTH}} "
    return textwrap.fill(check.detail, _WIDTH, initial_indent=head, subsequent_indent=" " * len(head))


def selftest(port: common.Port = None, as_json: common.Json = False) -> None:
    """Check a board in about a minute, with its electrodes off. Exit with 1 if a check fails.

    It closes the running recording, harms none, and starts a new one. In a terminal it asks for a hand with lead-off,
    the LED, the button and the battery. The JSON is fit for a bug report, and holds nothing personal.
    """
    from holter.device import ports
    from holter.device.connection import Connection
    from holter.device.selftest import selftest as test

    def report(check: "Check") -> None:
        print(_line(check), file=sys.stderr if as_json else sys.stdout, flush=True)

    common.warn([f"Take the electrodes off for this test. {MAINS_WARNING}"])
    with Connection(ports.choose(port)) as connection:
        result = test(connection, _ask if sys.stdin and sys.stdin.isatty() else None, common.say, report)
    common.warn(result.warnings)
    outcomes = [check.result for check in result.checks]
    lines = ["", ", ".join(f"{outcomes.count(each)} {each}" for each in ("passed", "failed", "skipped")) + "."]
    if result.battery_hz:
        lines.append(f"On battery the board runs at {result.battery_hz / 1e6:g} MHz.")
    recording = result.state == "recording"
    lines.append("It has started a new recording." if recording else f"It is not recording: {result.state}")
    data = {key: value for key, value in asdict(result).items() if key != "warnings"}  # which may hold a date
    common.emit(as_json, {**data, "passed": result.passed}, "\n".join(lines))
    raise typer.Exit(0 if result.passed else 1)
