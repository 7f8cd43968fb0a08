"""Each driver against the model of its chip, inside the whole firmware."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import holtersim
from boardrig import BOARDS, error_uv, make, pulled, recorded, rms
from holter import boards
from holtersim.parts.faults import Stall

ONE_OF_EACH_DRIVER = ["pico", "healthypi5", "esp32"]


def variant(name, storage_of=None, **frontend):
    board = boards.load(name)
    storage = boards.load(storage_of or name).storage
    return replace(board, frontend={**board.frontend, **frontend}, storage=storage)


@pytest.mark.parametrize("name", BOARDS)
def test_each_board_records_its_input_in_millivolts_and_in_time(name, tmp_path):
    board = boards.load(name)
    (recording,) = recorded(make(name, 30), tmp_path)
    assert (recording.samples, recording.ending, recording.warnings) == (30 * board.fs, "stopped", [])
    assert rms(error_uv(recording, board)) < 6
    assert recording.gaps == []


@pytest.mark.parametrize(
    ("name", "fs"),
    [("pico", 125), ("pico", 376), ("pico", 512), ("healthypi5", 200), ("healthypi5", 125), ("healthypi5", 512)],
)
def test_other_rates(name, fs, tmp_path):
    board = variant(name, fs=fs)
    (recording,) = recorded(make(board, 8), tmp_path)
    assert (recording.samples, recording.gaps) == (8 * fs, [])
    assert rms(error_uv(recording, board)) < 12


@pytest.mark.parametrize("name", ONE_OF_EACH_DRIVER)
def test_kernels_as_python_give_the_same_dump(name, tmp_path):
    board = boards.load(name)
    board = replace(board, battery_hz=board.clock_hz)  # kernels in Python take no time, so the others must take little
    counts = [recorded(make(board, 1.5, kernels=kernels), tmp_path)[0].counts() for kernels in (None, "python")]
    assert np.abs(counts[0] - counts[1]).max() <= (20 if name == "esp32" else 0)  # which samples when it gets to it


@pytest.mark.parametrize("name", ONE_OF_EACH_DRIVER)
def test_lead_off_is_a_gap_that_covers_it_and_little_more(name, tmp_path):
    (recording,) = recorded(make(name, 14, lead_off=[(4, 7), (10.0, 10.2)]), tmp_path)
    spans = np.array(recording.lead_off) / recording.fs
    late = 0.14 if name == "healthypi5" else 0.01  # that chip waits 90 ms to be sure
    assert spans.shape == (2, 2)
    assert np.all((spans[:, 0] > [3.7, 9.7]) & (spans[:, 0] < np.array([4, 10]) + late))
    assert np.all((spans[:, 1] > [6.99, 10.19]) & (spans[:, 1] < [7.55, 10.75]))
    assert recording.samples == 14 * recording.fs


@pytest.mark.parametrize("name", ["pico", "esp32", "esp32-s3"])
def test_a_clipped_amplifier_is_seen_as_saturated(name, tmp_path):
    board = boards.load(name)
    millivolts = 30 * np.sign(np.sin(2 * np.pi * np.arange(12 * board.fs) / board.fs))
    (recording,) = recorded(make(name, 12, millivolts), tmp_path)
    counts = recording.counts()[: 10 * board.fs]
    assert (counts.min(), counts.max()) == (board.leads[0].low, board.leads[0].high)
    assert "saturated" in {kind for _, _, kind in recording.quality}


def test_samples_taken_in_fast_recovery_are_missing_and_the_lowest_count_is_not(tmp_path):
    millivolts = np.zeros(6 * 256)
    millivolts[256:266], millivolts[768:832] = -80, 800
    (recording,) = recorded(make("healthypi5", 6, millivolts), tmp_path)
    ((first, past),) = recording.gaps
    assert first == pytest.approx(768 + 32, abs=2)
    assert past >= 832 + 128
    assert (recording.lead_off, recording.counts(0, 700).min()) == ([], -32766)


@pytest.mark.parametrize(
    ("name", "seconds"), [("pico", 0.4), ("esp32", 0.4), ("pico-sd", 0.5), ("healthypi5", 0.5), ("esp32-max30003", 0.5)]
)
def test_the_longest_stalls_of_the_data_sheets_lose_nothing(name, seconds, tmp_path):
    model = make(name, 60, stalls=[Stall(seconds)])
    (recording,) = recorded(model, tmp_path)
    assert model.injector.stalls >= 6
    assert (recording.samples, recording.gaps) == (60 * recording.fs, [])
    assert rms(error_uv(recording, boards.load(name))) < 6


@pytest.mark.parametrize(
    ("board", "seconds"),
    [
        (boards.load("pico"), 2),
        (boards.load("pico"), 6),
        (boards.load("pico-sd"), 12),
        (boards.load("healthypi5"), 12),
        (boards.load("esp32"), 3),
        (variant("healthypi5", storage_of="pico"), 3),  # an erase stops the timer, so the FIFO overflows
    ],
)
def test_a_longer_stall_is_a_gap_and_what_follows_is_on_time(board, seconds, tmp_path):
    (recording,) = recorded(make(board, 45, stalls=[Stall(seconds, at=5)]), tmp_path)
    first, past = max(recording.gaps, key=lambda gap: gap[1] - gap[0])
    assert 0.4 < (past - first) / board.fs < seconds + 0.3
    assert recording.samples == 45 * board.fs
    assert rms(error_uv(recording, board)[past:]) < 6  # a slip of one sample would give over 20


@pytest.mark.parametrize("ppm", [-200, 200])
def test_a_chip_with_its_own_clock_paces_the_samples(ppm, tmp_path):
    (recording,) = recorded(make("healthypi5", 40, clock_ppm=ppm), tmp_path)
    assert (recording.samples - 40 * 256, recording.gaps) == (ppm // 100, [])


@pytest.mark.parametrize("name", BOARDS[1:])
def test_the_wrap_of_both_tick_counters_is_not_noticed(name, tmp_path):
    model = make(name, 12, presses=[3, 9])
    boot = next(model.boots())
    boot.cpu.clock.sleep(2**30 / 1000 - 6)  # a multiple of ticks_us's period too
    boot.run()
    (recording,) = pulled(model, tmp_path)
    assert (recording.samples, len(recording.buttons)) == (12 * recording.fs, 2)
    assert rms(error_uv(recording, boards.load(name))) < 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda bus: setattr(bus, "chip", None), "no MAX30001 answers (INFO reads 000000)"),
        (lambda bus: setattr(bus.chip, "part", "MAX30003"), "no MAX30001 answers (INFO reads 513261)"),
        (lambda bus: setattr(bus.chip, "clocked", False), "needs 32.768 kHz on FCLK"),
    ],
)
def test_an_absent_wrong_or_unclocked_chip_is_named_and_nothing_is_recorded(change, message):
    model = make("healthypi5", 5)
    boot = next(model.boots())
    change(boot.buses[0])
    boot.run()
    assert message in boot.states[0]
    assert model.recordings() == []


@pytest.fixture(scope="module")
def queue_module():
    return holtersim.Machine().load("holterfw.frontends.queue")


@given(st.lists(st.tuples(st.sampled_from(["put", "lose", "read"]), st.integers(1, 1500)), max_size=40))
def test_the_queue_accounts_for_every_sample_in_order(queue_module, actions):
    queue, block = queue_module.Queue({"fs": 360}), queue_module.zeros("i", 1500)
    given, taken = [], []

    def read(count):
        queue.close()  # lifts the limit on one reading
        taken.extend([None] * queue.lost())
        got = queue.read(block, count)
        taken.extend(None if value == queue_module.MISSING else value for value in block[:got])

    for number, (action, count) in enumerate(actions):
        if action == "read":
            read(count)
        elif action == "put":
            given += [number if count <= queue.room() else None] * count
            queue.repeat(queue_module.BIAS + number, count)
        else:
            given += [None] * count
            queue.lose(count)
    for _ in range(len(actions) + 3):
        read(1500)
    assert taken == given
