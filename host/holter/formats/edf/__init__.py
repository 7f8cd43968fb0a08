"""EDF, EDF+ and BDF."""

from holter import _lazy

__getattr__ = _lazy.modules_of(__name__)
