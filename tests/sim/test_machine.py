"""Kernels compiled by mpy-cross: their numbers, their faults, and the clock around them."""

import gc
import subprocess
import sys
import time
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from holtersim import KernelFault, Machine, SimulationError
from holtersim.fast.clock import Clock
from holtersim.parts.flash import Flash, LittleFs

SOURCE = """
import micropython
from holterfw.viper import ptr8, ptr32

LIMIT = 5

@micropython.viper
def mix(a: int, b: int) -> int:
    return (a // b + a % b * 3 - (a >> (b & 15))) ^ (70000 if a < b else -5) | (b & 255) << 3

@micropython.viper
def peek(table: ptr32, other: ptr32, index: int) -> int:
    return table[index]

@micropython.viper
def poke(table: ptr8, index: int):
    table[index] = 1

@micropython.viper
def fields(table: ptr32, far: int) -> int:
    total = table[0] + table[2] + table[1]
    if far:
        total += table[9]
    return total

@micropython.viper
def either(one: ptr32, other: ptr32, index: int) -> int:
    table = one
    if index:
        table = other
    return table[index]

@micropython.viper
def askew(table: ptr8, offset: int) -> int:
    return ptr32(int(table) + offset)[0]

@micropython.viper
def relay(table: ptr32, index: int) -> int:
    return int(peek(table, table, index))

@micropython.viper
def again(depth: int):
    again(depth + 1)

@micropython.viper
def spin(count: int):
    while count:
        count -= 2

@micropython.viper
def forgets_const() -> int:
    return int(LIMIT)

def glue(turns):
    for _ in range(turns):
        spin(10)
"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    (folder / "sample.py").write_text(SOURCE)
    (folder / "untyped.py").write_text("import micropython\n@micropython.viper\ndef f(a: ptr8):\n    return a * a\n")
    return folder


@pytest.fixture(scope="module")
def sample(root):
    return Machine(root=root).load("sample")


@given(st.integers(-(2**28), 2**28), st.integers(-(2**28), 2**28).filter(bool))
def test_a_kernel_gives_the_numbers_that_python_gives(root, sample, a, b):
    assert sample.mix(a, b) == Machine("python", root=root).load("sample").mix(a, b)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("peek", (array("i", [0] * 4), array("i", [0] * 4), 4), "read at byte 16 of `table`, which has 16"),
        ("peek", (array("i", [0] * 4), array("i", [0] * 4), -1), "read at byte -4 of `table`"),
        ("peek", (bytearray(6), bytearray(), 1), "read at byte 4 of `table`, which has 6"),
        ("peek", (0x20000000, 0, 0), "read through a stray pointer, 0x20000000"),
        ("peek", (array("i", [0] * 4), array("i", [0] * 4), 1 << 23), "read at byte 33554432 of `table`"),
        ("fields", (bytearray(8), 0), "read at byte 8 of `table`, which has 8"),
        ("fields", (bytearray(12), 1), "read at byte 36 of `table`, which has 12"),
        ("either", (bytearray(64), bytearray(8), 2), "read at byte 8 of `other`, which has 8"),
        ("askew", (bytearray(64), 2), "read at byte 2 of `table`.* out of alignment"),
        ("again", (0,), ".* calls itself without end"),
        ("mix", (1,) * 40, "was called with the wrong number of arguments, 40"),
        ("poke", (bytearray(3), 3), "wrote at byte 3 of `table`"),
        ("poke", (b"constant", 0), "wrote at byte 0 .* read-only"),
        ("mix", (1, 0), "divided by zero"),
        ("mix", (1,), "was called with the wrong number of arguments"),
        ("spin", (1,), "did not return"),
        ("forgets_const", (), "uses `LIMIT`, which is neither a const nor a kernel"),
    ],
)
def test_a_fault_stops_the_run_and_names_the_kernel(sample, name, arguments, message):
    with pytest.raises(KernelFault, match=f"kernel sample.{name} {message}"):
        getattr(sample, name)(*arguments)
    assert sample.mix(7, 2) == sample.mix(7, 2)  # the machine is still usable


@pytest.mark.parametrize("kernels", ["thumb", "xtensa"])
def test_a_buffer_need_hold_only_what_is_used(root, kernels):
    sample, table = Machine(kernels, root=root).load("sample"), array("i", [1, 2, 4])
    assert (sample.fields(table, 0), sample.either(b"", table, 2), sample.askew(table, 8)) == (7, 4, 4)
    with pytest.raises(KernelFault, match=r"kernel sample\.peek read at byte 12 of `table`"):
        sample.relay(table, 3)


@pytest.mark.parametrize("wrong", [None, 1.5, "text", [1], memoryview(bytes(8))[::2]])
def test_an_argument_that_is_no_int_or_buffer_is_refused_and_leaves_none_borrowed(sample, wrong):
    table = array("i", [5])
    with pytest.raises((TypeError, BufferError)):
        sample.peek(table, wrong, 0)
    table.append(6)  # raises if it is still lent out
    assert sample.peek(table, table, True) == 6


def test_a_kernel_outlives_its_machine(root):
    mix = Machine(root=root).load("sample").mix
    gc.collect()
    assert mix(7, 2) == Machine("python", root=root).load("sample").mix(7, 2)


def test_a_kernel_may_outlive_the_simulator_as_python_exits(root):
    script = f"""
import pathlib, sys, holtersim
cycle = [holtersim.Machine(root=pathlib.Path({str(root)!r})).load("sample").mix]
cycle.append(cycle)
sys.kept = cycle
holtersim.fast.native.load.cache_clear(), sys.modules["holtercc"].load.cache_clear(), __import__("gc").collect()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_what_mpy_cross_refuses_is_explained(root):
    with pytest.raises(SimulationError, match=r"untyped\.py.*ViperTypeError"):
        Machine(root=root).load("untyped")


def test_cycles_are_counted_for_kernels_and_estimated_for_the_rest(root):
    def cost(turns):
        machine = Machine(root=root, clock_hz=1_000_000)
        machine.load("sample").glue(turns)
        cycles = machine.cycles()["sample"]
        assert machine.clock.seconds == cycles.total / 1e6
        return cycles

    none, one, three, five = cost(0), cost(1), cost(3), cost(5)
    assert (none.counted, three.counted) == (0, 3 * one.counted)
    assert five.estimated - three.estimated == three.estimated - one.estimated > 0
    assert one.estimated - none.estimated > three.estimated - one.estimated  # the first turn finds the cache empty


def test_ticks_wrap_as_on_a_board():
    clock = Clock(125_000_000)
    ticks = clock.time_module()
    clock.sleep(2**30 / 1e6 - 0.001)
    before = ticks.ticks_us()
    ticks.sleep_ms(5)
    assert ticks.ticks_us() < before
    assert ticks.ticks_diff(ticks.ticks_us(), before) == pytest.approx(5000, abs=1)


def test_in_real_time_the_clock_sleeps_until_the_wall_catches_up(monkeypatch):
    slept = []
    monkeypatch.setattr(time, "monotonic", lambda: 100 + sum(slept))
    monkeypatch.setattr(time, "sleep", slept.append)
    clock = Clock(125_000_000, realtime=True)
    clock.sleep(2)
    clock.sleep(3)
    assert slept == pytest.approx([2, 3], abs=1e-6)


def test_a_short_recording_is_read_wherever_it_lies_in_an_esp32s_folder():
    flash, unreadable = Flash(16, "esp32"), 0
    recorder = LittleFs(flash, format_first=True, readsize=128, mtime=False)  # as the firmware mounts it
    for size in range(300, 500, 3):
        recorder.add("short.hlt", bytes(size))
        assert b"".join(LittleFs.pulled(flash).chunks("short.hlt")) == bytes(size)
        try:
            b"".join(LittleFs(flash).chunks("short.hlt"))
        except OSError:
            unreadable += 1
        recorder.remove("short.hlt")
    assert unreadable  # by MicroPython's own mount
