"""Arrays of numbers, as MATLAB and NumPy save them."""

from holter import _lazy

__getattr__ = _lazy.modules_of(__name__)
