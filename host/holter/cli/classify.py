"""`holter classify`."""

from pathlib import Path
from typing import Annotated

import typer

from holter.analysis.labels import CLASSES
from holter.base import files
from holter.cli import common
from holter.errors import HolterError


def classify(
    dump: common.Dump,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT", help="Labels go to OUT.qrs.")],
    features: Annotated[str, typer.Option(metavar="hos|hbf|hmh", help="How a beat's shape is described.")] = "hmh",
    lead: Annotated[str | None, typer.Option(metavar="0|MLII", help="By default lead II, or the first.")] = None,
    strict: common.Strict = False,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Label a dump's beats again, with the Hermite SVM of Lee, Shin and Shin."""
    from holter.analysis import hermite as classifier
    from holter.formats.wfdb.write import write_beats

    recording = common.open_dump(dump, strict)
    if not output.name:
        raise HolterError(f"-o {output} names no file")
    path = output if output.suffix == ".qrs" else output.with_name(f"{output.name}.qrs")
    recording.refuse_to_overwrite(path)
    with files.created(path, force) as draft, common.progress_bar(f"labelling {dump.name}") as progress:
        beats = classifier.classify(recording, features, lead, progress)
        write_beats(beats, draft)

    counts = {label: int((beats.labels == label).sum()) for label in CLASSES}
    differing = int((beats.labels != recording.beats.labels).sum())
    data = {"path": path, "features": features, "fs": recording.fs, "beats": len(beats), "labels": counts}
    shares = "".join(f", {count:,} {label}" for label, count in counts.items() if count)
    text = f"{dump}: {len(beats):,} beats{shares}; {differing:,} differ from the device's labels -> {path}"
    common.emit(as_json, {**data, "differing": differing, "warnings": recording.warnings}, text)
