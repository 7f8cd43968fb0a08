"""Test signals through the firmware's filters: the paper's triangle, and the IEC 60601-2-47 pulse and sines."""

from array import array
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import numpy.typing as npt
from scipy import signal

import holtersim
from holter import boards
from holter.boards.device import device_settings
from holter.dump import Lead
from holter.settings import Options
from holter.simulate.clean import clean
from holter.simulate.models import simulated
from holterlab.bench.faults import opened
from holtersim.parts.faults import Faults

Millivolts = npt.NDArray[np.float64]
Filter = Callable[[Millivolts, int], Millivolts]
"""Takes a signal and its rate."""

RATES = (125, 250, 360, 512)
FREQUENCIES = (0.67, 0.8, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 40)
PAPER_TRIANGLE = {"wavelet adaptive": (-0.032, -0.032), "standard": (-0.297, -0.193), "adaptive": (-0.462, -0.326)}
"""The J point and ST in mV, from table 2 of Lee and Park (1998)."""

_GAIN = 1000  # counts a millivolt, so that rounding adds nothing to the figures
_ELECTRODE_MV = 300.0  # the offset that the standard asks a recorder to bear
_CLOCK_PPM = -1000  # of a front end's own oscillator: its samples pass every phase, and lag by one at most
_COMPARISON_HZ = 0.8  # the only corner that the paper names


def st_path(millivolts: Millivolts, fs: int, mains: int | None = None) -> Millivolts:
    """Return the signal that the device's ST meter reads: after the mains canceller, if any, and the wander filter."""
    machine = holtersim.Machine()
    settings = {"fs": fs, "leads": [{"zero": 0, "nv": 1_000_000 // _GAIN}], "mains": mains}
    history = machine.load("holterfw.history").History(settings)
    canceller = mains and machine.load("holterfw.filters.mains").Canceller(settings, history)
    wander = machine.load("holterfw.filters.wander").WanderFilter(fs, history.signals[0])
    counts, out = np.rint(millivolts * _GAIN).astype(np.int32), array("i")
    for first in range(0, len(counts), history.step):
        block = array("i", counts[first : first + history.step].tobytes())
        history.take(block, len(block))
        history.head = history.taken
        if canceller:
            canceller.advance()
        (wander.advance if history.head < len(counts) else wander.finish)(history.head)
        ready = array("i", [0] * (wander.ready - len(out)))
        if ready:
            wander.read(len(out), len(ready), ready)
        out += ready
    return np.array(out) / (16 * _GAIN)


def cleaned(millivolts: Millivolts, fs: int) -> Millivolts:
    """Return the signal as `decode --clean` gives it."""
    counts = np.rint(millivolts * _GAIN).astype(np.int32)[:, None]
    return np.concatenate(list(clean([counts], fs, [Lead("test", _GAIN)])))[:, 0] / _GAIN


def recorded(board: boards.Board, millivolts: Millivolts, _fs: int) -> Millivolts:
    """Return the last lead of the dump that a board makes of a signal on an offset: chips' models, drivers and all."""
    settings = device_settings(board, Options(codec="lossless"))
    model = simulated(board, settings, [millivolts + _ELECTRODE_MV], faults=Faults(clock_ppm=_CLOCK_PPM))
    next(model.boots()).run()
    with opened(model, model.recordings()[0]) as recording:
        return np.asarray(recording.millivolts()[:, -1], np.float64)


def standard(millivolts: Millivolts, fs: int) -> Millivolts:
    """The paper's first comparison: a first-order high-pass."""
    return signal.lfilter(*signal.butter(1, _COMPARISON_HZ, "highpass", fs=fs), millivolts)


def adaptive(millivolts: Millivolts, fs: int) -> Millivolts:
    """Its second: the error of an adaptive filter that follows the level and slope of the whole signal."""
    angle = 2 * np.pi * _COMPARISON_HZ / fs
    level = slope = 0.0
    errors = np.empty_like(millivolts)
    for at, value in enumerate(millivolts):
        errors[at] = error = value - level - slope
        level += slope + np.sqrt(2) * angle * error
        slope += angle**2 * error
    return errors


def triangle(run: Filter, fs: int = 360) -> dict[str, float]:
    """Return the J point and the ST level 80 ms later, in mV, after a 1.5 mV, 100 ms triangle.

    The triangle is moved across one block of the wavelet filter, and each figure is the worst seen.
    """
    time = np.arange(10 * fs) / fs
    levels = []
    for start in _starts(fs):
        out = run(np.interp(time - start / fs, [0, 0.05, 0.1], [0, 1.5, 0]), fs)
        j_point = start + int(np.ceil(0.1 * fs))
        levels.append((out[j_point], out[j_point + round(0.08 * fs)]))
    j, st = np.array(levels).T
    return {"j_mv": max(j, key=abs), "st_mv": max(st, key=abs), "difference_mv": np.abs(j - st).max()}


def pulse(run: Filter, fs: int) -> dict[str, float]:
    """Return the worst offset and slope from 20 ms after a 3 mV, 100 ms pulse, and up to 20 ms before it."""
    guard, span = round(0.02 * fs), round(0.08 * fs)
    offset = slope = 0.0
    for start in _starts(fs):
        stop = start + round(0.1 * fs)
        pulsed = np.zeros(10 * fs)
        pulsed[start:stop] = 3.0
        out = run(pulsed, fs)
        for side in (out[: start - guard], out[stop + guard :]):
            offset = np.maximum(offset, np.abs(side).max())  # a gap is NaN, and fails
            slope = np.maximum(slope, np.abs(side[span:] - side[:-span]).max() * fs / span)
    return {"offset_mv": offset, "slope_mv_per_s": slope}


def response(run: Filter, fs: int) -> dict[str, float]:
    """Return the least and most response to 2 mV sines from 0.67 to 40 Hz, in percent of that at 5 Hz."""
    time = np.arange(20 * fs) / fs
    settled = slice(5 * fs, 15 * fs)
    sines = {hertz: np.sin(2 * np.pi * hertz * time) for hertz in FREQUENCIES}
    gains = {hertz: np.ptp(run(sine, fs)[settled]) / np.ptp(sine[settled]) for hertz, sine in sines.items()}
    return {"least_percent": 100 * min(gains.values()) / gains[5], "most_percent": 100 * max(gains.values()) / gains[5]}


def triangles() -> list[dict[str, object]]:
    """Return the paper's table 2 beside the same test of ours."""
    filters: dict[str, Filter] = {"wavelet adaptive": st_path, "standard": standard, "adaptive": adaptive}
    return [
        {"filter": name, **triangle(filters[name]), "paper_j_mv": j, "paper_st_mv": st}
        for name, (j, st) in PAPER_TRIANGLE.items()
    ]


def iec_tests() -> list[dict[str, object]]:
    """Return the tests of each digital path, at the worst of `RATES`, and of each board that claims a true ST."""
    paths: dict[str, Filter] = {"ST": st_path, "ST, --mains 50": partial(st_path, mains=50), "decode --clean": cleaned}
    true = [board for board in map(boards.load, boards.names()) if not board.distorts_st]
    rows = [iec_test(name, run, RATES) for name, run in paths.items()]
    return rows + [iec_test(f"{board.name}, whole", partial(recorded, board), [board.fs]) for board in true]


def iec_test(name: str, run: Filter, rates: Sequence[int]) -> dict[str, object]:
    """Return the worst figures of the pulse and frequency tests at these rates, and whether they pass."""
    results = [pulse(run, fs) | response(run, fs) for fs in rates]
    worst = {key: (min if key == "least_percent" else max)(each[key] for each in results) for key in results[0]}
    passed = worst["offset_mv"] <= 0.1 and worst["slope_mv_per_s"] <= 0.3
    passed = passed and worst["least_percent"] >= 70 and worst["most_percent"] <= 140
    return {"path": name, **worst, "passed": bool(passed)}


def _starts(fs: int) -> range:
    return range(5 * fs, 5 * fs + fs // 10)
