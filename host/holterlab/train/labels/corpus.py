"""What the device's classifier is trained on: which records, and what is made of each."""

from functools import partial
from pathlib import Path

from holter.base.progress import Progress
from holter.score import SVDB_HELD_OUT
from holterlab import datasets
from holterlab.running import parallel
from holterlab.train.augment import cohort
from holterlab.train.labels.examples import Examples, examples

SETS = (datasets.DS1, datasets.SVDB, datasets.QTDB_OTHERS)
FOLDS = 4

PLAN = cohort.Plan(
    kinds={
        "healthy": 26,
        "exercise": 7,
        "ectopic": 27,
        "bigeminy": 2,
        "fibrillation": 9,
        "atrial runs": 5,
        "slow sinus": 3,
        "ventricular runs": 7,
        "ventricular alone": 4,
        "lost beats": 4,
        "changing conduction": 1,
        "paced": 3,
        "borrowed": 10,
    },
    excerpts=3,
    patients=5,
    strips=800,
)


def _of_fold(seed: int, fold: cohort.Fold) -> list[Examples]:
    return [examples(made, fold.number) for made in cohort.recordings(fold, PLAN, seed)]


def corpus(data: Path, seed: int, progress: Progress | None = None) -> list[Examples]:
    """Return the examples of each recording. Nothing is made from a held-out record, which is there to be scored."""
    folds = cohort.folds(data, datasets.paths(data, SETS), FOLDS, PLAN, SVDB_HELD_OUT)
    return [each for some in parallel(partial(_of_fold, seed), folds, progress) for each in some]
