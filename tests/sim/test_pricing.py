"""The fast engine's estimate of bytecode: what makes the same operation cost more or less."""

import pytest

from holtersim import Machine
from holtersim.fast import costs
from holtersim.fast.costs import Kind, Price, Prices
from holtersim.fast.writing import Appending

SOURCE = """
class Plain:
    def __init__(self):
        self.one = self.two = 1
def reads(turns):
    for _ in range(turns):
        x = plain.two
def either(a):
    return a or plain.two
def garbage(view):
    return view[1:2]
def chooses(a, b):
    if a or b:
        x = 1
    else:
        x = 2
plain = Plain()
"""


@pytest.fixture(scope="module")
def incurred(tmp_path_factory):
    root = tmp_path_factory.mktemp("priced")
    (root / "sample.py").write_text(SOURCE)

    def count(kind, function, *arguments, price=None, collection=(0, 1), free_heap=None):
        kinds = {each.name.lower(): Price(0, 0, []) for each in Kind} | {kind.name.lower(): price or Price(1, 0, [])}
        machine = Machine(root=root, prices=Prices(40, *collection, kinds))
        if free_heap is not None:
            machine.clock.ledger.set_free_heap(free_heap)
        module = machine.load("sample")
        before = machine.clock.busy
        getattr(module, function)(*arguments)
        return machine.clock.busy - before

    return count


def test_a_name_is_sought_once_and_then_remembered(incurred):
    assert incurred(Kind.ATTRIBUTE, "reads", 50) == 50
    assert incurred(Kind.SEARCH, "reads", 50) == incurred(Kind.SEARCH, "reads", 1) > 0


def test_an_operand_that_is_skipped_costs_nothing(incurred):
    assert [incurred(Kind.ATTRIBUTE, "either", first) for first in (0, 1)] == [1, 0]


def test_branches_go_as_the_compiler_lays_them_out(incurred):
    kinds = (Kind.BRANCH, Kind.JUMP)
    assert [incurred(kind, "chooses", 1, 0) for kind in kinds] == [1, 1]
    assert [incurred(kind, "chooses", [], None) for kind in kinds] == [2, 0]


def test_an_append_after_a_sync_pays_for_the_copy_of_its_block(tmp_path):
    (tmp_path / "writer.py").write_text("def call(action, *arguments):\n    action(*arguments)\n")
    kinds = {each.name.lower(): Price(each is Kind.FILE_COPY_BLOCK, 0, []) for each in Kind}
    machine = Machine(root=tmp_path, prices=Prices(40, 0, 1, kinds))
    call, file = machine.load("writer").call, Appending(machine.clock.ledger)
    for action in ((file.write, 4096 + 160), (file.flush,), (file.write, 16), (file.write, 16)):
        call(*action)
    assert machine.cycles()["writer"].estimated == 160 // 16


def test_three_lines_of_one_set_miss_every_time_and_two_only_once(incurred):
    def misses(lines):
        return incurred(Kind.ATTRIBUTE, "reads", 10, price=Price(0, 0, [[2048 * way, 2] for way in range(lines)])) / 40

    assert (misses(2), misses(3)) == (4, 60)


def test_a_long_run_costs_its_mean_while_the_caches_are_not_followed(incurred):
    thrashing = Price(7, 0, [[2048 * way, 2] for way in range(3)])
    assert incurred(Kind.ATTRIBUTE, "reads", 400_000, price=thrashing) == 400_000 * (7 + 6 * 40)
    once = Price(7, 0, [[0, 2]])
    assert incurred(Kind.ATTRIBUTE, "reads", 400_000, price=once) == 400_000 * 7 + 2 * 40


def test_garbage_pays_its_share_of_a_collection(incurred):
    price, view = Price(0, 32, []), memoryview(b"abc")
    assert incurred(Kind.SLICE, "garbage", view, price=price, collection=(1_000_000, 64_000)) == 500
    assert incurred(Kind.SLICE, "garbage", view, price=price, collection=(1_000_000, 1), free_heap=16_000) == 2000


@pytest.mark.parametrize("chip", costs.PATHS)
def test_every_kind_has_a_price_and_they_are_stored_as_they_are_read(chip):
    assert list(costs.measured(chip).kinds) == [kind.name.lower() for kind in Kind]
    assert costs.measured(chip).text() == costs.PATHS[chip].read_text(encoding="utf-8")
