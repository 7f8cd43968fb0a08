"""The checks of the converter: its values at each clock, its count against the timer, and storage while it runs."""

from typing import Any

import numpy as np

from holter.device.selftest import frontend
from holter.device.selftest.check import REPORT_IT, Finding, Skipped, mhz
from holter.device.selftest.target import Target

Counts = dict[str, Any]
"""What `holterfw.selftest.probes.Rig.counted` gives."""

_LISTEN_MS = 2000
_CHANGES = 30  # of the clock; each passes twice through 12 MHz
_FRAMES = 16  # of 1.5 KB: six blocks of flash, so six erases beside those that each sync takes

# The RP2's temperature sensor gives 0.706 V at 27 °C, less 1.721 mV a degree (data sheet, 4.9.5).
_SENSOR_MV = (560, 860)  # -40 to 85 °C, and 5 % for the supply, which is the reference
_SAME_MV = 12  # 7 °C: the chip cools as it slows, and its supply rises, by a fraction of this
_SAME_SHARE = 0.03  # of a test signal's step, which noise moves by 0.2 %


def _level(target: Target, hz: int) -> tuple[Counts, float | None, str]:
    """Return the counts at a clock; the size of the steady input, in millivolts, if there is one; and both in words."""
    board, driver = target.board, target.board.frontend["driver"]
    keep = _LISTEN_MS * board.fs // 1000 * len(board.leads) if driver in frontend.TEST_SIGNAL_MV else 0
    counts = target.measure("listen", True, hz, _LISTEN_MS, keep)
    good, words = counts["samples"] * len(board.leads) - counts["missing"] - counts["off"], ""
    level = None
    if driver == "rp2_adc":
        level = counts["total"] / max(good, 1) * board.frontend["supply_mv"] / 4096
        words = f"the temperature sensor gives {level:.0f} mV, with {counts['zeros']} zeros; "
    elif keep:
        level = float(np.mean(frontend.steps_mv(target, counts["kept"])))
        words = f"the test signal steps by {level:.2f} mV; "
    return counts, level, f"at {mhz(hz)}, {words}{in_words(counts)}"


def in_words(counts: Counts) -> str:
    """Say how many samples came."""
    return f"{counts['samples']:,} samples in {counts['ms'] / 1000:.2f} s, {counts['missing'] or 'none'} missing"


def figures(counts: Counts) -> dict[str, Any]:
    """Return the counts that are fit for a report. The samples are not: somebody may have worn the electrodes."""
    return {name: value for name, value in counts.items() if name not in ("kept", "total")}


def is_whole(target: Target, counts: Counts) -> bool:
    """Tell whether no sample is missing, and they are as many as the timer says."""
    # The timer is read some milliseconds late. A chip on SPI is read ten samples at a time, or is steered to within 15.
    slack = 0.015 * target.board.fs + (0 if target.board.afe.analog else 15)
    return not counts["missing"] and abs(counts["samples"] - counts["ms"] * target.board.fs / 1000) <= slack


def converter(target: Target) -> Finding:
    """The converter at full speed, and at the slowest clock that needs no proof."""
    return _compared(target, target.unproved_hz, f"Check the front end's power and wires; if it stays, {REPORT_IT}")


def slow_converter(target: Target) -> Finding:
    """The converter at the battery's clock, where that needs proof."""
    if target.battery_hz == target.unproved_hz:
        raise Skipped(f"this board's clock on battery, {mhz(target.battery_hz)}, needs no proof")
    target.slow_hz = target.unproved_hz  # also if the board falls silent
    advice = f"It still records well, at {mhz(target.unproved_hz)} on battery, for fewer days; {REPORT_IT}"
    finding = _compared(target, target.battery_hz, advice)
    if not finding.faults:
        target.slow_hz = target.battery_hz
    return finding


def _compared(target: Target, slow_hz: int, advice: str) -> Finding:
    measured, details, faults, levels = {}, [], [], []
    on_sensor = target.board.frontend["driver"] == "rp2_adc"
    for hz in sorted({target.board.clock_hz, slow_hz}, reverse=True):
        counts, level, words = _level(target, hz)
        measured[str(hz)] = figures(counts) | {"mv": level}
        details.append(words)
        if counts["zeros"] or not is_whole(target, counts):
            faults.append(f"At {mhz(hz)} it gives zeros, or not every sample")
        elif level is not None and on_sensor and not _SENSOR_MV[0] < level < _SENSOR_MV[1]:
            faults.append(f"At {mhz(hz)} it reads no possible temperature: is its reference the board's `supply_mv`?")
        elif level is not None:
            levels.append(level)
    if levels and np.ptp(levels) > (_SAME_MV if on_sensor else _SAME_SHARE * levels[0]):
        faults.append("Its reading follows the clock")
    return Finding(". And ".join(details), measured, [*faults, advice] if faults else [])


def count(target: Target) -> Finding:
    """Samples against the timer, across changes of clock and a restart of the driver; then again after a soft reset."""
    runs = []
    for changes in (_CHANGES, 2):
        target.forget()
        runs += target.measure("changing", target.slow_hz, changes)
    _, first, _, second = runs
    detail = f"across {_CHANGES} changes of clock and a restart, {in_words(first)}"
    detail += f" and {first['zeros']} conversions mended" if first["zeros"] else ""
    detail += f"; after a soft reset, {in_words(second)}"
    faults = [f"It loses samples, or its count leaves the timer's: {REPORT_IT}"]
    whole = all(is_whole(target, each) for each in runs)
    return Finding(detail, {"changing": figures(first), "after_reset": figures(second)}, [] if whole else faults)


def storage(target: Target) -> Finding:
    """A file written, synced and read back while sampling, at the battery's clock."""
    counts = target.measure("store", target.slow_hz, _FRAMES)
    if counts is None:
        raise Skipped("there is no room for a trial: `holter pull --delete` makes some")
    on_card, faults = target.board.storage["driver"] == "sd", []
    if not counts["same"]:
        faults.append("It reads back wrong: " + ("try another card" if on_card else "the flash is failing"))
    if not is_whole(target, counts):
        faults.append("Samples were lost: " + ("use a faster card, freshly formatted" if on_card else REPORT_IT))
    detail = f"{counts['bytes'] // 1024} KB in {_FRAMES} syncs at {mhz(target.slow_hz)}, the worst stall "
    return Finding(f"{detail}{counts['worst_ms']} ms; {in_words(counts)}", figures(counts), faults)
