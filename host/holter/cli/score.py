"""`holter score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holter.cli import common
from holter.cli.events import DEVICE, Which

if TYPE_CHECKING:
    from holter.score import Counts, EpisodeScore, Score

FIGURES = ("Se %", "+P %")


def score(
    record: Annotated[Path, typer.Argument(metavar="REFERENCE_RECORD", help="The annotated WFDB record.")],
    dump: common.Dump,
    annotator: Annotated[str, typer.Option(metavar="NAME", help="The ending of the annotation file.")] = "atr",
    skip: Annotated[
        str | None, typer.Option(metavar="T", help="Leave out this much of the dump's start.  [default: 5:00]")
    ] = None,
    strict: common.Strict = False,
    as_json: common.Json = False,
    reading: Which = DEVICE,
    excuse: Annotated[
        bool,
        typer.Option("--excuse", help="Count no AF as false in atrial flutter, and no VF in VT, noise or asystole."),
    ] = False,
) -> None:
    """Compare a dump's beats and labels with reference annotations, by ANSI/AAMI EC57.

    With --reading host, episodes of AF and VF are compared too. A person's edits are never scored.
    """
    from holter.analysis import second
    from holter.base.times import format_time, parse_time
    from holter.errors import HolterError
    from holter.formats.inputs import locate
    from holter.score import read_reference
    from holter.score.dumps import score_dump

    if record.suffix == ".hlt":
        raise HolterError(f"{record} is a dump; give the reference record first, and then the dump")
    second.check(reading)
    if excuse and reading == DEVICE:
        raise HolterError("--excuse is for AF and VF, which only --reading host looks for")
    recording = common.open_dump(dump, strict)
    header = locate(record.with_suffix("") if record.suffix == f".{annotator}" else record)
    reference = read_reference(header, annotator)
    seconds = None if skip is None else parse_time(skip)
    result = score_dump(
        reference, recording, seconds
    )  # which refuses a dump that does not fit, before it is read again
    if reading != DEVICE:
        with common.progress_bar("reading") as progress:
            result = score_dump(reference, recording, seconds, second.beats_and_rhythms(recording, progress), excuse)
    common.warn(result.warnings)
    warnings = [*recording.warnings, *result.warnings]
    data = {"record": reference.name, "from": result.start, "to": result.stop, "warnings": warnings}
    title = f"Record {reference.name}, from {format_time(result.start)} to {format_time(result.stop)}"
    data |= {"reading": reading, **result.score.as_dict()}
    parts = [title, describe(result.score)]
    if result.rhythms:
        data["rhythms"] = {kind: each.as_dict() for kind, each in result.rhythms.items()}
        parts.append(_describe_rhythms(result.rhythms))
    common.emit(as_json, data, "\n\n".join(parts))


def percentages(counts: "Counts") -> list[str]:
    return str(counts).split(" / ")


def describe(score: "Score") -> str:
    """Lay out the confusion matrix and the figures for beats and for runs."""
    from holter.score import CLASSES
    from holter.score.runs import RUN_LABELS, RUN_LENGTHS

    rows = zip((*CLASSES, "extra"), score.confusion.tolist(), strict=True)
    matrix = common.table(("reference \\ dump", *CLASSES, "missed"), [(name, *row) for name, row in rows])
    kinds = {"all beats": score.detection, **{label: score.of(label) for label in CLASSES}}
    kinds |= {
        f"{label} {kind.replace('_', ' ')}": score.runs(label, kind) for label in RUN_LABELS for kind in RUN_LENGTHS
    }
    cells = [(name, each.found, each.missed, each.false, *percentages(each)) for name, each in kinds.items()]
    return f"{matrix}\n\n{common.table(('', 'found', 'missed', 'false', *FIGURES), cells)}"


def _describe_rhythms(rhythms: "dict[str, EpisodeScore]") -> str:
    rows = []
    for kind, score in rhythms.items():
        for name, each, unit in (("episodes", score.episodes, 1), ("seconds", score.milliseconds, 1000)):
            counts = (round(count / unit) for count in (each.found, each.missed, each.false))
            rows.append((f"{kind} {name}", *counts, *percentages(each)))
    return common.table(("", "found", "missed", "false", *FIGURES), rows)
