"""A released name of `holtersim.board.rp2040.board`."""

from holtersim.board.rp2040.board import EmulatedBoard

__all__ = ["EmulatedBoard"]
