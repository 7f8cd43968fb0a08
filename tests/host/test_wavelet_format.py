"""A decoder in plain Python that follows docs/reference/format-wavelet.md line by line, against the real one."""

import math
import re
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lossyrig
from holter import synthetic

PAGE = (Path(__file__).parents[2] / "docs/reference/format-wavelet.md").read_text(encoding="utf-8")


def letters(pattern):
    return [[ord(letter) - ord("a") for letter in word] for word in re.search(pattern, PAGE)[1].split()]


(GUESSES,), (ZONES,), FACTORS = map(letters, (r"`([a-z]{22})`", r"\n([a-z]{58})\n", r"\n((?:[a-z]{14}\s){12})"))
CHANCES = [list(map(int, row.split())) for row in re.findall(r"\| ((?:\d+ ){12})\|", PAGE)]
D = [0, 2921, 5742, 8368, 10708, 12684, 14228, 15288, 15827]
D += D[:0:-1]
D += [-value for value in D]
SINES = [4064 * (k * (128 - k)) // (81920 - 4 * k * (128 - k)) + 1 >> 1 for k in range(128)]
SINES += [-value for value in SINES]


def size(index):
    return (64, 70, 76, 83, 91, 99, 108, 117)[index & 7] << (index >> 3)


def clamp(value, low, high):
    return max(low, min(high, value))


def zone(after, fs, novel):
    at = (after * ((90 << 16) // fs) + 32768 >> 16) + 18
    found = ZONES[at] if 0 <= at < len(ZONES) else 0
    return 12 + (found > 7) if novel and found > 3 else found


def vary(variation, x, weight, grain):
    slope = (x[-1] - x[0] << 6) // len(variation)
    misses = (clamp(((value - x[0] << 6) - k * slope) // grain, -1023, 1023) for k, value in enumerate(x[:-1]))
    turned = [entry + (miss * weight + 128 >> 8) for entry, miss in zip(variation, misses, strict=True)]
    length = math.isqrt(sum(entry * entry for entry in turned))
    return [(entry << 11) // (length + 1) + 1 >> 1 for entry in turned]


class Tokens:
    def __init__(self, data):
        self.bytes, self.range, self.code = iter(data[4:]), 1 << 29, int.from_bytes(data[:4])
        self.estimates = {}
        for context, n in enumerate(GUESSES):
            for k in range(32):
                entry = 11 if k == 31 else clamp(n - k + 19 * (k > 20), 0, 11)
                self.estimates[context, k] = [2 * CHANCES[(k > 0) + (k > 20)][entry] + 1 << 11, 5, 15]

    def decide(self, chance):
        split = (self.range >> 15) * chance
        bit = int(self.code >> 3 >= split)
        self.code -= bit * split << 3
        self.range = self.range - split if bit else split
        while self.range < 1 << 21:
            self.code, self.range = self.code << 8 | next(self.bytes, 0), self.range << 8
        return bit

    def bit(self, *key):
        zero, shift, seen = self.estimates[key]
        bit = self.decide(zero >> 5)
        zero += -(zero >> shift) if bit else (0xFFFFF - zero) >> shift
        self.estimates[key] = [zero, shift + (shift < 6 and seen + 2 == 1 << shift), seen + 1]
        return bit

    def raw(self, bits):
        return sum(self.decide(1 << 14) << place for place in reversed(range(bits)))

    def unsigned(self, context, signed=False):
        length = 0
        while self.bit(context, length):
            length += 1
        if not length:
            return 0
        sign = -1 if signed and self.bit(context, 31) else 1
        if 2 <= length <= 11:
            return sign * ((2 | self.bit(context, 19 + length)) << length - 2 | self.raw(length - 2))
        return sign * (1 << length - 1 | self.raw(length - 1))

    def signed(self, context):
        return self.unsigned(context, True)


class Coefficients:
    def __init__(self, levels, rows):
        self.levels, self.rows, self.level = levels, rows, 0
        self.wave, self.m, self.zones = defaultdict(int), defaultdict(int), defaultdict(int)

    def bands(self, tokens, first, past, index):
        block, m = self.levels > 4, self.m
        finest = 2 - tokens.unsigned(8) if block else 0
        for band in range(self.levels, finest - 1, -1):
            smooth = band == self.levels
            scale = (66, 56, 47)[self.levels - 4] if smooth else (145, 131, 109, 91, 77, 65)[band]
            step = (size(index) >> 3) * scale + 32 >> 6
            gap, offset = (1 << band, 0) if smooth else (2 << band, 1 << band)
            p = 0 if block and band == self.levels - 1 else offset
            row = self.rows[(6 if smooth else band) if block else 7 + band]
            for number, i in enumerate(range(first + offset, past, gap)):
                at = number if block and smooth else self.zones[i]
                near, factor = 2 * m[i - gap] + m[i - 2 * gap] + 2 * m[i + p] + m[i - 3 * p], row.factors[at]
                expected = (24 + 16 * near + (row.recent >> 2)) * (256 + (factor >> 4 & 255)) >> 10 - (factor >> 12)
                q = tokens.signed(9 + min((expected >> 6).bit_length(), 12))
                self.wave[i], m[i], p = q * step, min(abs(q), 255), -p
                row.recent += 256 * m[i] - row.recent >> 4
                pull = min((m[i] + 1) * 384 * 4096 // (4096 + expected), 1152) - 384
                row.factors[at] = clamp(factor + pull, 4096, 45055)
        if block:
            places = range(first, past, 1 << self.levels)
            c, level = [self.wave[i] for i in places], self.level
            for k, i in enumerate(places):
                total = sum(c[n] * D[(2 * n + 1) * (k + 1) % 34] + 16384 >> 15 for n in range(8))
                self.level = self.wave[i] = level + total

    def synthesise(self, first, past):
        for r in (1 << level for level in reversed(range(self.levels))):
            for count, weight in enumerate((-27, -56, 3, 99)):
                first, past = first - r, past - r
                for i in range(first + (count % 2 * r - first) % (2 * r), past, 2 * r):
                    self.wave[i] += weight * (self.wave[i - r] + self.wave[i + r]) + 32 >> 6


class Lead:
    def __init__(self, tokens, fs, peaks):
        self.tokens, self.fs, self.width = tokens, fs, (fs + 9) // 18 * 16
        self.base, self.index, self.coarseness = (tokens.raw(16) ^ 0x8000) - 0x8000, tokens.raw(8), tokens.raw(3)
        self.anchor, self.span, self.latest = fs * 4 // 15 + fs // 60 + 2, fs // 7, None
        self.varied = self.anchor - fs // 16
        rows = [SimpleNamespace(factors=[n + 2 << 11 for n in row], recent=0) for row in FACTORS]
        self.main = Coefficients(6 if fs >= 240 else 5, rows)
        self.amounts = set()
        self.cosine = self.sine = self.phase = self.frequency = self.held = self.offset = 0
        self.hum, self.prediction, self.sample = defaultdict(int), defaultdict(int), {}
        self.templates, self.beats, self.begins = [SimpleNamespace() for _ in range(4)], [], {}
        last = -fs
        for peak in peaks:
            if 5 * (peak - last) >= fs:
                self.begins[peak - min(fs * 4 // 15, 3 * (peak - last) // 8)] = last = peak

    def turn(self, at, half):
        tokens, wave = self.tokens, self.main.wave
        self.take_hum(range(at + 3 * half, at + 5 * half))
        for i in range(at + 2 * half, at + 4 * half):
            self.predict(i)
        self.index += tokens.signed(0)
        self.main.bands(tokens, at + half, at + 3 * half, self.index)
        self.main.synthesise(at + half, at + 3 * half)
        while self.beats and self.beats[0].past <= at + 2 * half:
            self.nudge(self.beats.pop(0), wave)
        for i in range(at, at + 2 * half):
            self.sample[i] = clamp(self.prediction[i] + (wave[i] + 8 >> 4), -32767, 32767)
        i = at - 1
        while gap := tokens.unsigned(5):
            i += gap
            self.sample[i] += tokens.signed(6)

    def nudge(self, beat, wave):
        template, units = beat.template, beat.units
        slope = (wave[beat.past - 1] - wave[beat.first] << 6) // (beat.past - beat.first)
        for k in range(beat.past - beat.first):
            miss = wave[beat.first + k] - wave[beat.first] - (k * slope >> 6)
            template.shape[beat.first + k - beat.origin] += (3 * miss >> self.coarseness + 5) + 1 >> 1
        if units:
            for k, entry in enumerate(template.variation):
                template.shape[self.varied + k] += (3 * units * beat.grain * entry >> self.coarseness + 15) + 1 >> 1
            x = [wave[beat.origin + self.varied + k] for k in range(self.span + 1)]
            template.variation = vary(template.variation, x, (units << 12) // (units * units + 18), beat.grain)

    def take_hum(self, positions):
        tokens = self.tokens
        if tokens.unsigned(1):
            if self.cosine == self.sine == 0:
                self.phase, self.frequency = tokens.raw(6) << 18, tokens.raw(14)
            else:
                self.frequency += tokens.signed(2)
            self.cosine += ((size(self.index) >> 9) + 1) * tokens.signed(2)
            self.sine += ((size(self.index) >> 9) + 1) * tokens.signed(2)
        for i in positions:
            turn = self.phase >> 16
            self.hum[i] = self.cosine * SINES[turn + 64 & 255] + self.sine * SINES[turn] + 64 >> 7
            self.phase = self.phase + (self.frequency << 16) // self.fs & 0xFFFFFF

    def predict(self, i):
        if i in self.begins:
            self.begin(i, self.begins[i])
        if self.latest:
            self.main.zones[i] = zone(i - self.latest[0], self.fs, self.latest[1])
        if self.beats and i < self.beats[-1].past:
            beat = self.beats[-1]
            before, middle, after = beat.template.shape[i - beat.origin - 1 : i - beat.origin + 2]
            bend = beat.lean * ((beat.lean + 16) * (before - middle) + (beat.lean - 16) * (after - middle))
            value = middle + (bend + 256 >> 9) << self.coarseness
            if 0 <= (k := i - beat.origin - self.varied) < self.span:
                value += beat.units * beat.grain * beat.template.variation[k] + 512 >> 10
            self.offset += (self.held - value) * (i == beat.first)
            self.held = value
        self.prediction[i] = clamp(16 * self.base + self.hum[i] + self.held + self.offset + 8 >> 4, -32768, 32767)
        self.offset -= self.offset >> 6

    def begin(self, first, peak):
        tokens, fs = self.tokens, self.fs
        if self.beats:
            self.beats[-1].past = min(self.beats[-1].past, first)
        choice = tokens.unsigned(3)
        self.latest = peak, choice == 4
        if choice == 4:
            return
        template = self.templates.pop(tokens.raw(2) if choice == 5 else choice)
        self.templates.insert(0, template)
        if choice == 5:
            work = Coefficients(4, self.main.rows)
            work.zones = [zone(k - self.anchor, fs, False) for k in range(self.width + 32)]
            work.bands(tokens, 0, self.width + 32, self.index - tokens.raw(5))
            work.synthesise(0, self.width + 96)
            template.shape = [clamp(work.wave[k] >> self.coarseness, -32768, 32767) for k in range(self.width)]
            template.unit, template.sign = tokens.raw(5), 1
            x = [work.wave[self.varied + k] for k in range(self.span + 1)]
            template.variation = vary([0] * self.span, x, 256, 2 * size(self.index))
        shift = template.unit * tokens.signed(4)
        whole = shift + 8 >> 4
        origin, units = peak + whole - self.anchor, template.sign * tokens.signed(7)
        template.sign = -1 if units < 0 else 1
        self.amounts.add(units)
        beat = SimpleNamespace(template=template, origin=origin, first=first, past=origin + self.width - 1)
        beat.lean, beat.units, beat.grain = shift - 16 * whole, units, 3 * size(self.index) >> 3
        self.beats.append(beat)


@pytest.mark.parametrize(("fs", "error"), [(128, 25), (250, 1)])
def test_the_page_is_enough_to_decode_from(fs, error):
    truth = synthetic.generate(30, fs, 2, bpm=100, ectopy=0.25)
    counts = truth.counts + np.rint(9 * np.sin(2 * np.pi * 60.03 / fs * np.arange(30 * fs))).astype(int)[:, None]
    coded = lossyrig.encode(counts, fs, truth.beats, codec="wavelet", error=error)
    tokens, half = Tokens(coded.packet.payload), 256 if fs >= 240 else 128
    leads = [Lead(tokens, fs, truth.beats.tolist()) for _ in range(2)]
    for at in range(-3 * half, len(counts), 2 * half):
        for lead in leads:
            lead.turn(at, half)
    assert [[lead.sample[i] for lead in leads] for i in range(len(counts))] == coded.decode().tolist()
    assert all(any(lead.hum.values()) and len(lead.amounts) > 1 for lead in leads), (
        "hum and variations were not put to the test"
    )
