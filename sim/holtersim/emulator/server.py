"""A released name of `holtersim.board.server`."""

from holtersim.board.server import Board, Server

__all__ = ["Board", "Server"]
