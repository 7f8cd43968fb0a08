"""What a person's remarks do to the report: their notes, their choice of strips, and their conclusion."""

from collections.abc import Sequence
from dataclasses import replace

from holter.analysis.edits.steps import SAME_BEAT_SECONDS
from holter.analysis.reading import Reading, Remark
from holter.analysis.remarks import details
from holter.dump import Recording
from holter.report.moments import Moment
from holter.report.wording import caliper, lead_name, shortened

NOTICE = "microholter: a research tool. Not a diagnosis."

EVERY_STRIP = "all"
"""The kind that stands for every strip that the report would choose."""

_LONGEST_CAPTION, _LONGEST_NAME = 70, 40  # characters
_CALIPERS_SECONDS = 6  # those that lie within this share a strip


def name(recording: Recording, reading: Reading) -> str:
    """What every page is marked with: the patient, if they are named, and the recording."""
    given = details(reading.remarks)
    parts = [given.get("patient"), given.get("id"), recording.description.name or recording.path.stem]
    return " · ".join(shortened(part, _LONGEST_NAME) for part in dict.fromkeys(parts) if part)


def of_kind(reading: Reading, *kinds: str) -> list[Remark]:
    return sorted((each for each in reading.remarks if each.kind in kinds), key=lambda each: each.first)


def marks(recording: Recording, reading: Reading, first: int, past: int) -> list[tuple[int, str]]:
    """The sample and the words of each note, diary entry and button press in a stretch."""
    every = [(each.first, each.text) for each in of_kind(reading, "note", "diary")]
    return [each for each in (*every, *((sample, "Button") for sample in recording.buttons)) if first <= each[0] < past]


def conclusion(reading: Reading) -> str:
    return next((each.text for each in reading.remarks if each.kind == "conclusion"), "")


def omitted(moment: Moment, reading: Reading) -> Remark | None:
    """The remark that leaves this one of the report's own strips out, if there is one."""
    reach = SAME_BEAT_SECONDS * reading.fs
    named = (each for each in reading.remarks if each.kind == "omitted" and each.text == moment.kind)
    return next((each for each in named if abs(each.first - moment.first) <= reach), None)


def strips(automatic: Sequence[Moment], recording: Recording, reading: Reading) -> list[Moment]:
    """A person's own strips, those of the report's that they kept, and one for each diary entry and caliper."""
    own = [
        Moment(
            "chosen",
            shortened(each.text, _LONGEST_CAPTION),
            "",
            each.first,
            each.last,
            "the reader's choice",
            whole=True,
        )
        for each in reading.remarks
        if each.kind == "strip"
    ]
    diary = [
        Moment("diary", "Diary", shortened(each.text, _LONGEST_CAPTION), each.first, each.first)
        for each in reading.remarks
        if each.kind == "diary"
    ]
    none = any((each.kind, each.text) == ("omitted", EVERY_STRIP) for each in reading.remarks)
    kept = [_judged(each, reading) for each in automatic if not (none or omitted(each, reading))]
    return [*own, *kept, *diary, *_measured(recording, reading)]


def _measured(recording: Recording, reading: Reading) -> list[Moment]:
    groups: list[list[Remark]] = []
    for each in of_kind(reading, "caliper"):
        if not groups or each.last - groups[-1][0].first > _CALIPERS_SECONDS * recording.fs:
            groups.append([])
        groups[-1].append(each)
    moments = []
    for group in groups:
        words = "; ".join(f"{caliper(each, recording)} in {lead_name(recording, each.lead or 0)}" for each in group)
        moments.append(Moment("caliper", "Calipers", words, group[0].first, max(e.last for e in group), whole=True))
    return moments


def _judged(moment: Moment, reading: Reading) -> Moment:
    """The strip of a finding that a person has confirmed says so."""
    reach, name = SAME_BEAT_SECONDS * reading.fs, moment.topic or moment.kind
    confirmed = (each for each in reading.remarks if (each.kind, each.text) == ("confirmed", name))
    if any(each.first - reach <= moment.first and moment.last <= each.last + reach for each in confirmed):
        return replace(moment, detail=f"{moment.detail}; confirmed")
    return moment
