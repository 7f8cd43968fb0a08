"""Tables of text."""

from holter import _lazy, _moved

__path__.append(_moved.folder(__name__))
__getattr__ = _lazy.modules_of(__name__)
