"""`holter replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holter.base.times import format_time
from holter.cli import common
from holter.errors import HolterError
from holter.formats.source import Hints
from holter.settings import Options

if TYPE_CHECKING:
    from holter.simulate import ReplayResult
    from holtersim.profile import Stacks

_FAULT = "With --frontend board:"
_FUNCTIONS_SHOWN = 20


@common.with_flags(Hints, Options)
def replay(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            help="WFDB, EDF, ISHNE, text, .xlsx, .mat or .npy, packed or not; or mitdb/100. Several, or a folder.",
        ),
    ],
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="X.hlt", help="The dump to write; for several inputs, a folder.")
    ],
    board: common.Board = "pico",
    leads: common.Leads = None,
    start: common.From = None,
    stop: common.To = None,
    *,
    frontend: Annotated[str, common.one_of(("ideal", "board"), "The input's samples, or the board's chip.")] = "ideal",
    engine: Annotated[str, common.one_of(("fast", "board"), "Translated kernels, or a whole RP2040.")] = "fast",
    image: common.Image = None,
    clock_mhz: Annotated[float | None, typer.Option(metavar="MHZ", help="Run the CPU at this clock.")] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Keep pace with the wall clock.")] = False,
    profile: Annotated[
        bool, typer.Option("--profile", help="Show cycles by function, and write them for a flame-graph viewer.")
    ] = False,
    power_cut: Annotated[list[str] | None, typer.Option(metavar="T", help=f"{_FAULT} cut the power.")] = None,
    stall: Annotated[
        list[str] | None, typer.Option(metavar="MS[@T]", help=f"{_FAULT} stall the storage, again and again or at T.")
    ] = None,
    lead_off: Annotated[
        list[str] | None,
        typer.Option(metavar="T-T[@N]", help=f"{_FAULT} take an electrode off, of every lead or of lead N."),
    ] = None,
    press: Annotated[list[str] | None, typer.Option(metavar="T", help=f"{_FAULT} press the button.")] = None,
    free_kb: Annotated[int | None, typer.Option(min=0, metavar="KB", help=f"{_FAULT} start with this room.")] = None,
    force: common.Force = False,
    as_json: common.Json = False,
    **flags: Any,
) -> None:
    """Record files with the real firmware on the simulator, and count its cycles."""
    flags |= {name: value for name, value in locals().items() if name not in ("flags", "sources", "output", "as_json")}
    from holter import simulate
    from holter.simulate import batch

    source, into_folder = sources[0], output.endswith(("/", "\\")) or Path(output).is_dir()
    if len(sources) == 1 and not batch.is_folder(source):
        dump = batch.dump_in(Path(output), source) if into_folder else Path(output)
        with common.progress_bar(f"replaying {source.name}") as progress:
            result = simulate.replay(source, dump, **flags, progress=progress)
        common.warn(result.warnings)
        common.emit(as_json, result.as_dict(), describe(result))
        return

    if output.lower().endswith(".hlt") and not into_folder:
        many = f"{source} is a folder" if len(sources) == 1 else f"there are {len(sources)} recordings"
        raise HolterError(f"{many}, but -o {output} names one dump; name a folder for the dumps")
    with common.progress_bar("replaying") as progress:
        rows = batch.replay_many(sources, output, **flags, progress=progress)
    for row in rows:
        common.warn(f"{row['input']}: {warning}" for warning in row.get("warnings", ()))
        if cause := row.get("error"):
            common.say(f"holter: {cause if row['input'] in cause else row['input'] + ': ' + cause}")
    failed = sum("error" in row for row in rows)
    ending = f"replayed {len(rows) - failed} of {len(rows)} recordings into {output}"
    common.emit(as_json, {"replays": rows, "failed": failed}, f"{_results(rows)}\n\n{ending}")
    if failed:
        raise typer.Exit(1)


def _results(rows: list[dict[str, Any]]) -> str:
    """Return the table of several replays, with a last line for all of them together."""

    def cells(some: list[dict[str, Any]]) -> list[str]:
        if not (some := [row for row in some if row.get("samples")]):
            return ["-"] * 6
        seconds, size = (sum(row[key] for row in some) for key in ("seconds", "bytes"))
        return [
            format_time(seconds),
            f"{size:,}",
            f"{8 * size / sum(row['samples'] * row['leads'] for row in some):.3g}",
            f"{sum(row['ratio'] * row['bytes'] for row in some) / size:.2f}",
            f"{sum(row['cpu_load'] * row['seconds'] for row in some) / seconds:.2%}",
            f"{1e3 * max(row['worst_block_seconds'] for row in some):.1f} ms",
        ]

    lines = [[row["input"], "failed" if "error" in row else Path(row["path"]).name, *cells([row])] for row in rows]
    header = ("input", "dump", "length", "bytes", "bits a sample", "ratio", "load", "worst block")
    return common.table(header, [*lines, ["all", "", *cells(rows)]])


def _functions(title: str, stacks: "Stacks") -> str:
    """Return the table of the functions with most cycles of their own."""
    functions, whole = stacks.functions(), max(stacks.cycles.total(), 1)
    rows = [
        (name, f"{calls:,}", f"{own:,}", f"{own / whole:.1%}", f"{total / whole:.1%}")
        for name, calls, own, total in functions[:_FUNCTIONS_SHOWN]
    ]
    if rest := functions[_FUNCTIONS_SHOWN:]:
        own = sum(each.own_cycles for each in rest)
        rows.append(
            (f"{len(rest)} more", f"{sum(each.calls for each in rest):,}", f"{own:,}", f"{own / whole:.1%}", "")
        )
    return common.table((title, "calls", "own cycles", "share", "with callees"), rows)


def describe(result: "ReplayResult") -> str:
    """Return the text that `replay` prints."""
    from holter.boards import battery
    from holter.simulate import profile

    source, run, clock = result.source, result.run, result.run.clock_hz
    leads = ", ".join(
        f"{signal.lead.name} ({signal.unit if signal.unit and signal.lead.calibrated else 'counts'}, "
        + (f"{signal.lead.gain:g} counts/mV)" if signal.lead.calibrated else "uncalibrated)")
        for signal in source.signals
    )
    rows = [
        ("input", f"{source.name} ({source.format}): {format_time(result.seconds)} at {source.fs:.8g} Hz"),
        ("leads", leads),
        ("dump", f"{result.path}: {result.bytes:,} bytes"),
    ]
    if not result.samples:
        return common.facts(rows)
    core = "Xtensa" if result.board.mcu.architecture == "xtensawin" else "RP2040"
    rows += [
        ("size", f"{result.bits_per_sample:.3g} bits a sample, ratio {result.ratio:.2f}"),
        ("load", f"{result.cpu_load:.2%} of {clock / 1e6:g} MHz, in {core} cycles"),
        ("worst block", f"{1e3 * run.worst_cycles / clock:.1f} ms of {1e3 * run.step / source.fs:.0f} ms"),
        ("RAM", f"{result.ram_bytes / 1024:.1f} KB with code"),
    ]
    if result.hours_on_board:
        rows.append(("fits", f"{result.hours_on_board:.1f} hours on {result.board.name}"))
    if "current_ma" in result.figures:
        rows.append(("on battery", battery.in_words(result.figures)))
    stages = [(name, each.counted, each.estimated) for name, each in result.stages.items()]
    stages.append(("all", result.cycles - result.cycles_estimated, result.cycles_estimated))
    cycles = [
        (name, f"{counted:,}", f"{estimated:,}", f"{(counted + estimated) / (clock * result.seconds):.2%}")
        for name, counted, estimated in stages
    ]
    tables = [common.table(("cycles", "counted", "estimated", "load"), cycles)]
    if run.profile:
        rows.append(("flame graphs", ", ".join(map(str, profile.paths(result.path)))))
        worst = f"the worst step, at {format_time(run.profile.worst_seconds)}"
        tables += [_functions("by function", run.profile.whole), _functions(worst, run.profile.worst)]
    return "\n\n".join([common.facts(rows), *tables])
