"""Where the cycles and the heap of an emulated board go, while it makes its first recording.

Cycles are put down to modules from outside, by breakpoints at both ends of the function through which MicroPython calls
bytecode, so watching costs the firmware none. A boot.py says where that function and each module are, and weighs the
heap before the recording and after it.
"""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

from holtersim.board.rp2040 import image
from holtersim.board.rp2040.timed import TimedPico

TBMAN = 0x4006_C000
"""The chip's test bench manager, which nothing else uses. boot.py writes each event to a word of its own there."""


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


BOOT = f"""\
def watch():
    import gc, json, micropython, sys, uctypes

    @micropython.viper
    def tell(event: int, value: int):
        page = {TBMAN >> 12}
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
_TYPE_CALL_INDEX, _TYPE_SLOTS, _FUNCTION_CONTEXT, _CONTEXT_GLOBALS = 10, 20, 4, 4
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


class Meter:
    """Counts from the recorder's first poll until it has closed. A kernel counts towards the module that calls it.

    `modules` has all that was spent. `recorder` has the part that the fast engine's ideal front end would see: that of
    the polls that had samples, and of closing, without the drivers.
    """

    def __init__(self, pico: TimedPico) -> None:
        self.modules: dict[str, Spent] = defaultdict(Spent)
        self.recorder: dict[str, Spent] = defaultdict(Spent)
        self.worst_cycles = 0  # of the recorder, in one poll
        self.step = 0
        self.samples: int | None = None  # known once it has closed
        self.began_at: float | None = None  # the seconds of the first poll
        self.recorder_bytes = 0  # of the heap: the recorder's code and objects
        self.heap_bytes = 0  # all that the firmware had
        self.closings = 0  # of any recording
        self.finished = False
        self._pico = pico
        self._told: dict[Event, int] = {}
        self._heaps: list[int] = []  # in use at power-up, and before each attempt to make a recorder
        self._code_bytes = 0  # of the modules that the recorder needs
        self._names: dict[int, str] = {}  # of modules, by the address of their globals
        self._callers: list[tuple[int, str]] = []  # the stack pointer at each call under way, and its module
        self._modules_of: dict[int, str] = {}  # by the address of a function
        self._since = Spent()
        self._poll: dict[str, Spent] | None = None  # what the poll under way has spent
        self._poll_depth = 0
        self._breakpoints: tuple[int, ...] = ()
        pico.add_files({"/boot.py": BOOT})
        pico.attach(TBMAN, self)

    def finish(self) -> None:
        """Count no more."""
        self.finished = True
        for address in self._breakpoints:
            self._pico.rp2040.break_at(address, None)

    def write_uint32_atomic(self, offset: int, value: int, _alias: int) -> None:
        """Take an event. rp2040py calls this for a store."""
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
            name = bytes(self._pico.rp2040.read_bus(self._told[Event.NAME] + at, 1) for at in range(_LONGEST_NAME))
            self._names[value] = name.partition(b"\0")[0].decode()
        elif event is Event.BEGUN:
            self.step = value
            self._watch_calls()
        elif event is Event.CLOSING:
            self._book()
            self._poll, self._poll_depth = defaultdict(Spent), 0
        elif event is Event.CLOSED:
            self._book()
            self._end_poll()
            self.samples = value
            self.finish()

    def _weigh(self, used: int) -> None:
        self._code_bytes = self._code_bytes or used - self._heaps[0]
        self.recorder_bytes = self._code_bytes + (used - self._heaps[-1] if len(self._heaps) > 1 else 0)
        self.heap_bytes = used - self._heaps[0]

    def _watch_calls(self) -> None:
        chip, kind = self._pico.rp2040, self._told[Event.FUNCTION_TYPE]
        call = chip.read_bus(kind + _TYPE_SLOTS + 4 * (chip.read_bus(kind + _TYPE_CALL_INDEX, 1) - 1))
        self._breakpoints = entry, leaving = image.ends_of_function(chip.flash, call)
        chip.break_at(entry, self._enter)
        chip.break_at(leaving, self._leave)

    def _book(self) -> None:
        """Put what has been spent since the last call or return down to the module that was running."""
        now = Spent(self._pico.busy_cycles, self._pico.flash_misses)
        spent, self._since = Spent(now.cycles - self._since.cycles, now.misses - self._since.misses), now
        if self.began_at is not None:
            module = self._callers[-1][1] if self._callers else _MAIN_LOOP
            self.modules[module].add(spent)
            if self._poll is not None and not module.startswith((*_DRIVERS, _MAIN_LOOP)):
                self._poll[module].add(spent)

    def _enter(self) -> None:
        self._book()
        chip = self._pico.rp2040
        function, stack = chip.state.core.r[0], chip.state.core.r[13]
        while self._callers and self._callers[-1][0] <= stack:  # left by an exception
            self._callers.pop()
        if function not in self._modules_of:
            globals_ = chip.read_bus(chip.read_bus(function + _FUNCTION_CONTEXT) + _CONTEXT_GLOBALS)
            self._modules_of[function] = self._names.get(globals_, _MAIN_LOOP)
        self._callers.append((stack, self._modules_of[function]))
        if function == self._told[Event.POLL]:
            self.began_at = self.began_at or self._pico.seconds
            self._poll, self._poll_depth = defaultdict(Spent), len(self._callers)

    def _leave(self) -> None:
        self._book()
        if self._callers:
            if self._poll is not None and len(self._callers) == self._poll_depth:
                self.worst_cycles = max(self.worst_cycles, self._end_poll())
            self._callers.pop()

    def _end_poll(self) -> int:
        """Return the recorder's cycles. A poll that calls no other module found no samples, and is left out."""
        poll, self._poll = self._poll or {}, None
        if set(poll) == {_RECORDER}:
            return 0
        for module, spent in poll.items():
            self.recorder[module].add(spent)
        return sum(spent.cycles for spent in poll.values())
