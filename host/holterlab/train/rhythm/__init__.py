"""Trains the networks of `holter.analysis.quality` and of `holter.analysis.rhythm`."""
