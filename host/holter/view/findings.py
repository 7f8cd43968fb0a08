"""Each thing that a person should look at, kind by kind and the worst first, with their verdict on it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from holter.analysis import names, st
from holter.analysis.edits import rejections
from holter.analysis.events import Event, Events, tachycardias
from holter.analysis.events.intervals import EVENT
from holter.analysis.events.kind import Weight
from holter.analysis.labels import LABELS
from holter.analysis.measurements import FIRST_DEGREE, WIDE_QRS
from holter.analysis.reading import Reading
from holter.analysis.remarks import Remark
from holter.analysis.st.trend import ST, ST_SHIFT
from holter.dump import Recording
from holter.report.moments import pause_weight
from holter.report.wording import counted, duration, lead_name, pause_length, signed

MOST_OPEN = 100  # of a kind are listed, and as many with each verdict, so each comes up in its turn
# A verdict is on the finding whose two ends are, together, this near to its own: seconds, and a share of its length.
_SLACK_SECONDS, _SLACK_SHARE = 0.3, 0.1
_ORDER = (
    *(
        "VF",
        "VT",
        "pause",
        "AV block",
        "AF",
        "brief AF",
        "flutter",
        "SVT",
        "V run",
        ST,
        "paced",
        FIRST_DEGREE,
        WIDE_QRS,
    ),
    *("highest rate", "highest sinus rate", "lowest rate", "lowest sinus rate", "bradycardia", "tachycardia"),
    *("V couplet", "V bigeminy", "V trigeminy", "S run", "S couplet", "S bigeminy", "S trigeminy", ST_SHIFT),
)  # among kinds of one weight


@dataclass(frozen=True)
class Kind:
    """The findings of one kind, the worst first."""

    name: str
    title: str
    weight: Weight
    firsts: np.ndarray
    lasts: np.ndarray
    detail: Callable[[int, Recording], str]
    leads: Sequence[int] = ()
    peaks: Sequence[int] = ()  # where to look, if not at the onset
    confirmed: dict[int, Remark] = field(default_factory=dict)  # by the finding's place
    rejected: Sequence[Remark] = ()  # these are gone from the reading, but can be reopened

    def remark(self, index: int) -> Remark:
        """The verdict on a finding, or else one of no kind that names it."""
        lead = self.leads[index] if self.leads else None
        return self.confirmed.get(index) or Remark("", self.firsts.item(index), self.lasts.item(index), self.name, lead)


def of(reading: Reading, events: Events, episodes: Sequence[st.Episode]) -> dict[str, Kind]:
    """Every kind by its name, the gravest first."""
    kinds = sorted([*_of_events(events), *_of_st(reading, episodes), *_of_averages(reading)], key=_place)
    verdicts: dict[tuple[str, str], list[Remark]] = {}
    for each in reading.remarks:
        verdicts.setdefault((each.kind, each.text), []).append(each)
    return {
        kind.name: replace(
            kind,
            confirmed=_matched(kind, verdicts.get(("confirmed", kind.name), ()), reading.fs),
            rejected=verdicts.get(("rejected", kind.name), ()),
        )
        for kind in kinds
    }


def listed(kinds: dict[str, Kind], recording: Recording) -> list[dict[str, Any]]:
    """As the page shows them."""
    return [_group(kind, recording) for kind in kinds.values() if len(kind.firsts) or kind.rejected]


def _place(kind: Kind) -> tuple[Weight, int]:
    return kind.weight, _ORDER.index(kind.name) if kind.name in _ORDER else -1


def _matched(kind: Kind, verdicts: Sequence[Remark], fs: float) -> dict[int, Remark]:
    if not verdicts:
        return {}
    leads: Sequence[int | None] = kind.leads or [None] * len(kind.firsts)
    places = {key: at for at, key in enumerate(zip(kind.firsts.tolist(), kind.lasts.tolist(), leads, strict=True))}
    found = {}
    for verdict in verdicts if places else ():
        if (index := places.get((verdict.first, verdict.last, verdict.lead))) is None:
            apart = abs(kind.firsts - verdict.first) + abs(kind.lasts - verdict.last)
            apart = np.where(np.equal(kind.leads, verdict.lead or 0), apart, np.inf) if kind.leads else apart
            if apart.min() > _SLACK_SECONDS * fs + _SLACK_SHARE * (verdict.last - verdict.first):
                continue
            index = int(apart.argmin())
        found[index] = verdict
    return found


def _group(kind: Kind, recording: Recording) -> dict[str, Any]:
    unjudged = np.delete(np.arange(len(kind.firsts)), list(kind.confirmed))
    judged = sorted(kind.confirmed)
    items = [
        _item(kind.remark(index), kind.detail(index, recording)) | ({"peak": kind.peaks[index]} if kind.peaks else {})
        for index in sorted({*unjudged[:MOST_OPEN].tolist(), *judged[:MOST_OPEN], *judged[-MOST_OPEN:]})
    ]
    rejected = [_item(each, duration((each.last - each.first) / recording.fs)) for each in kind.rejected[:MOST_OPEN]]
    return {
        "kind": kind.name,
        "title": kind.title,
        "weight": kind.weight.name.lower(),
        "count": len(kind.firsts),
        "confirmed": len(kind.confirmed),
        "rejection": rejections.in_words(kind.name),
        "items": items + rejected,
    }


def _item(remark: Remark, detail: str) -> dict[str, Any]:
    return {"first": remark.first, "last": remark.last, "lead": remark.lead, "verdict": remark.kind, "detail": detail}


def _of_events(events: Events) -> Iterator[Kind]:
    def kind(name: str, title: str, weight: Weight, rows: np.recarray, by: str = "seconds") -> Kind:
        table = np.asarray(rows)[np.lexsort((-rows.bpm, -rows[by]))]
        firsts, lasts = table["first"], table["last"]
        return Kind(name, title, weight, firsts, lasts, lambda at, _: _detail(name, table.item(at), by))

    for each in events.named:
        rows, by = events[each.name], "beats" if each.name in tachycardias.NAMES.values() else "seconds"
        yield kind(each.name, each.title, each.weight(rows) if len(rows) else Weight.NOTABLE, rows, by)
    yield kind("pause", "Pauses", pause_weight(events["pause"]), events["pause"])
    for which in ("highest", "lowest"):
        overall, sinus = events.extreme(which), events.extreme(which, names.SINUS) if events.named else None
        for name, title, window in (("", "heart rate", overall), ("sinus ", "rate in sinus rhythm", sinus)):
            shown = [window[1:]] if window and not (name and overall and window[1:3] == overall[1:3]) else []
            rows = np.array(shown, EVENT).view(np.recarray)
            yield kind(f"{which} {name}rate", f"{which.capitalize()} {title}", Weight.ROUTINE, rows)
    for name in ("bradycardia", "tachycardia"):
        yield kind(name, name.capitalize(), Weight.ROUTINE, events[name])
    for label, weight in (("V", Weight.NOTABLE), ("S", Weight.ROUTINE)):
        origin = LABELS[label].name.capitalize()
        title = f"Slow {origin.lower()} runs" if events.named else f"{origin} runs"
        yield kind(f"{label} run", title, weight, events.slow_runs(label), "beats")
        yield kind(f"{label} couplet", f"{origin} couplets", Weight.ROUTINE, events[f"{label} couplet"], "beats")
        for pattern in ("bigeminy", "trigeminy"):
            yield kind(f"{label} {pattern}", f"{origin} {pattern}", Weight.ROUTINE, events[f"{label} {pattern}"])


@lru_cache(maxsize=1 << 13)  # an edit leaves most as they were
def _detail(kind: str, values: tuple[Any, ...], by: str) -> str:
    row = Event(kind, *values)
    if row.kind == "pause":
        return pause_length(row)  # type: ignore[arg-type]  # the same fields as a record, and far quicker to read
    if row.kind.endswith("couplet"):
        return f"{1000 * row.seconds:.0f} ms apart"
    size = counted(row.beats, "beat") if by == "beats" else duration(row.seconds)
    return size + (f" at {row.bpm:.0f} bpm" if row.bpm == row.bpm else "")


def _of_averages(reading: Reading) -> Iterator[Kind]:
    found = sorted(reading.averages.findings(), key=lambda each: -each.ms) if reading.averages else []

    def kind(name: str, title: str, interval: str) -> Kind:
        own = [each for each in found if each.kind == name]
        firsts, pasts = np.array([(each.first, each.past) for each in own], np.int64).reshape(-1, 2).T
        details = [f"{interval} {each.ms:.0f} ms for {duration((each.past - each.first) / reading.fs)}" for each in own]
        return Kind(name, title, Weight.NOTABLE, firsts, pasts, lambda index, _: details[index])

    yield kind(FIRST_DEGREE, "First-degree AV block", "PR")
    yield kind(WIDE_QRS, "Wide QRS", "QRS")


def _of_st(reading: Reading, episodes: Sequence[st.Episode]) -> Iterator[Kind]:
    def kind(name: str, title: str, weight: Weight, rows: list[tuple[float, float, float, int, float]]) -> Kind:
        """Each row has the seconds of its start, its end and its peak, its lead, and its microvolts."""
        rows.sort(key=lambda row: -abs(row[4]))
        firsts, lasts, peaks = np.rint(np.reshape([row[:3] for row in rows], (-1, 3)).T * reading.fs).astype(int)

        def detail(index: int, recording: Recording) -> str:
            start, stop, _, lead, microvolts = rows[index]
            length = f", {duration(stop - start)}" if name == ST else ""
            return f"{signed(microvolts)} in {lead_name(recording, lead)}{length}"

        lasts = lasts.clip(max=reading.length)
        return Kind(name, title, weight, firsts, lasts, detail, [row[3] for row in rows], peaks.tolist())

    found = [(each.start, each.stop, each.peak_time, each.lead, each.peak_uv) for each in episodes]
    shifts = [(each.before, each.after, each.time, each.lead, each.step_uv) for each in reading.st.shifts]
    yield kind(ST, "ST episodes", Weight.NOTABLE, found)
    yield kind(ST_SHIFT, "ST shifts", Weight.ROUTINE, shifts)
