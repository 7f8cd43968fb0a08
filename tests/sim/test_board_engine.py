"""`holter replay --engine board`, on the stock image."""

import numpy as np
import pytest

import holter
from holter import synthetic
from holter.score import match
from holterlab.bench import board_day, engines
from holtersim.fast import costs

pytest.importorskip("rp2040py")


@pytest.mark.parametrize("codec", ["lossless", "wavelet"])
def test_both_engines_give_one_dump_at_one_cost(pico_image, tmp_path, codec):
    source = synthetic.generate(10, leads=1, seed=2).source()
    fast = holter.replay(source, tmp_path / "fast.hlt", codec=codec, profile=True)
    board = holter.replay(source, tmp_path / "board.hlt", codec=codec, engine="board", image=pico_image, profile=True)
    assert board.path.read_bytes() == fast.path.read_bytes()
    assert (board.samples, board.cycles_estimated) == (fast.samples, 0)
    assert board.as_dict()["flash_misses"] > 0
    assert fast.ram_bytes == pytest.approx(board.ram_bytes, rel=0.03)
    assert fast.cycles == pytest.approx(board.cycles, rel=0.03)
    assert board.run.profile.whole.cycles.total() == board.cycles
    assert board.run.profile.worst.cycles.total() == board.run.worst_cycles
    counted = {each.name: each for each in board.run.profile.whole.functions()}
    paced = ("history.History.take", "recorder.Recorder.poll", "recorder.Recorder.run")  # a file's samples all wait
    for each in [each for each in fast.run.profile.whole.functions() if each.name not in paced][:10]:
        assert each.calls == counted[each.name].calls, each.name
        assert each.total_cycles == pytest.approx(counted[each.name].total_cycles, rel=0.1), each.name


def test_the_adc_and_dma_driver_records_every_sample_and_lead_off(pico_image, tmp_path):
    ecg = synthetic.generate(8, leads=1, seed=2)
    counts = ecg.counts.copy()
    counts[-300:-200] = holter.INVALID
    source = holter.Source.from_array(counts, 360, ecg.source().leads)
    result = holter.replay(source, tmp_path / "adc.hlt", frontend="board", engine="board", image=pico_image)
    modelled = holter.read(holter.replay(source, tmp_path / "model.hlt", frontend="board").path)
    dump, good = holter.read(result.path), len(counts) - 500
    assert (dump.samples, result.run.lost) == (len(counts), 0)
    ((first, past),) = dump.lead_off
    assert good < first <= len(counts) - 300 < len(counts) - 200 <= past
    assert dump.gaps == dump.lead_off
    assert np.abs(dump.millivolts(0, good) - modelled.millivolts(0, good)).max() < 0.05
    pairs = match(ecg.beats[ecg.beats < good - 100], dump.beats.samples[dump.beats.samples < good - 100], 360, 0, ())
    assert len(pairs) >= 5
    assert pairs.min() >= 0


@pytest.mark.parametrize("board", ["pico", "pico-sd"])
def test_the_fault_flags_do_what_they_do_on_the_fast_engine(pico_image, tmp_path, board):
    source = synthetic.generate(48, leads=1, seed=3).source()
    flags = {"frontend": "board", "board": board, "power_cut": [38], "press": [5], "lead_off": ["10-12"]}
    results = [
        holter.replay(source, tmp_path / "fast.hlt", **flags),
        holter.replay(source, tmp_path / "board.hlt", engine="board", image=pico_image, **flags),
    ]
    assert results[1].warnings[0] == results[0].warnings[0] == "power cut at 0:00:38: the recording was not closed"
    (fast, fast_later), (first, later) = ([holter.read(path) for path in (each.path, *each.later)] for each in results)
    assert (first.samples, first.ending, later.ending) == (fast.samples, fast.ending, "stopped")
    assert (later.samples, later.description.options["from"]) == (pytest.approx(fast_later.samples, abs=1), "41")
    assert results[0].cycles == pytest.approx(results[1].cycles, rel=0.03)
    assert np.allclose(first.lead_off, fast.lead_off, atol=100)
    assert np.allclose(first.buttons, fast.buttons, atol=100)


def test_a_stall_beyond_the_watchdog_ends_in_a_new_recording(pico_image, tmp_path):
    source = synthetic.generate(50, leads=1, seed=3).source()
    flags = {"frontend": "board", "engine": "board", "image": pico_image}
    result = holter.replay(source, tmp_path / "x.hlt", stall=["9000@10"], **flags)
    assert (result.warnings[0].startswith("watchdog at"), len(result.later)) == (True, 1)
    with pytest.raises(holter.HolterError, match=r"recorded nothing.*full"):
        holter.replay(source, tmp_path / "y.hlt", free_kb=8, **flags)


def test_a_short_day_between_two_pulls(pico_image, tmp_path):
    figures = board_day.on_board(synthetic.generate(20, leads=1, seed=2).source(), pico_image, tmp_path, None)
    (recording,) = map(holter.read, figures["dumps"])
    assert (recording.gaps, figures["resets"], figures["faults"], figures["battery_hz"]) == ([], 0, [], 18_000_000)
    assert 21 < recording.seconds < 22  # it records on for a second with the cable in, and until the pull stops it
    assert 30_000 < figures["least_largest_block_bytes"] <= figures["least_free_heap_bytes"] < 240_000
    assert 0.002 < figures["longest_collection_seconds"] < 0.05


@pytest.mark.parametrize(("chip", "build"), [("rp2040", "RPI_PICO"), ("rp2040-w", "RPI_PICO_W")])
def test_the_prices_are_what_the_board_engine_measures(chip, build, pico_image, stock_image):
    image = pico_image if build == "RPI_PICO" else stock_image(build)
    assert engines.measure_costs(image, chip) == costs.measured(chip)
