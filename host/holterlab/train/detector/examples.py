"""Run the firmware's detector over episodes, and keep what its networks were shown beside the right answers."""

from array import array
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import holtersim
from holterlab.train.detector.episodes import Episode

LEAD_INPUTS = 64
RHYTHM_INPUTS = 24

_FRAME_HZ = 60
_NEAR = 0.13  # seconds from a beat within which a candidate may stand for it
_IN_PAUSE = 3  # a mistake far from any other beat hides a pause or makes one, so it counts this many times
_CERTAIN = 400  # the score that the reference gives, while there is no network yet


@dataclass
class Examples:
    """Inputs of a network, whether each was a beat, the score it got, and how much it should count."""

    inputs: NDArray[np.int16]
    truth: NDArray[np.bool_] | NDArray[np.float32]  # or its probability
    scores: NDArray[np.int64]
    importance: NDArray[np.float32]

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        """Return several sets as one."""
        return cls(*(np.concatenate([vars(part)[field] for part in parts]) for field in vars(parts[0])))


class Bench:
    """The default detector on a simulated board, with the networks under training in place of those it ships with.

    Until `networks` holds LEAD and POOLED the reference scores the candidates, and until it holds RHYTHM a
    candidate's score is its verdict.
    """

    def __init__(self, networks: dict[str, bytes]) -> None:
        machine = holtersim.Machine()
        # With its name in the place of each network, `evaluate` can tell which is asked for.
        names = SimpleNamespace(LEAD="LEAD", POOLED="POOLED", RHYTHM="RHYTHM")
        machine.load("holterfw.analysis.default").weights = names
        self._load = machine.load
        self._networks = networks

    def run(self, episode: Episode) -> tuple[Examples, Examples]:
        """Return the examples that an episode gives for the shape networks and for the rhythm network."""
        counts = episode.counts
        settings = {"fs": episode.fs, "leads": [{"zero": 0}] * counts.shape[1]}
        history = self._load("holterfw.history").History(settings)
        envelope = self._load("holterfw.analysis.envelope").Envelope(settings, history)
        detector = self._load("holterfw.analysis.default").Detector(settings, history)
        detector.patience = len(counts)  # the networks learn to use the templates; setting them aside comes on top
        shapes, rhythms = self._watch(detector, episode)
        for first in range(0, len(counts), history.step):
            block = counts[first : first + history.step]
            history.take(array("i", block.tobytes()), len(block))
            history.head = history.taken
            envelope.advance()
            detector.advance()
        envelope.finish()
        detector.finish()
        return _label(shapes, (2, LEAD_INPUTS), episode), _label(rhythms, (RHYTHM_INPUTS,), episode)

    def _watch(self, detector: Any, episode: Episode) -> tuple[list[Any], list[Any]]:
        """Make a detector list (seconds, score, inputs) for each candidate that it scores, and each that it decides."""
        shapes, rhythms = [], []
        shown: list[array[int]] = []
        evaluated, score_of, verdict_of = detector.evaluate, detector.score, detector.verdict
        beats = episode.beats / episode.fs

        def evaluate(name: str, values: Any) -> int:
            if name != "POOLED":
                shown.append(values[: LEAD_INPUTS if name == "LEAD" else RHYTHM_INPUTS])
            if name in self._networks:
                return evaluated(self._networks[name], values)
            return 2 * values[0] if name == "RHYTHM" else 0

        def score(frame: int) -> int:
            shown.clear()
            result = score_of(frame)
            if shown:
                if "POOLED" not in self._networks:
                    result = _CERTAIN if np.any(np.abs(beats - frame / _FRAME_HZ) < 0.06) else -_CERTAIN
                shapes.append(((frame - 0.5) / _FRAME_HZ, result, shown[0] + shown[-1]))
            return result

        def verdict(position: int) -> int:
            shown.clear()
            result = verdict_of(position)
            if shown:
                rhythms.append((position / episode.fs, result, shown[0]))
            return result

        detector.evaluate, detector.score, detector.verdict = evaluate, score, verdict
        return shapes, rhythms


def _label(seen: list[Any], shape: tuple[int, ...], episode: Episode) -> Examples:
    """Call the candidate nearest to each beat true. Others near a beat count for little: they would do as well."""
    times = np.array([each[0] for each in seen])
    scores = np.array([each[1] for each in seen], dtype=np.int64)
    inputs = np.frombuffer(b"".join(each[2] for each in seen), dtype=np.int32).reshape(-1, *shape)
    truth = np.zeros(len(seen), dtype=bool)
    importance = np.ones(len(seen), dtype=np.float32)
    if not len(episode.beats):
        importance[:] = _IN_PAUSE
    elif len(seen):
        distances = np.abs(times[:, None] - episode.beats / episode.fs)
        truth[distances.argmin(axis=0)[distances.min(axis=0) < _NEAR]] = True
        importance[~truth & (distances.min(axis=1) < _NEAR)] = 0.15
        second_nearest = np.sort(distances, axis=1)[:, min(1, len(episode.beats) - 1)]
        importance[np.where(truth, second_nearest, distances.min(axis=1)) > 1.5] = _IN_PAUSE
    positions = np.rint(times * episode.fs).astype(np.int64)
    edge = 0.04 * episode.fs  # a complex may straddle the cut
    known = (positions > edge) & (positions < len(episode.counts) - edge)
    known[known] = ~episode.unlabelled[positions[known]]
    importance *= episode.importance
    return Examples(inputs[known].astype(np.int16), truth[known], scores[known], importance[known])
