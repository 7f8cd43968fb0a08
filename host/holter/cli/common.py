"""What the subcommands share: the one table of flags, output and messages."""

import dataclasses
import inspect
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from holter import boards, opening, settings
from holter.base.progress import Progress
from holter.dump import Recording, codecs, read


def one_of(choices: Iterable[str], help: str, metavar: str | None = None) -> Any:
    """Return a flag whose choices are listed in the help, and completed by the shell. They are checked where used."""
    names = list(choices)
    return typer.Option(metavar=metavar or "|".join(names), help=help, autocompletion=lambda: names)


Dump = Annotated[Path, typer.Argument(metavar="X.hlt", help="A dump.", show_default=False)]
AnyFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A dump, or any file that `replay` reads.", show_default=False)
]
DataDir = Annotated[Path, typer.Argument(metavar="DATA_DIR", help="A folder of WFDB records, or of such folders.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]
Strict = Annotated[bool, typer.Option("--strict", help="Fail on a damaged dump, instead of recovering it.")]
From = Annotated[str | None, typer.Option("--from", metavar="T", help="Start here: seconds or h:mm:ss.")]
To = Annotated[str | None, typer.Option("--to", metavar="T", help="Stop here.")]
StartTime = Annotated[
    str | None,
    typer.Option("--start", metavar="'2026-12-20 08:15'", help="When the recording began, if the dump does not know."),
]
Board = Annotated[str, one_of(boards.names(), "A name from `holter boards`, or a TOML file.", "NAME")]
Leads = Annotated[str | None, typer.Option(metavar="0,1|MLII", help="Up to three, by number or name.")]
Port = Annotated[
    str | None,
    typer.Option("--port", metavar="PORT", envvar="HOLTER_PORT", help="The board's serial port, if several are there."),
]
Image = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A local copy of stock MicroPython; also HOLTER_PICO_IMAGE.")
]
Records = Annotated[str | None, typer.Option(metavar="100,101", help="Only these records.")]

# The fields of holter.formats.source.Hints.
Fs = Annotated[float | None, typer.Option(metavar="HZ", help="The input's rate.")]
Gain = Annotated[float | None, typer.Option(metavar="COUNTS_PER_MV", help="The input's gain.")]
Zero = Annotated[int | None, typer.Option(metavar="COUNTS", help="The input's count for 0 mV.")]
Unit = Annotated[str | None, typer.Option(metavar="V|mV|uV|counts", help="The unit of the input's values.")]
TimeUnit = Annotated[str | None, typer.Option(metavar="s|ms|us|ns|sample", help="That of its times, if it is a table.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="Its decimal mark.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Its encoding, such as cp1251.")]

# The fields of holter.opening.Wiring, with Leads and Board.
Start, Stop = From, To
Frontend = Annotated[str, one_of(("ideal", "board"), "The input's samples, or the board's chip.")]

# The fields of holter.settings.Options.
Codec = Annotated[str, one_of(codecs.MODULES, f"One of {', '.join(codecs.MODULES)}.", "NAME")]
Error = Annotated[
    float | None,
    typer.Option(metavar="UV", help="Bound every minute's RMS error; 25 for a lossy codec by default."),
]
Prd = Annotated[float | None, typer.Option(metavar="PERCENT", help="Bound the PRD of the recording instead.")]
Fit = Annotated[str | None, typer.Option(metavar="24h", help="Steer wavelet so that this long fits the board.")]
Band = Annotated[str | None, typer.Option(metavar="1-25", help="Store the signal band-passed to these Hz.")]
Detector = Annotated[str, one_of(settings.DETECTORS, "What finds the beats.")]
Knots = Annotated[str | None, one_of(settings.KNOTS, "Where bspline adds knots.")]
Codes = Annotated[int | None, typer.Option(metavar="N", help="The size of codebook's book; by default 8.")]
Mains = Annotated[int | None, one_of(settings.MAINS, "Cancel hum at these Hz before analysis and --band.")]

# The fields of holter.analysis.events.Thresholds.
Brady = Annotated[float, typer.Option(metavar="BPM", help="Bradycardia is slower than this.")]
Tachy = Annotated[float, typer.Option(metavar="BPM", help="Tachycardia is faster than this.")]
Sustain = Annotated[float, typer.Option(metavar="S", help="Seconds that either must last.")]
Pause = Annotated[float, typer.Option(metavar="S", help="A pause is this many seconds between beats, or more.")]
RateWindow = Annotated[float, typer.Option(metavar="S", help="Seconds that a heart rate is averaged over.")]

Command = Callable[..., None]

INPUT = opening.FLAGS
"""For `with_flags`, on a command that takes AnyFile."""


def with_flags(*records: type) -> Callable[[Command], Command]:
    """Give a command a flag for each field of some dataclasses. It takes their values as `**flags`.

    The field `time_unit` gets the flag `TimeUnit` above, unless its own type is a flag. Of two fields with one name,
    the first counts. In the help they come before the command's own keyword-only flags.
    """
    added: dict[str, inspect.Parameter] = {}
    for field in (field for record in records for field in dataclasses.fields(record)):
        flag = field.type if get_origin(field.type) is Annotated else globals()[field.name.title().replace("_", "")]
        keyword = inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=flag)
        added.setdefault(field.name, keyword)

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        before = [each for each in own if each.kind is each.POSITIONAL_OR_KEYWORD]
        after = [each for each in own if each.kind is each.KEYWORD_ONLY]
        command.__signature__ = inspect.Signature([*before, *added.values(), *after])  # type: ignore[attr-defined]
        return command

    return decorate


def say(message: str) -> None:
    """Tell the user something on standard error."""
    print(message, file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def open_recording(path: Path, flags: dict[str, Any], start_time: str | None = None, strict: bool = False) -> Recording:
    """Open a command's AnyFile and give its warnings. The flags of INPUT are taken out of `flags`."""
    with progress_bar(f"replaying {path.name}") as progress:
        recording = opening.open_recording(path, start_time=start_time, progress=progress, **opening.take_flags(flags))
    return _checked(recording, strict)


def open_dump(path: Path, strict: bool) -> Recording:
    """Open a command's Dump and give its warnings."""
    return _checked(read(path), strict)


def _checked(recording: Recording, strict: bool) -> Recording:
    if strict:
        recording.refuse_damage()
    warn(recording.notices + recording.warnings)
    return recording


_transcripts: list[dict[str, Any]] = []


@contextmanager
def transcript() -> Iterator[dict[str, Any]]:
    """Collect what a command prints, in both forms: its `data`, and the cells of its `tables`."""
    _transcripts.append({"tables": []})
    try:
        yield _transcripts[-1]
    finally:
        _transcripts.pop()


def emit(as_json: bool, data: dict[str, Any], text: str) -> None:
    """Print a command's result, as JSON or as text."""
    for each in _transcripts:
        each["data"] = _plain(data)
    print(json.dumps(_plain(data)) if as_json else text)


def _plain(value: Any) -> Any:
    """Return a value in JSON's own types, with null for what is not a finite number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def facts(rows: Iterable[tuple[str, str]]) -> str:
    """Lay out names and their values, one to a line."""
    pairs = list(rows)
    for each in _transcripts:
        each["tables"].append([["", ""], *([name, str(value)] for name, value in pairs)])
    width = max(len(name) for name, _ in pairs)
    return "\n".join(f"{name:<{width}}  {value}" for name, value in pairs)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a table, with the first column to the left and the others to the right."""
    lines = [[str(cell) for cell in row] for row in [header, *rows]]
    for each in _transcripts:
        each["tables"].append(lines)
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    padded = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
    return "\n".join("  ".join(line).rstrip() for line in padded)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Show progress on standard error: a bar on a terminal, and otherwise a line now and then if the work is long."""
    if sys.stderr.isatty():
        import rich.console
        import rich.markup
        import rich.progress

        with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task(rich.markup.escape(title), total=1)
            yield lambda done: bar.update(task, completed=done)
        return
    due = time.monotonic() + 10

    def report(done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 10
            say(f"{title}: {done:.0%}")

    yield report
