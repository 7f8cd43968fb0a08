"""Signals as a wearer's dump has them: through the front end's band, and the firmware's own lossy codec."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from holter.dump import read
from holter.formats.source import Source
from holter.simulate import replay
from holterlab.train.augment.channel import front_end
from holterlab.train.augment.draws import Rng, Signal

_HOURS = 24  # that one lead must fit in a Pico's flash: about 130 bits a second


def as_worn(rng: Rng, signals: Sequence[Signal], fs: float) -> list[Signal]:
    """Return each of some signals in mV, [sample, lead], after one recording of them all, end to end.

    The codec learns the shapes of a heart's beats, so each should last half a minute or more.
    """
    joined = np.concatenate([front_end(rng, signal, fs) for signal in signals])
    with tempfile.TemporaryDirectory() as scratch:
        source, dump = Source.from_millivolts(joined.clip(-30, 30), fs), Path(scratch, "worn.hlt")
        replay(source, dump, codec="wavelet", fit=f"{_HOURS // joined.shape[1]}h")
        decoded = read(dump).millivolts().astype(np.float32)
    return np.split(decoded, np.cumsum([len(signal) for signal in signals])[:-1])
