"""`holter decode`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from holter.base.times import format_time
from holter.cli import common, events, log
from holter.errors import HolterError


def decode(
    dumps: Annotated[list[Path], typer.Argument(metavar="X.hlt...", help="Dumps, or folders of them.")],
    output: Annotated[
        str,
        typer.Option(
            "-o", "--output", metavar="OUT", help="A name, with or without its ending; for several dumps, a folder."
        ),
    ],
    format: Annotated[
        str | None,
        typer.Option(metavar="wfdb|edf|ishne|csv", help="What to write; by default what OUT ends in, or wfdb."),
    ] = None,
    start: common.From = None,
    stop: common.To = None,
    clean: Annotated[bool, typer.Option("--clean", help="Remove hum, baseline wander and muscle noise.")] = False,
    mains: Annotated[
        int | None, typer.Option(metavar="50|60", help="The hum for --clean: by default the dump's, or else both.")
    ] = None,
    start_time: common.StartTime = None,
    reading: events.Which = "device",
    ignore_edits: events.IgnoreEdits = False,
    strict: common.Strict = False,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Write dumps as WFDB, EDF+, ISHNE or CSV."""
    from holter.formats.exports import format_named_by

    options: dict[str, Any] = {"format": format, "start": start, "stop": stop, "strict": strict, "force": force}
    options |= {
        "clean": clean,
        "mains": mains,
        "reading": reading,
        "ignore_edits": ignore_edits,
        "start_time": start_time,
    }
    single = len(dumps) == 1 and not dumps[0].is_dir()
    if start_time is not None and not single:
        raise HolterError("--start is the start of one recording; decode each dump with its own")
    into_folder = output.endswith(("/", "\\")) or Path(output).is_dir()
    if single and not into_folder:
        common.emit(as_json, *_one(dumps[0], Path(output), options))
        return
    if not (into_folder or format) and format_named_by(output):
        raise HolterError(f"-o {output} names one file, but each dump needs its own; name a folder, and give --format")
    options["format"] = format or "wfdb"  # a dump's own name chooses no format
    if single:
        common.emit(as_json, *_one(dumps[0], Path(output, dumps[0].stem), options))
        return

    results, lines = [], []
    for dump, name in _outputs(_expand(dumps), Path(output), options["format"]).items():
        try:
            data, line = _one(dump, name, options)
            lines.append(line)
        except (HolterError, OSError) as error:
            data = {"dump": str(dump), "error": log.explain(error)}
            common.say(f"holter: {data['error']}")
        results.append(data)
    failed = len(results) - len(lines)
    lines.append(f"decoded {len(lines)} of {len(results)} dumps")
    common.emit(as_json, {"dumps": results, "failed": failed}, "\n".join(lines))
    if failed:
        raise typer.Exit(1)


def _expand(paths: list[Path]) -> list[Path]:
    dumps = []
    for path in paths:
        shown = path.glob("[!.]*")  # on a card, macOS leaves a hidden ._NAME beside each file that it opens
        inside = sorted(each for each in shown if each.suffix.lower() == ".hlt") if path.is_dir() else [path]
        if not inside:
            common.warn([f"{path} holds no .hlt files"])
        dumps += inside
    if not dumps:
        raise HolterError("there is nothing to decode")
    return list(dict.fromkeys(dumps))


def _outputs(dumps: list[Path], folder: Path, format: str) -> dict[Path, Path]:
    """Give each dump a name in the folder whose files are no other's, on any disk. Boards number their dumps alike."""
    from holter.formats.exports import output_paths
    from holter.formats.spelling import likeness

    outputs, taken = {}, set()
    for dump in dumps:
        name, copy = dump.stem, 1
        while (key := likeness(output_paths(folder / name, format)[0].name)) in taken:
            copy += 1
            name = f"{dump.stem}_{copy}"
        if copy > 1:
            common.warn([f"{dump} is named like an earlier dump, and is written as {name}"])
        taken.add(key)
        outputs[dump] = folder / name
    return outputs


def _one(dump: Path, output: Path, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    from holter.dump import read
    from holter.formats import exports

    options = dict(options)
    start_time = options.pop("start_time")
    opened = dump if start_time is None else read(dump, start_time)
    with common.progress_bar(f"decoding {dump.name}") as progress:
        decoded = exports.decode(opened, output, progress=progress, **options)
    common.warn(decoded.warnings)
    excerpt, recording = decoded.excerpt, decoded.excerpt.recording
    gaps, beats = excerpt.within(recording.gaps), len(excerpt.beats)
    data = {
        "dump": str(dump),
        "files": decoded.paths,
        "samples": excerpt.samples,
        "fs": recording.fs,
        "leads": len(recording.leads),
        "gaps": gaps,
        "beats": beats,
        "edits": excerpt.reading.changes,
        "warnings": decoded.warnings,
    }
    held = f"{format_time(excerpt.samples / recording.fs)}, {beats:,} beats, {len(gaps) or 'no'} gaps"
    return data, f"{dump}: {held} -> {', '.join(map(str, decoded.paths))}{events.edited(excerpt.reading.changes)}"
