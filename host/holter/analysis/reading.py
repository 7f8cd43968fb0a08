"""A reading of a recording: its beats and rhythms as plain values, from which every finding follows."""

import bisect
import copy
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from holter.analysis import arrays, events, names
from holter.analysis import labels as table
from holter.analysis.events import pacing, timeline
from holter.analysis.events.intervals import Rhythm, touches_rising
from holter.analysis.measurements import Averages, Intervals
from holter.analysis.memo import FORGETFUL, Memo
from holter.analysis.names import NOISE, RHYTHMS
from holter.analysis.remarks import Remark
from holter.analysis.st.levels import OUTLINE_SECONDS
from holter.analysis.st.trend import Trend, trend
from holter.base import files
from holter.base.files import PathLike
from holter.base.spans import Span, merge, within, without
from holter.dump import Beats, Recording
from holter.errors import HolterError

DEVICE, HOST = "device", "host"
NO_FAMILY = -1

NOTES = {name: each.note for name, each in RHYTHMS.items() if name != names.SINUS}
"""The WFDB note of each rhythm but sinus rhythm."""

OTHER_NOTE = RHYTHMS[names.SINUS].note

_PER_BEAT = ("samples", "labels", "families", "st_uv", "outlines_uv")
_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """What the device, or the host, made of a recording. It holds no signal, and is never altered: a correction
    returns a copy.

    The arrays have a row for every beat, even one that noise, VF or asystole hides. `beats` has those that count.
    """

    by: str  # DEVICE or HOST
    fs: float
    length: int  # of the recording, in samples
    samples: npt.NDArray[np.int64]  # in order
    labels: npt.NDArray[np.str_]  # N S V F Q /
    families: npt.NDArray[np.int32]  # the number of each beat's family of shapes, or NO_FAMILY
    st_uv: npt.NDArray[np.float32]  # [beat, lead]; NaN where not measured
    outlines_uv: npt.NDArray[np.float16]  # [beat, lead, point]: its QRS at OUTLINE_SECONDS
    rhythms: Mapping[str, Sequence[Span]] = field(default_factory=dict)  # the marks, which may overlap: see `spans`
    unreadable: Sequence[Span] = ()
    quality: Sequence[tuple[int, int, str]] = ()  # the unreadable spans that are not missing, each with its cause
    gaps: Sequence[Span] = ()  # where any one lead is missing
    templates: npt.NDArray[np.float32] | None = None  # [family, point, lead] in mV; NaN for a family of odd shapes
    widths: npt.NDArray[np.float64] | None = None  # of each family's QRS, in seconds
    stored_st: npt.NDArray[np.float64] | None = None  # the device's trend: rows of seconds, then each lead's µV
    changes: Sequence[str] = ()  # what a person has corrected, in words, for the report to repeat
    remarks: Sequence[Remark] = ()
    not_assessed: Mapping[str, str] = field(default_factory=dict)  # the kinds of event that could be missed, and why
    blocked: npt.NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))  # P waves with no beat
    rejected: Mapping[str, Sequence[Span]] = field(default_factory=dict)  # by kind of event: see `events.of`
    left_out: Sequence[int] = ()  # the leads that were not read
    memo: Memo = FORGETFUL  # what its copies need not work out again: see `remembering`
    average_beats: np.ndarray | None = None  # as `measurements.measure` left them: see `averages`
    wave_bounds: np.ndarray | None = None  # each beat's own waves: see `measurements.complexes`

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, value.view())
                getattr(self, name).flags.writeable = False

    def __repr__(self) -> str:
        return f"<Reading by the {self.by}: {len(self.beats):,} beats{', corrected' if self.changes else ''}>"

    @classmethod
    def of_beats(cls, recording: Recording, samples: np.ndarray, labels: np.ndarray, by: str = HOST) -> "Reading":
        """Return a reading with these beats, the device's word on what is unreadable, and nothing else."""
        rows = _bare(samples, labels, len(recording.leads))
        rows |= {"unreadable": recording.unreadable, "quality": recording.quality, "gaps": recording.gaps}
        return cls(by, recording.fs, recording.samples, **rows)

    @classmethod
    def of_device(cls, recording: Recording) -> "Reading":
        """Return the first reading, which the device stored as it recorded."""
        bare = cls.of_beats(recording, recording.beats.samples, recording.beats.labels, DEVICE)
        return replace(bare, stored_st=np.column_stack([recording.st.seconds, recording.st.level_uv]))

    @cached_property
    def counted(self) -> npt.NDArray[np.bool_]:
        """Which rows are beats that count. The device counts all that it found, even in noise."""
        hidden = [*self.unreadable, *self._marked(names.VF), *self._marked(names.ASYSTOLE)]
        return ~touches_rising(self.samples, self.samples, [] if self.by == DEVICE else hidden)

    @cached_property
    def beats(self) -> Beats:
        """The beats that count. None in AF or flutter is S, since no beat there is premature; `labels` keeps those."""
        samples, labels = self.samples[self.counted], self.labels[self.counted]
        inside = np.flatnonzero(
            touches_rising(samples, samples, [*self._marked(names.AF), *self._marked(names.FLUTTER)])
        )
        labels[inside[labels[inside] == "S"]] = "N"
        return Beats(samples, labels)

    @cached_property
    def st(self) -> Trend:
        """The ST trend, with its shifts. `holter.analysis.st.episodes` takes a reading, and finds the episodes."""
        if self.stored_st is not None:
            return Trend(self.stored_st[:, 0], self.stored_st[:, 1:])
        samples = self.beats.samples
        spoilt = [*pacing.influence(self._rhythm), *self.rejected.get(events.UNPROVEN, ())]
        conducted = self.counted.copy()
        conducted[self.counted] = self._rhythm.labelled("N") & ~touches_rising(samples, samples, spoilt)
        rejected = {
            kind: np.divide(own, self.fs).tolist() for kind, own in self.rejected.items() if kind != events.UNPROVEN
        }
        measured = self.families, self.st_uv, self.outlines_uv
        return trend(self.samples / self.fs, *measured, conducted, rejected, self.memo)

    @cached_property
    def averages(self) -> Averages | None:
        """The average beat of each five minutes, with its bounds and intervals. The device's reading has none."""
        return None if self.average_beats is None else Averages.of(self.average_beats, self.rhythm_at, self.remarks)

    @cached_property
    def intervals(self) -> Intervals:
        """PR, QRS, QT and QTc over the whole recording."""
        return Intervals.none("this reading measures none") if self.averages is None else self.averages.intervals()

    def events(self, **thresholds: float) -> events.Events:
        """Find rates, pauses, ectopy, rhythms and variability. The keywords are the fields of `Thresholds`."""
        return events.of(
            self._rhythm, events.Thresholds(**thresholds), self.gaps, self.rejected, self.not_assessed, self.memo
        )

    def spans(self, name: str) -> list[Span]:
        """Return where the rhythm is one of `names.RHYTHMS`. Each sample has exactly one."""
        return list(self._timeline[names.checked(name)])

    def rhythm_at(self, sample: int) -> str:
        """Return the name of the rhythm at a sample; beyond an end of the recording, that of the end."""
        after = bisect.bisect_right(self._changes, sample, key=lambda change: change[0])
        return self._changes[max(after - 1, 0)][1] if self._changes else NOISE

    def rhythm_changes(self) -> list[tuple[int, str]]:
        """Return the first sample and the WFDB note of each rhythm in turn, from sample 0."""
        return [(first, RHYTHMS[name].note) for first, name in self._changes]

    @property
    def not_conducted(self) -> npt.NDArray[np.int64]:
        """The samples of the P waves that no beat follows, in AV block and in pauses."""
        held = [span for name in (*names.BLOCKS, names.ASYSTOLE) for span in self._timeline[name]]
        return self.blocked[touches_rising(self.blocked, self.blocked, held)]

    def remembering(self) -> "Reading":
        """Return a copy for correcting again and again: its own copies work out only what a correction touches."""
        return replace(self, memo=Memo())

    def remarked(self, changes: Sequence[str], remarks: Sequence[Remark]) -> "Reading":
        """Return a copy with these words. It keeps what has been worked out, unless that follows from them."""
        reading = copy.copy(self)
        for name in ("averages", "intervals"):
            vars(reading).pop(name, None)
        vars(reading).update(changes=changes, remarks=remarks)
        return reading

    def relabelled(self, rows: npt.ArrayLike, label: str) -> "Reading":
        """Return a copy in which these rows, given by number or as a mask, have another label."""
        labels = self.labels.copy()
        labels[_index(rows)] = _checked(label)
        return replace(self, labels=labels)

    def without_beats(self, rows: npt.ArrayLike) -> "Reading":
        """Return a copy without these rows."""
        return replace(self, **{name: np.delete(getattr(self, name), _index(rows), axis=0) for name in _PER_BEAT})

    def with_beats(self, samples: npt.ArrayLike, label: str) -> "Reading":
        """Return a copy with new beats, which have no family and no ST level. One that is there already is left."""
        new = np.setdiff1d(np.asarray(samples, np.int64), self.samples)
        if len(new) and not 0 <= new[0] <= new[-1] < self.length:
            raise HolterError(f"a beat must lie within the recording, from sample 0 to {self.length - 1:,}")
        rows = _bare(new, np.full(len(new), _checked(label)), self.st_uv.shape[1])
        at = np.searchsorted(self.samples, new)
        return replace(self, **{name: np.insert(getattr(self, name), at, rows[name], axis=0) for name in _PER_BEAT})

    def marked(self, name: str, first: int, past: int) -> "Reading":
        """Return a copy in which samples `first` to `past` have one of `names.RHYTHMS`.

        Noise, VF and asystole hide what lies beneath them, until they are cleared. AF, flutter and block replace each
        other, and lie beneath those and VT. Sinus rhythm, VT, SVT and pacing replace everything, and relabel the beats.
        """
        span, reading = within([(first, past)], 0, self.length), self
        if names.checked(name) == NOISE:
            quality = sorted([*self.quality, *((*new, "noisy") for new in without(span, self.unreadable))])
            return replace(self._unmarked(span, names.VF), unreadable=merge([*self.unreadable, *span]), quality=quality)
        if name in names.UNDERLYING:
            reading = self._unmarked(span, *names.UNDERLYING)
        elif name == names.ASYSTOLE:
            reading = self._unmarked(span, names.VF, names.VT).cleared(NOISE, first, past)
        elif name != names.VF:
            reading = self._unmarked(span, *self.rhythms).cleared(NOISE, first, past)
            if name == names.SINUS:
                return reduce(lambda left, run: left.cleared(run, first, past), names.LABEL_OF, reading)
            reading = reading.relabelled(np.arange(*np.searchsorted(self.samples, [first, past])), names.LABEL_OF[name])
        if name == names.PACED:
            return reading
        return replace(reading, rhythms={**reading.rhythms, name: merge([*reading._marked(name), *span])})

    def cleared(self, name: str, first: int, past: int) -> "Reading":
        """Return a copy in which they have not that rhythm. What the dump lacks stays unreadable.

        The beats of VT, SVT or pacing become N. Asystole that hid no beats becomes noise.
        """
        span = within([(first, past)], 0, self.length)
        if names.checked(name) == names.SINUS:
            raise HolterError("sinus rhythm is what the others leave, and cannot be cleared: mark one of them instead")
        if name == NOISE:
            missing = without(self.unreadable, [each[:2] for each in self.quality])
            quality = [(*left, cause) for a, b, cause in self.quality for left in without([(a, b)], span)]
            return replace(self, unreadable=merge([*missing, *(each[:2] for each in quality)]), quality=quality)
        reading = self._unmarked(span, name)
        if name == names.ASYSTOLE:
            for a, b in within(reading.spans(name), first, past):
                reading = reading.marked(NOISE, first + a, first + b)
        elif name in names.LABEL_OF:
            rows = np.arange(*np.searchsorted(self.samples, [first, past]))
            rows = rows[touches_rising(self.samples[rows], self.samples[rows], self._timeline[name])]
            reading = reading.relabelled(rows[self.labels[rows] == names.LABEL_OF[name]], "N")
        return reading

    def save(self, path: PathLike, force: bool = False) -> None:
        """Write it whole, as a cache: another version may refuse the file, and read the dump again."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "memo"}
        held = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        rest = {name: value for name, value in values.items() if name not in held}
        with files.created(path, force) as draft:
            arrays.save(draft, {**held, "rest": np.array(json.dumps([_VERSION, rest], default=int).encode())})

    @classmethod
    def load(cls, path: PathLike) -> "Reading":
        """Read what `save` wrote."""
        try:
            held = arrays.load(Path(path))
            version, rest = json.loads(held.pop("rest").item())
            if version != _VERSION:
                raise HolterError(f"{path} was saved by another version of microholter: analyse the dump again")
            for key in ("rhythms", "rejected"):
                rest[key] = {name: list(map(tuple, spans)) for name, spans in rest[key].items()}
            rest |= {name: list(map(tuple, rest[name])) for name in ("unreadable", "quality", "gaps")}
            rest["left_out"] = tuple(rest["left_out"])
            rest |= {"changes": tuple(rest["changes"]), "remarks": tuple(map(Remark._make, rest.get("remarks", ())))}
            return cls(**rest | held)
        except OSError as error:
            raise HolterError(f"cannot read {path}: {error.strerror or error}") from None
        except (ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error):
            raise HolterError(f"{path} is damaged, or is no saved reading") from None

    @cached_property
    def _rhythm(self) -> Rhythm:
        """The beats that count; in a second reading, with the spans of every rhythm."""
        rhythm = Rhythm.of(self.beats.samples, self.beats.labels, self.fs, self.unreadable, self.rhythms, self.length)
        return (
            replace(rhythm, marked={})
            if self.by == DEVICE
            else timeline.resolved(rhythm, self.rejected.get("pause", ()))
        )

    @cached_property
    def _timeline(self) -> Mapping[str, Sequence[Span]]:
        if self.by != DEVICE:
            return self._rhythm.marked
        beatless = Rhythm.of(self.samples[:0], self.labels[:0], self.fs, self.unreadable, self.rhythms, self.length)
        return timeline.resolved(beatless).marked  # the device names no rhythm, so none follows from its beats

    @cached_property
    def _changes(self) -> list[tuple[int, str]]:
        return sorted((first, name) for name, own in self._timeline.items() for first, _ in own)

    def _marked(self, name: str) -> Sequence[Span]:
        return self.rhythms.get(name, ())

    def _unmarked(self, span: Sequence[Span], *rhythms: str) -> "Reading":
        left = {name: without(own, span) if name in rhythms else own for name, own in self.rhythms.items()}
        return replace(self, rhythms=left)


def _bare(samples: np.ndarray, labels: np.ndarray, leads: int) -> dict[str, Any]:
    """The rows of beats that have no family and no ST level."""
    count = len(samples)
    return {
        "samples": np.asarray(samples, np.int64),
        "labels": np.asarray(labels, "U1"),
        "families": np.broadcast_to(np.int32(NO_FAMILY), count),
        "st_uv": np.broadcast_to(np.float32("nan"), (count, leads)),
        "outlines_uv": np.broadcast_to(np.float16("nan"), (count, leads, len(OUTLINE_SECONDS))),
    }


def _index(rows: npt.ArrayLike) -> np.ndarray:
    return np.asarray(rows) if np.size(rows) else np.zeros(0, int)


def _checked(label: str) -> str:
    if label not in table.LABELS:
        raise HolterError(f"'{label}' is no label: give one of {' '.join(table.LABELS)}")
    return label
