"""The beats of a reading as a table, for pandas, a spreadsheet or a program for heart-rate variability."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from holter import files
from holter.analysis.events.intervals import Rhythm, touches_rising
from holter.analysis.events.variability import normal_intervals
from holter.analysis.names import RHYTHMS
from holter.analysis.reading import Reading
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
        "sample": beats.samples,
    }
    if start:
        columns["clock"] = start + pd.to_timedelta(np.rint(1e3 * seconds), unit="ms")
    return pd.DataFrame(columns)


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
