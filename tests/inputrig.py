"""A short ECG, signals that are no ECG, and what the tests of the readers do with them."""

from datetime import datetime, timedelta

import numpy as np

from holter import INVALID, synthetic
from holter.formats.inputs import Hints, open_input, prepare

FS = 360
COUNTS = synthetic.generate(6, FS).counts
MV = COUNTS / 200
UV = 5 * COUNTS
T = np.arange(len(MV)) / FS
BREATH = np.round(0.9 * np.sin(1.6 * T), 3)
START = datetime(2024, 3, 14, 8, 15)


def opened(path, leads=None, **hints):
    return prepare(open_input(path, Hints(**hints)), Hints(**hints), leads)


def load(folder, text, encoding="utf-8", leads=None, **hints):
    path = folder / "ecg.txt"
    path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    return opened(path, leads, **hints)


def millivolts(source):
    counts = source.counts()
    zeros, gains = np.array([(lead.zero, lead.gain) for lead in source.leads]).T
    return np.where(counts == INVALID, np.nan, (counts - zeros) / gains)


def lead_names(source):
    return [lead.name for lead in source.leads]


def assert_holds(source, expected=MV, names=None):
    """The source has these millivolts, at the right rate, under these names."""
    assert source.fs == FS
    np.testing.assert_allclose(millivolts(source), expected.reshape(len(expected), -1), atol=1e-6)
    assert names is None or lead_names(source) == names


def rows(form, *columns):
    """A line for each instant."""
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def clock(seconds, form="%Y-%m-%d %H:%M:%S.%f"):
    return [(START + timedelta(seconds=each)).strftime(form)[:-3] for each in seconds]
