"""A released name of `holtermpy.tighten`."""

from holtermpy.tighten import tighten

__all__ = ["tighten"]
