"""`write_report`, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from holter.analysis import second, st
from holter.analysis.events import Events, Thresholds
from holter.analysis.reading import HOST, Reading
from holter.base import arguments, files
from holter.base.files import PathLike
from holter.base.progress import Progress, shared
from holter.dump import Recording
from holter.errors import HolterError
from holter.opening import open_recording, take_flags
from holter.report import forms, methods, moments, remarks, sections
from holter.report.findings import Findings
from holter.report.moments import Moment
from holter.settings import check_choice

STRIPS, MOST_STRIPS = 4, 50  # of a kind; each row of two leads adds about 30 KB to the page
_READ_SPEED, _DRAWING_SECONDS = 2000, 1  # times real time, and CPU seconds: roughly, for the progress bar


@dataclass(frozen=True)
class Report:
    """What `write_report` wrote. Strip n of the page shows `moments[n - 1]`."""

    path: Path
    recording: Recording
    events: Events
    st_episodes: list[st.Episode]
    moments: list[Moment]
    reading: Reading = None  # type: ignore[assignment]  # if none is given, the device's
    conclusion: str = ""
    notices: Sequence[str] = ()  # about the file, such as a script that no font has

    def __post_init__(self) -> None:
        arguments.settle(self, reading=self.reading or Reading.of_device(self.recording))

    @property
    def findings(self) -> Findings:
        return Findings(self.recording, self.events, self.st_episodes, self.moments, self.reading)

    def as_dict(self) -> dict[str, Any]:
        """What `holter report --json` prints."""
        recording, found = self.recording, self.findings
        return {
            "path": str(self.path),
            "bytes": self.path.stat().st_size,
            "samples": recording.samples,
            "fs": recording.fs,
            "start_origin": recording.start_origin,
            "reading": self.reading.by,
            "edits": list(self.reading.changes),
            "beats": len(self.reading.beats),
            "findings": [
                {"weight": each.weight.name.lower(), "title": each.title, "text": each.text, "strip": each.strip}
                for each in found.ranked()
            ],
            "not_assessed": found.not_assessed,
            "symptoms": [each.as_dict(recording.fs) for each in found.symptoms],
            "events": self.events.summary(),
            "st_episodes": [vars(episode) for episode in self.st_episodes],
            "st_seconds": round(st.seconds_in(self.st_episodes), 2),
            "st_shifts": [vars(shift) for shift in self.reading.st.shifts],
            "strips": [
                {"kind": moment.kind, "title": moment.title, "seconds": moment.first / recording.fs}
                for moment in self.moments
            ],
            "caveats": [" ".join(caveat) for caveat in methods.caveats(recording, self.reading)],
            "warnings": [*recording.notices, *recording.warnings, *self.notices],
        }


def write_report(
    dump: PathLike | Recording,
    output: PathLike,
    *,
    st_uv: float = 100,
    st_seconds: float = 30,
    strips: int = STRIPS,
    force: bool = False,
    progress: Progress | None = None,
    reading: second.Choice = HOST,
    shown: Sequence[Moment] | None = None,
    conclusion: str = "",
    ignore_edits: bool = False,
    paper: str = "a4",
    **thresholds: Any,
) -> Report:
    """Write a report as one .html or .pdf file. The keywords are the flags of `holter report`, and three more.

    `reading` may also be a Reading, such as a corrected one. `shown` are the strips, in place of those that the report
    would choose. `conclusion` is a reader's own text, for the top of the page.
    """
    st_uv, st_seconds = arguments.positive("--st-uv", st_uv), arguments.positive("--st-seconds", st_seconds)
    if not 1 <= (strips := arguments.whole("--strips", strips)) <= MOST_STRIPS:
        raise HolterError(f"--strips must be from 1 to {MOST_STRIPS}, not {strips}")
    forms.ending(Path(output), forms.DOCUMENTS)
    check_choice("--paper", paper, forms.PAPERS)
    flags = take_flags(thresholds)
    Thresholds(**thresholds)  # refused before the long work, not after
    recording = open_recording(dump, **flags)
    recording.refuse_to_overwrite(Path(output))
    analysing, drawing = shared(progress, recording.seconds / _READ_SPEED if reading == HOST else 0, _DRAWING_SECONDS)
    with files.created(output, force) as draft:
        reading = second.choose(recording, reading, analysing, ignore_edits)
        events, episodes = reading.events(**thresholds), st.episodes(reading, st_uv, st_seconds)
        if shown is None:
            shown = remarks.strips(moments.choose(recording, events, episodes, strips, reading), recording, reading)
        conclusion = conclusion or remarks.conclusion(reading)
        report = Report(Path(output), recording, events, episodes, list(shown), reading, conclusion)
        document = sections.describe(report.findings, conclusion, st_uv, st_seconds, drawing)
        return replace(report, notices=forms.write(document, draft, paper))
