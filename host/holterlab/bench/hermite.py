"""The host's classifier beside table 2 of Lee, Shin and Shin, at the reference beat positions."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter.analysis.hermite.shapes import FAMILIES
from holter.analysis.hermite.svm import CLASSES, MODELS, Model, S, V
from holter.base.progress import Progress
from holter.cli import common
from holter.score import DS1, DS2
from holterlab.running import parallel
from holterlab.train.hermite import corpus, train
from holterlab.train.hermite.fitting import Method, fit

Figures = dict[str, float | None]

FIGURES = ("N Se", "S Se", "V Se", "F Se", "accuracy", "mean Se", "S +P", "V +P")
PAPER = {
    "hbf-flat": (99.65, 0.00, 84.48, 0.52, 94.21, 46.16, 0.00, 72.37),
    "hos": (81.23, 57.65, 83.11, 79.90, 80.47, 75.47, 21.50, 46.11),
    "hbf": (86.25, 82.63, 80.88, 54.90, 85.56, 76.16, 24.78, 89.09),
    "hmh": (82.98, 75.23, 84.17, 82.47, 82.80, 81.21, 24.12, 84.69),
}
VARIANTS = [
    Method("hbf", flat=True),
    *(Method(family, linear=True) for family in FAMILIES),
    *(
        Method(family, adaptive=adaptive, ants=ants)
        for family in FAMILIES
        for adaptive, ants in product((False, True), repeat=2)
    ),
]


def figures(confusion: np.ndarray) -> Figures:
    """The paper's eight percentages. Unlike EC57's, its +P of V counts an F called V as false."""

    def share(part: int, whole: int) -> float | None:
        return float(100 * part / whole) if whole else None

    sensitivities = [share(confusion[index, index], confusion[index].sum()) for index in range(len(CLASSES))]
    mean = float(np.mean([each for each in sensitivities if each is not None]))
    predictivities = [share(confusion[index, index], confusion[:, index].sum()) for index in (S, V)]
    accuracy = share(confusion.trace(), confusion.sum())
    return dict(zip(FIGURES, [*sensitivities, accuracy, mean, *predictivities], strict=True))


def table_2(data_dir: Path) -> dict[str, dict[str, Any]]:
    """For each shipped model: the paper's figures, and ours on DS2 with their confusion matrix."""
    records = [corpus.load(path) for path in corpus.mitdb_paths(data_dir, DS2)]
    columns: dict[str, dict[str, Any]] = {}
    for method in train.SHIPPED:
        confusion = train.confusion(Model.load(MODELS / f"{method.name}.npz"), corpus.beats(records, method.family))
        paper = dict(zip(FIGURES, PAPER[method.name], strict=True))
        columns[method.name] = {"paper": paper, "ours": figures(confusion), "confusion": confusion.tolist()}
    return columns


def variants(data_dir: Path, seed: int = 0, progress: Progress | None = None) -> dict[str, dict[str, Figures]]:
    """Train each of VARIANTS afresh: its figures by cross-validation over DS1, and on DS2."""
    corpus.training_paths(data_dir), corpus.mitdb_paths(data_dir, DS2)  # say what is absent before the long work
    groups = [(family, adaptive) for adaptive in (False, True) for family in FAMILIES]
    measured = parallel(partial(_measure, data_dir, seed), groups, progress)
    by_name = {name: result for results in measured for name, result in results.items()}
    return {method.name: by_name[method.name] for method in VARIANTS}


def _measure(data_dir: Path, seed: int, group: tuple[str, bool]) -> dict[str, dict[str, Figures]]:
    """The variants that share one family of shapes and one filter, and so one set of rows."""
    family, adaptive = group
    training, test = (
        corpus.beats((corpus.load(path, adaptive) for path in paths), family)
        for paths in (corpus.training_paths(data_dir), corpus.mitdb_paths(data_dir, DS2))
    )
    return {
        method.name: {
            "DS1": figures(train.cross_validate(training, DS1, method, seed)),
            "DS2": figures(train.confusion(fit(training, method, seed), test)),
        }
        for method in VARIANTS
        if (method.family, method.adaptive) == group
    }


def bench_hermite(
    data_dir: common.DataDir,
    afresh: Annotated[
        bool, typer.Option("--variants", help="Train and cross-validate with and without each proposal (minutes).")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="For --variants.")] = 0,
    as_json: common.Json = False,
) -> None:
    """The host's classifier on DS2, beside table 2 of its paper."""
    results: dict[str, Any]
    if afresh:
        with common.progress_bar("training") as progress:
            results = variants(data_dir, seed, progress)
        sets = (("DS1", "DS1, 11-fold by record"), ("DS2", "DS2"))
        tables = [
            common.table([title, *FIGURES], ([name, *_cells(each[key])] for name, each in results.items()))
            for key, title in sets
        ]
        common.emit(as_json, results, "\n\n".join(tables))
        return
    results = table_2(data_dir)
    rows = ([f"{name}, {whose}", *_cells(each[whose])] for name, each in results.items() for whose in ("paper", "ours"))
    common.emit(as_json, results, common.table(["DS2, %", *FIGURES], rows))


def _cells(figures: dict[str, float | None]) -> list[str]:
    return ["-" if value is None else f"{value:.2f}" for value in figures.values()]
