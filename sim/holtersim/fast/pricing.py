"""Add up what a machine's bytecode costs, from the trace that `holtersim.fast.bytecode` makes it leave.

What an operation on a name costs depends on the tables in which the name is sought, and so on the object. Each is
looked at in the first two runs of the operation, and taken to be of that sort from then on.
"""

from array import array
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import holtercc
from holtermpy import mpy
from holtersim.fast import bigint, bytecode, costs, tables
from holtersim.fast.costs import Kind

_SOURCE = Path(__file__).with_suffix(".c")
_HELPERS, _UNCOUNTED, _REPEATED = 1 << 24, 1 << 25, 1 << 26  # as in pricing.c
_PLACES = 64  # at which MicroPython remembers where it found a name: it has 128, and a name picks an even one
_BUILTINS = 256  # more than the slots of their table, which is a plain list
_LONGEST_TRACE = 1 << 16
_ON_CONTAINERS: dict[tuple[Kind, type], Kind] = {
    (Kind.ITEM, list): Kind.LIST_ITEM,
    (Kind.SET_ITEM, list): Kind.SET_LIST_ITEM,
    (Kind.ITEM, tuple): Kind.TUPLE_ITEM,
    (Kind.ITEM, dict): Kind.DICT_ITEM,
    (Kind.SET_ITEM, dict): Kind.DICT_ITEM,
}
_POINTER_BYTES = 4

_Fields = dict[str, int]  # of an `operation` of pricing.c


@cache
def _native() -> tuple[Any, Any]:
    source = _SOURCE.read_text(encoding="utf-8")
    return holtercc.load(_SOURCE, source.split("/* BEGIN DECLARATIONS */")[1].split("/* END DECLARATIONS */")[0])


@cache
def _lines(runs: tuple[tuple[int, ...], ...]) -> Any:
    """Return runs of words as pricing.c takes them."""
    lines: dict[int, int] = {}
    for word in (word for first, count in runs for word in range(first, first + count)):
        lines[word // 2] = lines.get(word // 2, 0) | 1 << word % 2
    return _native()[0].new("uint32_t[]", [4 * line | words for line, words in lines.items()])


@lru_cache(maxsize=1024)
def _table(names: tuple[str, ...], short: tuple[tuple[str, str], ...]) -> tables.Table:
    return tables.Table(map(dict(short).get, names, names))


@dataclass(frozen=True)
class _Module:
    number: int
    operations: bytecode.Operations
    short: dict[str, str]  # how a board spells its private names
    zero_entry: int | None

    @cached_property
    def _spellings(self) -> tuple[tuple[str, str], ...]:
        return tuple(self.short.items())

    @cached_property
    def in_c(self) -> Any:
        def entry(constant: int | None) -> int:
            return 0 if constant is None or self.zero_entry is None else self.zero_entry + constant

        fields = [(each.kind, each.times, each.is_last, entry(each.constant)) for each in self.operations.all]
        return _native()[0].new("operation[]", fields)

    def table(self, names: Iterable[str]) -> tables.Table:
        return _table(tuple(names), self._spellings)


class Ledger:
    """The estimated cycles of one machine's modules, which are numbered in the order in which they are added.

    Nothing is compiled until a total is asked for, so a firmware can be loaded and weighed with no C compiler.
    """

    def __init__(self, prices: costs.Prices) -> None:
        self._prices = prices
        self._trace = array("I")
        self._total = 0
        self._modules: dict[str, _Module] = {}
        self._numbers: dict[str, int] = {}  # of each name, which decides its place
        self._news: list[tuple[_Module, int, _Fields]] = []  # what pricing.c has yet to be told of an operation

    @cached_property
    def _state(self) -> Any:
        state = _native()[0].new("ledger *", {"miss_cycles": self._prices.miss_cycles})
        for kind in Kind:
            lines = _lines(tuple(map(tuple, self._prices.kinds[kind.name.lower()].flash)))
            state.prices[kind] = (self._prices.cycles(kind), len(lines), lines)
        return state

    def add(self, module: ModuleType, operations: bytecode.Operations, compiled: mpy.Mpy) -> None:
        """Give a module, before it is run, the globals that its instrumented code uses."""
        for name in compiled.names:
            self._place(name)
        short = {name: spelling for spelling, name in compiled.spellings.items()}
        own = self._modules[module.__name__] = _Module(len(self._modules), operations, short, self._prices.zero_entry)
        self._news.append((own, 0, {}))
        seen: list[bool | None] = [None] * operations.keys
        trace = self._trace.append
        big_steps = {kind: bytecode.step(own.number, index) for index, kind in enumerate(bigint.KINDS)}
        vars(module).update(
            {
                bytecode.TRACE: trace,
                bytecode.SEEN: seen,
                bytecode.SEE: partial(self._see, module, seen),
                bytecode.SIZED: partial(self._sized, own.number),
                bytecode.BIG: bigint.maker(lambda kind: trace(big_steps[kind])),
            }
        )

    def helpers_called(self, number: int) -> Callable[[int], None]:
        """Return the function through which a module's kernels report their helpers, with a bit for each Kind."""
        trace, step = self._trace, _HELPERS | bytecode.step(number, 0)

        def report(kinds: int) -> None:
            trace.append(step | kinds)
            if len(trace) > _LONGEST_TRACE:
                self.total()

        return report

    def total(self) -> int:
        """Return the cycles so far."""
        if self._trace:
            steps = self._trace[:]  # C runs without the GIL, and must not read an array that another thread can move
            del self._trace[: len(steps)]
            for module, index, fields in self._news:
                self._state.operations[module.number] = module.in_c
                module.in_c[index] = fields
            self._news.clear()
            self._total = _native()[1].settle(self._state, *steps.buffer_info())
        return self._total

    def spent(self) -> list[int]:
        """Return the cycles so far of each module."""
        return list(self._state.spent[0 : len(self._modules)]) if self.total() else [0] * len(self._modules)

    def disturb(self, kinds: Iterable[Kind]) -> None:
        """Let code that is not counted drive other code out of the flash cache."""
        self._trace.extend(_UNCOUNTED | kind for kind in kinds)

    def _place(self, name: str) -> int:
        return self._numbers.setdefault(name, len(self._numbers)) % _PLACES

    def _sized(self, number: int, kind: int, data: Any) -> Any:
        """Note an operation for each block of `data`, and return that."""
        size = _POINTER_BYTES * len(data) if isinstance(data, list | tuple) else memoryview(data).nbytes
        self._trace.extend((_REPEATED | bytecode.step(number, kind), size // costs.HEAP_BLOCK))
        return data

    def _see(self, module: ModuleType, seen: list[bool | None], key: int, subject: Any) -> Any:
        """Settle what the operations that wait under `key` do: those on `subject`, and those on globals."""
        seen[key] = seen[key] is not None  # so it is shown twice: the first run may add to the object
        own = self._modules[module.__name__]
        for index in own.operations.waiting[key]:
            guess = own.operations.all[index]
            spelt = own.short.get(guess.name, guess.name)
            if guess.kind is Kind.GLOBAL:
                self._news.append((own, index, self._global(spelt, module)))
            elif guess.name:
                self._news.append((own, index, self._attribute(guess, spelt, subject)))
            elif guess.kind is Kind.TRUTH:
                self._news.append((own, index, {"times": not isinstance(subject, int | None)}))
            else:
                self._news.append((own, index, {"kind": _ON_CONTAINERS.get((guess.kind, type(subject)), guess.kind)}))
        return subject

    def _globals(self, module: ModuleType) -> tables.Table:
        own = self._modules[module.__name__]
        names = (name for name in vars(module) if name[:2] != "__" and name not in own.operations.folded_away)
        return own.table(("__name__", "__file__", *names))

    def _members(self, kind: type) -> tables.Table:
        names = (name for name, value in vars(kind).items() if callable(value) or name[:2] != "__")
        return self._modules[kind.__module__].table(("__module__", "__qualname__", *names))

    def _global(self, name: str, module: ModuleType) -> _Fields:
        fields = self._search(name, [self._globals(module)])
        if "size" in fields:
            return fields
        place = self._place(name)
        among_builtins = {"place": place, "position": _BUILTINS - 1 - place, "size": _BUILTINS}
        return {**fields, **among_builtins, "kind": Kind.BUILTIN, "search_kind": Kind.BUILTIN_SEARCH}

    def _attribute(self, guess: bytecode.Operation, spelt: str, subject: Any) -> _Fields:
        if isinstance(subject, ModuleType) and subject.__name__ in self._modules:
            return {**self._search(spelt, [self._globals(subject)]), "kind": Kind.MODULE_ATTRIBUTE}
        if isinstance(subject, list):
            return {"kind": Kind.LIST_METHOD}
        if type(subject).__module__ not in self._modules:
            priced_as: Mapping[str, Kind] = getattr(subject, "priced_as", {})
            return {"kind": priced_as.get(guess.name, Kind.NATIVE_METHOD)}
        classes = [each for each in type(subject).__mro__ if each.__module__ in self._modules]
        own = self._modules[type(subject).__module__].table(vars(subject))
        if guess.kind is Kind.SET_ATTRIBUTE:
            if not any(isinstance(value, property) for each in classes for value in vars(each).values()):
                return self._search(spelt, [own])
            members = list(map(self._members, classes))  # may hold a setter for the name, or for all names
            fields, for_all = self._search(spelt, [*members, own]), self._search("__setattr__", [own, *members])
            return {
                **fields,
                **{name: fields[name] + count for name, count in for_all.items()},
                "kind": Kind.SET_GUARDED,
            }
        if guess.name in vars(subject):
            return {**self._search(spelt, [own]), "kind": Kind.ATTRIBUTE}
        kind = Kind.PROPERTY if isinstance(getattr(type(subject), guess.name, None), property) else Kind.METHOD
        return {**self._search(spelt, [own, *map(self._members, classes)]), "kind": kind}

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
