"""`holter analyse`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from holter import opening
from holter.analysis.events import Thresholds
from holter.base import files, spans
from holter.base.times import format_time
from holter.cli import common, events
from holter.errors import HolterError


@common.with_flags(Thresholds, *common.INPUT)
def analyse(
    dump: common.AnyFile,
    output: Annotated[str, typer.Option("-o", "--output", metavar="OUT", help="Writes OUT.ann and OUT.waves.")],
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
    """Read a recording on the host: beats, rhythms, pauses, intervals and ST. Also `analyze`."""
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
    waves = path.with_suffix(annotations.WAVES_ENDING)
    for each in (path, waves):
        recording.refuse_to_overwrite(each)
    with (
        files.created(path, force) as draft,
        files.created(waves, force) as waves_draft,
        common.progress_bar(f"reading {dump.name}") as progress,
    ):
        reading = second.analyse(recording, progress, ignore_edits)
        annotations.write_reading(reading, draft)
        annotations.write_waves(reading, waves_draft)
        if table:
            beats.write(reading, recording.start, table, force)

    data = {
        "dump": dump,
        "path": path,
        "waves": waves,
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
    written = ", ".join(str(each) for each in (path, waves, table) if each)
    sections += [events.intervals(reading), events.st_section(recording, reading), ({}, [("written", written)])]
    events.emit(as_json, sections)
