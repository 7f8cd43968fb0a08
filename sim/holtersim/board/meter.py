"""Where the cycles and the heap of an emulated board go, while it makes its first recording.

Cycles are put down to modules from outside, by watching both ends of the function through which MicroPython calls
bytecode, so watching costs the firmware none. A boot.py says where that function and each module are, and weighs the
heap before the recording and after it.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from holtersim.board import functions
from holtersim.board.machine import Timed
from holtersim.profile import Profile, Stack


class Event(IntEnum):
    """What boot.py tells, each with a value."""

    FUNCTION_TYPE = 0  # the address of the type of a bytecode function
    NAME = 1  # that of the name of a module, which ends in a zero ...
    GLOBALS = 2  # ... and of its globals
    POLL = 3  # that of `Recorder.poll`
    HEAP = 4  # the bytes in use, before a part of the recorder is made ...
    GROWN = 5  # ... after, and again when the recording has been closed
    BEGUN = 6  # the samples of a step
    CLOSING = 7
    CLOSED = 8  # the samples recorded
    KERNEL_TYPE = 9  # as FUNCTION_TYPE


def boot_script(page: int) -> bytes:
    """Return a boot.py that writes each event to a word of its own, in a page of addresses that nothing else uses."""
    return f"""\
def watch():
    import gc, json, micropython, sys, uctypes

    @micropython.viper
    def tell(event: int, value: int):
        page = {page >> 12}
        ptr32(page << 12)[event] = value

    def heap(event):
        gc.collect()
        tell(event, gc.mem_alloc())

    heap({Event.HEAP})
    from holterfw.recorder import Recorder, load
    load(json.load(open("/settings.json")))
    heap({Event.GROWN})
    plain_init, plain_close = Recorder.__init__, Recorder.close

    def init(self, *arguments):
        heap({Event.HEAP})
        plain_init(self, *arguments)
        for name, module in sys.modules.items():
            tell({Event.NAME}, uctypes.addressof(name))
            tell({Event.GLOBALS}, id(module.__dict__))
        tell({Event.FUNCTION_TYPE}, id(type(plain_close)))
        tell({Event.KERNEL_TYPE}, id(type(tell)))
        tell({Event.POLL}, id(Recorder.poll))
        heap({Event.GROWN})
        tell({Event.BEGUN}, self.history.step)
    def close(self, reason):
        tell({Event.CLOSING}, 0)
        plain_close(self, reason)
        tell({Event.CLOSED}, self.time)
        heap({Event.GROWN})
    Recorder.__init__, Recorder.close = init, close

watch()
""".encode()


# Offsets in MicroPython's objects (py/obj.h, py/objfun.h, py/bc.h).
_TYPE_CALL_INDEX, _TYPE_SLOTS, _FUNCTION_CONTEXT, _FUNCTION_CODE, _CONTEXT_GLOBALS = 10, 20, 4, 12, 4
_MAIN_LOOP = "holterfw.device"
_RECORDER = "holterfw.recorder"
_DRIVERS = ("holterfw.frontends", "holterfw.storage")
_LONGEST_NAME = 80


@dataclass
class Spent:
    cycles: int = 0
    misses: int = 0

    def add(self, other: "Spent") -> None:
        self.cycles += other.cycles
        self.misses += other.misses


class _Call(NamedTuple):
    stack_pointer: int
    module: str  # that its cycles count towards
    stack: Stack  # if there is a profile


class Meter(ABC):
    """Counts from the recorder's first poll until it has closed. A kernel counts towards the module that calls it.

    `modules` has all that was spent. `recorder` has the part that the fast engine's ideal front end would see: that of
    the polls that had samples, and of closing, without the drivers. `worst_cycles` and a `profile` are of that
    part if the `recorder_alone` is wanted, and else of all.
    """

    def __init__(
        self, board: Timed, page: int, architecture: str, profile: Profile | None, recorder_alone: bool
    ) -> None:
        self.profile = profile
        self.modules: dict[str, Spent] = defaultdict(Spent)
        self.recorder: dict[str, Spent] = defaultdict(Spent)
        self.worst_cycles = 0  # in one poll
        self.step = 0
        self.samples: int | None = None  # known once it has closed
        self.began_at: float | None = None  # the seconds of the first poll
        self.recorder_bytes = 0  # of the heap: the recorder's code and objects
        self.heap_bytes = 0  # all that the firmware had
        self.closings = 0  # of any recording
        self.finished = False
        self._board = board
        self._architecture = architecture
        self._recorder_alone = recorder_alone
        self._told: dict[Event, int] = {}
        self._heaps: list[int] = []  # in use at power-up, and before each attempt to make a recorder
        self._code_bytes = 0  # of the modules that the recorder needs
        self._names: dict[int, str] = {}  # of modules, by the address of their globals
        self._callers: list[_Call] = []  # under way
        self._functions: dict[int, tuple[str, str]] = {}  # the module and the name of each, by its address
        self._since = Spent()
        self._poll: dict[str, Spent] | None = None  # what the poll under way has spent
        self._poll_depth = self._poll_began = 0
        board.add_files({"/boot.py": boot_script(page)})

    @abstractmethod
    def _read(self, address: int, size: int = 4) -> int:
        """Read the board's memory."""

    @abstractmethod
    def _watch(self, function: int, is_kernel: bool) -> None:
        """Have `_enter` and `_leave` called at the ends of the C function at an address."""

    @abstractmethod
    def _stop_watching(self) -> None:
        """Have them called no more."""

    def finish(self) -> None:
        """Count no more."""
        self.finished = True
        if self.profile:
            self.profile.keep()
        self._stop_watching()

    def _take(self, offset: int, value: int) -> None:
        """Take an event: a store to the page."""
        event = Event(offset // 4)
        self._told[event] = value
        self.closings += event is Event.CLOSED
        if event is Event.HEAP and self.began_at is not None:  # another recorder is being made
            self.finish()
        if event is Event.GROWN and (not self.finished or self.closings == 1 == (self.samples is not None)):
            self._weigh(value)
        if self.finished:
            return
        if event is Event.HEAP:
            self._heaps.append(value)
        elif event is Event.GLOBALS:
            name = bytes(self._read(self._told[Event.NAME] + at, 1) for at in range(_LONGEST_NAME))
            self._names[value] = name.partition(b"\0")[0].decode()
        elif event is Event.BEGUN:
            self.step = value
            self._watch_calls()
        elif event is Event.CLOSING:
            self._book()
            self._begin_poll(0)
        elif event is Event.CLOSED:
            self._book()
            self._end_poll(is_step=False)
            self.samples = value
            self.finish()

    def _weigh(self, used: int) -> None:
        self._code_bytes = self._code_bytes or used - self._heaps[0]
        self.recorder_bytes = self._code_bytes + (used - self._heaps[-1] if len(self._heaps) > 1 else 0)
        self.heap_bytes = used - self._heaps[0]

    def _watch_calls(self) -> None:
        for event in (Event.FUNCTION_TYPE, Event.KERNEL_TYPE) if self.profile else (Event.FUNCTION_TYPE,):
            kind = self._told[event]
            call = self._read(kind + _TYPE_SLOTS + 4 * (self._read(kind + _TYPE_CALL_INDEX, 1) - 1))
            self._watch(call, is_kernel=event is Event.KERNEL_TYPE)

    def _book(self) -> None:
        """Put what has been spent since the last call or return down to the function that was running."""
        now = Spent(self._board.busy_cycles, self._board.flash_misses)
        spent, self._since = Spent(now.cycles - self._since.cycles, now.misses - self._since.misses), now
        if self.began_at is not None:
            _, module, stack = self._running()
            self.modules[module].add(spent)
            if self._poll is not None and not module.startswith((*_DRIVERS, _MAIN_LOOP)):
                self._poll[module].add(spent)
            elif self._recorder_alone:
                return
            if self.profile:
                self.profile.spend(stack, spent.cycles)

    def _running(self) -> _Call:
        return self._callers[-1] if self._callers else _Call(0, _MAIN_LOOP, ())

    def _function(self, address: int) -> tuple[str, str]:
        """Return the module of a function, and for a profile its name."""
        if address not in self._functions:
            read = self._read
            module = self._names.get(read(read(address + _FUNCTION_CONTEXT) + _CONTEXT_GLOBALS), _MAIN_LOOP)
            code, name = read(address + _FUNCTION_CODE), ""
            if self.profile:
                name = functions.name_of(
                    module, self._architecture, lambda count: bytes(read(code + at, 1) for at in range(count))
                )
            self._functions[address] = module, name
        return self._functions[address]

    def _enter(self, function: int, stack_pointer: int, is_kernel: bool) -> None:
        self._book()
        while self._callers and self._callers[-1].stack_pointer <= stack_pointer:  # left by an exception
            self._callers.pop()
        (module, name), caller = self._function(function), self._running()
        stack = (*caller.stack, name) if name else caller.stack
        self._callers.append(_Call(stack_pointer, caller.module if is_kernel else module, stack))
        if function == self._told[Event.POLL]:
            self._begin_poll(len(self._callers))
            self.began_at = self.began_at or self._board.seconds
        if self.profile and name:
            self.profile.call(stack)

    def _leave(self) -> None:
        self._book()
        if self._callers:
            if self._poll is not None and len(self._callers) == self._poll_depth:
                self._end_poll(is_step=True)
            self._callers.pop()

    def _begin_poll(self, depth: int) -> None:
        self._poll, self._poll_depth, self._poll_began = defaultdict(Spent), depth, self._since.cycles
        if self.profile and (self._recorder_alone or self.began_at is None):
            self.profile.drop()
        elif self.profile:
            self.profile.keep()

    def _end_poll(self, is_step: bool) -> None:
        """A poll that calls no other module found no samples, and is no part of the recorder's."""
        poll, self._poll = self._poll or {}, None
        if set(poll) == {_RECORDER}:
            if self.profile and self._recorder_alone:
                self.profile.drop()
            return
        for module, spent in poll.items():
            self.recorder[module].add(spent)
        if is_step:
            own, whole = sum(spent.cycles for spent in poll.values()), self._since.cycles - self._poll_began
            self.worst_cycles = max(self.worst_cycles, own if self._recorder_alone else whole)
        if self.profile:
            self.profile.keep(self._board.seconds - (self.began_at or 0) if is_step else None)
