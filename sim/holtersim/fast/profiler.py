"""Fill a profile on the fast engine, by reading the clock at each call and return that CPython reports."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from holtersim.fast.machine import Machine
from holtersim.fast.runtime import Kernel
from holtersim.profile import Profile, Stack, function_name


class Profiler:
    """Watches one machine. A kernel that others call is shown just above the outermost of them."""

    def __init__(self, machine: Machine) -> None:
        self.profile = Profile()
        self._machine = machine
        self._stack: Stack = ()
        self._busy = machine.clock.busy
        self._inner: dict[int, list[int]] = {}  # the numbers of the kernels that each can reach
        self._before: list[tuple[int, int, int]] = []  # for each of those: its number, its cycles and its calls

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch the firmware that this thread runs."""
        other = sys.getprofile()
        sys.setprofile(self._event)
        try:
            yield
        finally:
            sys.setprofile(other)
            self.keep()

    def keep(self, step_seconds: float | None = None) -> None:
        """As `Profile.keep`, up to this moment."""
        self._spend()
        self.profile.keep(step_seconds)

    def restart(self) -> None:
        """Forget all that has been spent so far."""
        self._spend()
        self.profile = Profile()

    def _spend(self) -> None:
        busy = self._machine.clock.busy
        self.profile.spend(self._stack, busy - self._busy)
        self._busy = busy

    def _enter(self, module: str, name: str) -> None:
        self._spend()
        self._stack += (function_name(module, name),)
        self.profile.call(self._stack)

    def _leave(self) -> None:
        self._spend()
        self._stack = self._stack[:-1]

    def _event(self, frame: FrameType, event: str, argument: Any) -> None:
        if event in ("call", "return"):
            if frame.f_builtins is not self._machine.builtins:  # it is the simulator's own
                return
            if event == "call":
                self._enter(frame.f_globals["__name__"], frame.f_code.co_qualname)
            else:
                self._leave()
        elif type(kernel := getattr(argument, "__self__", None)) is Kernel:
            self._kernel_event(kernel, begins=event == "c_call")

    def _kernel_event(self, kernel: Kernel, begins: bool) -> None:
        runtime = self._machine.runtime
        assert runtime
        kernels = runtime.state.kernels
        if begins:
            self._enter(*kernel.name.rsplit(".", 1))
            if kernel.number not in self._inner:
                self._inner[kernel.number] = runtime.reached_from(kernel.number)
            self._before = [(each, kernels[each].spent, kernels[each].calls) for each in self._inner[kernel.number]]
            return
        for number, spent, calls in self._before:
            if kernels[number].calls > calls:
                stack = (*self._stack, function_name(*runtime.signatures[number].name.rsplit(".", 1)))
                self.profile.spend(stack, kernels[number].spent - spent)
                self.profile.call(stack, kernels[number].calls - calls)
                self._busy += kernels[number].spent - spent
        self._leave()
