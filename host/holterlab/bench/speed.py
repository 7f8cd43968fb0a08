"""How fast the simulator and the decoder are, each beside a yardstick. Times are CPU seconds, or say wall."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter.base import cores
from holter.base.progress import Progress
from holter.base.times import format_time, parse_time
from holter.cli import common
from holter.dump import INVALID, read
from holter.errors import HolterError
from holter.formats.source import Source
from holter.simulate import replay
from holterlab.bench import flac
from holterlab.bench.long import joined
from holterlab.running import records

HOLTER = [sys.executable, "-m", "holter"]
_XQRS = """
import sys, wfdb, wfdb.processing
signal, fields = wfdb.rdsamp(sys.argv[1], channels=[0])
wfdb.processing.xqrs_detect(signal[:, 0], fields["fs"], verbose=False)
"""
# A child's peak memory starts from its parent's, so a small process stands between.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""
_TRIES = 3
_LONGEST_FOR_XQRS = 3  # hours: it holds the whole signal, several times over


def run(record: Path, hours: Sequence[float], progress: Progress) -> dict[str, Any]:
    """Time one record, and recordings of the given lengths made by repeating it."""
    if find_spec("resource") is None:
        raise HolterError("bench speed measures processes in a way that only Linux and macOS offer")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        dump = folder / "x.hlt"
        result = replay(record, dump)  # which also warms the cache
        counts = result.source.counts()
        figures: dict[str, Any] = {
            "record": record.name,
            "seconds": result.seconds,
            "cycles_per_second": result.cycles / _fastest(lambda: replay(record, dump, force=True)),
            "rp2040py_cycles_per_second": _emulator_speed(),
            "replay_seconds": measure_process([*HOLTER, "replay", record, "-o", dump, "--force"])[0],
            "xqrs_seconds": measure_process([sys.executable, "-c", _XQRS, record])[0],
            "start_seconds": measure_process([*HOLTER, "replay", record, "-o", folder / "s.hlt", "--to", "1"])[0],
            "samples_per_second": counts.size / _fastest(lambda: read(dump).counts()),
            "decode_wall_seconds": _fastest(lambda: read(dump).counts(), time.perf_counter),
            "flac_samples_per_second": None,
            "flac_wall_seconds": None,
            "long": [],
        }
        if packed := flac.encode(counts, result.fs):
            (folder / "x.flac").write_bytes(packed)
            command: list[str | Path] = ["flac", "-d", "--silent", "-f", folder / "x.flac"]
            figures["flac_samples_per_second"] = counts.size / min(measure_process(command)[0] for _ in range(_TRIES))
            figures["flac_wall_seconds"] = _fastest(lambda: subprocess.run(command, check=True), time.perf_counter)
        for length in hours:
            progress(sum(row["hours"] for row in figures["long"]) / sum(hours))
            figures["long"].append(_long(joined([record], 3600 * length), length, folder))
    return figures


def first_run(record: Path) -> dict[str, float]:
    """Time a replay of one second with nothing in the cache, as on a new computer."""
    with tempfile.TemporaryDirectory() as scratch:
        command: list[str | Path] = [*HOLTER, "replay", record, "-o", Path(scratch, "x.hlt"), "--to", "1"]
        return _with_wall(command, {"HOLTER_CACHE": scratch})


def all_records(paths: Sequence[Path]) -> dict[str, float]:
    """Time one `holter replay` of many records."""
    with tempfile.TemporaryDirectory() as scratch:
        return {"records": len(paths), "cores": cores.count(), **_with_wall([*HOLTER, "replay", *paths, "-o", scratch])}


def _with_wall(command: Sequence[str | Path], variables: dict[str, str] | None = None) -> dict[str, float]:
    began = time.monotonic()
    seconds, _ = measure_process(command, variables)
    return {"cpu_seconds": seconds, "wall_seconds": time.monotonic() - began}


def _fastest(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    times = []
    for _ in range(_TRIES):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def measure_process(command: Sequence[str | Path], variables: dict[str, str] | None = None) -> tuple[float, int]:
    """Run a command, with more `variables` in its environment; return its CPU seconds and its peak memory in bytes."""
    environment = {**os.environ, **(variables or {})}
    done = subprocess.run([sys.executable, "-c", _METER, *command], capture_output=True, env=environment, check=False)
    if done.returncode:
        raise HolterError(f"`{' '.join(map(str, command))}` failed")
    seconds, peak = done.stdout.split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)


def _emulator_speed() -> float | None:
    """Return the cycles a second of rp2040py under a busy MicroPython; None without it or a local image."""
    image = os.environ.get("HOLTER_PICO_IMAGE")
    if not image or find_spec("rp2040py") is None:
        return None
    from holtersim.board.rp2040.pico import Pico

    pico = Pico(Path(image).read_bytes())
    pico.run(2)
    before = pico.busy_cycles
    seconds = _fastest(lambda: pico.call("sum(i * i >> 8 for i in range(5000))"))
    return (pico.busy_cycles - before) / _TRIES / seconds


def _long(source: Source, hours: float, folder: Path) -> dict[str, Any]:
    with (folder / "long.dat").open("wb") as file:
        for counts in source.blocks():
            file.write(np.where(counts == INVALID, -32768, counts).astype("<i2").tobytes())
    lines = [f"long {len(source.leads)} {source.fs:g} {source.samples}"]
    lines += [
        f"long.dat 16 {lead.gain:g}({lead.zero}) {lead.bits} {lead.zero} 0 0 0 {lead.name}" for lead in source.leads
    ]
    (folder / "long.hea").write_text("\n".join(lines) + "\n", encoding="utf-8")

    replayed = measure_process([*HOLTER, "replay", folder / "long", "-o", folder / "long.hlt", "--force"])
    xqrs = measure_process([sys.executable, "-c", _XQRS, folder / "long"])[0] if hours <= _LONGEST_FOR_XQRS else None
    (folder / "long.dat").unlink()
    decoded = measure_process([*HOLTER, "decode", folder / "long.hlt", "-o", folder / "long", "--force"])
    keys = ("hours", "replay_seconds", "replay_bytes", "decode_seconds", "decode_bytes", "xqrs_seconds")
    return dict(zip(keys, (hours, *replayed, *decoded, xqrs), strict=True))


def bench_speed(
    data_dir: common.DataDir,
    record: Annotated[str | None, typer.Option(metavar="NAME", help="The record to time; else the first.")] = None,
    long: Annotated[str, typer.Option(metavar="2h,10d", help="Also replay and decode recordings this long.")] = "",
    cold: Annotated[bool, typer.Option("--cold", help="Also time a first replay, which compiles.")] = False,
    batch: Annotated[bool, typer.Option("--batch", help="Also replay all the records at once.")] = False,
    as_json: common.Json = False,
) -> None:
    """Time the simulator and the decoder, beside rp2040py, xqrs and FLAC."""
    hours = [parse_time(length) / 3600 for length in long.split(",") if length]
    with common.progress_bar("timing") as progress:
        data = run(records(data_dir, record)[0], hours, progress)
        data["cold"] = first_run(records(data_dir, record)[0]) if cold else None
        data["batch"] = all_records(records(data_dir)) if batch else None

    emulator, flac = data["rp2040py_cycles_per_second"], data["flac_samples_per_second"]
    beside_emulator = "rp2040py needs the emulator extra and HOLTER_PICO_IMAGE"
    if emulator:
        beside_emulator = f"{data['cycles_per_second'] / emulator:,.0f} times rp2040py's {emulator / 1e6:.1f} million"
    beside_flac = f"flac -d {flac / 1e6:.1f} million" if flac else "flac is not installed"
    flac_wall = f"; flac -d {1000 * data['flac_wall_seconds']:.0f} ms" if flac else ""
    facts = [
        ("record", f"{data['record']}, {format_time(data['seconds'])}; times are CPU seconds"),
        ("simulator", f"{data['cycles_per_second'] / 1e6:,.0f} million cycles a second; {beside_emulator}"),
        ("whole replay", f"{data['replay_seconds']:.2f} s; a process that runs xqrs {data['xqrs_seconds']:.2f} s"),
        ("replay of 1 s", f"{data['start_seconds']:.2f} s"),
        ("decoding", f"{data['samples_per_second'] / 1e6:.1f} million samples a second; {beside_flac}"),
        (f"on {cores.count()} cores", f"{1000 * data['decode_wall_seconds']:.0f} ms by the wall{flac_wall}"),
    ]
    both = "{cpu_seconds:.1f} s, in {wall_seconds:.1f} s of wall time"
    if cold:
        facts.append(("first replay", both.format(**data["cold"])))
    if batch:
        facts.append(("all at once", ("{records} records on {cores} cores: " + both).format(**data["batch"])))
    rows = [
        [
            f"{row['hours']:g}",
            *(f"{row[f'{step}_seconds']:.1f} s, {row[f'{step}_bytes'] / 1e6:.0f} MB" for step in ("replay", "decode")),
            *([f"{xqrs:.1f} s", f"{row['replay_seconds'] / xqrs:.2f}"] if (xqrs := row["xqrs_seconds"]) else "--"),
        ]
        for row in data["long"]
    ]
    table = f"\n\n{common.table(('hours', 'replay', 'decode', 'xqrs', 'replay over xqrs'), rows)}" if rows else ""
    common.emit(as_json, data, common.facts(facts) + table)
