"""The self-test: what only silicon can prove is measured on the board, by `holterfw.selftest`, and judged here.

It opens no recording, and its one file is deleted again. The result holds nothing personal: no port, path, date,
serial number or signal.
"""

import contextlib
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import holter
from holter import boards
from holter.device import closing, identity, status
from holter.device.connection import BoardError, Connection, Disconnected, NoAnswer
from holter.device.files import Files
from holter.device.selftest import chip, frontend, hand, sampling
from holter.device.selftest.check import REPORT_IT, Check, Finding, Skipped
from holter.device.selftest.kernels import Kernels
from holter.device.selftest.target import Ask, Target
from holter.errors import HolterError

__all__ = ["Check", "Result", "selftest"]


@dataclass(frozen=True)
class Result:
    """`battery_hz` is the clock that the board now takes on battery, and `state` what it is doing: as in `Status`."""

    checks: list[Check]
    board: str
    codec: str
    battery_hz: int | None
    state: str
    microholter: str
    computer: str
    warnings: list[str]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(check.result != "failed" for check in self.checks)


def selftest(
    connection: Connection,
    ask: Ask | None = None,
    say: Callable[[str], None] = lambda _step: None,
    report: Callable[[Check], None] = lambda _check: None,
) -> Result:
    """Close the running recording, make every check, and start a new recording. `report` is told of each in turn."""
    _, undated = closing.interrupt(connection)
    files = Files(connection)
    if not files.installed():
        raise HolterError(f"the board on {connection.port} runs MicroPython without the recorder; run `holter flash`")
    warnings = closing.add_start(files, undated) if undated else []
    found = identity.installed(files)
    if found is None:
        connection.start()
        raise HolterError("the board plays a file, or its settings are damaged; run `holter flash --board NAME` first")
    target, checks = Target(connection, *found, ask, say), []
    try:
        for check in _checks(target):
            checks.append(check)
            report(check)
        target.connection.interrupt()
        reply = target.connection.start()
    except BaseException:  # such as Ctrl-C, in the middle of a probe
        with contextlib.suppress(HolterError):
            target.recover()
            target.connection.start()
        raise
    finally:
        if target.connection is not connection:  # it was opened anew
            target.connection.close()
    return Result(
        checks=checks,
        board=target.board.name if target.board.name in boards.names() else "a board file's",
        codec=target.settings["codec"],
        battery_hz=target.slow_hz if _is_comparable(checks) else None,
        state=reply["state"] if reply else status.STOPPED,
        microholter=holter.__version__,
        computer=f"{platform.system()}, Python {platform.python_version()}",
        warnings=warnings,
    )


def _is_comparable(checks: list[Check]) -> bool:
    """Tell, from the check of the firmware, whether the probes fit the drivers that the board has."""
    return checks[1].measured.get("differ") == []


def _checks(target: Target) -> Iterator[Check]:
    first = [run(target, "chip", chip.chip), run(target, "firmware", chip.firmware)]
    yield from first
    kernels = Kernels(target)
    at_slow_clock: dict[str, Callable[[Target], Finding]] = {  # all that the battery's clock depends on
        "clocks": chip.clocks,
        "converter": sampling.converter,
        "slow clock": sampling.slow_converter,
        "sample count": sampling.count,
        "storage": sampling.storage,
        "kernels": lambda _: kernels.dump(),
        "kernel time": lambda _: kernels.time(),
    }
    others = {"lead-off": hand.lead_off, "front end": frontend.front_end, "LED": hand.led, "button": hand.button}
    if not _is_comparable(first):
        names = [*at_slow_clock, *others, "battery"]
        yield from (Check(name, "skipped", "it needs this version's firmware") for name in names)
        return
    failed = False
    for name, check in at_slow_clock.items():
        yield (done := run(target, name, check))
        failed |= done.result == "failed"
    if failed:
        target.slow_hz = target.unproved_hz
    _store_clock(target)
    yield from (run(target, name, check) for name, check in others.items())
    before = target.slow_hz
    yield run(target, "battery", hand.battery)  # which meets the stored clock, as a recording will
    if target.slow_hz != before:
        _store_clock(target)


def _store_clock(target: Target) -> None:
    """Leave the proof of the battery's clock on the board, or take an earlier one away."""
    if target.battery_hz != target.unproved_hz:
        try:
            target.measure("prove", target.battery_hz, target.slow_hz == target.battery_hz)
        except BoardError:  # its flash has no room even for that
            target.slow_hz = target.unproved_hz


def run(target: Target, name: str, check: Callable[[Target], Finding]) -> Check:
    """Make one check. A driver's fault, or a board that falls silent, fails it, and the others go on."""
    try:
        return check(target).named(name)
    except Skipped as reason:
        return Check(name, "skipped", str(reason))
    except BoardError as error:
        target.forget()
        kind, _, message = error.cause.partition(": ")
        if kind == "Fault":  # whose message says what to do
            return Check(name, "failed", message)
        advice = "Check the card and its wires, or " if kind == "OSError" and target.board.capacity is None else ""
        return Check(name, "failed", f"the board reported {error.cause}. {advice}{REPORT_IT}")
    except (Disconnected, NoAnswer):
        target.recover()
        return Check(name, "failed", f"the board fell silent. Try another cable and port; if it stays, {REPORT_IT}")
