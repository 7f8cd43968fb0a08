"""The fast engine against the board engine, and the ADC driver on the board engine against reference beats."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from holter.base import files
from holter.base.progress import Progress
from holter.boards.chips import CHIPS
from holter.cli import common
from holter.device import stock, uf2
from holter.dump import codecs
from holter.score import compare, read_reference
from holter.settings import check_choice
from holter.simulate import emulate
from holterlab.running import parallel, replayed
from holterlab.running import records as find
from holtersim import SimulationError
from holtersim.fast import costs

Row = dict[str, Any]


def both_engines(record: Path, codec: str, **options: Any) -> Row:
    """Replay a record on each engine. Through a board's front end the dumps differ, as its noise does."""
    with replayed(record, codec=codec, **{**options, "image": None}) as (fast, _):
        dump = fast.path.read_bytes()
    with replayed(record, codec=codec, engine="board", **options) as (board, _):
        identical = board.path.read_bytes() == dump
    return {
        "record": record.name,
        "codec": codec,
        "board": fast.board.name,
        "frontend": options.get("frontend", "ideal"),
        "identical": identical,
        "fast_cycles": fast.cycles,
        "cycles_estimated": fast.cycles_estimated,
        "board_cycles": board.cycles,
        "flash_misses": board.figures["flash_misses"],
        "cycles_error": fast.cycles / board.cycles - 1,
        "fast_ram_bytes": fast.ram_bytes,
        "board_ram_bytes": board.ram_bytes,
        "ram_error": fast.ram_bytes / board.ram_bytes - 1,
    }


def through_adc(record: Path, seconds: float, image: Path | None) -> Row:
    """Record through the ADC and its DMA driver on the board engine, and score every beat, the first ones too."""
    with replayed(record, stop=seconds, frontend="board", engine="board", image=image) as (result, recording):
        reference = read_reference(record).excerpt(0, recording.samples, recording.fs)
        beats = compare(reference, recording.beats.samples, skip=0).detection
        return {
            "record": record.name,
            "seconds": recording.seconds,
            "gaps": len(recording.gaps),
            "found": beats.found,
            "missed": beats.missed,
            "false": beats.false,
            "cpu_load": result.cpu_load,
            "ram_bytes": result.ram_bytes,
        }


def _do(job: "partial[Row]") -> Row:
    """One row that fails on the board, as for want of RAM, does not cost the minutes spent on the others."""
    try:
        return job()
    except SimulationError as error:
        return {"failure": f"{job.args[0].name}, {job.args[1]}: {error}"}


def run(
    folder: Path,
    records: str,
    names: Sequence[str] | None,
    leads: str | None,
    seconds: float,
    adc_seconds: float,
    image: Path | None,
    progress: Progress | None = None,
    boards: Sequence[str] = (),
) -> dict[str, list[Row]]:
    """Return the rows of both comparisons; `names` are codecs, all by default.

    The whole firmware of each of `boards` is compared too, on `adc_seconds` of the first record.
    """
    emulate.require_emulator()
    for name in names or ():
        check_choice("--codecs", name, codecs.MODULES)
    paths = find(folder, records)
    stock.pages(image)  # fetched once, before the workers ask for it
    pairs = [
        partial(both_engines, path, codec, stop=seconds, leads=leads, image=image)
        for codec in names or codecs.MODULES
        for path in paths
    ]
    adc = [partial(through_adc, path, adc_seconds, image) for path in paths if adc_seconds]
    whole = [
        partial(both_engines, paths[0], codec, stop=adc_seconds, frontend="board", board=board, image=image)
        for board in boards
        for codec in ("lossless", "wavelet")
        if adc_seconds and codec in (names or codecs.MODULES)
    ]
    rows = parallel(_do, pairs + whole + adc, progress)
    return {
        "engines": [row for row in rows if row.get("frontend") == "ideal"],
        "boards": [row for row in rows if row.get("frontend") == "board"],
        "adc": [row for row in rows if "gaps" in row],
        "failures": [row for row in rows if "failure" in row],
    }


def measure_costs(image: Path | None, chip: str = "rp2040") -> costs.Prices:
    """Measure each of the fast engine's prices for a chip's MicroPython, on the board engine."""
    check_choice("--chip", chip, costs.PATHS)
    emulate.require_emulator()
    from holtersim.board.rp2040 import probes

    return probes.measure(uf2.write(stock.pages(image, CHIPS[chip].image)), radio=bool(CHIPS[chip].named_leds))


def costs_against(measured: costs.Prices, chip: str = "rp2040") -> list[Row]:
    """Return a row for each price: as the fast engine has it, and as measured."""
    return [
        {
            "name": kind.name.lower().replace("_", " "),
            "statement": " ".join(kind.statement.split()),
            "table": costs.measured(chip).cycles(kind),
            "measured": measured.cycles(kind),
            "flash_words": sum(count for _, count in measured.kinds[kind.name.lower()].flash),
        }
        for kind in costs.Kind
    ]


def bench_engines(
    data_dir: common.DataDir,
    records: Annotated[str, typer.Option(metavar="101,119", help="The records.")] = "101,119",
    codecs: Annotated[str | None, typer.Option(metavar="NAME,NAME", help="Only these codecs.")] = None,
    leads: common.Leads = None,
    seconds: Annotated[float, typer.Option(min=1, metavar="S", help="Of each record, on both engines.")] = 20,
    adc_seconds: Annotated[float, typer.Option(min=0, metavar="S", help="Through a front end; 0 for none.")] = 60,
    boards: Annotated[str, typer.Option(metavar="NAME,NAME", help="Those whose whole firmware is compared.")] = "pico",
    image: common.Image = None,
    as_json: common.Json = False,
) -> None:
    """Compare the fast engine's dumps, cycles and RAM with the board engine's."""
    names = codecs.split(",") if codecs else None
    with common.progress_bar("emulating") as progress:
        data = run(
            data_dir,
            records,
            names,
            leads,
            seconds,
            adc_seconds,
            image,
            progress,
            list(filter(None, boards.split(","))),
        )
    header = (
        "codec",
        "record",
        "dumps",
        "fast cycles",
        "estimated",
        "board cycles",
        "error",
        "fast RAM",
        "heap",
        "error",
    )
    rows = [
        (
            row["codec"],
            row["record"],
            f"of {row['board']}" if row in data["boards"] else "identical" if row["identical"] else "DIFFERENT",
            f"{row['fast_cycles']:,}",
            f"{row['cycles_estimated'] / row['fast_cycles']:.0%}",
            f"{row['board_cycles']:,}",
            f"{row['cycles_error']:+.1%}",
            f"{row['fast_ram_bytes']:,}",
            f"{row['board_ram_bytes']:,}",
            f"{row['ram_error']:+.1%}",
        )
        for row in data["engines"] + data["boards"]
    ]
    lines = [common.table(header, rows)]
    for row in data["adc"]:
        lines.append(
            f"{row['record']} through the ADC: {row['seconds']:.1f} s, {row['gaps']} gaps; {row['found']} beats found, "
            f"{row['missed']} missed, {row['false']} false; load {row['cpu_load']:.2%}, heap {row['ram_bytes']:,} bytes"
        )
    lines += [f"FAILED: {row['failure']}" for row in data["failures"]]
    common.emit(as_json, data, "\n".join(lines))


def bench_costs(
    image: common.Image = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="costs.json", help="Write the prices as holtersim has them."),
    ] = None,
    force: common.Force = False,
    as_json: common.Json = False,
    chip: Annotated[str, typer.Option(metavar="NAME", help="Whose MicroPython: rp2040, or rp2040-w.")] = "rp2040",
) -> None:
    """Measure on the board engine each price from which the fast engine estimates cycles."""
    files.refuse_overwrite([output] if output else [], force)
    measured = measure_costs(image, chip)
    rows = costs_against(measured, chip)
    if output:
        with files.created(output, force) as draft:
            draft.write_text(measured.text(), encoding="utf-8")
    cells = [(row["name"], row["table"], row["measured"], row["flash_words"], row["statement"]) for row in rows]
    header = ("cycles of", "table", "measured", "flash words", "probe")
    common.emit(as_json, {"costs": rows}, common.table(header, cells))
