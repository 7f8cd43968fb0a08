"""`holter bench healthy`: the false findings of both readings in people who have nothing to find.

No day of a healthy person's signal is at hand. There are 15 minutes of five such people, and the times of all the beats
of their days. So each one's own beats are laid at their own intervals, and given changes of posture and noise.
"""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated as Option
from typing import Any

import numpy as np
import typer

from holter.analysis import names, second, st
from holter.analysis.reading import Reading
from holter.cli import common
from holter.errors import HolterError
from holter.formats.source import Source
from holter.score import read_reference
from holterlab import datasets
from holterlab.bench.beats import WORN, Worn
from holterlab.running import parallel, replayed
from holterlab.train.augment import channel, splice
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import drift
from holterlab.train.augment.noise import Noise

_PEOPLE = len(datasets.HEALTHY.names)
_INTERVALS = (0.33, 2.0)  # seconds; outside these the day's annotations have a false or a missed beat
_JUMP = 1.5  # and so they have where an interval is this many times both of its neighbours
_TURNS_AN_HOUR = 4

# The RMS of each noise in QRS heights: at rest, and at an activity of 1. That is passed about a twentieth of the time.
_NOISES = {"em": (0.005, 0.12), "ma": (0.01, 0.06), "bw": (0.05, 0.3)}
_ACTIVITY_HZ = 1 / 40

_COLUMNS = ("beats", "S", "V", "Q", "S runs", "V runs", "pauses", "ST episodes", "seconds of other rhythms")


def made_up(data: Path, number: int, hours: float) -> Annotated:
    """Return one person's share of a day. The first begins with their recording, and each other a fifth later."""
    rng, record = np.random.default_rng(number), datasets.HEALTHY.paths(data)[number]
    day = read_reference(datasets.DataSet("nsrdb", (record.name.removeprefix("sel"),)).paths(data, ".atr")[0])
    seconds = np.diff(day.samples) / day.fs
    sound = (day.labels[1:] == "N") & (day.labels[:-1] == "N") & (seconds > _INTERVALS[0]) & (seconds < _INTERVALS[1])
    sound &= seconds < _JUMP * np.maximum(np.roll(seconds, 1), np.roll(seconds, -1))
    seconds = np.roll(seconds[sound], -number * sound.sum() // _PEOPLE)
    heart = splice.at_intervals(rng, Annotated.read(record), seconds[seconds.cumsum() < 3600 * hours])

    signal = channel.postures(rng, heart.signal, heart.fs, 1 + round(_TURNS_AN_HOUR * hours))
    activity = (drift(rng, np.arange(len(signal)) / heart.fs, _ACTIVITY_HZ) / 1.3).clip(0) ** 2
    noise = Noise(data)
    for lead, height in zip(signal.T, heart.heights(), strict=True):
        for kind, (rest, active) in _NOISES.items():
            lead += height * (rest + active * activity) * noise.recorded(rng, kind, len(lead), heart.fs)
    return heart.with_signal(signal)


def findings(reading: Reading) -> Counter[str]:
    """Count what a reading has that a healthy heart has not."""
    events = reading.events()
    others = sum(time for name, time in events.durations.items() if name not in (names.SINUS, names.NOISE))
    counts = (len(events[kind]) for kind in ("S run", "V run", "pause"))
    values = (len(reading.beats.samples), *map(events.count, "SVQ"), *counts, len(st.episodes(reading)), round(others))
    return Counter(dict(zip(_COLUMNS, values, strict=True)))


def _measure(data: Path, hours: float, options: dict[str, Any], number: int) -> dict[str, Counter[str]]:
    made = made_up(data, number, hours)
    sources: dict[str, Path | Source] = {
        "recorded": datasets.HEALTHY.paths(data)[number],
        "made up": Source.from_millivolts(made.signal, made.fs),
    }
    rows = {}
    for title, source in sources.items():
        with replayed(source, **options) as (_, dump):
            rows[f"{title}, device"] = findings(Reading.of_device(dump))
            rows[f"{title}, host"] = findings(second.automatic(dump))
    return rows


def bench_healthy(
    data_dir: common.DataDir,
    hours: Option[float, typer.Option(help="Of made-up recording, shared among five people.")] = 24,
    worn: Worn = False,
    as_json: common.Json = False,
) -> None:
    """Count the false findings of the device and the host in five healthy people. It needs qtdb, nsrdb and nstdb."""
    if not 0.1 <= hours <= 100:
        raise HolterError(f"--hours {hours:g} is not from 0.1 to 100")
    datasets.paths(data_dir, (datasets.HEALTHY, datasets.NOISE))
    with common.progress_bar("reading") as progress:
        each = parallel(partial(_measure, data_dir, hours / _PEOPLE, WORN if worn else {}), range(_PEOPLE), progress)
    totals = {title: {name: sum(rows[title][name] for rows in each) for name in _COLUMNS} for title in each[0]}
    table = common.table(("", *_COLUMNS), [(title, *row.values()) for title, row in totals.items()])
    common.emit(as_json, {"hours": hours, "readings": totals}, table)
