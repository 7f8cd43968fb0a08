"""What every part stands on: arguments, times, spans, files, progress and cores. It knows nothing of ECG."""

from holter import _lazy

__getattr__ = _lazy.modules_of(__name__)
