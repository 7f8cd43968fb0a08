"""Other people's files, in and out. `reading` opens them and `writing` makes them; each format has a folder."""

from holter import _lazy, _moved

__path__.append(_moved.folder(__name__))
__getattr__ = _lazy.modules_of(__name__)
