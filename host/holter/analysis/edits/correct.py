"""Applies edits to a reading, and puts what they changed into words."""

import json
import zlib
from collections.abc import Iterator

from holter.analysis.edits import rejections, standing
from holter.analysis.edits.draft import Draft
from holter.analysis.edits.file import Edits
from holter.analysis.edits.steps import Finding, Step
from holter.analysis.reading import Reading
from holter.analysis.remarks import Remark
from holter.base.times import format_time


def corrected(reading: Reading, edits: Edits) -> Reading:
    """Return a reading with the edits made in it, and with its `changes` and `remarks`."""
    return Corrector(reading).corrected(edits)


class Corrector:
    """Corrects one reading again and again. Where the edits only go on from the last ones, so does its work."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._begun: tuple[list[tuple[Step, list[Finding]]], Draft] = [], Draft.of(reading)

    def corrected(self, edits: Edits) -> Reading:
        if not edits.steps:
            return self.reading
        verdicts = standing.verdicts(edits.steps)
        work = [
            (step, [each for each in step.findings if step.verdict == "reject" and verdicts.get(each) is step])
            for step in edits.steps
        ]
        done, draft = self._begun
        if work[: len(done)] != done:
            done, draft = [], Draft.of(self.reading)
        for step, rejected in work[len(done) :]:
            draft = draft.after(step, rejected)
        self._begun = work, draft

        reading = draft.finished()
        made = [*_judged(reading, verdicts), *standing.remarks(edits.steps, reading.fs), *_signed(reading, edits)]
        remarks = sorted((each for each in made if each.first <= reading.length), key=lambda each: each.first)
        changes = [f"lead {lead + 1} left out of the reading" for lead in edits.left_out if lead in reading.left_out]
        changes += [*draft.changes(), *standing.in_words(remarks)]
        if edits.dump.samples > reading.length:
            end = format_time(reading.length / reading.fs)
            changes.append(f"the dump has since been cut short, so any edits after {end} are left out")
        return reading.remarked(tuple(changes), tuple(remarks))


def checksum(reading: Reading) -> str:
    """Of the beats and rhythms. A signature holds it, and so does not pass to what a later version reads otherwise."""
    marks = json.dumps([sorted(each for each in reading.rhythms.items() if each[1]), reading.unreadable], default=int)
    parts = reading.samples.astype("<i8").tobytes(), reading.labels.astype("S1").tobytes(), marks.encode()
    return f"{zlib.crc32(b''.join(parts)):08x}"


def _judged(reading: Reading, verdicts: dict[Finding, Step]) -> Iterator[Remark]:
    """A finding that is gone is not confirmed. The page asks before it comes to that, but a file may hold anything."""
    there = rejections.supported(reading, [each for each, step in verdicts.items() if step.verdict == "confirm"])
    for finding, step in verdicts.items():
        if step.verdict == "reject" or finding in there:
            yield Remark(f"{step.verdict}ed", *finding.span(reading.fs), finding.what, finding.lead)


def _signed(reading: Reading, edits: Edits) -> Iterator[Remark]:
    last = edits.steps[-1]
    if last.do == "sign" and last.text and (not last.reading or last.reading == checksum(reading)):
        yield Remark("signed", 0, 0, ", ".join(filter(None, (last.text, last.when[:16].replace("T", " ")))))
