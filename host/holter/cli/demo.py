"""`holter demo`."""

from pathlib import Path
from typing import Annotated

import typer

from holter.cli import common
from holter.cli.replay import describe

_SECONDS = 600
_AF = ("AF", 245, 320)  # between the ventricular run and the pause


def demo(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to fill.")] = Path("demo"),
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Replay and decode ten minutes of synthetic ECG, and draw a strip and its report. Needs no download."""
    import numpy as np

    from holter import plot, read, report, simulate, synthetic
    from holter.base import files
    from holter.formats import exports

    page, strip = output / "report.html", output / "strip.png"
    files.refuse_overwrite([page, strip], force)
    ecg = synthetic.generate(_SECONDS, incidents=True, spells=[_AF])
    with common.progress_bar("replaying a synthetic ECG") as progress:
        result = simulate.replay(ecg.source(), output / "synthetic.hlt", force=force, progress=progress)
    recording = read(result.path)
    paths = [result.path, *exports.decode(recording, output / "synthetic", force=force).paths]
    first_ectopic = ecg.beats[ecg.labels == "V"][0] / ecg.fs
    plot(recording, strip, at=first_ectopic, force=force)
    paths.append(strip)
    report.write_report(recording, page, force=force)
    exact = bool(np.array_equal(recording.counts(), ecg.counts))

    rows = [
        ("decoded", "equal to the input, count for count" if exact else "NOT equal to the input"),
        ("beats", f"{len(recording.beats)} found; the generator made {len(ecg.beats)}"),
        ("files", ", ".join(map(str, paths))),
        ("report", f"{page}: open it in a browser"),
        ("review", f"holter view {result.path}"),
    ]
    data = {**result.as_dict(), "synthetic": True, "exact": exact, "files": [*paths, page], "report": page}
    common.emit(as_json, data, f"{describe(result)}\n\n{common.facts(rows)}")
