"""Tightened kernels do what viper's own code does, on random programs, and stock MicroPython runs them."""

import os
import random
from array import array

import pytest

from holtermpy import mpy, thumb
from holtermpy.mpy import firmware_root
from holtermpy.steps import follow
from holtermpy.tighten import tighten
from holtersim import Machine

HEAD = "import micropython\nfrom holterfw.viper import ptr8, ptr16, ptr32\n"
EDGES = [0, 1, -1, 2, 7, 8, 31, 32, 124, 128, 255, 256, 257, 510, 511, -255, -256, 4095, 65535, 65536, 2**30 - 1]
KERNELS = int(os.environ.get("HOLTER_RANDOM_KERNELS", 12))


class Writer:
    """Writes a kernel with more variables than there are registers, and every construct that the firmware uses."""

    def __init__(self, number, chance):
        self.chance, self.number = chance, number
        self.names = ["a", "b", *(f"v{index}" for index in range(chance.choice([1, 4, 10])))]

    def constant(self):
        return str(self.chance.choice([*EDGES, self.chance.randrange(-(2**30), 2**30)]))

    def element(self, depth):
        index = self.chance.choice([str(self.chance.randrange(64)), f"{self.value(depth)} & 63"])
        return f"{self.chance.choice(['words', 'halves', 'octets'])}[{index}]"

    def value(self, depth):
        pick, name = self.chance.choice, self.chance.choice(self.names)
        if depth <= 0:
            return name
        less = depth - 1
        forms = [
            lambda: name,
            lambda: self.element(less),
            lambda: f"({self.value(less)} {pick('+-*&|^')} {self.value(less)})",
            lambda: f"({self.value(less)} {pick('+-*&|^')} {self.constant()})",
            lambda: f"({self.constant()} {pick('+-*&')} {self.value(less)})",
            lambda: f"({self.value(less)} {pick(['<<', '>>'])} {pick([self.chance.randrange(32), f'({name} & 31)'])})",
            lambda: f"(1 << ({self.value(less)} & 15))",
            lambda: f"({self.value(less)} {pick(['//', '%'])} ({self.value(less)} | 1))",
            lambda: f"({self.value(less)} if {self.condition(less)} else {pick([self.constant(), name])})",
            lambda: f"int({self.value(less)} < {name})",
            lambda: (
                f"int(relay(words, {self.value(less)}, {pick([self.constant(), name])}))" if self.number % 3 else name
            ),
        ]
        return pick(forms)()

    def condition(self, depth):
        pick = self.chance.choice
        relation = pick(["<", "<=", ">", ">=", "==", "!="])
        forms = [
            lambda: f"{self.value(depth)} {relation} {pick([self.constant(), self.value(depth)])}",
            lambda: f"{self.constant()} {relation} {self.value(depth)}",
            lambda: f"uint({self.value(depth)}) {relation} uint({self.value(0)})",
            lambda: f"not {self.value(depth)} & 1",
            lambda: f"({self.condition(0)} {pick(['and', 'or'])} {self.condition(0)})",
        ]
        return pick(forms)()

    def statements(self, count, depth):
        for _ in range(count):
            one, other = self.chance.sample(self.names, 2)
            kind = self.chance.randrange(9 if depth else 6)
            if kind < 6:
                yield [
                    f"{one} = {self.value(2)}",
                    f"{one} {self.chance.choice('+-^')}= {self.value(1)}",
                    f"{one} = {self.chance.choice([other, self.constant()])}",
                    f"{one}, {other} = {other}, {one}",
                    f"{self.element(1)} = {self.value(2)}",
                    f"{self.element(0)} += {one}",
                ][kind]
                continue
            yield f"for turn{depth} in range({one} & 3):" if kind == 6 else f"if {self.condition(1)}:"
            yield from ("    " + line for line in self.statements(2, depth - 1))
            if kind == 6:
                yield from (f"    if {self.condition(0)}:", f"        {self.chance.choice(['break', 'continue'])}")
                yield f"    {other} += turn{depth}"
            elif kind == 7:
                yield "else:"
                yield from ("    " + line for line in self.statements(1, depth - 1))

    def source(self):
        lines = [f"{name} = words[{index}]" for index, name in enumerate(self.names[2:])]
        lines += self.statements(8, 2)
        lines += [f"words[{64 + index}] = {name}" for index, name in enumerate(self.names) if index % 3]
        head = f"def kernel{self.number}(a: int, words: ptr32, b: int, halves: ptr16, octets: ptr8) -> int:"
        return "\n    ".join([f"@micropython.viper\n{head}", *lines, f"return {self.value(1)}\n"])


RELAY = """
@micropython.viper
def relay(words: ptr32, one: int, other: int) -> int:
    words[3] += other
    return one - words[4]
"""


@pytest.mark.parametrize(("kernels", "arch"), [("thumb", "armv6m"), ("xtensa", "xtensawin")])
def test_random_kernels_give_the_same_results_and_memory(tmp_path, monkeypatch, kernels, arch):
    chance = random.Random(KERNELS)
    source = HEAD + RELAY + "".join(Writer(number, chance).source() for number in range(KERNELS))
    for name in ("tight", "plain"):
        (tmp_path / f"{name}.py").write_text(source)
    compiled = mpy.compile_module(tmp_path / "tight.py", arch), mpy.cross_compile(tmp_path / "tight.py", arch)
    assert all(len(new) < len(old) for new, old in zip(*(mpy.parse(each).kernels for each in compiled), strict=True))
    tight = Machine(kernels, root=tmp_path).load("tight")
    monkeypatch.setattr(mpy, "compile_module", mpy.cross_compile)
    plain = Machine(root=tmp_path).load("plain")  # Thumb as viper wrote it, for either

    for trial in range(40 * KERNELS):
        a, b, *words = (chance.choice([*EDGES, -(2**31), *[chance.getrandbits(32) - 2**31] * 9]) for _ in range(82))
        noise, results = chance.randbytes(128), []
        for module in (tight, plain):
            memory = array("i", words), array("H", noise), bytearray(noise)
            results.append((getattr(module, f"kernel{trial % KERNELS}")(a, memory[0], b, *memory[1:]), memory))
        assert results[0] == results[1], f"kernel{trial % KERNELS}"


def test_every_kernel_of_the_firmware_shrinks_and_together_they_halve():
    sizes = {}
    for path in (firmware_root() / "holterfw").rglob("*.py"):
        if "@micropython.viper" in path.read_text():
            pairs = zip(
                *(mpy.parse(make(path)).kernels for make in (mpy.compile_module, mpy.cross_compile)), strict=True
            )
            sizes |= {(str(path), index): (len(new), len(old)) for index, (new, old) in enumerate(pairs)}
    assert [kernel for kernel, (new, old) in sizes.items() if new >= old] == []
    assert sum(new for new, _ in sizes.values()) < 0.5 * sum(old for _, old in sizes.values())


def kernel_of(folder, *lines):
    (folder / "one.py").write_text("\n    ".join([HEAD + "@micropython.viper\ndef one(words: ptr32, n: int):", *lines]))
    return mpy.parse(mpy.cross_compile(folder / "one.py")).kernels[0]


def test_no_access_through_a_pointer_is_dropped_merged_or_moved(tmp_path):
    code = tighten(kernel_of(tmp_path, "n = words[20]", "n = words[20]", "words[21] = 1", "words[21] = 1", "words[20]"))
    texts = [step.text for _, step in sorted(follow(code, thumb).items())]
    assert [text[:3] for text in texts if text.endswith(("#0x50]", "#0x54]"))] == ["ldr", "ldr", "str", "str", "ldr"]


@pytest.mark.parametrize(
    "lines", [["n = int([n, n][0])"], ["try:", "    words[0] = n", "finally:", "    words[1] = n"]]
)
def test_a_kernel_that_works_on_objects_is_left_as_it_is(tmp_path, lines):
    code = kernel_of(tmp_path, *lines)
    assert tighten(code) == code


def test_a_damaged_copy_in_the_cache_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("HOLTER_CACHE", str(tmp_path / "cache"))
    (tmp_path / "relay.py").write_text(HEAD + RELAY)
    whole = mpy.compile_module(tmp_path / "relay.py")
    (kept,) = (tmp_path / "cache" / "mpy").iterdir()
    for damaged in (b"", kept.read_bytes()[:-40], b"N" + kept.read_bytes()[1:]):
        kept.write_bytes(damaged)
        assert mpy.compile_module(tmp_path / "relay.py") == whole


def test_stock_micropython_gets_a_kernels_exceptions_and_its_own_globals_back(tmp_path, pico_image):
    pytest.importorskip("rp2040py")
    from holtersim.board.rp2040.pico import Pico

    outer = "@micropython.viper\ndef outer(words: ptr32, n: int) -> int:\n    return int(relay(n, 1, 2)) + n\n"
    (tmp_path / "calls.py").write_text("import micropython\n" + RELAY + outer.replace("relay(n,", "relay(words, n,"))
    pico = Pico(pico_image.read_bytes())
    pico.add_files({"/calls.mpy": mpy.compile_module(tmp_path / "calls.py")})
    pico.run(1)
    pico.call("import calls; words = bytearray(20)")
    assert pico.call("calls.relay(words, 2**30 + 5, 9), words[12]") == f"({2**30 + 5}, 9)"
    assert "takes 2 positional arguments but 1 were given" in pico.call("calls.outer(words)")
    assert "takes 3 positional arguments but 4 were given" in pico.call("calls.outer(words, 1)")
    assert pico.call("__name__") == "'__main__'"
