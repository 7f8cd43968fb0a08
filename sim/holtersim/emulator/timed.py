"""A released name of `holtersim.board.rp2040.timed`."""

from holtersim.board.rp2040.timed import TimedPico

__all__ = ["TimedPico"]
