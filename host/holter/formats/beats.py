"""The beats of a reading as a table, for pandas, a spreadsheet or a program for heart-rate variability."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from holter.analysis.events.intervals import Rhythm, touches_rising
from holter.analysis.events.variability import normal_intervals
from holter.analysis.measurements.averages import NO_PR, Values
from holter.analysis.names import PACED, RHYTHMS
from holter.analysis.reading import Reading
from holter.analysis.waves import QRS, P, T
from holter.base import files
from holter.dump import Recording
from holter.errors import HolterError

if TYPE_CHECKING:
    import pandas as pd

ENDINGS = (".csv", ".txt")


def beat_table(reading: Reading, start: datetime | None = None) -> "pd.DataFrame":
    """Return a row for each beat. With the recording's `start`, each has its date and time too.

    `rr_ms` is from the beat before; it is NaN where one may have been lost between them. `nn` says that the interval
    counts towards variability.
    """
    import pandas as pd

    beats, spans = reading.beats, {name: reading.spans(name) for name in RHYTHMS}
    rhythm = Rhythm.of(beats.samples, beats.labels, reading.fs, reading.unreadable, spans, reading.length)
    seconds = beats.samples / reading.fs
    within = [touches_rising(beats.samples, beats.samples, own) for own in spans.values()]
    columns = {
        "time_s": seconds,
        "rr_ms": np.append(np.nan, np.where(rhythm.seen, 1e3 * rhythm.seconds, np.nan))[: len(beats)],
        "label": beats.labels,
        "rhythm": pd.Categorical.from_codes(np.argmax(within, axis=0), list(spans)),
        "nn": np.append(False, normal_intervals(rhythm))[: len(beats)],
        **_own_intervals(reading),
        **_average_intervals(reading),
        "sample": beats.samples,
    }
    if start:
        columns["clock"] = start + pd.to_timedelta(np.rint(1e3 * seconds), unit="ms")
    return pd.DataFrame(columns)


def _own_intervals(reading: Reading) -> dict[str, Values]:
    """Those between each beat's own waves. A recording that is too poor for a QRS's width has none."""
    samples = reading.beats.samples
    bounds = np.full((max(P, QRS, T) + 1, len(samples), 3), np.nan)  # [wave, beat, onset or peak or offset]
    if reading.wave_bounds is not None and reading.intervals.qrs_ms is not None:
        waves = reading.wave_bounds[np.isin(reading.wave_bounds["owner"], samples)]
        bounds[waves["kind"], np.searchsorted(samples, waves["owner"])] = waves["bounds"] * (1e3 / reading.fs)
    no_pr = touches_rising(samples, samples, [span for name in NO_PR for span in reading.spans(name)])
    bounds[P, no_pr | np.isin(reading.beats.labels, ["V", "/"])] = np.nan
    onset = bounds[QRS, :, 0]
    return {"pr_ms": onset - bounds[P, :, 0], "qrs_ms": bounds[QRS, :, 2] - onset, "qt_ms": bounds[T, :, 2] - onset}


def _average_intervals(reading: Reading) -> dict[str, Values]:
    """Those of the average beat of each five minutes, for the beats of its kind."""
    beats, averages = reading.beats, reading.averages
    trends = {name: np.full(len(beats), np.nan) for name in ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms")}
    if averages is not None:
        values = {name: getattr(averages, name) for name in trends}
        for row, (first, past) in enumerate(np.searchsorted(beats.samples, averages.spans).tolist()):
            alike = beats.labels[first:past] == ("/" if averages.rhythms[row] == PACED else "N")
            for name, trend in trends.items():
                trend[first:past][alike] = values[name][row]
    return {f"average_{name}": trend for name, trend in trends.items()}


def check(path: Path, recording: Recording, force: bool) -> None:
    """Refuse a path that the table cannot be written to, before the long work."""
    if path.suffix.lower() not in ENDINGS:
        raise HolterError(f"--table {path} must end in .csv, or in .txt for the RR intervals alone")
    recording.refuse_to_overwrite(path)
    files.refuse_overwrite([path], force)


def write(reading: Reading, start: datetime | None, path: Path, force: bool) -> None:
    """Write the table as CSV; or, to a `.txt`, only each interval's end and length in seconds, with no heading."""
    table = beat_table(reading, start)
    with files.created(path, force) as draft:
        if path.suffix.lower() == ".txt":
            np.savetxt(draft, table[["time_s", "rr_ms"]].dropna().to_numpy() / [1, 1e3], "%.4f", "\t")
        else:
            decimals = {"time_s": 4} | {name: 1 for name in table if name.endswith("_ms")}
            table.round(decimals).to_csv(draft, index=False, lineterminator="\n")
