"""A dump, opened."""

import bisect
import copy
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from holter.base import arguments, spans
from holter.base.files import PathLike
from holter.base.spans import Span
from holter.base.times import Time, format_time, parse_start, parse_time, sample_range
from holter.dump import codecs, notes
from holter.dump.contents import GIVEN, Contents, gather
from holter.dump.decoder import INVALID, LABELS, Counts, Decoder
from holter.dump.errors import Corrupt
from holter.dump.groups import Group
from holter.errors import HolterError, worded

if TYPE_CHECKING:
    import pandas as pd

    from holter.analysis.events import Events

Moment = Time | datetime
"""A time since the start, or a date and time."""

_GAP_BLOCK = 1 << 16
_ST_REFERENCE_SECONDS = 30

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Beats:
    """R peaks, and a label for each: N, S, V, F or Q; and in the host's reading also /, for a paced beat."""

    samples: npt.NDArray[np.int64]
    labels: npt.NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.samples)

    def within(self, first: int, past: int) -> "Beats":
        """Return those of an excerpt, counted from its start."""
        inside = slice(*np.searchsorted(self.samples, [first, past]))
        return Beats(self.samples[inside] - first, self.labels[inside])


@dataclass(frozen=True)
class StTrend:
    """The ST level against the PR level: a row for each time and a column for each lead, NaN where not measured."""

    seconds: npt.NDArray[np.float64]
    level_uv: npt.NDArray[np.float64]

    @cached_property
    def deviation_uv(self) -> npt.NDArray[np.float64]:
        """The level less its mean over the first 30 s, counted from a lead's first value if it has none that early."""
        deviation = self.level_uv.copy()
        for levels in deviation.T:
            measured = np.isfinite(levels)
            if measured.any():
                first = self.seconds[measured][0]
                until = _ST_REFERENCE_SECONDS + (first if first > _ST_REFERENCE_SECONDS else 0)
                levels -= levels[measured & (self.seconds <= until)].mean()
        return deviation


@dataclass(frozen=True)
class Original:
    """The file that a dump in the cache was replayed from."""

    sizes: dict[Path, int]  # of the files that hold its samples
    beside: Path
    notices: list[str]


class Recording:
    """A dump's description and events, with the signal decoded on demand. Spans are (first, past-last) samples.

    A part of the signal is chosen by sample, with `first` and `past`, or by time, with `start` and `stop`.
    """

    def __init__(self, path: Path, size: int, contents: Contents) -> None:
        self.path = path  # the file that the user knows it by
        self.dump = path  # where its bytes are: the same, unless that file was replayed into the cache
        self.original: Original | None = None
        self.size = size  # bytes
        self.description = contents.description
        self.fs = contents.description.fs
        self.leads = contents.description.leads
        self.start: datetime | None = contents.description.start
        self.start_origin = contents.start_origin  # "recorded", "worked out", "given", or None
        self.samples = max([contents.stated_samples] + [group.past for group in contents.groups[-1:]])
        self.ending = contents.ending  # why the recording ended; None if it was never closed
        self.buttons = contents.buttons
        self._contents = contents
        self._latest: Decoder | None = None  # which keeps the latest groups

    def __repr__(self) -> str:
        names = ", ".join(lead.name for lead in self.leads)
        return f"<Recording {self.path.name}: {format_time(self.seconds)} of {names} at {self.fs:g} Hz>"

    @property
    def seconds(self) -> float:
        return self.samples / self.fs

    @property
    def input_fs(self) -> float:
        """The rate at which the signal was first sampled. It is below `fs` if a slow input was resampled."""
        try:
            return float(self.description.options.get("input_fs", self.fs))
        except ValueError:
            return self.fs

    @property
    def notices(self) -> list[str]:
        """What was assumed, changed or left out in reading the file, if that was no dump."""
        return [worded(notice) for notice in self.original.notices] if self.original else []

    @property
    def beside(self) -> Path:
        """The name after which the files that are kept with it, such as its edits, are called."""
        return self.original.beside if self.original else self.path

    def standing_for(self, path: Path, original: Original) -> "Recording":
        """Return this recording under the name of the file that it was replayed from."""
        named = copy.copy(self)
        named.path, named.original = path, original
        return named

    @cached_property
    def lost(self) -> list[Span]:
        """Where the dump has nothing: the device lost the samples, or the file is damaged."""
        return spans.invert(((group.start, group.past) for group in self._contents.groups), self.samples)

    @cached_property
    def missing(self) -> list[list[Span]]:
        """For each lead, where it has no samples."""
        return [spans.merge(self.lost + self._where(1 << lead)) for lead in range(len(self.leads))]

    @cached_property
    def gaps(self) -> list[Span]:
        """Where any lead has no samples."""
        return spans.merge(span for lead in self.missing for span in lead)

    @cached_property
    def lead_off(self) -> list[Span]:
        """The gaps that the front end put down to a loose electrode."""
        return self._where(notes.LEAD_OFF)

    @cached_property
    def quality(self) -> list[tuple[int, int, str]]:
        """Where the signal is "flat", "saturated" or too "noisy" to read."""
        kinds = list(enumerate(notes.QUALITIES))[1:]
        return sorted((*span, kind) for code, kind in kinds for span in self._where(3 << 4, code << 4))

    @cached_property
    def unreadable(self) -> list[Span]:
        """Where no beat can be expected to be found: every lead is missing, or the quality is bad."""
        return spans.merge(self.lost + self._where((1 << len(self.leads)) - 1) + [span[:2] for span in self.quality])

    @cached_property
    def beats(self) -> Beats:
        samples = [np.zeros(0, np.int64)]
        for group in self._contents.groups:
            samples.append(group.beats[group.beats < group.past - group.start].astype(np.int64) + group.start)
        labels = b"".join(
            group.labels[: len(kept)] for group, kept in zip(self._contents.groups, samples[1:], strict=True)
        )
        return Beats(np.concatenate(samples), LABELS[np.frombuffer(labels, np.uint8)])

    @cached_property
    def st(self) -> StTrend:
        """The device's ST trend. An uncalibrated lead has none, since its microvolts are not known."""
        levels = np.array(self._contents.st_levels).reshape(-1, len(self.leads))
        calibrated = [lead.calibrated for lead in self.leads]
        return StTrend(np.array(self._contents.st_samples) / self.fs, np.where(calibrated, levels, np.nan))

    @property
    def summaries(self) -> list[list[int]]:
        """What the codec stored with each group that it closed."""
        return [summary for _, summary in self.summarised]

    @property
    def summarised(self) -> list[tuple[Span, list[int]]]:
        """The same, each with the samples of its group."""
        groups = (((group.start, group.past), group.parts[-1].summary) for group in self._contents.groups)
        return [(span, summary) for span, summary in groups if summary is not None]

    @cached_property
    def warnings(self) -> list[str]:
        """What is wrong with the file; empty if it is whole."""
        damage, unused = self._contents.damage, self._contents.unused_frames
        found = []
        if damage:
            where = f"at byte {damage[0][0]:,}" if len(damage) == 1 else f"in {len(damage)} places"
            found.append(f"{spans.total(damage):,} bytes {where} are damaged or cut short")
        if unused:
            found.append(f"{unused} frames are out of order or depend on lost ones")
        if self.lost:
            found.append(f"{spans.total(self.lost) / self.fs:,.1f} s of the recording are lost, and shown as gaps")
        if self.ending is None:
            found.append("the recording was not closed: the power was cut, or the end of the file is missing")
        return [f"{self.path.name}: {warning}" for warning in found]

    def events(self, **thresholds: float) -> "Events":
        """Return the `Events` among the device's beats. The keywords are the fields of `Thresholds`."""
        from holter.analysis.events import Thresholds, find  # no part of the format: the reader's one import from above

        beats = self.beats
        return find(beats.samples, beats.labels, self.fs, self.unreadable, self.gaps, Thresholds(**thresholds))

    def blocks(
        self, first: float = 0, past: float | None = None, *, start: Moment | None = None, stop: Moment | None = None
    ) -> Iterator[Counts]:
        """Yield the counts, a few minutes at most at a time, with INVALID in gaps."""
        first, past = self._part(first, past, start, stop)
        groups = self._contents.groups
        while first < past:
            index = bisect.bisect_right(groups, first, key=lambda group: group.past)
            if index < len(groups) and groups[index].start <= first:
                group = groups[index]
                block = self._decode(group)[first - group.start : past - group.start].copy()
            else:
                end = min(past, first + _GAP_BLOCK, groups[index].start if index < len(groups) else past)
                block = np.full((end - first, len(self.leads)), INVALID, np.int32)
            first += len(block)
            yield block

    def counts(
        self, first: float = 0, past: float | None = None, *, start: Moment | None = None, stop: Moment | None = None
    ) -> Counts:
        """Return the counts: a column for each lead, with INVALID in gaps."""
        first, past = self._part(first, past, start, stop)
        self.refuse_void(first, past)
        counts, at = np.empty((past - first, len(self.leads)), np.int32), 0
        for block in self.blocks(first, past):
            counts[at : at + len(block)] = block
            at += len(block)
        return counts

    def millivolts(
        self, first: float = 0, past: float | None = None, *, start: Moment | None = None, stop: Moment | None = None
    ) -> npt.NDArray[np.float64]:
        """Return the signal: a column for each lead, with NaN in gaps."""
        return self.to_millivolts(self.counts(first, past, start=start, stop=stop))

    def to_millivolts(self, counts: Counts) -> npt.NDArray[np.float64]:
        """Convert a block of this recording's counts."""
        counts = np.asarray(counts)
        millivolts = np.empty(counts.shape)
        for number, lead in enumerate(self.leads):  # NumPy is three times as slow along rows of two
            millivolts[..., number] = (counts[..., number] - float(lead.zero)) / lead.gain
        millivolts[counts == INVALID] = np.nan
        return millivolts

    def to_dataframe(
        self,
        first: float = 0,
        past: float | None = None,
        *,
        start: Moment | None = None,
        stop: Moment | None = None,
        beats: bool = False,
        clock: bool = False,
    ) -> "pd.DataFrame":
        """Return the millivolts with a column for each lead, indexed by seconds, or with `clock` by date and time.

        `beats` adds the column "beat", with each beat's label at its R peak.
        """
        import pandas as pd

        first, past = self._part(first, past, start, stop)
        seconds = np.arange(first, past) / self.fs
        if clock:
            index = (self._known_start() + pd.to_timedelta(seconds, unit="s")).rename("time")
        else:
            index = pd.Index(seconds, name="seconds")
        names = [lead.name for lead in self.leads]
        columns = [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names)]
        frame = pd.DataFrame(self.millivolts(first, past), index, columns, copy=False)
        if beats:
            inside = slice(*np.searchsorted(self.beats.samples, [first, past]))
            labels = pd.Series(self.beats.labels[inside], index[self.beats.samples[inside] - first])
            frame["beat"] = labels.astype(pd.CategoricalDtype(LABELS))
        uncalibrated = [name for name, lead in zip(columns, self.leads, strict=True) if not lead.calibrated]
        frame.attrs = {"fs": self.fs, "uncalibrated": uncalibrated}
        return frame

    def sample_at(self, moment: Moment) -> int:
        """Return the sample nearest to a time; `samples`, if that is after the end."""
        return round(min(parse_time(self._since_start(moment)) * self.fs, self.samples))

    def refuse_damage(self) -> None:
        """Raise unless the file is whole. Samples that the device itself lost are no damage."""
        if self._contents.damage or self._contents.unused_frames or self.ending is None:
            raise HolterError(f"{self.warnings[0]}; without --strict the rest is recovered")

    def refuse_to_overwrite(self, output: Path) -> None:
        """Raise if an output is this recording, which not even --force may replace."""
        own = [self.path, *(self.original.sizes if self.original else ())]
        if output.exists() and any(map(output.samefile, own)):
            raise HolterError(f"-o {output} would overwrite the {'recording' if self.original else 'dump'} itself")

    def refuse_void(self, first: int, past: int) -> None:
        """Raise if an excerpt is many hours of next to nothing, as one wrong time field could make it."""
        lost = spans.total(spans.within(self.lost, first, past))
        if lost > 6 * 3600 * self.fs + 100 * (past - first - lost):
            groups = self._contents.groups
            hint = f"; the first samples are at {format_time(groups[0].start / self.fs)}" if groups else ""
            raise HolterError(
                f"{self.path.name} has no samples for {format_time(lost / self.fs)} of "
                f"{format_time((past - first) / self.fs)}: choose a part with --from and --to{hint}"
            )

    def _part(self, first: float, past: float | None, start: Moment | None, stop: Moment | None) -> Span:
        """Return the samples that are chosen, in either way."""
        if any(isinstance(edge, str | timedelta | np.timedelta64 | datetime) for edge in (first, past)):
            raise HolterError("`first` and `past` count samples; give times as `start` and `stop`")
        if start is None and stop is None:
            first = arguments.sample("`first`", first, self.samples)
            return first, self.samples if past is None else max(first, arguments.sample("`past`", past, self.samples))
        if first or past is not None:
            raise HolterError("choose by sample with `first` and `past`, or by time with `start` and `stop`; not both")
        times = [None if moment is None else self._since_start(moment) for moment in (start, stop)]
        return sample_range(times[0], times[1], self.fs, self.samples)

    def _since_start(self, moment: Moment) -> Time:
        if not isinstance(moment, datetime):
            return moment
        elapsed = moment.replace(tzinfo=None) - self._known_start().replace(tzinfo=None)  # both by the wearer's clock
        if elapsed < timedelta(0):
            raise HolterError(f"{moment} is before {self.path.name} starts, at {self.start}")
        return elapsed

    def _known_start(self) -> datetime:
        if self.start is None:
            raise HolterError(f"the date and time at which {self.path.name} starts are not known; use seconds")
        return self.start

    def _where(self, mask: int, value: int | None = None) -> list[Span]:
        """Return where the state has `value` in the bits of `mask`; by default, all of them set."""
        wanted = mask if value is None else value
        states = self._contents.states
        return spans.merge(span for state in states if state & mask == wanted for span in states[state])

    def _decode(self, group: Group) -> Counts:
        decoder = self._latest = self._latest or Decoder(self.dump, self._contents, self.missing)
        try:
            return decoder.counts(group)
        except Corrupt as error:
            at = format_time(group.start / self.fs)
            raise HolterError(f"{self.path.name} cannot be decoded at {at}: {error}") from None


def read(path: PathLike, start: datetime | time | str | None = None) -> Recording:
    """Open a dump. Damage becomes gaps and `warnings`; a file that is no dump raises HolterError.

    `start`, such as "2026-12-20 08:15", is when the recording began. It replaces the dump's own, but not in the file.
    """
    path, given = arguments.path("a dump", path), None if start is None else parse_start(start)
    try:
        with path.open("rb") as file:
            size = file.seek(0, 2)
            contents = gather(file, str(path), size)
    except OSError as error:
        raise HolterError(f"cannot read {path}: {error.strerror or error}") from None
    if contents.description.codec not in codecs.MODULES:
        raise HolterError(f"{path} uses the codec '{contents.description.codec}': install a newer microholter")
    if given is not None:
        contents.set_start(given, GIVEN)
    _log.info("opened %s: %d bytes, %d groups of %s", path, size, len(contents.groups), contents.description.codec)
    return Recording(path.absolute(), size, contents)


def opened(dump: PathLike | Recording) -> Recording:
    """Return a recording, for a function that takes one or the name of its file."""
    return dump if isinstance(dump, Recording) else read(dump)
