"""Turns what the page asks for, in samples and sets of beats, into a step that is kept by time."""

from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from holter.analysis import names
from holter.analysis.edits import Edits, Step
from holter.analysis.edits.correct import checksum
from holter.analysis.edits.steps import SAME_BEAT_SECONDS, VERDICTS, Finding, counted, seconds_of
from holter.analysis.events.intervals import touches
from holter.analysis.reading import NO_FAMILY, Reading
from holter.analysis.remarks import Remark
from holter.errors import HolterError
from holter.view import beats, given, harm
from holter.view.review import ANY_REVISION, Review, Stale
from holter.view.state import State

_TEXTS = ("note", "diary", "conclude", "describe")


def make(review: Review, asked: dict[str, Any]) -> State:
    """`asked` is a step with samples for its times, or an undo or a redo, and the "revision" that the page shows.

    In place of "beats" it may have a "set" of them, and in place of "findings" the kind, as "what". "shown" is the
    span on the screen. An edit that would do harm raises a Question, unless "insist" is true.

    A page can learn of another tab's text while its own is typed, so a text is protected not by the revision but by
    "was": the text that its writer set out to replace.
    """
    revision = asked.pop("revision", None)
    return review.edit(ANY_REVISION if asked.get("do") in _TEXTS else revision, partial(_changed, asked))


def _changed(asked: dict[str, Any], state: State, edits: Edits) -> State:
    if asked.get("do") in ("undo", "redo"):
        return state.with_edits(edits.undo() if asked["do"] == "undo" else edits.redo())
    values = dict(asked)
    was, insist = values.pop("was", ""), values.pop("insist", False) is True
    first, past = given.wholes(values.pop("shown", [0, 0]), count=2)
    by_shape = values.get("do") == "relabel" and "span" not in given.mapping(values.get("set", {}))
    values = _in_seconds(values, state, insist) | {"when": datetime.now().astimezone().isoformat(timespec="seconds")}
    step = Step.of(values)
    _check(state, edits, step, was)

    after = state.with_edits(edits.then(step))
    after.reading.spans(names.SINUS)  # so a step that cannot be made is not saved, and no two requests work this out
    if step.do in ("mark", "clear") and _alike(state.reading, after.reading):
        raise HolterError(f"{'it is already' if step.do == 'mark' else 'there is no'} {step.what} there")
    if not insist and (costs := list(harm.costs(state, after, step, None if by_shape else (first, past)))):
        raise harm.Question(f"this would {', and '.join(costs)}.")
    if insist and (undone := harm.undone(state, after, step)):
        return state.with_edits(edits.then(Step.of(values | {"reopens": _named(undone, state.reading.fs)})))
    return after


def _in_seconds(values: dict[str, Any], state: State, insist: bool) -> dict[str, Any]:
    reading, do = state.reading, values.get("do")
    for key in {"at", "from", "to"} & set(values):
        values[key] = seconds_of(given.whole(values[key], 0, reading.length), reading.fs)
    if do in [f"{verdict} all" for verdict in VERDICTS]:
        return {"do": do, "findings": _all_of_a_kind(state, values.get("what"), reopen=do == "reopen all")}
    if do == "sign":
        return values | {"reading": checksum(reading)}
    if "set" not in values and "beats" not in values:
        return values

    which = given.mapping(values.pop("set")) if "set" in values else None
    if which is None:
        samples = np.array(given.wholes(values["beats"], reading.length - 1), np.int64)
    else:
        samples = reading.beats.samples[beats.chosen(state, which)]
    if not len(samples):
        raise HolterError("there is no beat there that counts")
    if do == "relabel":
        family = which is not None and set(which) == {"family"} and which["family"] != NO_FAMILY
        values, samples = _relabelling(values, samples, reading, family, insist)
    return values | {"beats": seconds_of(samples, reading.fs)}


def _relabelling(
    values: dict[str, Any], samples: np.ndarray, reading: Reading, family: bool, insist: bool
) -> tuple[dict[str, Any], np.ndarray]:
    """The step, and the beats that it changes. It holds no others, so that what it says of itself is true."""
    label = values.get("label")
    rows = np.searchsorted(reading.samples, samples)
    if (rows == len(reading.samples)).any() or (reading.samples[rows] != samples).any():
        raise HolterError("there is no beat there any more")
    now, fibrillating = (
        reading.labels[rows],
        [*reading.rhythms.get(names.AF, ()), *reading.rhythms.get(names.FLUTTER, ())],
    )
    in_af = touches(samples, samples, fibrillating)
    if label == "S" and in_af.all():
        raise HolterError("no beat in AF or flutter is S, since none there is premature; clear that first")
    now = np.where(in_af & (now == "S"), "N", now)  # as they are shown
    changing = now != np.where(in_af & (label == "S"), "N", str(label))

    # A family is a shape, and an S beat has the normal one. So N says nothing against it, unless it can mean no more.
    if family and label == "N" and changing.any():
        if (misshapen := changing & (now != "S")).any():
            return {"do": "normal"}, samples[misshapen]
        if not insist:
            early = counted(int(changing.sum()), "S beat")
            raise harm.Question(f"this family has the normal shape already. This would make its {early} N.")
    if not changing.any():
        raise HolterError(f"{'it is' if len(samples) == 1 else 'they are all'} {label} already")
    return values, samples[changing]


def _all_of_a_kind(state: State, name: Any, reopen: bool) -> list[dict[str, Any]]:
    """Those that have no verdict; or, to reopen, those that have."""
    kind = state.findings[given.one_of(name, state.findings)]
    unjudged = (kind.remark(index) for index in range(len(kind.firsts)) if index not in kind.confirmed)
    if not (found := [*kind.confirmed.values(), *kind.rejected] if reopen else list(unjudged)):
        raise HolterError(f"{'none of them has' if reopen else 'each of them already has'} a verdict")
    return _named(found, state.reading.fs)


def _named(verdicts: list[Remark], fs: float) -> list[dict[str, Any]]:
    ends = seconds_of([(each.first, each.last) for each in verdicts], fs)
    return [
        Finding(each.text, start, stop, each.lead).given() for each, (start, stop) in zip(verdicts, ends, strict=True)
    ]


def _alike(one: Reading, other: Reading) -> bool:
    marks = [{name: list(own) for name, own in each.rhythms.items() if own} for each in (one, other)]
    same_marks = marks[0] == marks[1] and list(one.unreadable) == list(other.unreadable)
    return same_marks and np.array_equal(one.labels, other.labels)


def _check(state: State, edits: Edits, step: Step, was: Any) -> None:
    """Refuse a step that is sound in itself, but not for this reading."""
    reading, leads = state.reading, state.reading.st_uv.shape[1]
    if step.lead is not None:
        given.whole(step.lead, 0, leads - 1)
    if step.do == "exclude" and len({*edits.left_out, step.lead}) == leads:
        raise HolterError("at least one lead must be left to read")
    if step.do == "add":
        wanted, reach = np.rint(step.beats * reading.fs), round(SAME_BEAT_SECONDS * reading.fs)
        if touches(wanted - reach, wanted + reach, reading.samples[:, None] + [0, 1]).any():
            raise HolterError(f"there is a beat within {1000 * SAME_BEAT_SECONDS:.0f} ms; to move it, delete it first")
    if step.do in _TEXTS:
        place = (step.kind, step.span(reading.fs)[0])
        present = next((each.text for each in reading.remarks if (each.kind, each.first) == place), "")
        if present != was:
            raise Stale(
                f"another tab has changed this text to “{present}”. Yours is not saved; save again to replace it"
            )
