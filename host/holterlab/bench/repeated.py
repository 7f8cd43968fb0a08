"""A recording and its second reading, played several times over. An edit needs no signal, so its cost at ten days
can be had without replaying and reading ten days."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from holter.analysis.reading import Reading
from holter.base.spans import merge
from holter.dump import Recording


class Repeated(Recording):
    """Its signal, its gaps and its presses of the button come round again. The device's own reading does not."""

    def __init__(self, once: Recording, times: int) -> None:
        vars(self).update(vars(once), samples=once.samples * times, once=once)
        starts = range(0, self.samples, once.samples)
        self.lost, self.lead_off = (merge(_spans(each, starts)) for each in (once.lost, once.lead_off))
        self.missing = [merge(_spans(lead, starts)) for lead in once.missing]
        self.gaps, self.unreadable = (merge(_spans(each, starts)) for each in (once.gaps, once.unreadable))
        self.buttons = [start + press for start in starts for press in once.buttons]

    def blocks(self, first: float = 0, past: float | None = None, **_: Any) -> Iterator[np.ndarray]:
        once: Recording = vars(self)["once"]
        first, past = int(first), int(self.samples if past is None else past)
        for start in range(first - first % once.samples, past, once.samples):
            yield from once.blocks(max(first - start, 0), min(past - start, once.samples))


def reading(once: Reading, times: int) -> Reading:
    """Each family has its beats of every round, as it would if the whole were read."""
    starts = range(0, times * once.length, once.length)
    arrays: dict[str, Any] = {
        name: np.add.outer(starts, getattr(once, name)).ravel() for name in ("samples", "blocked")
    }
    for name in ("labels", "families", "st_uv", "outlines_uv"):
        arrays[name] = np.concatenate([getattr(once, name)] * times)
    return replace(
        once,
        length=times * once.length,
        **arrays,
        rhythms={name: merge(_spans(own, starts)) for name, own in once.rhythms.items()},
        unreadable=merge(_spans(once.unreadable, starts)),
        gaps=merge(_spans(once.gaps, starts)),
        quality=_spans(once.quality, starts),
        average_beats=_rows(once.average_beats, starts, "span", "sample"),
        wave_bounds=_rows(once.wave_bounds, starts, "owner"),
    )


def _rows(once: np.ndarray | None, starts: range, *times: str) -> np.ndarray | None:
    if once is None:
        return None
    rows = np.tile(once, (len(starts), 1))
    for start, own in zip(starts, rows, strict=True):
        for name in times:
            own[name] += start
    return rows.ravel()


def _spans(spans: Sequence[tuple[Any, ...]], starts: range) -> list[Any]:
    return [(start + first, start + past, *rest) for start in starts for first, past, *rest in spans]
