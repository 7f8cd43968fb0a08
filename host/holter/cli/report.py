"""`holter report` and `holter plot`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from holter import opening
from holter.analysis.events import Thresholds
from holter.base.times import format_time, parse_time
from holter.cli import common, events
from holter.errors import HolterError
from holter.formats.source import Hints


@common.with_flags(Thresholds, *common.INPUT)
def report(
    dump: common.AnyFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="report.pdf", help="A .pdf or .html file.")],
    *,
    st_uv: Annotated[float, typer.Option(metavar="UV", help="An ST episode deviates by this much, or more.")] = 100,
    st_seconds: Annotated[float, typer.Option(metavar="S", help="Seconds that it must last.")] = 30,
    strips: Annotated[int, typer.Option(metavar="N", help="Strips of each kind of finding.")] = 4,
    paper: Annotated[str, common.one_of(("a4", "letter"), "The size of the pages.")] = "a4",
    disclosure: Annotated[
        str | None, typer.Option(metavar="all|T-T", help="Instead, write every beat of this stretch, up to 24 h.")
    ] = None,
    reading: events.Which = "host",
    ignore_edits: events.IgnoreEdits = False,
    start_time: common.StartTime = None,
    strict: common.Strict = False,
    force: common.Force = False,
    as_json: common.Json = False,
    **limits: Any,
) -> None:
    """Write a Holter report: a PDF, or one web page that opens offline."""
    from holter.report import forms, write_disclosure, write_report

    forms.ending(output, forms.DOCUMENTS)  # before a file is replayed
    stretch = None if disclosure is None else _stretch(disclosure)
    recording = common.open_recording(dump, limits, start_time, strict)
    shared: dict[str, Any] = {"paper": paper, "force": force, "reading": reading, "ignore_edits": ignore_edits}
    if stretch is not None:
        with common.progress_bar(f"drawing {dump.name}") as progress:
            notices = write_disclosure(recording, output, progress=progress, **stretch, **shared)
        common.warn(notices)
        data = {"path": output, "bytes": output.stat().st_size, "warnings": [*recording.warnings, *notices]}
        common.emit(as_json, data, f"{dump}: full disclosure -> {output}")
        return
    with common.progress_bar(f"reporting on {dump.name}") as progress:
        written = write_report(
            recording, output, st_uv=st_uv, st_seconds=st_seconds, strips=strips, progress=progress, **shared, **limits
        )
    common.warn(written.notices)
    held = f"{format_time(recording.seconds)}, {len(written.reading.beats):,} beats, {len(written.moments)} strips"
    common.emit(as_json, written.as_dict(), f"{dump}: {held} -> {written.path}{events.edited(written.reading.changes)}")


def _stretch(text: str) -> dict[str, Any]:
    if text == "all":
        return {}
    start, dash, stop = text.partition("-")
    if not dash or parse_time(stop) <= parse_time(start):
        raise HolterError(f"--disclosure {text} is no stretch of time: give all, or a start and an end such as 2h-3h")
    return {"start": start, "stop": stop}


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
