"""A released name of `holtersim.board.rp2040.pico`."""

from holtersim.board.rp2040.pico import *  # noqa: F403
from holtersim.board.rp2040.pico import __all__ as __all__
