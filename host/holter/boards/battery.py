"""The clock at which a board records on battery, what it then draws, and how long cells last. All are estimates."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from holter.boards import Board

MARGIN = 2
"""A step is given this many times the time that the dearest one needs."""


class _Cost(NamedTuple):
    dearest_step: float  # cycles
    second: float  # cycles, on average


# For each lead: the analysis, any filters and the codec. `holter bench battery` holds these against real records.
_CODECS = {
    "lossless": _Cost(2.5e6, 2.05e6),
    "wavelet": _Cost(4e6, 2.7e6),
    "wavelet-fractal": _Cost(5.5e6, 4.5e6),
    "fractal": _Cost(8e6, 4.8e6),
    "codebook": _Cost(11e6, 7e6),
    "bspline": _Cost(48e6, 12e6),
}
_SYNC_SECONDS = 24  # between two syncs, for which the recorder saves all but its last five seconds


class _Storage(NamedTuple):
    sync_cycles: float
    sync_seconds: float  # for which it is being written
    writing_ma: float
    resting_ma: float


_STORAGES = {
    "flash": _Storage(1.5e6, 0.07, writing_ma=20.0, resting_ma=0.0),  # at rest it is in the chip's figure
    "sd": _Storage(3e6, 0.02, writing_ma=75.0, resting_ma=0.25),  # the most that SanDisk's data sheet allows
}

_LED_MA = 3.0  # 1.4 V across the Pico's 470 ohms
_FLASH_SECONDS = 0.03  # of the LED, for each beat
_USUAL_BEATS_A_SECOND = 75 / 60


class Cell(NamedTuple):
    name: str
    mah: float
    volts: float  # on average over its life


CELLS = {"days_on_three_aa": Cell("three AA cells", 2500, 3 * 1.22), "days_on_500_mah": Cell("500 mAh", 500, 3.7)}
_DIODE_VOLTS = 0.3  # of the Schottky diode that keeps USB from charging them


class Usage(NamedTuple):
    """How a recording spends its time. The shares are from 0 to 1."""

    clock_hz: int
    awake: float
    writing: float  # the storage
    lit: float  # the LED
    proved_hz: int = 0  # the clock that it takes once the self-test has proved it, if that is a slower one


def step_seconds(fs: int) -> float:
    """Return the time in which the firmware must handle one step of samples."""
    return (256 if fs > 250 else 128) / fs


def lit_share(beats: float, lead_off_seconds: float, seconds: float) -> float:
    """Return the share of a recording for which the LED is on."""
    return min(1.0, (beats * _FLASH_SECONDS + lead_off_seconds) / seconds)


def _has_radio_on(board: "Board") -> bool:
    return board.pins.get("led") in board.mcu.named_leds


def clock_hz(board: "Board", codec: str) -> int:
    """Return the lowest clock that leaves MARGIN, and at which the board's front end, LED and USB port still work."""
    if board.battery_hz:
        return board.battery_hz
    power, cost = board.mcu.power, _CODECS.get(codec)
    if cost is None:  # of a codec that has not been measured
        return board.clock_hz
    dearest = len(board.leads) * cost.dearest_step + _STORAGES[board.storage["driver"]].sync_cycles
    least = max(
        MARGIN * power.cycles_ratio * (dearest / step_seconds(board.fs) + board.afe.cycles_a_second),
        board.afe.least_hz,
        power.radio_hz if _has_radio_on(board) else 0,
        0 if "vbus" in board.pins else power.usb_hz,  # it cannot tell when a cable comes
    )
    return min([board.clock_hz, *(hz for hz in power.clocks_hz if hz >= least)])


def unproved_hz(board: "Board", battery_hz: int) -> int:
    """Return the clock that a board keeps to, in place of `battery_hz`, until `holter selftest` has proved that."""
    return max(battery_hz, min(board.afe.unproved_hz, board.clock_hz))


def usage(board: "Board", battery_hz: int, cycles_a_second: float, writing: float, lit: float) -> Usage:
    """Return how a board that has had no self-test spends its time."""
    hz = unproved_hz(board, battery_hz)
    return Usage(hz, min(1.0, cycles_a_second / hz), writing, lit, battery_hz if battery_hz < hz else 0)


def usual(board: "Board") -> Usage:
    """Return how a board spends its time with its default codec, by what the simulator gives for a usual ECG."""
    codec, storage = "wavelet" if board.capacity else "lossless", _STORAGES[board.storage["driver"]]
    cycles = len(board.leads) * _CODECS[codec].second + board.afe.cycles_a_second + storage.sync_cycles / _SYNC_SECONDS
    cycles *= board.mcu.power.cycles_ratio
    writing, lit = storage.sync_seconds / _SYNC_SECONDS, _FLASH_SECONDS * _USUAL_BEATS_A_SECOND
    return usage(board, clock_hz(board, codec), cycles, writing, lit)


def currents_ma(board: "Board", usage: Usage) -> dict[str, float]:
    """Return the mean current of each part."""
    power, storage = board.mcu.power, _STORAGES[board.storage["driver"]]
    by_clock = usage.clock_hz / 1e6 * (power.ma_a_mhz + (usage.awake if power.sleeps else 1) * power.awake_ma_a_mhz)
    return {
        "chip": board.mcu.current_ma + by_clock,
        "front end": board.afe.current_ma,
        "storage": storage.resting_ma + usage.writing * storage.writing_ma,
        "LED": usage.lit * _LED_MA if "led" in board.pins else 0.0,
        "radio": power.radio_ma if _has_radio_on(board) else 0.0,
    }


def figures(board: "Board", usage: Usage) -> dict[str, Any]:
    """Return the current and the days on each of CELLS, by their keys in JSON; under "proved", those after a self-test.

    A switching regulator takes the same power at any voltage, so it draws more from cells than it did when measured.
    """
    parts = currents_ma(board, usage)
    current_ma, measured_at = sum(parts.values()), board.mcu.power.switching_volts
    days = {
        key: cell.mah / current_ma / 24 * ((cell.volts - _DIODE_VOLTS) / measured_at if measured_at else 1)
        for key, cell in CELLS.items()
    }
    proved = None
    if hz := usage.proved_hz:
        proved = figures(board, Usage(hz, min(1.0, usage.awake * usage.clock_hz / hz), usage.writing, usage.lit))
    return {"battery_hz": usage.clock_hz, "current_ma": current_ma, "current_parts_ma": parts, **days, "proved": proved}


def in_words(figures: dict[str, Any]) -> str:
    """Return what `figures` gave, as a phrase."""
    days = " or ".join(f"{figures[key]:.1f} days on {cell.name}" for key, cell in CELLS.items())
    words = f"an estimated {figures['current_ma']:.1f} mA at {figures['battery_hz'] / 1e6:g} MHz: {days}"
    if proved := figures.get("proved"):
        words += f"; {proved['current_ma']:.1f} mA once `holter selftest` has proved {proved['battery_hz'] / 1e6:g} MHz"
    return words
