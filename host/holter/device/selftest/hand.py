"""The checks that need a person's hand: lead-off, the LED, the button, and the battery."""

import random

from holter.device.connection import Disconnected
from holter.device.selftest import frontend, sampling
from holter.device.selftest.check import REPORT_IT, Finding, Skipped, mhz
from holter.device.selftest.target import Target

_LEAD_OFF_MS = 1000
_PRESS_MS = 10_000
_PATIENCE_MS = 180_000  # for the cable to be pulled and put back
_UNPLUGGED_SECONDS = 10


def _declines(answer: str) -> bool:
    return answer.strip().lower().startswith("n")


def lead_off(target: Target) -> Finding:
    """Open inputs must be seen as off, and joined ones as on."""
    board = target.board
    if board.afe.analog and not {"lo_plus", "lo_minus"} & board.frontend.keys():
        raise Skipped("this board has no lead-off pins")

    def share_off() -> float:
        counts = target.measure("listen", False, board.clock_hz, _LEAD_OFF_MS, 0)
        return float(counts["off"] / max(counts["samples"] * len(board.leads), 1))

    target.person()("Lay the electrode clips apart, touching nothing. Then press Enter.")
    target.joined, apart = False, share_off()
    frontend.join(target)
    joined, faults = share_off(), []
    wires = "LO+ and LO-" if board.afe.analog else "the electrode cable"
    if apart < 0.9:  # an open input picks up mains, and may read as on for moments
        faults.append(f"A loose electrode would go unseen: check {wires}")
    if joined > 0:
        faults.append(f"Good signal would be left out: check {wires}, and that every clip touches the others")
    detail = f"off for {apart:.0%} of the time with the clips apart, and {joined:.0%} with them joined"
    return Finding(detail, {"off_apart": apart, "off_joined": joined}, faults)


def led(target: Target) -> Finding:
    """The person must count its flashes."""
    if "led" not in target.board.pins:
        raise Skipped("this board has no LED")
    ask, flashes = target.person(), random.randint(2, 5)
    ask("Watch the LED, and count its flashes. Press Enter to begin.")
    target.measure("blink", flashes)
    seen = ask("How many flashes?").strip()
    counted = int(seen) if seen.isdecimal() else 0
    fault = "Check `pins.led` and `pins.led_active_low` in the board file, and the way round that the LED is wired"
    detail = f"it flashed {flashes} times, and {counted} were seen"
    return Finding(detail, {"flashes": flashes, "seen": counted}, [fault] * (counted != flashes))


def button(target: Target) -> Finding:
    """It must be pressed, and let go."""
    if "button" not in target.board.pins or _declines(target.person()("Is a button fitted? [Y/n]")):
        raise Skipped("this board has no button")
    call = target.call("press", _PRESS_MS)
    target.say(f"Press the button and let it go, within {_PRESS_MS // 1000} s.")
    ((pressed, down),) = target.connection.evaluate(call)
    pin, measured = f"{target.board.mcu.pin_prefix}{target.board.pins['button']}", {"pressed": pressed, "down": down}
    if down:
        return Finding(
            "it stays down", measured, [f"{pin} is joined to ground: turn a four-legged button by a quarter"]
        )
    if not pressed:
        return Finding("no press was seen", measured, [f"Wire it between {pin} and ground"])
    return Finding("a press was seen", measured, [])


def battery(target: Target) -> Finding:
    """Ten seconds without the cable: the board must keep its power, slow down, and lose no sample."""
    ask = target.person()
    if _declines(ask("Is a battery connected? [Y/n]")):
        raise Skipped("no battery is connected")
    target.connection.begin(target.call("unplugged", _PATIENCE_MS))
    target.connection.close()
    ask(f"Pull the USB cable out, count {_UNPLUGGED_SECONDS} seconds, and plug it in again. Then press Enter.")
    try:
        counts, faults = target.collect(), []
    except Disconnected:
        target.recover()
        lost = "It lost its power, or hung: check the cells, and the way round of the diode"
        return Finding("the board restarted", {}, [lost])
    detail = f"down to {mhz(counts['slowest_hz'])}, {sampling.in_words(counts)}"
    if "vbus" in target.board.pins:
        detail = f"{counts['away_ms'] / 1000:.0f} s without the cable, {detail}"
        if counts["away_ms"] < 1000 * _UNPLUGGED_SECONDS / 2:
            faults.append("It hardly saw the cable go, and so would not save current: check `pins.vbus`, and the diode")
    if not sampling.is_whole(target, counts):
        target.slow_hz = target.unproved_hz
        faults.append(f"It loses samples on battery: try fresh cells; if it stays, {REPORT_IT}")
    return Finding(detail, sampling.figures(counts), faults)
