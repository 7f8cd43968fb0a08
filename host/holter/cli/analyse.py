"""`holter analyse`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from holter import files, opening, spans
from holter.analysis.events import Thresholds
from holter.cli import common, events
from holter.errors import HolterError
from holter.times import format_time


@common.with_flags(Thresholds, *common.INPUT)
def analyse(
    dump: common.AnyFile,
    output: Annotated[str, typer.Option("-o", "--output", metavar="OUT", help="Beats and rhythms go to OUT.ann.")],
    *,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a row for each beat: .csv, or .txt for Kubios.")
    ] = None,
    ignore_edits: events.IgnoreEdits = False,
    strict: common.Strict = False,
    force: common.Force = False,
    as_json: common.Json = False,
    **limits: Any,
) -> None:
    """Read a recording on the host: beats, labels, AF, VF, pacing, pauses and ST. Also `analyze`."""
    from holter.analysis import second
    from holter.formats import beats
    from holter.formats.wfdb import annotations

    flags = opening.take_flags(limits)
    Thresholds(**limits)  # refused before the long work, not after
    recording = common.open_recording(dump, flags, strict=strict)
    if table:
        beats.check(table, recording, force)
    path = Path(output, dump.stem) if output.endswith(("/", "\\")) or Path(output).is_dir() else Path(output)
    if not output:
        raise HolterError("-o names no file")
    path = path if path.suffix.lower() == annotations.ENDING else path.with_name(path.name + annotations.ENDING)
    recording.refuse_to_overwrite(path)
    with files.created(path, force) as draft, common.progress_bar(f"reading {dump.name}") as progress:
        reading = second.analyse(recording, progress, ignore_edits)
        annotations.write_reading(reading, draft)
        if table:
            beats.write(reading, recording.start, table, force)

    data = {
        "dump": dump,
        "path": path,
        "table": table,
        "reading": reading.by,
        "edits": reading.changes,
        "samples": recording.samples,
        "fs": recording.fs,
        "seconds": recording.seconds,
        "unreadable": reading.unreadable,
        "warnings": recording.notices + recording.warnings,
    }
    unreadable = spans.total(reading.unreadable) / recording.fs
    rows = [("length", f"{format_time(recording.seconds)}, of which {unreadable:,.1f} s are unreadable")]
    rows += [("" if number else "a person's edits", change) for number, change in enumerate(reading.changes)]
    sections = [(data, rows), events.beats(reading), events.section(reading.events(**limits))]
    sections += [events.st_section(recording, reading), ({}, [("written", f"{path}, {table}" if table else str(path))])]
    events.emit(as_json, sections)
