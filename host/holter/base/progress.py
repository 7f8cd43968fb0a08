"""How long work tells its caller how far it has got."""

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import TypeVar

Progress = Callable[[float], None]
"""Called with the fraction done, from 0 to 1."""

_Block = TypeVar("_Block", bound=Sized)


def shared(progress: Progress | None, *weights: float) -> list[Progress | None]:
    """Return a Progress for each of the stages of one work, which take their turns and times as `weights`."""

    def stage(before: float, weight: float) -> Progress | None:
        return progress and (lambda done: progress((before + done * weight) / sum(weights)))

    return [stage(sum(weights[:number]), weight) for number, weight in enumerate(weights)]


def tracked(blocks: Iterable[_Block], total: int, progress: Progress | None) -> Iterator[_Block]:
    """Yield `blocks`, which hold `total` rows in all, and report after each."""
    done = 0
    for block in blocks:
        yield block
        done += len(block)
        if progress:
            progress(done / max(total, 1))
