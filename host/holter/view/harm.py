"""What an edit would cost that its maker may not have meant. It is tried first, and they are asked."""

from collections.abc import Iterator

import numpy as np

from holter.analysis.edits import Step
from holter.analysis.edits.steps import counted
from holter.analysis.events.intervals import touches
from holter.analysis.remarks import Remark
from holter.base.spans import Span
from holter.errors import HolterError
from holter.view.state import State

MOST_UNSEEN = 20  # beats off the screen that an edit may change unasked: about a row of the trace


class Question(HolterError):
    """An edit that is made only if its maker insists."""


def undone(before: State, after: State, step: Step) -> list[Remark]:
    """The confirmations whose findings a step takes away, other than those that it is itself a verdict on."""
    if not any(each.kind == "confirmed" for each in before.reading.remarks):
        return []
    was, now = (
        [each for kind in state.findings.values() for each in kind.confirmed.values()] for state in (before, after)
    )
    spared = {Remark("confirmed", *each.span(before.reading.fs), each.what, each.lead) for each in step.findings}
    spared.update(now)
    return [each for each in was if each not in spared]


def costs(before: State, after: State, step: Step, shown: Span | None) -> Iterator[str]:
    """Each in words that follow "This would". `shown` is on the screen; None if the beats were chosen by shape."""
    lost = undone(before, after, step)
    for name in dict.fromkeys(each.text for each in lost):
        count = sum(each.text == name for each in lost)
        yield f"undo {counted(count, 'finding')} that you confirmed ({before.findings[name].title})"
    if step.verdict == "reject":
        yield from _displaced(before, after, step)
    if shown and not step.verdict and (unseen := _changed_beyond(before, after, shown)) > MOST_UNSEEN:
        verb = "delete" if step.do == "delete" else "relabel, or stop counting,"
        yield f"{verb} {unseen:,} beats that are not on the screen"
    remarks = {each.kind for each in before.reading.remarks}
    if step.do in ("exclude", "include") and "confirmed" in remarks:
        yield "make the second reading again, which may not have every finding that you confirmed"
    if "signed" in remarks and step.do != "sign":
        yield "take away the signature"


def _displaced(before: State, after: State, step: Step) -> Iterator[str]:
    """A rejection leaves other findings alone, except where one rests on another, as ST episodes do on a shift."""
    for name, was in before.findings.items():
        if not name.endswith(" rate"):
            now = after.findings[name]
            left = touches(was.firsts, was.lasts, np.column_stack([now.firsts, now.lasts + 1]))
            left |= np.isin(
                was.firsts, [each.span(before.reading.fs)[0] for each in step.findings if each.what == name]
            )
            left[list(was.confirmed)] = True  # those have been told of
            if not left.all():
                yield f"also remove {counted(int((~left).sum()), 'other finding')} ({was.title})"


def _changed_beyond(before: State, after: State, shown: Span) -> int:
    """How many of the beats that count, outside a span, are gone or have another label."""
    was, now = before.reading.beats, after.reading.beats
    if np.array_equal(was.samples, now.samples):
        same = was.labels.view(np.uint32) == now.labels.view(np.uint32)
    elif len(now):
        places = np.searchsorted(now.samples, was.samples).clip(max=len(now) - 1)
        same = (now.samples[places] == was.samples) & (now.labels[places] == was.labels)
    else:
        same = np.zeros(len(was), bool)
    same[slice(*np.searchsorted(was.samples, shown))] = True
    return int((~same).sum())
