"""Add up what a machine's bytecode costs, from the trace that `holtersim.fast.bytecode` makes it leave.

What an operation on a name costs depends on the tables in which the name is sought, and so on the object. Each is
looked at in the first two runs of the operation, and taken to be of that sort from then on.
"""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from types import ModuleType
from typing import Any

from holtermpy import mpy
from holtersim.fast import bytecode, costs, native, tables
from holtersim.fast.costs import Kind

_PLACES = 64  # at which MicroPython remembers where it found a name: it has 128, and a name picks an even one
_BUILTINS = 256  # more than the slots of any table of MicroPython's own
_LEAST_FREE_BYTES = 12_000  # a firmware that leaves less would not run on a board, but can be replayed
_LOOKS = 2  # at an operation's subject, since the first run may add to it
# Each of MicroPython's own methods that has no probe is given this many lines of `Prices.other_flash`. This alone is
# fitted to the firmware, whose main loop calls about five of them, and so needs all those lines.
_OTHER_LINES = 90
_MOST_PUT_OFF = 1 << 16

_Fields = dict[str, int]  # of an `operation` of ledger.h


@cache
def _lines(runs: tuple[tuple[int, ...], ...]) -> Any:
    """Return runs of words as ledger.h takes them."""
    lines: dict[int, int] = {}
    for word in (word for first, count in runs for word in range(first, first + count)):
        lines[word // 2] = lines.get(word // 2, 0) | 1 << word % 2
    return native.load()[0].new("uint32_t[]", [4 * line | words for line, words in lines.items()])


@lru_cache(maxsize=1024)
def _table(names: tuple[str, ...], short: tuple[tuple[str, str], ...]) -> tables.Table:
    return tables.Table(map(dict(short).get, names, names))


class Account:
    """The cycles of one module."""

    def __init__(self, ledger: "Ledger", operations: bytecode.Operations, short: dict[str, str]) -> None:
        self.ledger = ledger
        self.operations = operations
        self.short = short  # how a board spells its private names
        self._spellings = tuple(short.items())

    @cached_property
    def cycles(self) -> Any:
        """Those counted, and those estimated."""
        return native.load()[0].new("uint64_t[2]")

    @cached_property
    def _in_c(self) -> Any:
        fields = [(each.kind, each.times, each.is_last) for each in self.operations.all]
        return native.load()[0].new("operation[]", fields)

    @cached_property
    def trace(self) -> Callable[[int], None]:
        """The function that notes a run of operations, by its number."""
        ffi, lib = native.load()
        runs = ffi.new("run[]", [(self._in_c + first, self.cycles + 1) for first in self.operations.runs])
        tracer = ffi.new("tracer *", (self.ledger.state, runs))
        return native.built_in(lib.trace_method(), (native.address(tracer), tracer, runs, self))

    def describe(self, index: int, fields: _Fields) -> None:
        """Say more of one of the operations."""
        self._in_c[index] = fields

    def charge(self, kind: int, times: int) -> None:
        """Spend the price of a kind of operation, several times."""
        native.load()[1].charge(self.ledger.state, self.cycles + 1, kind, times)

    def spend(self, cycles: int) -> None:
        """Add to the estimate."""
        self.cycles[1] += cycles
        self.ledger.state.total += cycles

    def table(self, names: Iterable[str]) -> tables.Table:
        return _table(tuple(names), self._spellings)


class Ledger:
    """The cycles of one machine's modules.

    A `lazy` one needs no C compiler until a total is asked for, so that a firmware can be loaded and weighed with none.
    """

    def __init__(self, prices: costs.Prices, lazy: bool = False) -> None:
        self._prices = prices
        self._put_off: list[tuple[Callable[..., object], tuple[Any, ...]]] | None = [] if lazy else None
        self._modules: dict[str, Account] = {}
        self._tables: dict[tuple[ModuleType | type, int], tables.Table] = {}  # with the count of its names
        self._natives: dict[str, int] = {}  # the first of each method's `_OTHER_LINES`
        self._numbers: dict[str, int] = {}  # of each name, which decides its place

    @cached_property
    def state(self) -> Any:
        """The `ledger` of ledger.h."""
        kinds = {"search": Kind.SEARCH, "slot_passed": Kind.SLOT_PASSED, "first_helper": Kind.INT_ARGUMENT}
        state = native.load()[0].new("ledger *", {"miss_cycles": self._prices.miss_cycles, **kinds})
        for kind in Kind:
            lines = _lines(tuple(map(tuple, self._prices.kinds[kind.name.lower()].flash)))
            state.prices[kind] = (self._prices.cycles(kind), len(lines), lines)
        others = _lines(tuple(map(tuple, self._prices.other_flash)))
        state.others = (0, len(others), others)
        return state

    def set_free_heap(self, free_bytes: int) -> None:
        """Let garbage pay for a collection each time that it has filled this much of the heap."""
        self._prices = replace(self._prices, free_bytes=max(free_bytes, _LEAST_FREE_BYTES))
        for kind in Kind:
            self.state.prices[kind].cycles = self._prices.cycles(kind)

    def add(self, module: ModuleType, operations: bytecode.Operations, compiled: mpy.Mpy) -> Account:
        """Give a module, before it is run, the globals that its instrumented code uses."""
        for name in compiled.names:
            self._place(name)
        short = {name: spelling for spelling, name in compiled.spellings.items()}
        own = self._modules[module.__name__] = Account(self, operations, short)
        seen, looks = [False] * operations.keys, [0] * operations.keys

        def trace_later(run: int) -> None:
            self._do(lambda: own.trace(run))

        def see(key: int, subject: Any) -> Any:
            looks[key] += 1
            seen[key] = looks[key] >= _LOOKS
            for index in operations.waiting[key]:
                self._do(own.describe, index, self._describe(operations.all[index], subject, module))
            return subject

        trace = own.trace if self._put_off is None else trace_later
        vars(module).update(zip(bytecode.GLOBALS, (trace, see, seen), strict=True))
        return own

    def total(self) -> int:
        """Return the cycles so far."""
        if self._put_off:
            for action, arguments in self._put_off:
                action(*arguments)
            self._put_off.clear()
        return native.load()[1].settle(self.state)

    def spent(self) -> dict[str, tuple[int, int]]:
        """Return the cycles so far of each module: those counted, and those estimated."""
        self.total()
        return {name: (own.cycles[0], own.cycles[1]) for name, own in self._modules.items()}

    def disturb(self, kinds: Iterable[Kind]) -> None:
        """Let code that is not counted drive other code out of the flash cache."""
        numbers = bytes(kinds)
        self._do(native.load()[1].disturb, self.state, numbers, len(numbers))

    def empty_cache(self) -> None:
        """Empty the flash cache, as a write to the flash does."""
        self._do(native.load()[1].empty_cache, self.state)

    def charge(self, kind: Kind, times: int) -> None:
        """Let a model put work down to the firmware that called it."""
        if own := self._caller():
            self._do(own.charge, kind, times)

    def spend(self, cycles: int) -> None:
        """As `charge`, in cycles."""
        if own := self._caller():
            self._do(own.spend, cycles)

    def _caller(self) -> Account | None:
        frame = inspect.currentframe()
        while frame and bytecode.TRACE not in frame.f_globals:
            frame = frame.f_back
        return self._modules.get(frame.f_globals["__name__"]) if frame else None

    def _do(self, action: Callable[..., object], *arguments: Any) -> None:
        if self._put_off is None:
            action(*arguments)
            return
        self._put_off.append((action, arguments))
        if len(self._put_off) > _MOST_PUT_OFF:
            self.total()

    def _place(self, name: str) -> int:
        return self._numbers.setdefault(name, len(self._numbers)) % _PLACES

    def _describe(self, guess: bytecode.Operation, subject: Any, module: ModuleType) -> _Fields:
        """Settle what an operation does, on `subject` or on a global."""
        spelt = self._modules[module.__name__].short.get(guess.name, guess.name)
        if guess.kind is not Kind.GLOBAL:
            return self._attribute(guess, spelt, subject)
        fields = self._search(spelt, [self._table_of(module)])
        return (
            fields
            if "size" in fields
            else {**fields, **self._in_list(spelt, Kind.BUILTIN_SEARCH), "kind": Kind.BUILTIN}
        )

    def _table_of(self, owner: ModuleType | type) -> tables.Table:
        """Return the table of a module's globals, or of a class's members."""
        namespace = vars(owner)
        if (key := (owner, len(namespace))) not in self._tables:
            if isinstance(owner, type):
                own, given = self._modules[owner.__module__], ("__module__", "__qualname__")
                names = [name for name, value in namespace.items() if callable(value) or name[:2] != "__"]
            else:
                own, given = self._modules[owner.__name__], ("__name__", "__file__")
                names = [name for name in namespace if name[:2] != "__" and name not in own.operations.folded_away]
            self._tables[key] = own.table((*given, *names))
        return self._tables[key]

    def _in_list(self, name: str, kind: Kind) -> _Fields:
        """Describe the search for one of MicroPython's own names, which it keeps in plain lists in the flash."""
        place = self._place(name)
        return {"place": place, "position": _BUILTINS - 1 - place, "size": _BUILTINS, "search_kind": kind}

    def _attribute(self, guess: bytecode.Operation, spelt: str, subject: Any) -> _Fields:
        if isinstance(subject, ModuleType) and subject.__name__ in self._modules:
            return {**self._search(spelt, [self._table_of(subject)]), "kind": Kind.MODULE_ATTRIBUTE}
        if isinstance(subject, list):
            return {"kind": Kind.LIST_METHOD}
        if type(subject).__module__ not in self._modules:
            fields = self._in_list(guess.name, Kind.SEARCH)  # a short list
            if kind := getattr(subject, "priced_as", {}).get(guess.name):
                return {**fields, "kind": kind}
            first = self._natives.setdefault(guess.name, len(self._natives) * _OTHER_LINES)
            return {**fields, "kind": Kind.NATIVE_METHOD, "first_other": first, "other_lines": _OTHER_LINES}
        # Once CPython 3.11 has shown an object's attributes it is slow to find them, unless they get a plain dict.
        subject.__dict__ = dict(vars(subject))
        own = self._modules[type(subject).__module__].table(vars(subject))
        if guess.kind is Kind.SET_ATTRIBUTE or guess.name in vars(subject):
            return {**self._search(spelt, [own]), "kind": guess.kind}
        classes = (each for each in type(subject).__mro__ if each.__module__ in self._modules)
        kind = Kind.PROPERTY if isinstance(getattr(type(subject), guess.name, None), property) else Kind.METHOD
        return {**self._search(spelt, [own, *map(self._table_of, classes)]), "kind": kind}

    def _search(self, name: str, order: Iterable[tables.Table]) -> _Fields:
        """Describe the search for a name through tables. It has a "size" if one of them has the name."""
        fields = {"searches": 0, "passed_in_vain": 0}
        for table in order:
            if (position := table.position(name)) is not None:
                found = {"place": self._place(name), "position": position, "size": table.size}
                return {**fields, **found, "search_kind": Kind.SEARCH, "passed": table.passed(name)}
            fields["searches"] += table.size > 0
            fields["passed_in_vain"] += table.passed(name)
        return fields
