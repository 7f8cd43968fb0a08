"""Whatever a logger does to its times, each row gets its true place, and only what was lost is a gap."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from holter.formats.table import columns, timing
from holter.formats.table.columns import Numbers

RATES = st.sampled_from([125, 130.1, 250, 256, 360, 499.7, 500, 700, 900, 1000])
INDEX = np.arange(6000)


def placed(times, counts_samples=False):
    """The position of each row, and the rate."""
    found = timing.place(Numbers(len(times), 1, lambda first, past: times[first:past, None]), counts_samples)
    rows = np.arange(len(times))
    run = np.searchsorted(found.rows, rows, "right") - 1
    return rows - found.rows[run] + found.positions[run], 1 / found.period


def without(dropouts, packet=1):
    lost = np.zeros(len(INDEX), bool)
    for at, length in dropouts:
        lost[packet * (900 * at // packet) :][: packet * length] = True
    return INDEX[~lost]


@given(
    RATES,
    st.sampled_from([0, 0.05, 0.3]),
    st.sampled_from([3, 6]),
    st.lists(st.tuples(st.integers(1, 5), st.integers(5, 200)), max_size=3),
)
def test_jitter_and_rounding_are_no_gap_and_a_dropout_is(fs, jitter, decimals, dropouts):
    kept = without(dropouts)
    positions, rate = placed(
        np.round((kept + np.random.default_rng(1).uniform(-jitter, jitter, len(kept))) / fs, decimals)
    )
    assert np.array_equal(positions, kept)
    assert rate == pytest.approx(fs, abs=0.05)


@given(
    RATES,
    st.sampled_from([2, 5, 15, 73, 200]),
    st.sampled_from([0, 8e-6, 1e-4]),
    st.lists(st.tuples(st.integers(1, 5), st.integers(1, 2)), max_size=2),
)
def test_bursts_that_arrive_late_are_no_gap_and_a_lost_one_is(fs, packet, apart, dropouts):
    kept = without(dropouts, packet)
    late = np.random.default_rng(2).uniform(0, min(0.1 * packet, 1) / fs, len(INDEX))[kept // packet]
    positions, rate = placed(1.7e9 + kept // packet * packet / fs + late + kept % packet * apart)
    assert np.array_equal(positions, kept)
    assert rate == pytest.approx(fs, rel=1e-3)


@pytest.mark.parametrize("stalled", [3, 40, 600])
@pytest.mark.parametrize("packet", [1, 10])
def test_rows_that_catch_up_after_a_stall_are_not_lost(stalled, packet):
    due = INDEX // packet * packet / 250
    backlog = (2000 + stalled) / 250 + (INDEX - 2000) // packet * packet / 2500
    assert np.array_equal(placed(np.where(INDEX < 2000, due, np.maximum(due, backlog)))[0], INDEX)


@pytest.mark.parametrize(("fs", "tick"), [(100, 1 / 64), (360, 1 / 64), (360, 0.01), (2000, 0.001), (250, 1)])
def test_a_clock_that_ticks_more_slowly_than_the_samples_come(fs, tick):
    positions, rate = placed(np.floor(INDEX / fs / tick + 1e-6) * tick)
    assert np.array_equal(positions, INDEX)
    assert rate == pytest.approx(fs, rel=1e-3)


@pytest.mark.parametrize("turn", [0.015, 0.03, 0.045, 0.05, 0.075])
def test_packets_that_wait_for_their_turn_on_a_radio_link(turn):
    retried = (np.random.default_rng(3).random(len(INDEX)) < 0.1)[INDEX // 20]
    positions, rate = placed(np.maximum.accumulate(np.ceil((INDEX // 20 + 1) * 20 / 360 / turn) + retried) * turn)
    assert np.array_equal(positions, INDEX)
    assert rate == pytest.approx(360, rel=1e-3)


def test_packets_that_are_lost_at_random_are_gaps():
    kept = INDEX[(np.random.default_rng(3).random(len(INDEX)) > 0.08)[INDEX // 20] | (INDEX < 20) | (INDEX >= 5960)]
    assert np.array_equal(placed(kept // 20 * 20 / 360)[0], kept)


@pytest.mark.parametrize(("row", "time"), [(0, 0), (2000, 56), (2000, 55565556)])
def test_a_time_that_has_lost_or_gained_digits_moves_nothing(row, time):
    assert np.array_equal(placed(np.where(row == INDEX, time, 50_000 + 4.0 * INDEX))[0], INDEX)


def test_a_logger_that_loses_samples_each_time_it_writes_and_repeats_a_row():
    kept = INDEX[INDEX % 300 < 256]
    assert np.array_equal(placed(kept / 500)[0], kept)
    repeated = np.insert(INDEX, 3000, 2999)
    assert np.array_equal(placed(repeated / 500)[0], repeated)


@pytest.mark.parametrize("turn", [16, 256, 4096, 1 << 32])
def test_a_counter_that_wraps_places_rows_across_chunks(monkeypatch, turn):
    monkeypatch.setattr(columns, "BLOCK", 1000)
    kept = np.delete(INDEX, [*range(1000, 1005), 2004, *range(4090, 4099)])
    assert np.array_equal(placed((kept % turn).astype(float), counts_samples=True)[0], kept)


@given(
    st.lists(st.sampled_from([0, 0, 1, 1, 1, 2, 0.5, -1, -256, 1e9, np.nan]), min_size=2, max_size=40),
    st.integers(1, 9),
    st.booleans(),
)
def test_any_times_are_placed_in_order_or_refused(steps, repeats, counts_samples):
    steps = np.tile(steps, repeats)
    with suppress(timing.Backwards), np.errstate(all="raise"):
        positions, rate = placed(np.nancumsum(steps) + 0 * steps, counts_samples)
        assert (np.diff(positions) >= 0).all() and 0 < rate < np.inf


def test_time_that_goes_back_is_named_by_its_row():
    with pytest.raises(timing.Backwards, match="4000"):
        placed(INDEX % 4000 / 250)
