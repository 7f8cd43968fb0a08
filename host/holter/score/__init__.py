"""Scoring of beats, their labels and rhythms against reference annotations, by ANSI/AAMI EC57."""

from holter import _lazy
from holter.score.episodes import EpisodeScore, compare_episodes, compare_rhythms
from holter.score.figures import Counts, Score, compare, gross
from holter.score.matching import LEARNING_SECONDS, NO_BEAT, WINDOW_SECONDS, match
from holter.score.reference import AAMI_CLASS, CLASSES, DS1, DS2, PACED, SVDB, SVDB_HELD_OUT, Reference, read_reference

__all__ = [
    "AAMI_CLASS",
    "CLASSES",
    "DS1",
    "DS2",
    "LEARNING_SECONDS",
    "NO_BEAT",
    "PACED",
    "SVDB",
    "SVDB_HELD_OUT",
    "WINDOW_SECONDS",
    "Counts",
    "EpisodeScore",
    "Reference",
    "Score",
    "compare",
    "compare_episodes",
    "compare_rhythms",
    "gross",
    "match",
    "read_reference",
]

__getattr__ = _lazy.modules_of(__name__)
