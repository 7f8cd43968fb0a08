"""A reading of a recording: its beats and rhythms as plain values, from which every finding follows."""

import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from holter import files
from holter.analysis import arrays, events
from holter.analysis import labels as table
from holter.analysis.events import pacing
from holter.analysis.events.intervals import Rhythm, touches
from holter.analysis.remarks import Remark
from holter.analysis.st.levels import OUTLINE_SECONDS
from holter.analysis.st.trend import Trend, trend
from holter.dump import Beats, Recording
from holter.errors import HolterError
from holter.files import PathLike
from holter.spans import Span, invert, merge, within

DEVICE, HOST = "device", "host"
NOISE = "noise"
NO_FAMILY = -1

NOTES = {"VF": "(VF", NOISE: "(NOISE", "AF": "(AFIB", "paced": "(P"}
"""The WFDB note of each rhythm. Where two overlap, the earlier here is the one that is noted."""

OTHER_NOTE = "(N"

_PER_BEAT = ("samples", "labels", "families", "st_uv", "outlines_uv")
_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """What the device, or the host, made of a recording. It holds no signal, and is never altered: a correction
    returns a copy.

    The arrays have a row for every beat, even one that noise or VF hides. `beats` has those that count.
    """

    by: str  # DEVICE or HOST
    fs: float
    length: int  # of the recording, in samples
    samples: npt.NDArray[np.int64]  # in order
    labels: npt.NDArray[np.str_]  # N S V F Q /
    families: npt.NDArray[np.int32]  # the number of each beat's family of shapes, or NO_FAMILY
    st_uv: npt.NDArray[np.float32]  # [beat, lead]; NaN where not measured
    outlines_uv: npt.NDArray[np.float16]  # [beat, lead, point]: its QRS at OUTLINE_SECONDS
    rhythms: Mapping[str, Sequence[Span]] = field(default_factory=dict)  # "AF" and "VF", if they were looked for
    unreadable: Sequence[Span] = ()
    quality: Sequence[tuple[int, int, str]] = ()  # the unreadable spans that are not missing, each with its cause
    gaps: Sequence[Span] = ()  # where any one lead is missing
    templates: npt.NDArray[np.float32] | None = None  # [family, point, lead] in mV; NaN for a family of odd shapes
    widths: npt.NDArray[np.float64] | None = None  # of each family's QRS, in seconds
    stored_st: npt.NDArray[np.float64] | None = None  # the device's trend: rows of seconds, then each lead's µV
    changes: Sequence[str] = ()  # what a person has corrected, in words, for the report to repeat
    remarks: Sequence[Remark] = ()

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
        hidden = [] if self.by == DEVICE else [*self.unreadable, *self.rhythms.get("VF", ())]
        return ~touches(self.samples, self.samples, hidden)

    @cached_property
    def beats(self) -> Beats:
        """The beats that count. None in AF is S, since no beat there is premature."""
        samples, labels = self.samples[self.counted], self.labels[self.counted]
        labels[(labels == "S") & touches(samples, samples, self.spans("AF"))] = "N"
        return Beats(samples, labels)

    @cached_property
    def st(self) -> Trend:
        """The ST trend, with its shifts. `holter.analysis.st.episodes` takes a reading, and finds the episodes."""
        if self.stored_st is not None:
            return Trend(self.stored_st[:, 0], self.stored_st[:, 1:])
        samples = self.beats.samples
        conducted = (self.beats.labels == "N") & ~touches(samples, samples, pacing.influence(self._rhythm))
        rows = np.flatnonzero(self.counted)[conducted]
        measured = (array.take(rows, axis=0) for array in (self.families, self.st_uv, self.outlines_uv))
        return trend(self.samples[rows] / self.fs, *measured)

    def events(self, **thresholds: float) -> events.Events:
        """Find rates, pauses, ectopy, rhythms and variability. The keywords are the fields of `Thresholds`."""
        beats, limits = self.beats, events.Thresholds(**thresholds)
        rhythms = None if self.by == DEVICE else {name: self.spans(name) for name in self.rhythms}
        found = (beats.samples, beats.labels, self.fs, self.unreadable, self.gaps, limits)
        return events.find(*found, rhythms=rhythms, length=self.length)

    def spans(self, name: str) -> list[Span]:
        """Return where the rhythm is "VF", "noise", "AF" or "paced". No two of them overlap."""
        if name not in NOTES:
            raise HolterError(f"there is no rhythm '{name}', only {', '.join(NOTES)}")
        own = pacing.paced(self._rhythm) if name == "paced" else self._marked(name)
        above = list(NOTES)[: list(NOTES).index(name)]
        return self._without(own, [span for other in above for span in self._marked(other)])

    def rhythm_changes(self) -> list[tuple[int, str]]:
        """Return the first sample and the WFDB note of each rhythm in turn, from sample 0."""
        noted = [(span, note) for name, note in NOTES.items() for span in self.spans(name)]
        noted += [(span, OTHER_NOTE) for span in invert((span for span, _ in noted), self.length)]
        return sorted((first, note) for (first, _), note in noted)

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
        """Return a copy in which samples `first` to `past` are "AF", "VF" or "noise"."""
        span = [(max(first, 0), min(past, self.length))]
        if name != NOISE:
            return replace(self, rhythms={**self.rhythms, name: merge([*self._markable(name), *span])})
        quality = sorted([*self.quality, *((*new, "noisy") for new in self._without(span, self.unreadable))])
        not_vf = self.cleared("VF", first, past)
        return replace(not_vf, unreadable=merge([*self.unreadable, *span]), quality=quality)

    def cleared(self, name: str, first: int, past: int) -> "Reading":
        """Return a copy in which they are not. What the dump lacks stays unreadable."""
        span = [(max(first, 0), past)]
        if name != NOISE:
            return replace(self, rhythms={**self.rhythms, name: self._without(self._markable(name), span)})
        missing = self._without(self.unreadable, [each[:2] for each in self.quality])
        quality = [(*left, cause) for a, b, cause in self.quality for left in self._without([(a, b)], span)]
        return replace(self, unreadable=merge([*missing, *(each[:2] for each in quality)]), quality=quality)

    def save(self, path: PathLike, force: bool = False) -> None:
        """Write it whole, as a cache: another version may refuse the file, and read the dump again."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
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
            rest["rhythms"] = {name: list(map(tuple, spans)) for name, spans in rest["rhythms"].items()}
            rest |= {name: list(map(tuple, rest[name])) for name in ("unreadable", "quality", "gaps")}
            rest |= {"changes": tuple(rest["changes"]), "remarks": tuple(map(Remark._make, rest.get("remarks", ())))}
            return cls(**rest | held)
        except OSError as error:
            raise HolterError(f"cannot read {path}: {error.strerror or error}") from None
        except (ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error):
            raise HolterError(f"{path} is damaged, or is no saved reading") from None

    @cached_property
    def _rhythm(self) -> Rhythm:
        return Rhythm.of(self.beats.samples, self.beats.labels, self.fs, self.unreadable, self.rhythms, self.length)

    def _marked(self, name: str) -> Sequence[Span]:
        return self.unreadable if name == NOISE else self.rhythms.get(name, ())

    def _markable(self, name: str) -> Sequence[Span]:
        if name not in ("AF", "VF"):
            raise HolterError(f"only AF, VF and noise can be marked or cleared, not '{name}'")
        return self._marked(name)

    def _without(self, spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
        return within(invert([*invert(spans, self.length), *holes], self.length), 0, self.length)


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
