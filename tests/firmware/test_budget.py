"""The error account, against the same sums in NumPy."""

from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import holtersim

COUNTS = st.integers(-32768, 32767) | st.sampled_from([-32768, 32767, 0])


@pytest.fixture(scope="module")
def budget():
    made = holtersim.Machine().load("holterfw.codecs.papers.allowance").Allowance
    return lambda zero=0, **bound: made({"fs": 10, "leads": [{"zero": zero, "nv": 5000}], **bound}, 0)


def trial(account, errors, level=0, missing=0):
    """Open a level stretch, whose last samples may be missing, and try it with these errors."""
    notes = array("H", [0] * (len(errors) - missing) + [1] * missing)
    account.open(array("i", [level] * len(errors)), notes, len(errors))
    return account.fits(array("i", [level + error for error in errors]))


@given(st.lists(st.tuples(COUNTS, COUNTS, st.booleans()), min_size=1, max_size=300), COUNTS)
def test_errors_and_energies_are_summed_exactly(budget, rows, zero):
    samples, decoded, missing = np.array(rows, np.int64).T
    account = budget(zero, prd_ppm=500_000)
    account.open(array("i", samples), array("H", missing), len(rows))
    account.fits(array("i", decoded))
    assert account.error == np.sum((samples - decoded) ** 2 * (1 - missing))
    assert account.allowed == np.sum((samples - zero) ** 2 * (1 - missing)) // 4


def test_what_is_not_spent_is_credit_until_the_minute_ends(budget):
    account = budget(error_nv=10_000)  # 4 counts^2 a sample; a minute is 600 samples
    assert trial(account, [0] * 300)
    account.accept()
    assert not trial(account, [3] * 299)
    assert trial(account, [2] * 299 + [34])
    account.accept()
    assert account.credit == 0
    assert account.summary()[1] == int(256 * np.sqrt((4 * 299 + 34**2) / 600))


def test_a_stretch_across_the_end_of_a_minute_must_fit_on_both_sides(budget):
    account = budget(error_nv=10_000)
    account.start(598)
    assert trial(account, [2, 2, 2, 2])
    assert not trial(account, [3, 0, 0, 0])
    assert not trial(account, [0, 0, 3, 0])
    assert trial(account, [1, 1, 2, 0])
    account.accept()
    assert (account.error, account.credit, account.room, account.summary()[1]) == (6, 4, 598, 256)


def test_missing_samples_neither_earn_nor_cost(budget):
    account = budget(error_nv=10_000)
    assert trial(account, [2, 999, 999], missing=2)
    assert not trial(account, [3, 0, 0], missing=2)


def test_only_valid_samples_of_the_same_minute_lend(budget):
    account = budget(error_nv=10_000)
    account.start(594)
    account.open(array("i", [0] * 10), array("H", [0, 0, 1] + [0] * 7), 2)
    account.borrow(8)
    assert account.allowed == 4 * 5


def test_samples_lost_between_groups_move_the_minute_on(budget):
    account = budget(error_nv=10_000)
    trial(account, [1] * 100)
    account.accept(fallback=True)
    assert account.summary() == [256, 0, 0, 1]
    account.start(300)
    assert (account.credit, account.room) == (300, 300)
    account.start(700)
    assert (account.credit, account.room, account.summary()) == (0, 500, [0, 256, 0, 0])
