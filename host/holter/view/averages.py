"""The average beats and their intervals, as the page draws them."""

from typing import Any

from holter.analysis import measurements
from holter.view import given
from holter.view.overview import rounded
from holter.view.state import State

_SHOWN = {"PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTc": "qtc_ms"}


def every(state: State) -> dict[str, Any]:
    averages, whole = state.reading.averages, state.reading.intervals
    return {
        "spans": averages.spans.tolist() if averages else [],
        "typical": averages.typical if averages else 0,
        "trends": {name: rounded(getattr(averages, key)) for name, key in _SHOWN.items()} if averages else {},
        "medians": {name: getattr(whole, key) for name, key in _SHOWN.items()},
        "withheld": [f"{name} is withheld: {why}." for name, why in whole.withheld.items()],
    }


def one(state: State, row: Any) -> dict[str, Any]:
    if not (averages := state.reading.averages):
        raise given.Bad("this reading has no average beat")
    row, step = given.whole(row, 0, len(averages) - 1), 1000 / measurements.RATE
    return {
        "leads": [rounded(1000 * lead) for lead in averages.signal[row].T],
        "firstMs": -measurements.BEFORE * step,
        "stepMs": step,
        "bounds": dict(zip(measurements.BOUNDS, rounded(averages.bounds_ms[row]), strict=True)),
        "beats": averages.beats[row],
        "bpm": 60_000 / averages.rr_ms[row],
    }
