"""Say which of MicroPython's operations firmware takes as bytecode: each run of statements is made to leave a trace."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from holtermpy import mpy
from holtersim.fast.costs import Kind

# The globals of an instrumented module. TRACE(run) notes a run of operations. SEE(key, subject), which returns the
# subject, shows whose attributes some of them seek; SEEN[key] says that it has been shown.
GLOBALS = TRACE, SEE, SEEN = "__trace__", "__see__", "__seen__"

_STRAIGHT = (ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Expr, ast.Pass)
_LEAVING = (ast.Return, ast.Raise, ast.Break, ast.Continue)
_INNER_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_SCOPES = (ast.Module, ast.ClassDef, ast.FunctionDef, *_INNER_SCOPES)
_STACK_FRAME_WORDS = 11  # VM_MAX_STATE_ON_STACK: a larger frame is taken from the heap at each call
_OPERATORS: dict[type[ast.AST], Kind] = {  # any other is a comparison
    **dict.fromkeys((ast.Add, ast.Sub), Kind.ADD),
    **dict.fromkeys((ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift, ast.RShift), Kind.BITWISE),
    **dict.fromkeys((ast.Mult, ast.Pow, ast.FloorDiv, ast.Mod, ast.Div), Kind.MULTIPLY),
    **dict.fromkeys((ast.Is, ast.IsNot), Kind.UNARY),
}
_BUILTIN_CALLS = {
    **dict.fromkeys(("abs", "len", "int", "bool", "divmod", "isinstance", "memoryview", "range", "sum"), Kind.LEN),
    **dict.fromkeys(("min", "max"), Kind.MIN_OR_MAX),
    **dict.fromkeys(("enumerate", "zip"), Kind.ENUMERATE),
}
_IN_RAM = (Kind.LOCAL, Kind.CONSTANT)  # these touch next to no flash, so their order does not matter


@dataclass
class Operation:
    """`name` is that of a global or an attribute. Its `kind` is a first guess until its subject has been seen."""

    kind: Kind
    name: str = ""
    times: int = 1
    is_last: bool = False  # of its run
    key: int | None = None  # under which it waits for its subject


@dataclass
class Operations:
    """Those of a module."""

    all: list[Operation] = field(default_factory=list)
    runs: list[int] = field(default_factory=list)  # the index of the first of each
    waiting: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # indexes, by key
    keys: int = 0
    folded_away: set[str] = field(default_factory=set)  # the constants that the compiler keeps no global for


def is_kernel(node: ast.AST) -> bool:
    """Tell whether a node defines a viper function."""
    decorators = node.decorator_list if isinstance(node, ast.FunctionDef) else []
    return any(ast.unparse(decorator) == "micropython.viper" for decorator in decorators)


def instrument(tree: ast.Module, compiled: mpy.Mpy) -> Operations:
    """Make every function of a module but its kernels leave a trace."""
    constants = set()
    for node in tree.body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(func=ast.Name(id="const"))):
                constants.add(name)
    operations = Operations(folded_away={name for name in constants if name.startswith("_")})
    code = dict(zip(scopes(tree), compiled.bytecode, strict=False))
    for node in tree.body:
        for function in node.body if isinstance(node, ast.ClassDef) else [node]:
            if isinstance(function, ast.FunctionDef) and not is_kernel(function):
                tracer = _Tracer(function, function is not node, constants, operations)
                tracer.instrument(code.get(function, b"\0"))
    return operations


def scopes(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the nodes that are compiled to bytecode of their own, in the order of the `.mpy` file."""
    if is_kernel(node):
        return
    if isinstance(node, _SCOPES):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from scopes(child)


def _calls(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name


def _at(where: ast.AST) -> dict[str, Any]:
    """Return the place of a node, for one that is added beside it."""
    return {name: getattr(where, name) for name in ("lineno", "col_offset", "end_lineno", "end_col_offset")}


def _call(name: str, number: int, where: ast.AST, *more: ast.expr) -> ast.Call:
    place = _at(where)
    return ast.Call(ast.Name(name, ast.Load(), **place), [ast.Constant(number, **place), *more], [], **place)


def _shown(key: int, subject: ast.expr) -> ast.expr:
    """Return `subject if SEEN[key] else SEE(key, subject)`."""
    place = _at(subject)
    seen = ast.Subscript(ast.Name(SEEN, ast.Load(), **place), ast.Constant(key, **place), ast.Load(), **place)
    return ast.IfExp(seen, subject, _call(SEE, key, subject, subject), **place)


class _Tracer:
    """Turns one function's statements into the operations that MicroPython's compiler would, in their order."""

    def __init__(self, function: ast.FunctionDef, is_method: bool, constants: set[str], operations: Operations) -> None:
        nodes = list(ast.walk(function))
        self._locals = {node.arg for node in nodes if isinstance(node, ast.arg)}
        self._locals |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        self._function = function
        self._self = function.args.args[0].arg if is_method and function.args.args else None
        self._constants = constants
        self._operations = operations
        self._entry_key = self._new_key()  # for the globals, and the attributes of `self`, all seen on entry
        self._run: list[Operation] = []

    def instrument(self, code: bytes) -> None:
        function, place = self._function, _at(self._function)
        first = int(ast.get_docstring(function) is not None)
        entry = [
            Operation(Kind.FUNCTION),
            *[Operation(Kind.LARGE_FRAME)] * (mpy.frame_words(code) > _STACK_FRAME_WORDS),
        ]
        subject = ast.Name(self._self, ast.Load(), **place) if self._self else ast.Constant(None, **place)
        shown = ast.Expr(_shown(self._entry_key, subject), **place)
        function.body[first:] = [shown, *self._block(function.body[first:], entry)]

    def _new_key(self) -> int:
        self._operations.keys += 1
        return self._operations.keys - 1

    def _do(self, *kinds: Kind) -> None:
        self._run += map(Operation, kinds)

    def _traced(self, run: list[Operation], where: ast.AST) -> ast.Call:
        """File a run of operations, and return the call that notes it."""
        counts = {kind: sum(each.times for each in run if each.kind is kind) for kind in _IN_RAM}
        run = [each for each in run if each.kind not in _IN_RAM]
        run += [Operation(kind, times=times) for kind, times in counts.items() if times or kind is Kind.LOCAL]
        run[-1].is_last = True
        filed, first = self._operations, len(self._operations.all)
        filed.all += run
        filed.runs.append(first)
        for index, operation in enumerate(run, first):
            if operation.key is not None:
                filed.waiting[operation.key].append(index)
        return _call(TRACE, len(filed.runs) - 1, where)

    def _block(self, statements: list[ast.stmt], before: list[Operation]) -> list[ast.stmt]:
        """Put a note in front of each run of statements that ends at a branch or a call. The first has `before`."""
        result: list[ast.stmt] = []
        begun: list[ast.stmt] = []
        run = before
        for statement in statements:
            self._run, length = run, len(run)
            self._statement(statement)
            begun.append(statement)
            calls = any(each.kind is Kind.CALL for each in run[length:])
            if calls or not isinstance(statement, _STRAIGHT) or statement is statements[-1]:
                result += [ast.Expr(self._traced(run, begun[0]), **_at(begun[0])), *begun]
                begun, run = [], []
            self._descend(statement)
        return result

    def _descend(self, statement: ast.stmt) -> None:
        each_turn: list[Operation] = []
        self._run = each_turn
        if isinstance(statement, ast.While) and not self._folded(statement.test):  # the test comes after the body
            statement.test = self._apart(statement.test, is_test=True)
        elif isinstance(statement, ast.If) and statement.orelse and not isinstance(statement.body[-1], _LEAVING):
            self._do(Kind.JUMP)
        elif isinstance(statement, ast.For):
            self._do(Kind.RANGE_TURN if _calls(statement.iter, "range") else Kind.ITERATOR_TURN)
            if _calls(statement.iter, "enumerate") or _calls(statement.iter, "zip"):
                self._do(Kind.ENUMERATE_TURN)
            if isinstance(statement.target, ast.Tuple):
                self._value(statement.target)
        for owner in [statement, *getattr(statement, "handlers", [])]:
            for part in ("body", "orelse", "finalbody"):
                if (block := getattr(owner, part, None)) and not isinstance(owner, _SCOPES):
                    setattr(owner, part, self._block(block, each_turn if part == "body" else []))

    def _apart(self, node: ast.expr, is_test: bool = False, before: Iterable[Kind] = ()) -> ast.expr:
        """Return a value or a condition that may be skipped or repeated, with its own note: `TRACE(run) or node`."""
        outer, self._run = self._run, list(map(Operation, before))
        (self._test if is_test else self._value)(node)
        noted, self._run = self._traced(self._run, node), outer
        return ast.BoolOp(ast.Or(), [noted, node], **_at(node))

    def _folded(self, node: ast.AST) -> bool:
        """Tell whether the compiler works an expression out itself."""
        match node:
            case ast.Name():
                return node.id in self._constants
            case ast.BinOp():
                return self._folded(node.left) and self._folded(node.right)
            case ast.UnaryOp():
                return self._folded(node.operand)
            case ast.Tuple():
                return all(map(self._folded, node.elts))
        return isinstance(node, ast.Constant)

    def _statement(self, node: ast.stmt) -> None:
        """Note a statement's operations, without those of the statements nested in it."""
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)) if len(values) <= 3:
                self._values([*values, *targets])  # no tuple is made
            case ast.Assign():
                self._values([node.value, *node.targets])
            case ast.AnnAssign():
                self._values([node.value, node.target] if node.value else [])
            case ast.AugAssign():
                self._value(node.target)
                store = self._run.pop()
                load = {Kind.SET_ATTRIBUTE: Kind.ATTRIBUTE, Kind.SET_ITEM: Kind.ITEM}.get(store.kind, store.kind)
                self._run.append(Operation(load, store.name, key=store.key))
                self._value(node.value)
                self._run += [Operation(_OPERATORS[type(node.op)]), store]
            case ast.If():
                self._test(node.test)
            case ast.While() | ast.Break() | ast.Continue():
                self._do(Kind.JUMP)
            case ast.For(iter=ast.Call(args=limits)) if _calls(node.iter, "range"):
                self._values(limits)
                self._do(Kind.JUMP, Kind.COMPARE, Kind.BRANCH)  # compiled to a counter, with no call
            case ast.For():
                self._value(node.iter)
                self._do(Kind.ITERATOR)
            case ast.Expr() | ast.Return():
                self._values([node.value])
            case ast.With():
                self._values(item.context_expr for item in node.items)

    def _test(self, node: ast.expr) -> None:
        """Note a condition. A `not` only turns the branch round, and a constant needs no branch."""
        match node:
            case ast.UnaryOp(op=ast.Not()):
                self._test(node.operand)
            case ast.BoolOp(values=[first, *others]):
                self._test(first)
                node.values[1:] = (self._apart(value, is_test=True) for value in others)
            case _ if not self._folded(node):
                self._value(node)
                self._do(Kind.BRANCH)

    def _values(self, nodes: Iterable[ast.AST | None]) -> None:
        for node in filter(None, nodes):
            self._value(node)

    def _value(self, node: ast.AST) -> None:
        """Note an expression's operations, or those of storing into it."""
        stores = isinstance(getattr(node, "ctx", None), ast.Store)
        match node:
            case ast.expr() if self._folded(node):
                self._do(Kind.CONSTANT)
            case ast.Name(id=name) if name in self._locals:
                self._do(Kind.LOCAL)
            case ast.Name(id=name):
                self._run.append(Operation(Kind.GLOBAL, name, key=self._entry_key))
            case ast.Attribute():
                self._value(node.value)
                key = self._entry_key
                if not (isinstance(node.value, ast.Name) and node.value.id == self._self):
                    node.value = _shown(key := self._new_key(), node.value)
                self._run.append(Operation(Kind.SET_ATTRIBUTE if stores else Kind.ATTRIBUTE, node.attr, key=key))
            case ast.Subscript(slice=ast.Slice(lower=lower, upper=upper)):
                self._values([node.value, lower, upper])
                self._do(Kind.SET_SLICE if stores else Kind.SLICE)
            case ast.Subscript():
                self._values([node.value, node.slice])
                self._do(Kind.SET_ITEM if stores else Kind.ITEM)
            case ast.Call():
                self._values([node.func, *node.args, *(keyword.value for keyword in node.keywords)])
                self._do(_BUILTIN_CALLS.get(node.func.id, Kind.CALL) if isinstance(node.func, ast.Name) else Kind.CALL)
            case ast.BinOp():
                self._values([node.left, node.right])
                self._do(_OPERATORS[type(node.op)])
            case ast.Compare():
                self._values([node.left, *node.comparators])
                self._do(*(_OPERATORS.get(type(operator), Kind.COMPARE) for operator in node.ops))
            case ast.UnaryOp():
                self._value(node.operand)
                self._do(Kind.UNARY)
            case ast.BoolOp():
                self._test(node)
            case ast.IfExp():
                self._test(node.test)
                node.body, node.orelse = self._apart(node.body, before=[Kind.JUMP]), self._apart(node.orelse)
            case ast.Tuple() | ast.List():
                self._values(node.elts)
                self._do(Kind.UNPACK if stores else Kind.SEQUENCE)
            case _ if isinstance(node, _INNER_SCOPES):  # the firmware has these only in its start-up
                self._do(Kind.SEQUENCE)
