"""The recorder with the lossless codec: exact, the same on every interpreter, and right about time."""

import io
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import holter
from holter import INVALID, synthetic
from holter.formats.inputs import open_input
from holtermpy import mpy
from holtermpy.mpy import firmware_root
from holtersim import Machine, unix
from holtersim.fast.feed import MISSING
from rig import dump_of, opened, settings_for

RANDOM = np.random.default_rng(0)
EXTREMES = {
    "no samples": np.zeros((0, 2)),
    "one sample": np.array([[-32768, 32767]]),
    "flat line": np.full((900, 2), 1024),
    "rails": np.tile([32767, -32768], (900, 1)),
    "full-scale steps": np.repeat([[32767, -32768], [-32768, 32767]] * 9, 50, axis=0),
    "full-scale square at half the rate": np.tile([[32767, -32768], [-32768, 32767]], (450, 1)),
    "white noise": RANDOM.integers(-32768, 32768, (900, 2)),
    "scattered holes": np.where(RANDOM.random((900, 2)) < 0.5, INVALID, RANDOM.integers(-99, 99, (900, 2))),
    "nothing but holes": np.full((900, 2), INVALID),
    "ecg": synthetic.generate(12).counts,
}


def same_everywhere(counts, folder):
    dump = dump_of(counts)
    assert np.array_equal(opened(folder, dump).counts(), counts)
    assert dump_of(counts, kernels="python") == dump
    if not unix.find():
        pytest.skip("MicroPython's unix port is not installed")
    assert unix.record(settings_for(), counts.astype(np.int32)) == dump


@pytest.mark.parametrize("name", EXTREMES)
def test_extremes_are_exact_and_the_same_on_every_interpreter(tmp_path, name):
    same_everywhere(EXTREMES[name], tmp_path)


def test_real_ecg_is_exact_and_the_same_on_every_interpreter(tmp_path, data):
    same_everywhere(open_input(data / "mitdb/208").counts(0, 40 * 360), tmp_path)


@given(
    fs=st.sampled_from([125, 250, 251, 360, 512]),
    leads=st.integers(1, 3),
    length=st.integers(0, 20_000),
    scale=st.sampled_from([0, 1, 9, 100, 3000]),
    holes=st.sampled_from([0, 0.001, 0.5]),
)
@settings(max_examples=25)
def test_any_signal_comes_back_exactly(tmp_path_factory, fs, leads, length, scale, holes):
    ecg = synthetic.generate(length / fs, fs, leads, seed=length).counts
    counts = np.where(
        np.random.default_rng(length).random(ecg.shape) < holes, INVALID, (ecg * scale).clip(-32768, 32767)
    )
    recording = opened(tmp_path_factory.mktemp("any"), dump_of(counts, fs))
    assert np.array_equal(recording.counts(), counts)
    assert not recording.warnings


@pytest.mark.parametrize(("record", "ratio"), [("101", 3.15), ("203", 2.6)])
def test_the_ratio_on_real_records_does_not_slip(tmp_path, data, record, ratio):
    result = holter.replay(data / "mitdb" / record, tmp_path / "x.hlt")
    assert np.array_equal(holter.read(result.path).counts(), result.source.counts())
    assert result.ratio > ratio
    assert result.cpu_load < 0.04
    assert result.ram_bytes < 128 * 1024


@pytest.mark.parametrize("arch", ["armv6m", "xtensawin"])
def test_every_module_compiles_for_both_chips(arch):
    paths = sorted((firmware_root() / "holterfw").rglob("*.py"))
    assert all(mpy.compile_module(path, arch).startswith(b"M\x06") for path in paths)
    assert len(paths) > 20


def test_a_cpu_that_is_too_slow_leaves_gaps_and_no_wrong_sample(tmp_path):
    counts = synthetic.generate(120).counts
    recording = opened(tmp_path, dump_of(counts, clock_hz=1_000_000))
    decoded = recording.counts()
    kept = decoded != INVALID
    assert recording.samples == len(counts)
    assert recording.lost == recording.gaps
    assert 0.1 < kept.mean() < 0.9
    assert np.array_equal(decoded[kept], counts[kept])


class Script:
    """A front end that gives arrays of samples, in reads of at most `most`, and loses the numbers between them."""

    ended = True

    def __init__(self, items, most=256):
        self.items, self.most = list(items), most

    def lost(self):
        return self.items.pop(0) if self.items and isinstance(self.items[0], int) else 0

    def read(self, block, count):
        if not self.items:
            return 0
        part, rest = np.split(self.items.pop(0), [min(count, self.most)])
        self.items[:0] = [rest] * bool(len(rest))
        np.frombuffer(block, np.int32)[: part.size] = part.ravel()
        return len(part)


def recorder_of(source, sink, fs=360, started=None):
    return Machine().load("holterfw.recorder").Recorder(settings_for(fs), source, sink, started)


def test_a_dump_does_not_depend_on_how_samples_arrive():
    counts, out = synthetic.generate(30).counts, io.BytesIO()
    recorder_of(Script([counts], most=37), out).run()
    assert out.getvalue() == dump_of(counts)


@pytest.mark.parametrize("wrap", [2**16, 2**30, 2**31, 2**32])
def test_time_is_right_across_the_wrap_of_any_counter(tmp_path, wrap):
    ecg, out = synthetic.generate(40, 512), io.BytesIO()
    first = wrap - 10_000
    recorder_of(Script([ecg.counts[:700], first - 700, ecg.counts, 5]), out, 512).run()
    recording = opened(tmp_path, out.getvalue())
    past = first + len(ecg.counts)
    assert recording.gaps == [(700, first), (past, past + 5)]
    assert np.array_equal(recording.counts(first, past), ecg.counts)
    assert np.abs(recording.beats.samples[-len(ecg.beats) :] - first - ecg.beats).max() < 25


def test_nothing_is_lost_where_positions_restart(tmp_path):
    counts, out = synthetic.generate(60).counts, io.BytesIO()
    recorder = recorder_of(Script([counts]), out)
    recorder.segment_samples = 2**13  # in place of 2^29
    recorder.run()
    assert np.array_equal(opened(tmp_path, out.getvalue()).counts(), counts)


def test_buttons_lead_off_the_start_and_the_ending_are_kept(tmp_path):
    counts, out, source = synthetic.generate(20).counts, io.BytesIO(), Script([])
    counts[4000:4500] = MISSING + 1
    recorder = recorder_of(source, out, started="2031-02-03T04:05:06")
    for part in np.split(counts, [1, 3000]):
        recorder.mark()
        source.items.append(part)
        recorder.poll()
    recorder.close("full")
    recording = opened(tmp_path, out.getvalue())
    assert (recording.buttons, recording.ending, str(recording.start)) == ([0, 2999], "full", "2031-02-03 04:05:06")
    assert recording.lead_off == recording.gaps == [(4000, 4500)]


@pytest.mark.parametrize("fs", [125, 360, 512])
def test_what_is_flushed_is_never_30_seconds_behind(tmp_path, fs):
    out, flushes = io.BytesIO(), []
    sink = SimpleNamespace(write=out.write, flush=lambda: flushes.append(out.tell()))
    source = Script([])
    recorder = recorder_of(source, sink, fs)
    saved, seen = 0, 1
    for part in np.array_split(synthetic.generate(100, fs).counts, 400):
        source.items.append(part)
        assert recorder.time + len(part) - saved < 29.5 * fs
        recorder.poll()
        if len(flushes) > seen:
            saved, seen = opened(tmp_path, out.getvalue()[: flushes[-1]]).samples, len(flushes)
    assert len(flushes) <= 5  # each costs a flash an erase
