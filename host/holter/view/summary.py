"""What the page shows beside the trace. Its figures and sentences are the report's own."""

from typing import Any

from holter.analysis.edits import Step
from holter.dump import Recording
from holter.report import methods, moments, remarks, tables
from holter.report.findings import Findings
from holter.report.page import STRIPS
from holter.view.state import State


def summary(state: State, recording: Recording) -> dict[str, Any]:
    """What is shown whichever panel is open, and so is worked out after every edit."""
    reading = state.reading
    steps, undone = (state.edits.steps, state.edits.undone) if state.edits else ((), ())
    return {
        "revision": state.revision,
        "by": reading.by,
        "headlines": [vars(fact) for fact in tables.headlines(_worded(state, recording))],
        "remarks": [each._asdict() for each in reading.remarks if each.kind not in ("confirmed", "rejected")],
        "changes": reading.changes,
        "leftOut": state.edits.left_out if state.edits else (),
        "undo": _latest(steps, recording.fs),
        "redo": _latest(undone, recording.fs),
    }


def draft(state: State, recording: Recording) -> dict[str, Any]:
    """What the report will say, and the strips that it will choose."""
    reading = state.reading
    strips = moments.choose(recording, state.events, state.st_episodes, STRIPS, reading)
    omitted = (remarks.omitted(each, reading) for each in strips)
    return {
        "sentences": [[each.weight.name.lower(), each.title, each.text] for each in _worded(state, recording).ranked()],
        "caveats": methods.caveats(recording, reading),
        "strips": [
            vars(each) | {"omitted": by and (by.first, by.last)} for each, by in zip(strips, omitted, strict=True)
        ],
    }


def _worded(state: State, recording: Recording) -> Findings:
    return Findings(recording, state.events, state.st_episodes, [], state.reading)


def _latest(steps: tuple[Step, ...], fs: float) -> dict[str, Any] | None:
    """The words for the last of some steps, and where it can be seen, if that is one place."""
    if not steps:
        return None
    step = steps[-1]
    seconds = step.beats[0] if len(step.beats) == 1 else step.start
    return {"words": step.words, "at": round(seconds * fs) if seconds else None}
