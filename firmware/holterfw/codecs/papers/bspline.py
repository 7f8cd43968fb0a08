"""Ryu et al. 2011: a cubic least-squares B-spline, with knots added where the error is above the mean.

A block is one beat, and its curve is fitted to the signal itself, as in the paper. The beats before it serve to save
bits: the decoder fits the same knots to their running mean, and is sent how the control points differ from those.
"""

import micropython
from micropython import const

from holterfw.codecs.budget import square_root
from holterfw.codecs.papers import knots, spline
from holterfw.codecs.papers.blocks import fill
from holterfw.codecs.papers.lookups import find_beat
from holterfw.codecs.papers.spline import coupling, limited
from holterfw.codecs.papers.steering import SteeredCodec
from holterfw.coder import Coder
from holterfw.history import zeros
from holterfw.viper import ptr32

_SIGNED = const(0x100)  # a token's form
_MOST_ROUNDS = const(8)  # of adding knots to a block
_MEAN_ROUNDS = const(2)  # that a block earns, which bounds the load in noise. Uniform knots get all that they need
_SAVED_ROUNDS = const(24)
_AFRESH = const(16)  # one block in this many starts from uniform knots; the others from the knots before
_TOLERANCE = const(7)  # the fit is good enough at a mean squared error of this many 256ths of a squared step
_ROUND = const(5)  # sixteenths of a step added before rounding down: a dead zone
_NARROW = const(32)  # samples under a B-spline of the QRS complex

# How control points are predicted.
_STEADY = const(0)  # as those of the mean beat
_DRIFTING = const(1)  # as those of the mean beat, moved as far as their neighbour was
_ALONE = const(2)  # as their neighbour

# Contexts. Those from 8 to 11 are the knots'.
_MODE = const(12)
_POINT = const(13)  # + 6 if alone + 3 if the B-spline is wide + the last magnitude, 0 to 2
_CONTEXTS = const(25)


@micropython.viper
def _update_mean(mean: ptr32, first: int, decoded: ptr32, count: int, slowness: int):
    """Move the mean beat (Q4 counts), from index `first` on, 2^-slowness of the way to a block."""
    for index in range(count):
        mean[first + index] += ((decoded[index] << 4) - mean[first + index]) >> slowness


@micropython.viper
def _quantise(
    vector: ptr32,
    points: int,
    band: ptr32,
    wanted: ptr32,
    expected: ptr32,
    mode: int,
    step: int,
    values: ptr32,
    tokens: ptr32,
) -> int:
    """Quantise the control points into `values`, last first, with a token each; return their cost in bits, roughly.

    This is the substitution backwards with rounding inside it, so each point makes up for the errors of those
    after it. Its step is divided by the root of its pivot, so that all points add the same error to the curve.
    """
    for point in range(points, points + 3):
        values[point] = 0
    values[0] = 0
    cost = 0
    last = 0
    for point in range(points - 1, 0, -1):
        taken = int(coupling(band, point, values))
        if mode == _STEADY:
            guess = expected[point] + int(coupling(band, point, expected)) - taken
        elif mode == _DRIFTING:
            guess = expected[point] + values[point + 1] - expected[point + 1]
        else:
            guess = values[point + 1]
        guess = int(limited(guess))
        own_step = (step << 11) // int(square_root(band[4 * point] << 8))
        if own_step < 8:
            own_step = 8
        miss = int(limited(wanted[point] - taken)) - guess
        size = ((miss if miss > 0 else -miss) + (_ROUND * own_step >> 4)) // own_step
        value = size if miss > 0 else -size
        values[point] = int(limited(guess + value * own_step))
        width = vector[point + 4] - vector[point]
        context = _POINT + (6 if mode == _ALONE else 0) + (3 if width > _NARROW else 0) + last
        tokens[points - 1 - point] = value << 10 | _SIGNED | context
        last = size if size < 2 else 2
        while size:
            cost += 2
            size >>= 1
    return cost


class Codec(SteeredCodec):
    """The `bspline` codec. With settings["knots"] = "uniform", each round splits every span."""

    def __init__(self, settings: dict, coder: Coder) -> None:
        fs = settings["fs"]
        self._before = fs // 2  # the most that a block extends before its beat,
        self._after = 2 * fs // 3  # and after it
        longest = self._before + self._after
        super().__init__(settings, coder, longest, 3 * fs // 2, _CONTEXTS)
        self._uniform = int(settings.get("knots") == "uniform")
        self._geometry = zeros("i", knots.GEOMETRY)
        self._geometry[knots.NARROWEST] = 2 if fs > 250 else 1
        self._knots = zeros("i", knots.MOST_POINTS + 4)
        self._basis = zeros("H", 4 * longest)
        self._band = self.spare = zeros("i", max(4 * knots.MOST_POINTS, longest))
        self._solution = zeros("i", knots.MOST_POINTS + 3)
        self._expected = zeros("i", knots.MOST_POINTS + 3)
        self._values = zeros("i", knots.MOST_POINTS + 3)
        self._means = [zeros("i", longest) for _ in self.buffers]  # the R peak is at index `_before`
        self._histories = [bytearray(longest) for _ in self.buffers]
        self._recalls = [0 for _ in self.buffers]  # 1 if the next block is to start from this one's knots
        self._rounds = _SAVED_ROUNDS
        self._first = self._mode = self._blocks = 0

    def begin(self, lead: int) -> None:
        """Forget a lead's mean beat and knots."""
        size = len(self._means[lead])
        fill(self._means[lead], 0, size, self.last[lead] << 4)
        knots.forget(self._histories[lead], size)
        self._blocks = -1

    def cut(self) -> int:
        """End the block five eighths of the way from its beat to the next, where the signal is quiet."""
        self._blocks += 1
        beat = find_beat(self.notes, 0, self.held)
        if beat < 0 or beat > self._before:
            self._first = -1
            return self._before if beat < 0 else min(beat - 3 * self._before // 4, self._before)
        self._first = self._before - beat
        following = find_beat(self.notes, beat + 1, self.held)
        return beat + (self._after if following < 0 else min(self._after, 1 + 5 * (following - beat - 1) // 8))

    def approximate(self, lead: int, count: int, step: int) -> bool:
        """Add knots until the fit meets the tolerance, then code the knots and the control points."""
        geometry = self._geometry
        geometry[knots.COUNT] = count
        geometry[knots.OFFSET] = max(self._first, 0)
        geometry[knots.ANCHOR] = self._before + 1 - geometry[knots.OFFSET]
        points, met = self._fit(lead, step)
        self.write(knots.write_knots(geometry, self._knots, points, self._histories[lead], self._values, self.tokens))
        self._mode = _ALONE
        if self._first >= 0:
            least = self._predict(lead, points, _ALONE, step)
            for mode in (_DRIFTING, _STEADY):
                cost = self._predict(lead, points, mode, step)
                if cost <= least:
                    self._mode, least = mode, cost
            self.write_value(self._mode, _MODE)
        self._predict(lead, points, self._mode, step)
        self.write(points - 1)
        self.parts += points - 1
        # An odd beat's knots are no guide. But where knots have run out, as in noise, finding them again takes long.
        self._recalls[lead] = int(not self._uniform and (self._mode != _ALONE or not met or 4 * points > count))
        spline.evaluate(self._knots, points, self._basis, self._values, self.last[lead], self.decoded)
        return met

    def code(self, lead: int, count: int) -> None:
        """Code one lead of the block. The mean beat learns from it: at once at first, and little from an odd one."""
        super().code(lead, count)
        if self._first >= 0:
            slowness = min(self._blocks >> 1, 4 if self._mode == _ALONE else 2)
            _update_mean(self._means[lead], self._first, self.decoded, count, slowness)

    def _fit(self, lead: int, step: int) -> tuple:
        """The paper's loop. Return the number of control points, and whether they meet the tolerance."""
        vector, basis, band, values, samples = self._knots, self._basis, self._band, self._values, self.buffers[lead]
        recall = self._recalls[lead] if self._blocks % _AFRESH else 0
        points = knots.first_knots(self._geometry, vector, self._histories[lead], recall)
        self._rounds = min(self._rounds + (_MOST_ROUNDS if self._uniform else _MEAN_ROUNDS), _SAVED_ROUNDS)
        stop = max(self._rounds - _MOST_ROUNDS, 0)
        while True:
            spline.evaluate_basis(vector, points, basis)
            spline.factorise(vector, points, basis, band)
            spline.project(vector, points, basis, band, samples, 0, 0, self.last[lead], self._solution)
            spline.substitute(band, points, self._solution, values)
            spline.evaluate(vector, points, basis, values, self.last[lead], self.decoded)
            error = knots.span_errors(vector, points, samples, self.decoded, step, values)
            met = error <= _TOLERANCE * vector[points]
            if met or self._rounds == stop:
                return points, met
            before, points = points, knots.refine(self._geometry, vector, points, values, self._uniform)
            if points == before:
                return points, False
            self._rounds -= 1

    def _predict(self, lead: int, points: int, mode: int, step: int) -> int:
        """Quantise the control points against one kind of prediction; return the cost."""
        vector, band, expected = self._knots, self._band, self._expected
        if mode != _ALONE:
            mean = self._means[lead]
            origin = self.last[lead] if mode == _STEADY else mean[self._first] >> 4
            spline.project(vector, points, self._basis, band, mean, self._first, 4, origin, expected)
            spline.substitute(band, points, expected, expected)
        return _quantise(vector, points, band, self._solution, expected, mode, step, self._values, self.tokens)
