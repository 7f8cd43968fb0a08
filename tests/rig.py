"""Shorthand for recording arrays and opening the result."""

import io

import numpy as np
import pytest

import holter
import holtersim
from holter import Lead
from holter.dump import Description
from holter.settings import Options, firmware_settings


def settings_for(fs=360, leads=2, **options):
    return firmware_settings(Options(**options), Description(fs, tuple(Lead(f"L{lead}") for lead in range(leads))))


def dump_of(counts, fs=360, kernels="thumb", clock_hz=125_000_000, **options):
    """Return the bytes of the dump."""
    out, counts = io.BytesIO(), np.asarray(counts, np.int32)
    holtersim.record(
        settings_for(fs, counts.shape[1], **options), [counts], out.write, kernels=kernels, clock_hz=clock_hz
    )
    return out.getvalue()


def opened(folder, dump):
    (folder / "x.hlt").write_bytes(dump)
    return holter.read(folder / "x.hlt")


def still_owed(*values):
    """A case that earlier networks met and the present ones miss. Its bound stands: once it is met, drop this mark."""
    return pytest.param(*values, marks=pytest.mark.xfail(reason="the present networks miss this bound", strict=True))
