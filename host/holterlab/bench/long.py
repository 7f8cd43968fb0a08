"""A long recording, made of records laid end to end. It has far more events and changes than one patient would."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import time
from functools import lru_cache
from pathlib import Path

import numpy as np

from holter.errors import HolterError
from holter.formats.inputs import open_input, prepare
from holter.formats.source import Counts, LeadChoice, Signal, Source


def joined(records: Sequence[Path], seconds: float | None = None, leads: LeadChoice | None = None) -> Source:
    """Open records, and lay them `end_to_end`."""
    return end_to_end([prepare(open_input(record), leads=leads) for record in records], seconds)


def end_to_end(sources: Sequence[Source], seconds: float | None = None) -> Source:
    """Return the records one after another: once, or round and round for `seconds`. They are read as they are wanted.

    The leads are named, and scaled, as the first record's; another rate, gain or zero is refused.
    """
    model = sources[0]
    for source in sources:
        scales = [(each.fs, [(lead.gain, lead.zero) for lead in each.leads]) for each in (source, model)]
        if scales[0] != scales[1]:
            raise HolterError(f"{source.name} cannot be joined to {model.name}: its rate, gain or zero differs")
        if not source.samples:
            raise HolterError(f"{source.name} holds no samples")
    edges = np.cumsum([0, *(source.samples for source in sources)]).tolist()

    @lru_cache(maxsize=2)
    def whole(number: int) -> Counts:
        return sources[number].counts()

    def signal(index: int) -> Signal:
        def read(first: int, past: int) -> Counts:
            parts = [np.zeros(0, np.int32)]
            while first < past:
                within = first % edges[-1]
                number = int(np.searchsorted(edges, within, "right")) - 1
                parts.append(whole(number)[within - edges[number] :][: past - first, index])
                first += len(parts[-1])
            return np.concatenate(parts)

        samples = edges[-1] if seconds is None else round(seconds * model.fs)
        return replace(model.signals[index], samples=samples, read=read, fits_16_bits=True)

    return Source("joined", tuple(map(signal, range(len(model.leads)))), time_of_day=time(9, 30))
