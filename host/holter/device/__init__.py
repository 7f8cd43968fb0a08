"""The tools for a real board: build the firmware, flash it, ask after it, watch its signal and pull its recordings."""

from holter import _lazy, _moved

__path__.append(_moved.folder(__name__))
__getattr__ = _lazy.modules_of(__name__)


MAINS_WARNING = (
    "Never wear electrodes while the board is wired to anything on mains power, such as a desktop computer or a "
    "laptop that is charging, without a USB isolator."
)
