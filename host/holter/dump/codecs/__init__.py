"""The decoders. Each is a module with `decode(description, packets)`, which turns one group into counts.

It returns exactly the samples that the packets hold, less those held at the end of the last, or raises Corrupt.
One that is quicker with several groups at once also has `decode_many(description, groups)`, for up to `LANES` of them.
"""

import importlib
from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np
import numpy.typing as npt

from holter import _lazy
from holter.dump.description import Description
from holter.dump.groups import Packet

__getattr__ = _lazy.modules_of(__name__)


MODULES = {
    "lossless": "lossless",
    "wavelet": "wavelet",
    "codebook": "blocks",
    "bspline": "blocks",
    "fractal": "blocks",
    "wavelet-fractal": "blocks",
}
# By the version of the format from which on they replace those above.
_LATER = {("lossless", 2): "lossless2", ("wavelet", 2): "wavelet"}


def version(name: str) -> int:
    """Return the version of the format in which the firmware writes a codec."""
    return max([1, *(since for codec, since in _LATER if codec == name)])


def _module(name: str, version: int) -> ModuleType:
    later = [module for (codec, since), module in _LATER.items() if codec == name and since <= version]
    return importlib.import_module(f"{__name__}.{[MODULES[name], *later][-1]}")


def decoder(name: str) -> Callable[[Description, Sequence[Packet]], npt.NDArray[np.int32]]:
    """Return the decoder of a codec, which goes by the version in the description that it is given."""
    return lambda description, packets: _module(name, description.version).decode(description, packets)


def lanes(description: Description) -> int:
    """Return how many groups `decode_many` takes in the time of one."""
    return int(getattr(_module(description.codec, description.version), "LANES", 1))


def decode_many(description: Description, groups: Sequence[Sequence[Packet]]) -> list[npt.NDArray[np.int32]]:
    """Decode up to so many groups."""
    if len(groups) == 1:
        return [decoder(description.codec)(description, groups[0])]
    return list(_module(description.codec, description.version).decode_many(description, groups))
