"""`holter replay --profile`. tests/sim/test_board_engine.py holds the two engines' profiles together."""

import json
import sys
from array import array

import pytest

import holter
from holter import synthetic
from holtersim import KernelFault, Machine
from holtersim.fast.profiler import Profiler

SOURCE = """
import micropython

@micropython.viper
def inner(words: ptr32, index: int):
    words[index] += 1

@micropython.viper
def outer(words: ptr32, count: int):
    for index in range(count):
        inner(words, index)

def work(words, count):
    outer(words, count)
"""


def folded(path):
    return {stack: int(cycles) for stack, cycles in (line.rsplit(" ", 1) for line in path.read_text().splitlines())}


@pytest.mark.parametrize("frontend", ["ideal", "board"])
def test_a_profile_holds_every_cycle_and_changes_no_dump(tmp_path, frontend):
    source = synthetic.generate(8, leads=1, seed=2).source()
    plain = holter.replay(source, tmp_path / "plain.hlt", frontend=frontend)
    result = holter.replay(source, tmp_path / "x.hlt", frontend=frontend, profile=True)
    assert result.path.read_bytes() == plain.path.read_bytes()
    assert result.cycles == pytest.approx(plain.cycles, rel=0.002)
    whole, worst = folded(tmp_path / "x.folded"), folded(tmp_path / "x.worst.folded")
    assert (sum(whole.values()), sum(worst.values())) == (result.cycles, result.run.worst_cycles)
    assert all(cycles <= whole[stack] for stack, cycles in worst.items())
    said = json.loads(json.dumps(result.as_dict()))["profile"]
    assert {each["name"]: each["calls"] for each in said["functions"]}["recorder.Recorder._step"] == -(-2880 // 256)
    assert 0 < said["worst_step"]["seconds"] <= 8
    assert "profile" not in plain.as_dict() and not (tmp_path / "plain.folded").exists()


def test_a_kernel_within_a_kernel_has_its_own_line_and_a_fault_ends_the_watch(tmp_path):
    (tmp_path / "nested.py").write_text(SOURCE)
    machine, before = Machine(root=tmp_path), sys.getprofile()
    module, profiler = machine.load("nested"), Profiler(machine)
    with profiler.watching():
        module.work(array("i", [0] * 5), 5)
    functions = {each.name: each for each in profiler.profile.whole.functions()}
    work, outer, inner = (functions[f"nested.{name}"] for name in ("work", "outer", "inner"))
    assert (work.calls, outer.calls, inner.calls, work.total_cycles) == (1, 1, 5, machine.clock.busy)
    assert outer.total_cycles - outer.own_cycles == inner.own_cycles > 0
    with pytest.raises(KernelFault), profiler.watching():
        module.work(array("i", [0]), 2)
    assert sys.getprofile() is before


def test_the_command_prints_both_tables_and_overwrites_no_profile(cli, tmp_path):
    (tmp_path / "r.csv").write_text("mV\n" + "0.1\n0.2\n" * 400)
    arguments = ("replay", tmp_path / "r.csv", "--fs", "360", "-o", tmp_path / "x.hlt", "--profile")
    (tmp_path / "x.folded").write_text("mine")
    assert "x.folded exists" in cli(*arguments).stderr
    assert not (tmp_path / "x.hlt").exists()
    printed = cli(*arguments, "--force").stdout
    assert "by function" in printed and "the worst step, at 0:00:0" in printed
