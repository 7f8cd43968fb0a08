"""docs/reference/format-paper-codecs.md, turned line by line into Python, decodes the firmware's bytes."""

from collections import defaultdict
from math import isqrt

import numpy as np
import pytest

from holter import synthetic
from holter.dump.rangedecoder import RangeDecoder
from paperrig import encode


def clamp(a, m):
    return max(-m, min(m, a))


def sample(a):
    return clamp(a, 32767)


def limit(a):
    return clamp(a, 2_000_000)


def step_of(level):
    return (16, 19, 23, 27)[level & 3] << (level >> 2) >> 1


class Blocks:
    """One lead."""

    def __init__(self, fs, packets):
        decoder = RangeDecoder(32)
        self.U, self.S, self.R, self.fs = decoder.unsigned, decoder.signed, decoder.raw, fs
        self.out, self.level, self.number, beats, taken = [], 0, 0, [], 0
        for packet in packets:
            decoder.open(packet.payload)
            beats, taken = beats + packet.beats.tolist(), taken + packet.count
            while (at := len(self.out)) < taken - packet.held:
                self.last = self.out[-1] if at else self.R(16) - 32768
                if not at:
                    self.begin()
                self.out += self.lead(min(self.length([b - at for b in beats if b >= at]), taken - at))
                self.number += 1

    def read_level(self):
        self.level += self.S(0)
        return step_of(self.level)

    def remainder(self, y, q):
        order, flag, e1, e2, recent = self.U(1), 0, 0, 0, 0
        for i, v in enumerate(y):
            if i % 8 == 0:
                flag = self.U(3 + flag)
            if flag:
                m = self.S(5 + (recent >= 2) + (recent >= 6))
                recent = (recent >> 1) + abs(m)
                v += (0, e1, 2 * e1 - e2)[order] + m * q
                v = sample(v) if q > 1 else v
            e2, e1, y[i] = e1, v - y[i], v
        return y

    def lead(self, n):
        y = self.approximation(n, self.read_level())
        return self.remainder(y, step_of(self.level + 1 - f) + 8 >> 4) if (f := self.U(2)) else y


class Spline(Blocks):
    def begin(self):
        self.A, self.Z = self.fs // 2, 2 * self.fs // 3
        self.mean, self.history = [16 * self.last] * (self.A + self.Z), [0] * (self.A + self.Z)

    def length(self, beats):
        b, b2 = [*(b for b in beats if b < 3 * self.fs // 2), None, None][:2]
        self.loose = b is None or b > self.A
        self.o = 0 if self.loose else self.A - b
        if self.loose:
            return self.A if b is None else min(b - 3 * self.A // 4, self.A)
        return b + (self.Z if b2 is None else min(self.Z, 1 + 5 * (b2 - b - 1) // 8))

    def span(self, left, right, n):
        w, o = 2 if self.fs > 250 else 1, self.o
        margin = max((right - left + 3) // 4, w)
        low, high = max(left + margin, 3), min(right - margin, n - 3)
        candidates = (low + (self.A + 1 - o - low) % g for g in (64, 32, 16, 8, 4, 2, 1) if g >= w)
        if (m := next((m for m in candidates if m <= high), None)) is None:
            return []
        if right - left <= 80:
            split = self.U(8 + self.history[m + o])
            self.history[m + o] = (2 * self.history[m + o] + split) & 3
            if not split:
                return []
        return [*self.span(left, m, n), m, *self.span(m, right, n)]

    def approximation(self, n, step):
        t = [0] * 4 + self.span(0, n, n) + [n] * 4
        P = len(t) - 4
        samples = [(s, i) for s in range(3, P) for i in range(t[s], t[s + 1])]
        B, G = [[4096, 0, 0, 0] for _ in samples], [[0] * 4 for _ in range(P)]
        for s, i in samples:
            for d in (1, 2, 3):
                carried = 0
                for j in range(d):
                    width = t[s + j + 1] - t[s + j + 1 - d]
                    kept = (B[i][j] * (t[s + j + 1] - i - 1) + width // 2) // width
                    B[i][j], carried = carried + kept, B[i][j] - kept
                B[i][d] = carried
        for s in range(3, P):
            for j in range(4):
                for k in range(j, 4):
                    G[s - 3 + j][k - j] += 128 + sum(B[i][j] * B[i][k] >> 2 for i in range(t[s], t[s + 1])) >> 8
        for p in range(1, P):
            G[p][0] = max(G[p][0], 64)
            for d in range(1, min(4, P - p)):
                f = clamp(16384 * G[p][d] // G[p][0], 65536)
                for e in range(d, min(4, P - p)):
                    G[p + d][e - d] -= G[p][e] * f >> 14
                G[p][d] = f

        def coupling(v, p):
            return sum(v[p + d] * G[p][d] >> 14 for d in (1, 2, 3))

        mode = self.mode = 2 if self.loose else self.U(12)
        x, c, h = [0] * (P + 3), [0] * (P + 3), 0
        origin = self.mean[self.o] >> 4 if mode else self.last
        for s, i in samples:
            for j in range(4):
                x[s - 3 + j] += B[i][j] * ((self.mean[self.o + i] + 8 >> 4) - origin) + 128 >> 8
        for p in range(1, P):
            v = clamp(x[p], 2**27 - 1)
            for d in (1, 2, 3):
                x[p + d] -= v * G[p][d] >> 14
            x[p] = limit(16384 * v // G[p][0])
        for p in range(P - 1, 0, -1):
            x[p] = limit(x[p] - coupling(x, p))
        for p in range(P - 1, 0, -1):
            guess = (x[p] + coupling(x, p) - coupling(c, p), x[p] + c[p + 1] - x[p + 1], c[p + 1])[mode]
            m = self.S(13 + 6 * (mode == 2) + 3 * (t[p + 4] - t[p] > 32) + h)
            h = min(abs(m), 2)
            c[p] = limit(limit(guess) + m * max(2048 * step // isqrt(256 * G[p][0]), 8))
        sums = (sum(B[i][j] * (c[s - 3 + j] + 2 >> 2) for j in range(4)) for s, i in samples)
        return [sample(self.last + (8192 + total >> 14)) for total in sums]

    def lead(self, n):
        y = super().lead(n)
        for i in range(0 if self.loose else n):
            self.mean[self.o + i] += 16 * y[i] - self.mean[self.o + i] >> min(self.number // 2, (2, 2, 4)[self.mode])
        return y


class Fractal(Blocks):
    def begin(self):
        self.p = defaultdict(lambda first=self.last: first)

    def length(self, _):
        return 128

    def maps(self, a, runs, step):
        p, z = self.p, a - 1
        while z < a - 1 + 64 * runs:
            k = max(k for k in range(4) if (z + 1 - a) % (8 << k) == 0)
            while k and self.U(7 + k):
                k -= 1
            N, e = 8 << k, max(step * (12, 9, 6, 5)[k] >> 4, 16)
            right, factor, bulge = sample(p[z] + (e * self.S(11 + (k > 0)) + 8 >> 4)), 0, [0] * 65
            if self.U(13):
                domain = self.R(8)
                D = [p[a - 1 - 2 * (domain >> 1) - 2 * (j if domain & 1 else N - j)] for j in range(N + 1)]
                bulge = [N * D[j] - (N - j) * D[0] - j * D[N] for j in range(N + 1)]
                factor = min(2 * e * N // max(1, *map(abs, bulge)) + 1, 31) * self.S(14)
            for j in range(1, N + 1):
                p[z + j] = sample(32 * ((N - j) * p[z] + j * right) + factor * bulge[j] + 16 * N >> 8 + k)
            z += N

    def approximation(self, n, step):
        self.maps(len(self.out), (n + 63) // 64, step)
        return [self.p[len(self.out) + i] for i in range(n)]


class WaveletFractal(Fractal):
    def approximation(self, n, step):
        p, a, y = self.p, len(self.out) // 2, []
        self.maps(a, 1, 11 * step >> 4)
        for i in range(n):
            j = a + i // 2 - 2
            even = 4568 * p[j] - 236 * (p[j - 1] + p[j + 1])
            odd = 2422 * (p[j] + p[j + 1]) - 374 * (p[j - 1] + p[j + 2])
            y.append(sample((odd if i % 2 else even) + 2048 >> 12))
        return y


class Codebook(Blocks):
    def begin(self):
        self.A = 45 * self.fs // 100
        self.Z, self.book = self.fs - self.A, []
        self.following, self.interval = self.S(9), self.fs + 1

    def length(self, beats):
        v = self.v = self.following
        b = next((b for b in beats if v + self.fs // 4 <= b <= v + self.fs + 1), None)
        self.interval = self.interval + self.S(9) if b is None else b - v + self.S(8)
        n = v + 1 + (self.interval - 1) * self.Z // self.fs
        self.following = v + self.interval - n
        return n

    def new_code(self, y, v):
        def C(t):
            return y[max(0, min(len(y) - 1, v + t))]

        def far(a, b):
            return max(range(a, b + 1), key=lambda t: abs((C(t) - C(a)) * (b - a) - (C(b) - C(a)) * (t - a)))

        Q, S = far(-self.A, 0), far(0, self.Z)
        P, T = max(range(-self.A, Q + 1), key=C), max(range(S, self.Z + 1), key=C)
        return C, (-self.A, P, Q, 0, S, T, self.Z + 1)

    def piece(self, C, times, g, step):
        delay, N = self.S(11 + g), len(times)
        if abs(delay) == 1:
            u = [9 * (C(t) + C(t + 1)) - C(t - 1) - C(t + 2) + 8 >> 4 for t in (t - (delay == 1) for t in times)]
        else:
            u = [C(t + {0: 0, 2: -1, 3: -2, 4: -4, -2: 1, -3: 2, -4: 4}[delay]) for t in times]
        centred = [each - sum(u) // N for each in u]
        shape = [128 * each >> max(map(abs, centred)).bit_length() for each in centred]
        for w, c in ((shape, 17), ([128 * (2 * j + 1 - N) // N for j in range(N)], 15), ([128] * N, 13)):
            amount = self.S(c + g) * (1024 * step // (isqrt(sum(each**2 for each in w)) + 1) + 1)
            u = [u[j] + (amount * w[j] + 8192 >> 14) for j in range(N)]
        return map(sample, u)

    def lead(self, n):
        if not (r := self.U(10)):
            y = self.remainder([self.last] * n, 1)
            self.book.insert(0, self.new_code(y, self.v))
            return y
        self.book.insert(0, self.book.pop(r - 1))
        (C, splits), step, y = self.book[0], self.read_level(), []
        for number in range(6):
            if times := range(max(splits[number], -self.v), min(splits[number + 1], n - self.v)):
                y += self.piece(C, times, number in (2, 3), step)
        return y


@pytest.mark.parametrize("fs", [200, 360])
@pytest.mark.parametrize(
    ("name", "decoder"),
    [("bspline", Spline), ("fractal", Fractal), ("wavelet-fractal", WaveletFractal), ("codebook", Codebook)],
)
def test_the_page_is_enough_to_write_the_decoder(name, decoder, fs):
    made = synthetic.generate(14, fs, leads=1, ectopy=0.2)
    counts = made.counts.copy()
    counts[8 * fs : 9 * fs] = np.random.default_rng(0).integers(-32767, 32768, (fs, 1))
    encoded = encode(name, counts, fs, np.delete(made.beats, [4, 5]), error_nv=30_000)
    assert decoder(fs, encoded.packets).out == encoded.believed[:, 0].tolist()
