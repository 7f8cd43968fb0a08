"""Viper makes each module copy the constants it shares. The copies equal holterfw/layout.py, and none is hidden."""

import ast
import re
from collections import defaultdict

import pytest

from holterfw import layout
from holtermpy.mpy import firmware_root

PACKAGE = firmware_root() / "holterfw"
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text() for path in PACKAGE.rglob("*.py")}
del SOURCES["layout.py"]
FACTS = {name: value for name, value in vars(layout).items() if name.isupper()}
MASKS = {value for name, value in FACTS.items() if name.endswith("_MASK")}
RINGS = {  # by the names that they go by everywhere
    "notes": "HISTORY",
    "beats": "BEATS",
    "ticks": "TICKS",
    "levels": "TICKS",
    "queue": "QUEUE",
    "pool": "POOL",
}
FIELDS = 8  # fields and contexts are numbered from 0, so small values agree by chance
BYTE = 255  # the index of a table of 256, unless the array is one of RINGS


def constants(tree):
    """Return a module's constants, each with its value and with whether it is worked out from others."""
    values, found = {"const": int}, {}
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const("):
            exec(ast.unparse(node), values)
            name = node.targets[0].id
            found[name] = values[name], any(isinstance(each, ast.Name) for each in ast.walk(node.value.args[0]))
    return found


def is_note(node):
    """Tell whether an expression is a note, or some of its bits."""
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, ast.BitAnd | ast.BitOr | ast.RShift) and is_note(node.left)
    return bool(re.fullmatch(r"note|([\w.]+\.)?notes\[[^:]*\]", ast.unparse(node)))


def misuses(tree, own):
    """Yield each number that is used as a shared fact is, without being a copy of one."""

    def is_bare(node):
        if isinstance(node, ast.Name) and node.id in own:
            return node.id.lstrip("_") not in FACTS and not own[node.id][1]
        return isinstance(node, ast.Constant) and node.value not in (0, 1)

    def value(node):
        return own[node.id][0] if isinstance(node, ast.Name) else node.value

    indices = {each for node in ast.walk(tree) if isinstance(node, ast.Subscript) for each in ast.walk(node.slice)}
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(left=left, right=right) | ast.AugAssign(target=left, value=right) if is_bare(right):
                is_mask = isinstance(node.op, ast.BitAnd) and value(right) in MASKS and value(right) > BYTE
                if is_note(left) or (is_mask and (node in indices or "position" in ast.unparse(left))):
                    yield node
            case ast.Subscript(value=array, slice=ast.BinOp(op=ast.BitAnd() | ast.Mod()) as index):
                ring = RINGS.get(ast.unparse(array).split(".")[-1].lstrip("_"))
                if ring and not re.search(f"_{ring}_(MASK|SIZE)", ast.unparse(index)):
                    yield node


def faults(sources):
    found, holders = [], defaultdict(list)
    for module, source in sources.items():
        tree = ast.parse(source)
        own = constants(tree)
        for name, (value, _) in own.items():
            fact = name.lstrip("_")
            if fact in FACTS and value != FACTS[fact]:
                found.append(f"{module}: {name} is {value}, and {FACTS[fact]} in layout.py")
            elif fact not in FACTS and abs(value) >= FIELDS:
                holders[fact, value].append(module)
        found += [
            f"{module}:{node.lineno}: `{ast.unparse(node)}` needs a copy from layout.py, under its name there"
            for node in misuses(tree, own)
        ]
    found += [
        f"{' and '.join(sorted(modules))} have {fact} = {value}: put it in layout.py, or if by chance, rename one"
        for (fact, value), modules in holders.items()
        if len(modules) > 1
    ]
    return found


def test_every_copy_is_equal_and_none_is_hidden():
    assert faults(SOURCES) == []


def test_every_fact_has_a_copy():
    copied = {name.lstrip("_") for source in SOURCES.values() for name in constants(ast.parse(source))}
    assert FACTS.keys() - copied == set()


def test_the_queue_is_laid_out_as_its_drivers_take_it_to_be():
    queue = constants(ast.parse(SOURCES["frontends/queue.py"]))
    assert (queue["SIZE"][0] - 1, queue["BIAS"][0]) == (layout.QUEUE_MASK, layout.QUEUE_BIAS)


@pytest.mark.parametrize(
    "source",
    [
        "_HISTORY_MASK = const(2047)",
        "_NOTE_BUTTON = const(1 << 7)",
        "_MASK = const(4095)\nsample = ring[at & _MASK]",
        "sample = ring[at & 4095]",
        "time = (position & 4095) << 8",
        "beat = history.beats[number & 63]",
        "_SIZE = const(256)\n_WRAP = const(_SIZE - 1)\nlevel = levels[frame & _WRAP]",
        "label = notes[at] >> 8",
        "_PRESSED = const(64)\nhistory.notes[at] |= _PRESSED",
        "quality = note >> shift & 3",
        "_REACH = const(32)",  # as in codecs/lossless.py
    ],
)
def test_a_new_copy_does_not_slip_by(source):
    some = {"codecs/lossless.py": SOURCES["codecs/lossless.py"]}
    assert len(faults({**some, "new.py": source})) == 1
