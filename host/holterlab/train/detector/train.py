"""Fit the default detector's three networks, and write them as a firmware module.

The networks' inputs depend on their own earlier decisions, through the templates and the rhythm. So training goes in
rounds, each on new episodes as the detector of the round before saw them. Last, the shape networks are fine-tuned on
the records as they are.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from holter.analysis.network import Weights
from holter.base import files
from holter.cli import common
from holter.errors import HolterError
from holterlab import datasets
from holterlab.train import fitting, weights
from holterlab.train.detector.episodes import Episodes
from holterlab.train.detector.examples import LEAD_INPUTS, RHYTHM_INPUTS, Bench, Examples
from holterlab.train.detector.floating import fine_tuned, fit, packed, rhythm_scores, shape_scores, untrained

# 118 and 119 are the ECG of the noise stress records. Every third record of svdb is held out too.
SETS = (datasets.DS1.without(("118", "119")), datasets.PACED, datasets.SVDB.without(datasets.SVDB_HELD_OUT.names))
RECORDS = tuple(f"{each.database}/{name}" for each in SETS for name in each.names)

ROUNDS = ((400, 3000, 0), (1000, 10000, 0), (2000, 20000, 3000), (3000, 70000, 4000), (2500, 0, 15000))
"""Episodes, steps for the shape networks and steps for the rhythm network."""

_FINE_STEPS = 3000
_DOCSTRING = """The default detector's networks, as `network.evaluate` reads them.

Written by `holter train DATA_DIR --only device-detector --seed {seed}`; do not edit.
"""


def learn(
    data: Path, seed: int = 0, rounds: tuple[tuple[int, int, int], ...] = ROUNDS, tell: Callable[[str], None] = print
) -> dict[str, bytes]:
    """Return the networks by name, trained on the databases in `data`."""
    rng = np.random.default_rng(seed)
    episodes = Episodes(rng, data, datasets.paths(data, SETS))
    fitting.require("jax", "optax")
    shape: Weights = untrained(rng, lead=(LEAD_INPUTS, 32, 16), pooled=(32, 16, 1))
    rhythm: Weights = untrained(rng, rhythm=(RHYTHM_INPUTS, 24, 8, 1))
    networks: dict[str, bytes] = {}
    bench = Bench(networks)
    shapes: list[Examples] = []
    for number, (count, shape_steps, rhythm_steps) in enumerate(rounds):
        new = [bench.run(episodes.draw()) for _ in range(count)]
        # What was seen with the reference's help, in the first round, would teach blind trust in the templates.
        shapes = [*shapes[number == 1 :], *(each[0] for each in new)]
        if shape_steps:
            shapes = [seen := Examples.joined(shapes)]
            shape, loss = fit(rng, shape_scores, shape, seen, shape_steps)
            networks.update(LEAD=packed(shape, "lead"), POOLED=packed(shape, "pooled"))
            tell(f"round {number + 1} of {len(rounds)}: shape loss {loss:.4f} on {len(seen.truth):,} candidates")
        if rhythm_steps:
            seen = Examples.joined([each[1] for each in new])
            rhythm, loss = fit(rng, rhythm_scores, rhythm, seen, rhythm_steps)
            networks.update(RHYTHM=packed(rhythm, "rhythm"))
            tell(f"round {number + 1} of {len(rounds)}: rhythm loss {loss:.4f} on {len(seen.truth):,} candidates")

    episodes = Episodes(np.random.default_rng([seed, 1]), data, datasets.paths(data, SETS))
    recorded = Examples.joined([bench.run(episode)[0] for episode in episodes.recorded()])
    spoiled = Examples.joined([bench.run(episodes.draw())[0] for _ in range(2 * rounds[-1][0])])
    shape, loss = fine_tuned(np.random.default_rng([seed, 2]), shape, recorded, spoiled, _FINE_STEPS)
    tell(f"fine-tuning: shape loss {loss:.4f} on {len(recorded.truth):,} candidates of whole records")
    return networks | {"LEAD": packed(shape, "lead"), "POOLED": packed(shape, "pooled")}


def module_source(networks: dict[str, bytes], seed: int) -> str:
    """Return the text of the firmware's `weights.py`."""
    return weights.module_source(_DOCSTRING.format(seed=seed), networks)


def train_detector(
    data_dir: Annotated[Path, typer.Argument(metavar="DATA_DIR", help="The folder that holds mitdb, svdb and nstdb.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="weights.py", help="The module to write.")],
    seed: Annotated[int, typer.Option(min=0, help="The shipped networks are those of seed 0.")] = 0,
    force: common.Force = False,
) -> None:
    """Train the default detector's networks again, for holterfw/analysis/default/weights.py. It takes minutes."""
    if not data_dir.is_dir():
        raise HolterError(f"{data_dir} is not a folder")
    with files.created(output, force) as draft:
        networks = learn(data_dir, seed, ROUNDS, common.say)
        draft.write_text(module_source(networks, seed), encoding="utf-8")
    common.say(f"wrote {output}")
