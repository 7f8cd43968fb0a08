"""The translator of Xtensa code: against labwired on every kernel, and against Thumb on whole dumps."""

import ast
import itertools
import random
from array import array
from collections import defaultdict
from functools import cache

import numpy as np
import pytest

import holter
from boardrig import make
from holter import boards, synthetic
from holtermpy.mpy import firmware_root
from holtermpy.xtensa import semantics
from holtersim import KernelFault, Machine, TranslationError
from holtersim.fast import bytecode
from holtersim.fast.runtime import Runtime, kernel_of
from holtersim.fast.translate import translate
from rig import dump_of
from xtensarig import ENTRY, RETW, Labwired, addi, l32i, op24, rri8, rrr, words

CHOICES = [
    {"codec": "lossless", "band": "1-25"},
    {"codec": "wavelet", "mains": 50},
    {"codec": "wavelet", "prd": 5, "detector": "window"},
    {"codec": "bspline", "detector": "wavelet"},
    {"codec": "codebook"},
    {"codec": "fractal"},
    {"codec": "wavelet-fractal"},
]
EDGES = [0, 1, -1, 31, 32, 255, 32767, -32768, 65535, 2**30 - 1, -(2**30), 2**31 - 1, -(2**31)]
CYCLES_A_KERNEL = 10_000  # for each kind of input; labwired runs under a million instructions a second


def inputs():
    """An ECG, and what no heart makes: both rails in turn, noise that fills the range, a gap and a flat line."""
    ecg = synthetic.generate(35, seed=3, ectopy=0.2).counts
    noise = np.random.default_rng(0).integers(-32766, 32768, (2500, 2))
    rails = np.repeat(np.resize([32767, -32766], 100), 25)[:, None] * [1, 1]
    extremes = np.concatenate([rails, noise, np.full((400, 2), holter.INVALID), np.zeros((1500, 2), int), ecg[:3000]])
    return {"ecg": ecg, "extremes": extremes}


class Tap:
    """Notes the modules that are loaded, and the arguments of a few calls of each kernel, ever further apart."""

    def __init__(self, patch):
        self.modules, self.calls, self.kind = {}, defaultdict(list), ""
        self._again = {}
        add, link, function = Runtime.add, Runtime.link, Runtime.function

        def tapped_add(runtime, name, module, signatures):
            self.modules[name] = (module, [signature.name for signature in signatures], {})
            return add(runtime, name, module, signatures)

        def tapped_link(runtime, number, namespace):
            known = {name: kernel.name for name, value in namespace.items() if (kernel := kernel_of(value))}
            self.modules[namespace["__name__"]][2].update(known)
            link(runtime, number, namespace)

        def tapped_function(runtime, number, account):
            kernel, name, count = (
                function(runtime, number, account),
                runtime.signatures[number].name,
                itertools.count(1),
            )
            self._again[name] = (kernel, runtime.state)

            def call(*arguments):
                if next(count).bit_count() == 1:
                    self.calls[name, self.kind].append([a if isinstance(a, int) else bytes(a) for a in arguments])
                return kernel(*arguments)

            call.__wrapped__ = kernel
            return call

        patch.setattr(Runtime, "add", tapped_add)
        patch.setattr(Runtime, "link", tapped_link)
        patch.setattr(Runtime, "function", tapped_function)

    def translated(self, name, arguments):
        """Return what `Labwired.call` should, and the cycles; or None if the kernel faults on these arguments."""
        (kernel, state), copies = self._again[name], [a if isinstance(a, int) else bytearray(a) for a in arguments]
        state.patience = 100 * CYCLES_A_KERNEL
        try:
            result = kernel(*copies)
        except KernelFault:
            return None
        return (result, [bytes(copy) for copy in copies if not isinstance(copy, int)]), state.counted


@pytest.fixture(scope="module")
def tapped():
    """The tap, after every codec, detector, filter and driver has run as Xtensa code; and the dumps that they made."""
    with pytest.MonkeyPatch.context() as patch:
        tap, dumps = Tap(patch), {}
        for tap.kind, counts in inputs().items():
            for number, choice in enumerate(CHOICES):
                dumps[tap.kind, number] = dump_of(counts, kernels="xtensa", **choice)
            muscle = Machine("xtensa").load("holterfw.filters.muscle").MuscleFilter(360, 5000, 256)  # only the host's
            muscle.run(array("i", 16 * counts[2400:2700, 0]), 256)
        tap.kind = "board"
        for name in boards.names():
            next(make(name, 2, kernels="xtensa", lead_off=[(0.2, 0.4)]).boots()).run()
    return tap, dumps


@pytest.mark.parametrize("kind", ["ecg", "extremes"])
def test_xtensa_and_thumb_make_the_same_dumps(tapped, kind):
    counts = inputs()[kind]
    assert [tapped[1][kind, number] == dump_of(counts, **choice) for number, choice in enumerate(CHOICES)] == [True] * 7


@cache
def every_kernel():
    names = set()
    for path in firmware_root().glob("holterfw/**/*.py"):
        module = ".".join(path.relative_to(firmware_root()).with_suffix("").parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef) and bytecode.is_kernel(node):
                names.add(f"{module}.{node.name}")
    return names


def with_edges(arguments, chance):
    """Return the arguments with one of them, or a part of one, at the edges of its range."""
    changed, at = list(arguments), chance.randrange(len(arguments))
    if isinstance(changed[at], int):
        changed[at] = chance.choice(EDGES)
    else:
        edges = words(*chance.choices(EDGES, k=len(changed[at]) // 4 + 1))
        first = chance.choice([0, chance.randrange(len(changed[at]) + 1)]) & ~3
        changed[at] = changed[at][:first] + edges[first : len(changed[at])]
    return changed


def test_every_kernel_does_on_labwired_what_its_translation_does(tapped, tmp_path):
    labwired = pytest.importorskip("labwired", reason="labwired, another model of the core, is not installed")
    tap, chance, compared = tapped[0], random.Random(0), set()
    core = Labwired(labwired, tmp_path, tap.modules)
    cases = dict(tap.calls)
    for (name, _), calls in tap.calls.items():
        cases[name, "edges"] = [with_edges(chance.choice(calls), chance) for _ in range(8)]

    for (name, kind), calls in cases.items():
        done = [(arguments, *ours) for arguments in calls[::-1] if (ours := tap.translated(name, arguments))]
        assert kind == "edges" or len(done) == len(calls)
        allowed = max(CYCLES_A_KERNEL, min((cycles for _, _, cycles in done), default=0))
        for arguments, expected, cycles in done:
            if cycles <= allowed:
                allowed -= cycles + 1000
                assert core.call(name, arguments) == expected, f"{name}, on {kind}"
                compared.add(name)

    def unreached():
        return every_kernel() - compared - core.called_by_kernels()

    left = unreached()
    for (name, _), calls in tap.calls.items():  # some are called only from another, and only on its longer runs
        for arguments in calls:
            if any(each.startswith(name.rpartition(".")[0]) for each in left):
                assert core.call(name, arguments) == tap.translated(name, arguments)[0], name
                left = unreached()
    assert left == set()


@pytest.mark.parametrize(
    ("instruction", "named"),
    [
        (rrr(13, 2, 2, 3, 4), "quos a2, a3, a4"),
        (rri8(2, 9, 3, 2, 1), "l16si a2, a3, 2"),
        (rri8(7, 8, 2, 3, 0), "bany a2, a3"),
        (op24(0x000025), "call8"),
        (op24(0x0A0000), ".byte 00 00 0a"),  # of the floating-point unit
        (addi(1, 1, -16), "addi a1, a1, -16"),
        (l32i(2, 1, 32), "l32i a2, a1, 32"),  # in the caller's frame
        (ENTRY, "entry a1, 32"),
    ],
)
def test_what_the_translator_does_not_know_is_refused_by_name(instruction, named):
    with pytest.raises(TranslationError, match=f"`{named}.* at offset 0x3 is not"):
        translate("kernel", ENTRY + instruction + RETW, semantics)


def test_any_bytes_are_translated_or_refused():
    chance, translated = random.Random(1), 0
    for _ in range(3000):
        try:
            translated += bool(
                translate("kernel", ENTRY + chance.randbytes(chance.randrange(5)) + b"\x1d\xf0", semantics)
            )
        except TranslationError:
            continue
    assert 500 < translated < 2500


def test_cycles_follow_the_stated_rule(tmp_path):
    source = (
        "def total(values: ptr32, count: int) -> int:\n n = 0\n while count:\n  n += values[0]\n  count -= 1\n return n"
    )
    (tmp_path / "loop.py").write_text(f"import micropython\n@micropython.viper\n{source}\n")
    machine, spent = Machine("xtensa", root=tmp_path), []
    for count in (0, 1, 101):
        assert machine.load("loop").total(words(3), count) == 3 * count
        spent.append(machine.runtime.state.counted)
    assert spent[2] - spent[1] == 100 * (spent[1] - spent[0])

    load, use, other = l32i(2, 3, 0), addi(4, 2, 1), addi(2, 4, 1)
    steps = [semantics.decode(code, 0, 8) for code in (use, load + other, load + use, op24(0x000006), b"\x1d\xf0")]
    assert [step.cycles for step in steps] == [1, 1, 2, 3, 3]
    assert "cycles += 2;" in translate("kernel", ENTRY + rri8(7, 1, 2, 3, -4) + b"\x1d\xf0", semantics)
