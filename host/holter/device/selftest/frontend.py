"""The check of the front end: a chip by its own test signal, an amplifier with its inputs joined."""

import numpy as np
from numpy.typing import NDArray

from holter.device.selftest.check import Finding, Skipped
from holter.device.selftest.target import Target

TEST_SIGNAL_MV = {"max3000x": 1.0, "ads1292r": 2 * 2420 / 2400}
"""The step of each chip's square wave, which is at about 1 Hz."""

_STEP_TOLERANCE = 0.2  # a MAX3000x's source is within 7 %, and its high-pass takes 5 % from a step as measured here
_STEP_SECONDS = 0.03  # on each side of an edge, by when the filters have settled
_RATE_TOLERANCE = {"max3000x": 0.003, "ads1292r": 0.018}  # what each driver follows, and a sample in these seconds
_SECONDS = 3

_SETTLING_MS = 2000  # an AD8232 module's high-pass has a time constant of a third of a second
_MOST_LEVEL_UV = 300  # from mid-supply: a fifth of an AD8232's range
_MOST_NOISE_UV = 20  # RMS, and the same for the amplitude of hum: a fifth of a P wave. A sound board has under 5


def _microvolts(target: Target, kept: list[int | None]) -> NDArray[np.float64]:
    """Return the values that a probe kept, a column for each lead, with NaN for those that are missing."""
    leads = target.board.leads
    counts = np.array(kept[: len(kept) // len(leads) * len(leads)], float).reshape(-1, len(leads))
    return 1000 * (counts - [lead.zero for lead in leads]) / [lead.gain for lead in leads]


def steps_mv(target: Target, kept: list[int | None]) -> list[float]:
    """Return the step of the test signal in each lead; 0 where there is none."""
    span = round(2 * _STEP_SECONDS * target.board.fs)
    signal = _microvolts(target, kept)
    steps = np.nan_to_num(np.abs(signal[span:] - signal[:-span]))
    # An edge gives `span` large differences, some of them with the filters' ringing: their median is the step.
    return [float(np.median(lead[lead >= lead.max() / 2])) / 1000 if len(lead) else 0.0 for lead in steps.T]


def front_end(target: Target) -> Finding:
    """Identity, test signal and true rate; or level, noise and hum."""
    return _amplifier(target) if target.board.afe.analog else _chip(target)


def _chip(target: Target) -> Finding:
    """The driver refuses a chip that does not give its identity, so that much is known once there are samples."""
    board, driver = target.board, target.board.frontend["driver"]
    if driver not in TEST_SIGNAL_MV:
        raise Skipped(f"no test signal is known for {driver}")
    counts = target.measure("listen", True, board.clock_hz, 1000 * _SECONDS, _SECONDS * board.fs * len(board.leads))
    part, wanted = board.frontend.get("part", board.afe.part), TEST_SIGNAL_MV[driver]
    steps, rate, faults = steps_mv(target, counts["kept"]), counts["rate"] / 1000, []
    if any(abs(step / wanted - 1) > _STEP_TOLERANCE for step in steps):
        faults.append("The test signal has the wrong size: check the chip's analog supply, or replace the module")
    if abs(rate / board.fs - 1) > _RATE_TOLERANCE[driver]:
        cure = "FCLK must be 32.768 kHz" if driver == "max3000x" else "CLKSEL must be high, and DRDY's wire short"
        faults.append(f"Its rate is wrong: {cure}")
    sizes = " and ".join(f"{step:.2f}" for step in steps)
    detail = (
        f"the {part} gives its identity; its {wanted:.2f} mV test signal reads {sizes} mV; {rate:.1f} Hz for {board.fs}"
    )
    return Finding(detail, {"part": part, "test_signal_mv": steps, "rate_hz": rate}, faults)


def join(target: Target) -> None:
    """Have the person join the inputs, unless they have."""
    if not target.joined:
        target.person()("Press the metal of all the electrode clips together, and keep them so. Then press Enter.")
        target.joined = True


def _amplifier(target: Target) -> Finding:
    """With nobody to join the inputs it is still measured, but then only a dead amplifier is a failure."""
    board = target.board
    if target.ask:
        join(target)
    settling, keep = _SETTLING_MS * board.fs // 1000, (_SETTLING_MS // 1000 + _SECONDS) * board.fs
    counts = target.measure("listen", False, board.clock_hz, _SETTLING_MS + 1000 * _SECONDS + 100, keep)
    signal = _microvolts(target, counts["kept"])[settling:, 0]
    if counts["off"] and not target.joined:
        raise Skipped("the inputs are open: join the electrode clips, and test again")
    if len(signal) < board.fs or np.isnan(signal).any():
        cause = "says that an electrode is off" if counts["off"] else "gives no signal"
        return Finding(f"the {board.afe.part} {cause}", {}, ["Check its power, its wires and the electrode cable"])

    hum_hz, hum, noise = _hum_and_noise(signal, board.fs)
    level, faults = float(signal.mean()), []
    detail = f"the level is {level:+.0f} µV, the noise {noise:.1f} µV RMS, and hum {hum:.1f} µV at {hum_hz} Hz"
    if abs(level) > _MOST_LEVEL_UV:
        faults.append("The output is far from mid-supply: check that the module has 3.3 V, and the OUTPUT wire")
    if noise > _MOST_NOISE_UV:
        faults.append("That is too noisy: shorten the wires, and take the module's ground to the analog ground")
    if hum > _MOST_NOISE_UV:
        faults.append(f"That is too much hum: keep away from mains cables, or flash with --mains {hum_hz}")
    is_dead = abs(level) > _MOST_LEVEL_UV and noise < _MOST_NOISE_UV and "lo_plus" in board.frontend
    if faults and not (target.joined or is_dead):
        raise Skipped("the inputs seem not to be joined: take the electrodes off, join their clips, and test again")
    return Finding(detail, {"level_uv": level, "noise_uv": noise, "hum_uv": hum, "hum_hz": hum_hz}, faults)


def _hum_and_noise(signal: NDArray[np.float64], fs: int) -> tuple[int, float, float]:
    """Return the mains frequency that fits best, its amplitude, and the RMS of all else.

    It is fitted a second at a time, since mains may be 0.2 Hz out.
    """
    seconds = signal[: len(signal) // fs * fs].reshape(-1, fs)
    fits = []
    for hz in (50, 60):
        turning = np.exp(2j * np.pi * hz * np.arange(fs) / fs)
        phasors = 2 * seconds @ turning.conj() / fs
        rest = seconds - (phasors[:, None] * turning).real
        fits.append((float(rest.std()), hz, float(np.abs(phasors).mean())))
    noise, hz, hum = min(fits)
    return hz, hum, noise
