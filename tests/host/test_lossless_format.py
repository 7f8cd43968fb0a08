"""A decoder from docs/reference/format.md alone reads what the firmware writes, and so does ours in any lanes."""

import threading
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import holter
from holter import synthetic
from holter.dump import codecs, decoder
from holter.dump.codecs import lossless2
from holter.dump.errors import Corrupt
from holter.errors import HolterError
from rig import dump_of

ROOTS = [2148 * 4096 // (2148 + (2 * j - 255) ** 2) for j in range(256)]
HEIGHTS = [(r * r >> 12) ** 2 >> 4 for r in ROOTS]
BELL = [32703 * sum(HEIGHTS[:j]) // sum(HEIGHTS) for j in range(257)]


def clamp(value, most):
    return max(-most, min(most, value))


def size(value):
    return ~value if value < 0 else value


def signed(value, bits):
    return value - (value >> bits - 1 << bits)


class Run:
    def __init__(self, data):
        self.bytes = iter(data[4:] + bytes(8))
        self.range, self.code = 1 << 29, int.from_bytes((data + bytes(4))[:4], "big")

    def narrow(self, start, width):
        self.code, self.range = self.code - (start << 3), width
        while self.range < 1 << 21:
            self.code, self.range = self.code << 8 | next(self.bytes), self.range << 8

    def raw(self, count):
        value = 0
        for _ in range(count):
            split = (self.range >> 15) << 14
            value = value << 1 | (bit := self.code >> 3 >= split)
            self.narrow(*((split, self.range - split) if bit else (0, split)))
        return value

    def peek(self):
        return (self.code >> 3) // (self.range >> 15)

    def take(self, start, width):
        self.narrow((self.range >> 15) * start, (self.range >> 15) * width)

    def bits(self, count):
        value = self.peek() >> 15 - count
        self.take(value << 15 - count, 1 << 15 - count)
        return value

    def decode(self, previous, expected, width):
        coarse = max(0, width.bit_length() - 10)
        rounded = (expected + 128) >> 8
        offset = (256 * rounded - 128 - expected) >> coarse

        def start(s):
            at = min(max(((offset + 256 * s) * (2**19 // (width >> coarse)) >> 8) + 32768, 0), 65535)
            j = at >> 8
            return 32768 if s == 33 else BELL[j] + ((BELL[j + 1] - BELL[j]) * (at & 255) >> 8) + s + 32

        target, s = self.peek(), 0
        while not start(s) <= target < start(s + 1):
            s += 1 if target >= start(s) else -1
        self.take(start(s), start(s + 1) - start(s))
        if s == 32:
            return signed(self.bits(8) << 8 | self.bits(8), 16)
        return previous + rounded + (s << coarse) + (self.bits(coarse) if coarse else 0)


class Lead:
    def __init__(self, run):
        self.weights = [[512 * signed(run.raw(6), 6) for _ in range(16)] for _ in range(2)]
        self.fast = self.medium = self.lasting = run.raw(16) << 11
        self.previous = signed(run.raw(16), 16)
        self.mean, self.spread, self.u, self.means = defaultdict(int), defaultdict(int), defaultdict(int), [0, 0, 0]
        self.samples = []

    def block(self, run, samples, places, other):
        self.weights = [[clamp(weight, 16383) for weight in each] for each in self.weights]
        lessons = []
        for i in samples:
            (place, rate, in_qrs), after = places[i], places[i + 1][0]
            self.means = [clamp(self.mean[after] >> 6, 4095), *self.means[:2]]
            v = [self.u[i - k] for k in range(1, 11)] + [other.get(i + k, 0) for k in (1, 0, -1)] + self.means
            w, activity = self.weights[in_qrs], sum(map(size, v))
            usual = ((4 * self.fast + 5 * (self.medium + self.lasting)) >> 8) + (activity >> 2) + 22
            width = max(usual + self.spread[place], usual >> 1)
            expected = self.mean[place] + ((sum(a * b for a, b in zip(w, v, strict=True)) + 64) >> 7)
            self.samples.append(run.decode(self.previous, expected, width))
            change, self.previous = 256 * (self.samples[-1] - self.previous), self.samples[-1]
            error = change - expected
            self.u[i] = clamp((change - self.mean[place] + 32) >> 6, 4095)
            step = 288000 // (activity + 96) if size(error) >= width else 0
            step = (step + (step >> 1) * (size(error) >= 2 * width)) * (-1 if error < 0 else 1)
            w[:] = [weight + ((step * value + 512) >> 10) for weight, value in zip(w, v, strict=True)]
            miss = min(size(error), 1 << 22)
            self.fast += (16 * miss - self.fast) >> 2
            self.medium += (16 * miss - self.medium) >> 6
            self.lasting += (16 * miss - self.lasting) >> 9
            lessons.append((place, rate, change, miss - width))
        for place, rate, change, excess in lessons:
            self.mean[place] += (((change - self.mean[place]) >> 3) * rate + 4) >> 3
            self.spread[place] += (3 * excess - 5 * self.spread[place] + 64) >> 7 if 0 < rate < 64 else 0


def by_the_page(packets, lead_count):
    runs = [Run(packet.payload) for packet in packets]
    block, before, half, span = 64 << runs[0].raw(1), runs[0].raw(7), runs[0].raw(5), runs[0].raw(9)
    leads = [Lead(runs[0]) for _ in range(lead_count)]
    ends = [packet.start + packet.count - packet.held - packets[0].start for packet in packets]
    places, seen = [(None, 0, 0)] * (ends[-1] + 1), [0, 0]
    for r, label in ((int(r), label) for each in packets for r, label in zip(each.beats, each.labels, strict=True)):
        shape = label not in "NS"
        seen[shape] += 1
        for i in range(max(r - before, 0), len(places)):
            in_qrs, phase = -half <= i - r < half, i - r + before
            rate = 64 // min(seen[shape], 12) if in_qrs else 64 // min(seen[shape] + 1, 16)
            places[i] = ((shape, phase), rate, in_qrs) if phase < span else (None, 0, 0)
    for run, first, past in zip(runs, [0, *ends], ends, strict=False):
        for at in range(first, past, block):
            for lead, earlier in zip(leads, [None, *leads], strict=False):
                lead.block(run, range(at, min(at + block, past)), places, dict(earlier.u) if earlier else {})
    return np.array([lead.samples for lead in leads]).T


def record(folder, counts, fs):
    (folder / "x.hlt").write_bytes(dump_of(counts, fs))
    return holter.read(folder / "x.hlt")


def packets_of(recording):
    return [decoder._packets(group, recording.path.read_bytes(), 0) for group in recording._contents.groups]


@pytest.mark.parametrize(("fs", "leads", "seconds", "gain"), [(360, 2, 9.3, 1), (125, 3, 14.1, 90), (512, 1, 6, 8)])
def test_the_page_is_enough_to_decode_from(fs, leads, seconds, gain, tmp_path):
    counts = np.clip(gain * synthetic.generate(seconds, fs, leads=leads, ectopy=0.3, seed=2).counts, -32768, 32767)
    counts[300:303] = [[32767], [-32768], [0]]
    recording = record(tmp_path, counts, fs)
    assert fs != 125 or set(recording.beats.labels) - {"N", "S"}
    (packets,) = packets_of(recording)
    assert (recording.description.version, len(packets) > 1) == (2, True)
    assert np.array_equal(by_the_page(packets, leads), counts)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """Nineteen groups and a short one, of which some are flat, loud or nothing but escapes."""
    counts = synthetic.generate(19.3 * 47, 125, ectopy=0.1, seed=3).counts
    counts[20_000:26_000], counts[40_000:47_000] = 5, 60 * counts[40_000:47_000].clip(-500, 500)
    counts[60_000:60_700] = np.random.default_rng(0).choice([-32768, 32767], (700, 2))
    return record(tmp_path_factory.mktemp("long"), counts, 125), counts


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("jobs", ["1", "3"])
def test_any_lanes_and_threads_give_the_same_samples_from_any_start(long, wide, jobs, monkeypatch):
    *native, can_be_wide = lossless2._native()
    monkeypatch.setattr(lossless2, "_native", lambda: (*native, wide and can_be_wide))
    monkeypatch.setenv("HOLTER_JOBS", jobs)
    recording, counts = holter.read(long[0].path), long[1]
    for first, past in ((70_000, 71_000), (0, None), (5, 9), (33_333, None)):
        assert np.array_equal(recording.counts(first, past), counts[first:past])


def test_two_threads_decode_at_the_same_time(long, monkeypatch):
    both, batch = threading.Barrier(2, timeout=20), decoder.Decoder._batch

    def meeting(self, numbers):
        if numbers.start < 2 * lossless2.LANES:
            both.wait()
        return batch(self, numbers)

    monkeypatch.setattr(decoder.Decoder, "_batch", meeting)
    monkeypatch.setenv("HOLTER_JOBS", "2")
    assert np.array_equal(holter.read(long[0].path).counts(), long[1])


def test_no_damage_can_cost_more_than_a_minute(long):
    groups = long[0]._contents.groups
    assert max(group.past - group.start for group in groups) <= 48 * 125
    assert max(part.count for group in groups for part in group.parts) <= 12 * 125


def test_a_corrupt_group_is_named_and_costs_those_in_the_other_lanes_nothing(long, monkeypatch):
    recording, counts, packets = holter.read(long[0].path), long[1], decoder._packets
    bad = recording._contents.groups[3]

    def spoilt(group, *where):
        return [replace(each, payload=each.payload[: 40 if group is bad else None]) for each in packets(group, *where)]

    monkeypatch.setattr(decoder, "_packets", spoilt)
    assert np.array_equal(recording.counts(0, bad.start), counts[: bad.start])
    assert np.array_equal(recording.counts(bad.past), counts[bad.past :])
    with pytest.raises(HolterError, match="cannot be decoded at 0:02:18"):
        recording.counts()


@given(st.data())
def test_any_bytes_give_samples_or_are_corrupt(long, data):
    recording, groups = long[0], packets_of(long[0])[7:10]
    packets = groups[data.draw(st.integers(0, 2))]
    number = data.draw(st.integers(0, len(packets) - 1))
    payload = packets[number].payload
    at = data.draw(st.integers(0, 70) | st.integers(0, len(payload)))
    changed = payload[:at] + data.draw(st.binary(max_size=40)) + payload[at + data.draw(st.integers(0, 40)) :]
    packets[number] = replace(packets[number], payload=changed, held=data.draw(st.sampled_from([64, 64, 0, 7, 900])))
    try:
        decoded = codecs.decode_many(recording.description, groups)
    except Corrupt:
        return
    assert all(np.abs(counts).max() <= 32768 for counts in decoded)
