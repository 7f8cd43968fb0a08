"""The average beats of a recording, and the intervals and findings that follow from their bounds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis import names
from holter.analysis.remarks import BOUNDS, Remark
from holter.errors import HolterError

Values = NDArray[np.float64]

FIRST_DEGREE, WIDE_QRS = "first-degree block", "wide QRS"
LONGEST_PR_MS = 200  # more is first-degree block
WIDE_QRS_MS = 120  # the least of a complete bundle branch block in an adult

P_ONSET, P_END, QRS_ONSET, QRS_END, T_END = range(len(BOUNDS))

NO_PR = (names.AF, names.FLUTTER, names.THIRD_DEGREE)
"""The rhythms in which no P wave leads to the beat."""

UNMEASURED = (names.NOISE, names.VF, names.ASYSTOLE, names.VT, names.SVT)

_RESTS_ON = {FIRST_DEGREE: BOUNDS[P_ONSET], WIDE_QRS: BOUNDS[QRS_END]}  # which is withheld if the finding is rejected
_LEAST_SHARE = 0.25  # of the averages in which an interval could be measured. Fewer would be no sample of them
_LEAST_ROWS = 3  # in a row, for a finding that is not the whole recording's: a quarter of an hour


@dataclass(frozen=True)
class Intervals:
    """The medians over a recording. One that is None has its reason in `withheld`, under "PR", "QRS" or "QT"."""

    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None  # Fridericia's
    qtc_bazett_ms: float | None = None
    paced: bool = False  # whether they are of paced beats
    withheld: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def none(cls, why: str) -> "Intervals":
        return cls(withheld=dict.fromkeys(("PR", "QRS", "QT"), why))

    @property
    def first_degree_block(self) -> bool | None:
        return None if self.pr_ms is None else self.pr_ms > LONGEST_PR_MS

    @property
    def wide_qrs(self) -> bool | None:
        """None for paced beats, which are wide by nature."""
        return None if self.qrs_ms is None or self.paced else self.qrs_ms >= WIDE_QRS_MS

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"first_degree_block": self.first_degree_block, "wide_qrs": self.wide_qrs}


class Finding(NamedTuple):
    kind: str  # FIRST_DEGREE or WIDE_QRS
    first: int
    past: int
    ms: float  # the median PR or QRS in it


@dataclass(frozen=True, eq=False, repr=False)
class Averages:
    """A row for each five minutes that has enough normal beats, or paced ones. What is withheld is NaN."""

    spans: NDArray[np.int64]  # [row, 2]: the first and the past-last sample
    beats: NDArray[np.int64]  # how many were averaged
    rr_ms: Values
    signal: NDArray[np.float32]  # [row, point, lead] in mV, at RATE, with R at the point BEFORE
    bounds_ms: Values  # [row, bound] from R, in the order of BOUNDS
    rhythms: NDArray[np.str_]  # of the beats that were averaged

    def __len__(self) -> int:
        return len(self.spans)

    @classmethod
    def of(cls, rows: np.ndarray, rhythm_at: Callable[[int], str], remarks: Iterable[Remark] = ()) -> "Averages":
        """Return what `measure` found, as the rhythms now stand, and with the bounds that a person has moved."""
        now = np.array([rhythm_at(sample) for sample in rows["sample"].tolist()], str)
        kept = ~np.isin(now, UNMEASURED)
        rows, now = rows[kept], now[kept]
        bounds = rows["bounds_ms"].astype(np.float64)
        bounds[np.isin(now, NO_PR) | rows["paced"], :QRS_ONSET] = np.nan
        bounds[now == names.FLUTTER, T_END] = np.nan  # flutter waves hide it
        rhythms = np.where(rows["paced"], names.PACED, np.where(now == names.PACED, names.SINUS, now))
        averages = cls(rows["span"], rows["beats"], rows["rr_ms"], rows["signal"], bounds, rhythms)
        for kind, first, last, text, _, ms in sorted(remarks, key=lambda each: each.kind != "bounds"):
            if kind in ("bound", "bounds"):
                averages = averages._shifted(first, last, text, ms) if kind == "bounds" else averages
                averages = averages.moved(first, last, text, ms)
            elif kind == "rejected" and text in _RESTS_ON:
                averages = averages.moved(first, last, _RESTS_ON[text], None)
        return averages

    @property
    def middles(self) -> NDArray[np.int64]:
        return self.spans.sum(axis=1) // 2

    @property
    def pr_ms(self) -> Values:
        return self._between(P_ONSET, QRS_ONSET)

    @property
    def qrs_ms(self) -> Values:
        return self._between(QRS_ONSET, QRS_END)

    @property
    def qt_ms(self) -> Values:
        return self._between(QRS_ONSET, T_END)

    @property
    def qtc_ms(self) -> Values:
        """Fridericia's: QT over the cube root of RR in seconds."""
        return self.qt_ms / np.cbrt(self.rr_ms / 1000)

    @property
    def qtc_bazett_ms(self) -> Values:
        """QT over the square root of RR, which overstates it at high rates."""
        return self.qt_ms / np.sqrt(self.rr_ms / 1000)

    @property
    def typical(self) -> int | None:
        """The row whose intervals are nearest the recording's; None if there are no rows."""
        whole = self.intervals()
        pairs = ((self.pr_ms, whole.pr_ms), (self.qrs_ms, whole.qrs_ms), (self.qt_ms, whole.qt_ms))
        astray = sum(np.nan_to_num(np.abs(trend / usual - 1), nan=1) for trend, usual in pairs if usual)
        return int(np.argmin(astray + 3 * ~self._usual())) if len(self) else None

    def row_at(self, sample: int) -> int | None:
        """Return the row nearest to a sample."""
        return int(np.abs(self.middles - sample).argmin()) if len(self) else None

    def moved(self, first: int, last: int, bound: str, ms: float | None) -> "Averages":
        """Return a copy with one of BOUNDS at `ms` from R, or withheld, in the rows whose middle is in first..last."""
        if bound not in BOUNDS:
            raise HolterError(f"there is no bound '{bound}', only {', '.join(BOUNDS)}")
        bounds = self.bounds_ms.copy()
        bounds[(self.middles >= first) & (self.middles <= last), BOUNDS.index(bound)] = np.nan if ms is None else ms
        return replace(self, bounds_ms=bounds)

    def intervals(self) -> Intervals:
        """Return the medians, in whole ms: of the heart's own beats, unless most of the recording is paced."""
        if not len(self):
            return Intervals.none("there are too few normal beats")
        usual, withheld = self._usual(), {}
        rhythms = self.rhythms[usual].tolist()
        commonest = max(dict.fromkeys(rhythms), key=rhythms.count)

        def median(name: str, trend: Values, barred: Iterable[str], unsure: str) -> float | None:
            known = trend[usual & np.isfinite(trend)]
            possible = sum(rhythm not in barred for rhythm in rhythms)
            if len(known) >= max(_LEAST_SHARE * possible, 1):
                return float(np.rint(np.median(known)))
            withheld[name] = unsure if possible else f"the rhythm is {commonest}"
            return None

        pr = median("PR", self.pr_ms, (*NO_PR, names.PACED), "no P wave is seen at a steady time before the beats")
        qrs = median("QRS", self.qrs_ms, (), "the bounds of the QRS are not clear")
        qt, qtc, bazett = (
            median("QT", trend, (names.FLUTTER,), "the end of the T wave is not clear")
            for trend in (self.qt_ms, self.qtc_ms, self.qtc_bazett_ms)
        )
        return Intervals(pr, qrs, qt, qtc, bazett, commonest == names.PACED, withheld)

    def findings(self) -> list[Finding]:
        """Return first-degree block and a wide QRS: wherever they are, if they are usual, or else where they last."""
        whole, own, found = self.intervals(), self.rhythms != names.PACED, []
        for kind, trend, beyond, usual in (
            (FIRST_DEGREE, self.pr_ms, np.rint(self.pr_ms) > LONGEST_PR_MS, whole.first_degree_block),
            (WIDE_QRS, self.qrs_ms, np.rint(self.qrs_ms) >= WIDE_QRS_MS, whole.wide_qrs),
        ):
            rows = np.flatnonzero(own & beyond)
            for run in np.split(rows, 1 + np.flatnonzero(self.spans[rows[1:], 0] != self.spans[rows[:-1], 1])):
                if len(run) >= (1 if usual else _LEAST_ROWS):
                    span = int(self.spans[run[0], 0]), int(self.spans[run[-1], 1])
                    found.append(Finding(kind, *span, float(np.rint(np.median(trend[run])))))
        return sorted(found, key=lambda finding: finding.first)

    def _shifted(self, first: int, last: int, bound: str, ms: float | None) -> "Averages":
        """With a bound moved in every row as far as `moved` would move it in those rows."""
        known = (self.moved(first, last, bound, ms).bounds_ms - self.bounds_ms)[
            (self.middles >= first) & (self.middles <= last)
        ]
        return replace(self, bounds_ms=self.bounds_ms + np.nan_to_num(known[:1]).sum(axis=0))

    def _between(self, start: int, end: int) -> Values:
        lengths = self.bounds_ms[:, end] - self.bounds_ms[:, start]
        return np.where(lengths > 0, lengths, np.nan)

    def _usual(self) -> NDArray[np.bool_]:
        paced = self.rhythms == names.PACED
        return paced if 2 * paced.sum() > len(paced) else ~paced
