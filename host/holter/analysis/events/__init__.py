"""Rhythm events from labelled beats: what a reader of a Holter recording looks for."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from holter.analysis import names
from holter.analysis.events import block, ectopy, fibrillation, pacing, rate, tachycardias, timeline
from holter.analysis.events.intervals import Rhythm, Spans, touches, touches_rising
from holter.analysis.events.kind import Kind
from holter.analysis.events.thresholds import Thresholds
from holter.analysis.events.variability import Variability, variability
from holter.analysis.memo import FORGETFUL, Memo
from holter.base import spans

__all__ = ["KINDS", "Event", "Events", "Kind", "Thresholds", "Variability", "find"]

KINDS = (
    *(fibrillation.VF, tachycardias.VT, block.AV_BLOCK, fibrillation.AF, fibrillation.BRIEF_AF, fibrillation.FLUTTER),
    *(tachycardias.SVT, pacing.PACED),
)
"""The rhythms that a second reading names, the gravest first. One that is added here appears in every output."""


class Event(NamedTuple):
    kind: str
    first: int  # the sample of its first beat, or where a rhythm or a pause begins
    last: int  # and of its last, or where that ends
    seconds: float
    beats: int
    bpm: float  # NaN for a single beat


UNPROVEN = "unproven"
"""The key in `rejected` for beats that are N only because their finding was rejected. They may be artefacts, so they
set no sinus rate and no ST level."""

_Value = TypeVar("_Value")


class _Lazy(Generic[_Value]):
    """A field that may be given as a function, which is called when it is first read. An edit then need not wait."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = f"_{name}"

    def __set__(self, owner: object, value: _Value | Callable[[], _Value]) -> None:
        vars(owner)[self._name] = value

    def __get__(self, owner: object, _: type) -> _Value:
        if owner is None:
            raise AttributeError("it has no default")
        if callable(value := vars(owner)[self._name]):
            value = vars(owner)[self._name] = value()
        return value


@dataclass(frozen=True)
class Events:
    """Everything found in one recording.

    `events["pause"]` is a record array with the fields of Event. The kinds are "bradycardia", "tachycardia", "pause",
    and "S" or "V" followed by " single", " couplet", " run", " bigeminy" or " trigeminy". A second reading adds the
    names of KINDS. Iterating gives every Event in order of time.
    """

    thresholds: Thresholds
    rhythm: Rhythm
    # The running heart rate: a window from each beat, where it can be trusted.
    rates: _Lazy[np.recarray] = _Lazy()
    mean_bpm: float | None  # type: ignore[misc]
    variability: _Lazy[Variability] = _Lazy()
    kinds: dict[str, np.recarray]  # type: ignore[misc]
    not_assessed: Mapping[str, str] = field(default_factory=dict)  # the kinds that could have been missed, and why
    _windows: rate.Windows | None = field(default=None, repr=False)
    _unproven: Spans = field(default=(), repr=False)

    def __getitem__(self, kind: str) -> np.recarray:
        return self.kinds[kind]

    def __iter__(self) -> Iterator[Event]:
        every = (Event(kind, *row) for kind, rows in self.kinds.items() for row in rows.tolist())
        return iter(sorted(every, key=lambda event: event.first))

    @property
    def windows(self) -> rate.Windows:
        """The `rates` as bare arrays, by the numbers of their beats."""
        if self._windows:
            return self._windows
        firsts, lasts = np.searchsorted(self.rhythm.samples, [self.rates.first, self.rates.last])
        return rate.Windows(firsts, lasts, self.rates.bpm)

    @property
    def named(self) -> list[Kind]:
        """Those of KINDS that were looked for: all in a second reading, and none in the device's."""
        return [kind for kind in KINDS if kind.name in self.kinds]

    @property
    def denied(self) -> list[Kind]:
        """Those that were not found, and could have been."""
        absent = (kind for kind in self.named if not kind.part_of and kind.name not in self.not_assessed)
        parts = {kind.part_of for kind in self.named if len(self[kind.name])}
        return [kind for kind in absent if not len(self[kind.name]) and kind.name not in parts]

    @property
    def durations(self) -> dict[str, float]:
        """The seconds of each rhythm that there is, the longest first. The device's reading names none."""
        seconds = {name: spans.total(own) / self.rhythm.fs for name, own in self.rhythm.marked.items() if own}
        return dict(sorted(seconds.items(), key=lambda item: -item[1]))

    @property
    def predominant(self) -> str | None:
        """The rhythm of most of the readable time."""
        return next((name for name in self.durations if name != names.NOISE), None)

    @property
    def slowest(self) -> Event | None:
        """The window with the lowest heart rate; None if no window was readable throughout."""
        return self.extreme("lowest")

    @property
    def fastest(self) -> Event | None:
        return self.extreme("highest")

    def extreme(self, which: str, rhythm: str | None = None) -> Event | None:
        """The window with the "lowest" or "highest" rate, among those wholly in one `rhythm` if that is given.

        A sinus rate is one of N beats with no pause between them, if there is such a window.
        """
        windows = self.windows
        if rhythm is not None:
            plain = self._plain_windows if rhythm == names.SINUS else np.zeros(0, int)
            rows = plain if len(plain) else windows.without(self.rhythm.elsewhere(names.checked(rhythm)))
        bpm = windows.bpm if rhythm is None else windows.bpm.take(rows)
        if not len(bpm):
            return None
        best = [bpm.argmax() if which == "highest" else bpm.argmin()]
        best = best if rhythm is None else rows[best].tolist()
        return Event(f"{which} rate", *self.rhythm.events(windows.firsts[best], windows.lasts[best]).item(0))

    @cached_property
    def _plain_windows(self) -> np.ndarray:
        odd = ~self.rhythm.labelled("N") | touches_rising(self.rhythm.samples, self.rhythm.samples, self._unproven)
        odd[1:] |= self.rhythm.seconds >= self.thresholds.pause
        return self.windows.without(self.rhythm.elsewhere(names.SINUS) | odd[:-1] | odd[1:])

    def count(self, label: str) -> int:
        """Beats with this label."""
        return int(self.rhythm.labelled(label).sum())

    def burden(self, label: str) -> float | None:
        """The percentage of all beats that have this label."""
        return 100 * self.count(label) / len(self.rhythm.labels) if len(self.rhythm.labels) else None

    def slow_runs(self, label: str) -> np.recarray:
        """The runs of "V" or "S" beats that hold no VT or SVT; all of them, if those were not looked for."""
        runs, fast = self[f"{label} run"], self.kinds.get(tachycardias.NAMES[label])
        return runs if fast is None else tachycardias.without(runs, fast)

    def figures(self, kind: Kind) -> dict[str, Any]:
        """The count and the time of one of KINDS, and its own figures."""
        own = kind.figures(self.rhythm, self[kind.name], self.rates)
        return self._episodes(kind.name) | {name: _rounded(value) for name, value in own.items()}

    def _episodes(self, kind: str) -> dict[str, Any]:
        seconds = self[kind].seconds
        longest = _rounded(seconds.max()) if len(seconds) else None
        return {"count": len(seconds), "seconds": _rounded(seconds.sum()), "longest_seconds": longest}

    def summary(self) -> dict[str, Any]:
        """The figures, as JSON can hold them."""

        def ectopic(label: str) -> dict[str, Any]:
            return {
                "beats": self.count(label),
                "percent": _rounded(self.burden(label)),
                **{pattern: len(self[f"{label} {pattern}"]) for pattern in ectopy.PATTERNS},
                "longest_run_beats": int(self[f"{label} run"].beats.max(initial=0)),
            }

        def extremes(prefix: str, rhythm: str | None) -> dict[str, float | None]:
            windows = {which: self.extreme(which, rhythm) for which in ("lowest", "highest")}
            return {prefix + which: _rounded(each.bpm) if each else None for which, each in windows.items()}

        rates, second = extremes("", None) | {"mean": _rounded(self.mean_bpm)}, {}
        if self.named:
            rates |= extremes("sinus_", names.SINUS)
            seconds = {name: _rounded(each) for name, each in self.durations.items()}
            second = {"predominant": self.predominant, "rhythms": seconds, "not_assessed": dict(self.not_assessed)}
        return {
            "heart_rate": rates,
            **second,
            **{kind: self._episodes(kind) for kind in ("bradycardia", "tachycardia", "pause")},
            **{label: ectopic(label) for label in "SV"},
            **{kind.key: self.figures(kind) for kind in self.named},
            "variability": {name: _rounded(value) for name, value in self.variability.as_dict().items()},
            "thresholds": asdict(self.thresholds),
        }


def _rounded(value: float | None) -> float | None:
    if value is None or math.isnan(value):
        return None
    return value if isinstance(value, int) else round(float(value), 2)


def find(
    samples: np.ndarray,
    labels: np.ndarray,
    fs: float,
    unreadable: Spans = (),
    gaps: Spans = (),
    thresholds: Thresholds | None = None,
    *,
    rhythms: Mapping[str, Spans] | None = None,
    length: int | None = None,
) -> Events:
    """Find the events among beats at `samples` (in order) with `labels` N, S, V, F, Q or /.

    `unreadable` are the spans in which a beat could have been lost; `gaps` those in which any one lead is missing.
    A second reading gives `rhythms`, the spans that it has marked, and the `length` of the recording in samples.
    Then the KINDS are found too, and `unreadable` is trusted to its edges, so that a pause may touch it.
    """
    rhythm = Rhythm.of(samples, labels, fs, unreadable, rhythms, length)
    return of(rhythm if rhythms is None else timeline.resolved(rhythm), thresholds or Thresholds(), gaps)


def of(
    rhythm: Rhythm,
    limits: Thresholds,
    gaps: Spans = (),
    rejected: Mapping[str, Spans] | None = None,
    not_assessed: Mapping[str, str] | None = None,
    memo: Memo = FORGETFUL,
) -> Events:
    """The same for beats whose rhythms are resolved, or were not looked for.

    An event whose middle lies in a span that is `rejected` for its kind is left out. A rejected "lowest rate" or
    "highest rate", of any rhythm, gives no rate at all, and so passes to the next.
    """
    rejected = rejected or {}
    timing = rhythm.samples, rhythm.seen, limits  # all that the rates depend on, so no relabelling alters them
    windows, mean_bpm, slow, fast = memo.of("rates", timing, partial(_rates, rhythm, limits))
    kinds = {"bradycardia": slow, "tachycardia": fast}
    if not rhythm.marked:
        kinds["pause"] = rate.pauses(rhythm, limits.pause, rhythm.unreadable, gaps)
    else:
        kinds["pause"] = rate.silences(rhythm, limits.pause)
        kinds |= {kind.name: kind.find(rhythm, limits) for kind in KINDS}
    for label in "SV":
        kinds |= {f"{label} {name}": found for name, found in ectopy.patterns(rhythm, label, limits.pause).items()}
    for name in kinds.keys() & rejected.keys():
        middles = (kinds[name].first + kinds[name].last) // 2
        refused = touches(middles, middles, [(first, max(past, first + 1)) for first, past in rejected[name]])
        kinds[name] = kinds[name][~refused].view(np.recarray)
    unrated = [span for name, own in rejected.items() if name.endswith(" rate") for span in own]
    kept = memo.of("trusted", (*timing, rhythm.doubtful, unrated), partial(rate.trusted, rhythm, windows, unrated))
    rates, spread = partial(rhythm.events, kept.firsts, kept.lasts), partial(variability, rhythm)
    return Events(limits, rhythm, rates, mean_bpm, spread, kinds, not_assessed or {}, kept, rejected.get(UNPROVEN, ()))


def _rates(rhythm: Rhythm, limits: Thresholds) -> tuple[rate.Windows, float | None, np.recarray, np.recarray]:
    """The running rate, the mean, bradycardia and tachycardia."""
    windows = rate.windows(rhythm, limits.rate_window)
    slow = rate.episodes(rhythm, windows, limits.brady, limits.sustain, slow=True)
    return (
        windows,
        rate.mean_bpm(rhythm),
        slow,
        rate.episodes(rhythm, windows, limits.tachy, limits.sustain, slow=False),
    )
