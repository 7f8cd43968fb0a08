"""What a person has said and not taken back: their verdicts, and their remarks."""

from collections import Counter
from collections.abc import Iterator, Sequence

from holter.analysis.edits.steps import Finding, Step, counted
from holter.analysis.remarks import DETAILS, Remark

_REMARKS = ("note", "diary", "strip", "caliper", "bound", "describe", "conclude", "omit", "restore")


def verdicts(steps: Sequence[Step]) -> dict[Finding, Step]:
    """The step that last confirmed or rejected each finding, unless a later one has reopened it."""
    latest: dict[Finding, Step] = {}
    for step in steps:
        for finding in (*step.reopens, *step.findings):
            latest.pop(finding, None)
        if step.verdict != "reopen":
            latest |= dict.fromkeys(step.findings, step)
    return latest


def remarks(steps: Sequence[Step], fs: float) -> Iterator[Remark]:
    """The latest remark about each thing. Empty text takes one back, and so does a bound with no place."""
    latest = {
        (step.do.replace("restore", "omit"), step.what, step.lead, step.start, step.stop): step
        for step in steps
        if step.do in _REMARKS
    }
    shifts = {step.what: step for step in steps if step.everywhere}  # only the last, as each moves them all
    for step in latest.values():
        if step.everywhere and step is not shifts[step.what]:
            continue
        if step.text or step.do == "omit" or (step.do == "bound" and step.value is not None):
            yield Remark(step.kind, *step.span(fs), step.text or step.what, step.lead, step.value)


def in_words(made: Sequence[Remark]) -> Iterator[str]:
    counts = Counter(each.kind for each in made)
    for verdict in ("confirmed", "rejected"):
        if kinds := Counter(each.text for each in made if each.kind == verdict):
            which = ", ".join(f"{kind}: {count:,}" for kind, count in kinds.items())
            yield f"{counted(counts[verdict], 'finding')} {verdict} ({which})"
    yield from (f"the {each.text} moved in every average beat" for each in made if each.kind == "bounds")
    if counts["bound"]:
        yield f"{counted(counts['bound'], 'bound')} of an average beat moved"
    if counts["caliper"]:
        yield f"{counted(counts['caliper'], 'measurement')} made with calipers"
    if notes := counts["note"] + counts["diary"]:
        yield "1 note or diary entry written" if notes == 1 else f"{notes:,} notes or diary entries written"
    if counts["strip"] or counts["omitted"]:
        yield "strips chosen"
    if counts.keys() & DETAILS.keys():
        yield "details of the recording entered"
    if counts["conclusion"]:
        yield "a conclusion written"
