"""Makes a gap of each stretch in which another signal of the file says that an electrode was off.

A loose electrode gives a quiet line, which would be read as a pause.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holter.base import spans
from holter.base.spans import Span, runs
from holter.dump import INVALID
from holter.formats import plausibility, terms
from holter.formats.source import Counts, Signal

_CHATTER = 0.25  # s. A comparator toggles with the mains while an electrode is loose
_MOST_LEVELS = 64  # of a flag, though it is read through a converter


def is_flag(signal: Signal) -> bool:
    return bool(terms.lead_state(signal.lead.name))


def applied(leads: Sequence[Signal], signals: Sequence[Signal], notices: list[str]) -> list[Signal]:
    """Return the chosen leads with gaps where a flag among all the `signals` says so."""
    leads, others = list(leads), [signal.lead.name for signal in signals if not is_flag(signal)]
    for flag in () if any(map(is_flag, leads)) else filter(is_flag, signals):
        named = [name for name in others if terms.speaks_of(flag.lead.name, name)]
        own = [index for index, lead in enumerate(leads) if lead.lead.name in named or not named]
        if own and (off := _checked(_off(flag), flag, leads[own[0]], notices)):
            for index in own:
                leads[index] = _without(leads[index], off, flag.fs)
            seconds = spans.total(off) / flag.fs
            notices.append(f"{flag.lead.name} says that an electrode was off for {seconds:,.1f} s, which are gaps")
    return leads


def _off(flag: Signal) -> list[Span]:
    """A flag is set if it is above its rest, which is 0 but in a format that scales it."""
    levels: set[int] = set()
    for piece in flag.pieces():
        levels.update(np.unique(piece[piece != INVALID]).tolist())
        if len(levels) > _MOST_LEVELS:
            return []
    rest, top = min(levels | {0}), max(levels | {0})
    threshold, found, at = rest + 0.05 * (top - rest) * (top - rest > 255), [], 0
    for piece in flag.pieces():
        off = (piece != INVALID) & ((piece > threshold) == (terms.lead_state(flag.lead.name) == "off"))
        found += (at + runs(off)).tolist()
        at += len(piece)
    reach = round(_CHATTER * flag.fs)
    return [(first, past - reach) for first, past in spans.merge((first, past + reach) for first, past in found)]


def _checked(off: list[Span], flag: Signal, lead: Signal, notices: list[str]) -> list[Span]:
    """A flag that says "off" for most of the time, and wherever the heart shows, means the opposite."""
    if 2 * spans.total(off) <= flag.samples:
        return off
    on = spans.invert(off, flag.samples)
    while_off, while_on = plausibility.examine([_without(lead, on, flag.fs), _without(lead, off, flag.fs)])
    is_named = terms.lead_state(flag.lead.name) != "either"
    if while_off.look != "beats" or (is_named and while_on.look == "beats"):
        return off
    if is_named:
        notices.append(f"{lead.lead.name} shows beats only while {flag.lead.name} says it is off, so that is reversed")
    return on


def _without(signal: Signal, gaps: list[Span], fs: float) -> Signal:
    """Return a signal with some gaps, which are in samples at `fs`."""
    edges = np.rint(np.ravel(gaps) * signal.fs / fs)

    def read(first: int, past: int) -> Counts:
        inside = np.searchsorted(edges, np.arange(first, past), "right") % 2
        return np.where(inside, np.int32(INVALID), signal.read(first, past))

    return replace(signal, read=read)
