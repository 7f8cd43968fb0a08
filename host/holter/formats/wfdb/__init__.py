"""WFDB records, as PhysioNet has them."""

from holter import _lazy

__getattr__ = _lazy.modules_of(__name__)
