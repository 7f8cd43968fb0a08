"""The self-test's probes on the fast engine's models, with a stand-in for the serial port and one for the person."""

import __future__

import ast
from types import SimpleNamespace

import numpy as np

from boardrig import make
from holter import boards
from holter.device import selftest
from holter.device.connection import BoardError, Disconnected
from holter.device.selftest.target import Target
from holtersim import SimulationError
from holtersim.fast.models.cpu import Reset

SECONDS = 200
VBUS = 24


class Prompt:
    """What `Connection` is to a board at MicroPython's prompt. `harm` is called with each boot."""

    port = "model"

    def __init__(self, model, harm):
        self.model, self._harm, self._boots, self.boot = model, harm, model.boots(), None
        self.begun = None
        self.interrupt()

    def interrupt(self, soft_reset=True):
        if not soft_reset:
            return
        if self.boot:
            self.boot.cpu.reset_cause or self.boot.soft_reset()
        boot = self.boot = next(self._boots)
        boot.pins[VBUS].drive(1)
        link = SimpleNamespace(poll=lambda *_: boot.cpu.clock.seconds > self.ctrl_c_at)
        boot.cpu.modules["holterfw.link"] = SimpleNamespace(Link=lambda *_: link)
        self._globals = {"__builtins__": boot.cpu.builtins}
        self._harm(boot)

    def run(self, code):
        try:
            exec(compile(code, "<stdin>", "exec", __future__.annotations.compiler_flag), self._globals)
        except Reset:
            raise Disconnected("it was reset") from None
        except SimulationError:
            raise
        except Exception as error:
            raise BoardError(f"{type(error).__name__}: {error}") from error

    def evaluate(self, expression):
        self.run(f"_ = {expression}")
        return ast.literal_eval(repr(self._globals["_"]))

    def begin(self, code):
        self.begun = code

    def close(self):
        pass

    def ask(self, *_):
        return {"state": "self-test"} if self.begun else None

    def unplug(self, seconds):
        """Let the code that was begun run, with the cable out for so long."""
        cpu, pin = self.boot.cpu, self.boot.pins[VBUS]
        cpu.after(3, lambda: pin.drive(0))
        cpu.after(3 + seconds, lambda: pin.drive(1))
        self.ctrl_c_at = cpu.clock.seconds + seconds + 4
        self.run(self.begun)


def target(name, harm=lambda boot: None, millivolts=0.0, person=None, **more):
    """Return a board under test. Its inputs are joined, unless `millivolts` is a function of the seconds."""
    board = boards.load(name)
    times = np.arange(SECONDS * board.fs) / board.fs
    signal = millivolts(times) if callable(millivolts) else np.full(len(times), millivolts)
    model = make(board, SECONDS, signal, **more)
    made = Target(Prompt(model, harm), board, model.settings)
    made.reconnect = lambda: None
    made.ask = person and (lambda question: person(made, question) or "")
    return made


def check(made, function):
    return selftest.run(made, "it", function)
