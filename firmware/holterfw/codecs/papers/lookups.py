"""A kernel of `bspline` and `codebook`, kept out of blocks.py so that the fractal codecs need not load it."""

import micropython
from micropython import const

from holterfw.viper import ptr16

_NOTE_LABEL = const(0x700)  # a note's beat label


@micropython.viper
def find_beat(notes: ptr16, first: int, past: int) -> int:
    """The index of the first beat from `first` up to `past`, or -1."""
    for index in range(first, past):
        if notes[index] & _NOTE_LABEL:
            return index
    return -1
