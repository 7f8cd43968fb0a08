"""`holter report` and `holter plot`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from holter import opening
from holter.analysis.events import Thresholds
from holter.cli import common, events
from holter.formats.source import Hints
from holter.times import format_time


@common.with_flags(Thresholds, *common.INPUT)
def report(
    dump: common.AnyFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="report.html", help="The page to write.")],
    *,
    st_uv: Annotated[float, typer.Option(metavar="UV", help="An ST episode deviates by this much, or more.")] = 100,
    st_seconds: Annotated[float, typer.Option(metavar="S", help="Seconds that it must last.")] = 30,
    strips: Annotated[int, typer.Option(metavar="N", help="Strips of each kind of finding.")] = 4,
    reading: events.Which = "host",
    ignore_edits: events.IgnoreEdits = False,
    start_time: common.StartTime = None,
    strict: common.Strict = False,
    force: common.Force = False,
    as_json: common.Json = False,
    **limits: Any,
) -> None:
    """Write a Holter report: one page that opens offline and prints on A4."""
    from holter.report import write_report

    recording = common.open_recording(dump, limits, start_time, strict)
    with common.progress_bar(f"reporting on {dump.name}") as progress:
        written = write_report(
            recording,
            output,
            st_uv=st_uv,
            st_seconds=st_seconds,
            strips=strips,
            force=force,
            progress=progress,
            reading=reading,
            ignore_edits=ignore_edits,
            **limits,
        )
    held = f"{format_time(recording.seconds)}, {len(written.reading.beats):,} beats, {len(written.moments)} strips"
    common.emit(as_json, written.as_dict(), f"{dump}: {held} -> {written.path}{events.edited(written.reading.changes)}")


@common.with_flags(*common.INPUT)
def plot(
    dump: common.AnyFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="strip.png", help="A .png, .svg or .pdf file.")],
    at: Annotated[
        str, typer.Option(metavar="T", help="The middle of the strip: seconds or h:mm:ss from the start.")
    ] = "0",
    seconds: Annotated[float, typer.Option(metavar="S", help="Its length; each row holds 7 s.")] = 7,
    against: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="The file that was replayed: overlay it, and draw the error.")
    ] = None,
    *,
    reading: events.Which = "host",
    ignore_edits: events.IgnoreEdits = False,
    strict: common.Strict = False,
    force: common.Force = False,
    as_json: common.Json = False,
    **flags: Any,
) -> None:
    """Draw any moment of a recording on ECG paper. The flags about an input also hold for --against."""
    from holter.report import plot as draw

    hints = {field.name: flags.pop(field.name) for field in fields(Hints)}
    recording = common.open_recording(dump, flags if opening.is_dump(dump) else flags | hints, strict=strict)
    with common.progress_bar(f"reading {dump.name}") as progress:
        options: dict[str, Any] = {"at": at, "seconds": seconds, "against": against, "hints": Hints(**hints)}
        drawn = draw(
            recording, output, **options, force=force, reading=reading, progress=progress, ignore_edits=ignore_edits
        )
    common.warn(drawn.notices)
    span = " to ".join(format_time(sample / recording.fs) for sample in (drawn.first, drawn.past))
    errors = "".join(f", {error}" for error in drawn.errors)
    common.emit(as_json, drawn.as_dict(), f"{dump}: {span}{errors} -> {drawn.path}{events.edited(drawn.edits)}")
