"""What is taken out of a module on its way to a board, and what the firmware must keep to for that to be safe."""

import ast

import pytest

from holtermpy import mpy, prune
from holtermpy.mpy import firmware_root
from holtersim import Machine

PACKAGE = firmware_root() / "holterfw"

SOURCE = """\
import micropython
from micropython import const
from holterfw.history import (
    History,
    zeros,
)
from holterfw.viper import ptr16, ptr32
import unused
TYPE_CHECKING = False
if TYPE_CHECKING:
    from holterfw.link import Link
_SIZE = const(4)
@micropython.viper
def kernel(ring: ptr16, words: ptr32) -> History:
    return ptr32(zeros("i", _SIZE))
"""


def test_only_imports_that_are_never_run_go_and_every_line_keeps_its_number():
    lines = prune.pruned(SOURCE).splitlines()
    assert lines[11:] == SOURCE.splitlines()[11:]
    assert {number: line for number, line in enumerate(lines[:11], 1) if line} == {
        3: "from holterfw.history import zeros",
        7: "from holterfw.viper import ptr32",
        8: "import unused",
    }
    assert prune.pruned(SOURCE + "micropython.kbd_intr(3)\n").startswith("import micropython\n")


def test_only_a_modules_own_private_names_are_shortened():
    source = "_SIZE = const(1)\nclass A:\n def __init__(self):\n  self._kept = self.shown = _made(sys.info._mpy)\n"
    source += "def _made(x): pass\n"
    assert prune.short_names(ast.parse(source), PACKAGE) == {"_kept": "_0", "_made": "_1"}
    assert prune.short_names(ast.parse(source.replace("A:", "A(Queue):")), PACKAGE) == {}
    base = source.replace("A:", "Queue:").replace("_kept", "_tail")  # which a driver also spells
    assert prune.short_names(ast.parse(base), PACKAGE) == {"_made": "_0"}
    names = mpy.parse(mpy.compile_module(PACKAGE / "recorder.py", "xtensawin")).names
    assert {"_0", "poll", "holterfw/recorder.mpy"} <= set(names) and "_write_frame" not in names


def test_no_module_of_the_firmware_reaches_for_a_private_name_of_another():
    """It would work on the fast engine, which runs the source, and fail on a board, where the name is another."""
    trees = {path: ast.parse(path.read_text()) for path in [*PACKAGE.rglob("*.py"), PACKAGE.parent / "main.py"]}
    shortened = {name for tree in trees.values() for name in prune.short_names(tree, PACKAGE)}
    reached = []
    for path, tree in trees.items():
        for node in ast.walk(tree):
            match node:
                case ast.Attribute(value=ast.Name(id="self")):
                    pass
                case ast.Attribute(attr=name) | ast.alias(name=name) | ast.Constant(value=name) if name in shortened:
                    reached.append((path.name, name))
    assert len(shortened) > 200 and reached == []


RELEASED = "blocks bspline codebook cycles fractal knots lookups maps pieces remainder spline steering wavelet_fractal"


@pytest.mark.parametrize("name", RELEASED.split())
def test_a_codec_loads_under_the_name_that_it_was_released_with(name):
    machine = Machine(kernels="python")
    assert machine.load(f"holterfw.codecs.{name}") is machine.load(f"holterfw.codecs.papers.{name}")
