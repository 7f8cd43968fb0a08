"""`holter train`: every model that ships, rebuilt from the data."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from holter.analysis import arrays, network, quality, rhythm
from holter.analysis.beats import classifier
from holter.analysis.hermite.svm import MODELS
from holter.analysis.measurements import calipers
from holter.analysis.waves import unet
from holter.base import files
from holter.base.progress import Progress, shared
from holter.cli import common
from holter.errors import HolterError
from holter.settings import check_choice
from holterlab.datasets import Absent
from holterlab.train import fitting
from holterlab.train.beats.train import train as train_beats
from holterlab.train.detector import train as detector
from holterlab.train.hermite import train as hermite
from holterlab.train.labels import train as labels
from holterlab.train.rhythm import train as train_rhythm
from holterlab.train.waves.calipers import train as train_calipers
from holterlab.train.waves.train import train as train_waves
from holtermpy.mpy import firmware_root

_ANALYSIS = firmware_root() / "holterfw" / "analysis"
WEIGHTS = _ANALYSIS / "labels" / "weights.py"

Seed = Annotated[int, typer.Option(min=0, help="The shipped models come from seed 0.")]


class Job(NamedTuple):
    data: Path
    seed: int
    progress: Progress | None
    drafts: Sequence[Path]  # where to write each of a part's files


class Part(NamedTuple):
    """One model: how it is trained, the files that ship, and what its training imports."""

    write: Callable[[Job], object]
    paths: Sequence[Path]
    needs: Sequence[str] = ("jax", "optax")
    renamed: str = ""  # in the folder of -o, if another part's file has the same name


def _detector(job: Job) -> None:
    networks = detector.learn(job.data, job.seed, tell=lambda _: None)
    job.drafts[0].write_text(detector.module_source(networks, job.seed), encoding="utf-8")


def _labels(job: Job) -> None:
    job.drafts[0].write_text(labels.source(job.data, job.seed, job.progress), encoding="utf-8")


def _hermite(job: Job) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for path, draft in zip(hermite.train(job.data, Path(scratch), job.seed), job.drafts, strict=True):
            draft.write_bytes(path.read_bytes())


def _waves(job: Job) -> None:
    network.save(job.drafts[0], train_waves(job.data, job.seed, job.progress))


def _calipers(job: Job) -> None:
    calipers.save(job.drafts[0], train_calipers(job.data, job.seed, job.progress))


def _beats(job: Job) -> None:
    network.save(job.drafts[0], classifier.flattened(train_beats(job.data, job.seed, job.progress)))


def _quality(job: Job) -> None:
    network.save(job.drafts[0], train_rhythm.quality(job.data, job.seed, job.progress))


def _atria(job: Job) -> None:
    arrays.save(job.drafts[0], train_rhythm.atria(job.data, job.seed, job.progress))


MODELS_BY_NAME = {
    "device-detector": Part(_detector, [_ANALYSIS / "default" / "weights.py"], renamed="detector-weights.py"),
    "device-labels": Part(_labels, [WEIGHTS]),
    "hermite-svm": Part(_hermite, [MODELS / f"{method.name}.npz" for method in hermite.SHIPPED], ["sklearn"]),
    "waves": Part(_waves, [unet.WEIGHTS]),
    "calipers": Part(_calipers, [calipers.WEIGHTS]),
    "beats": Part(_beats, [classifier.WEIGHTS]),
    "quality": Part(_quality, [quality.WEIGHTS]),
    "atria": Part(_atria, [rhythm.WEIGHTS]),
}
"""In the order of training. A model learns from what the shipped ones before it make of the examples."""

PARTS = tuple(MODELS_BY_NAME)
USUAL_PARTS = ("device-labels", "hermite-svm")
"""They need only `mitdb`, `svdb` and `nstdb`. Without `--only`, any other is passed over if its records are absent."""

GROUPS = {"rhythms": ("quality", "atria"), "device": ("device-labels",), "host": ("hermite-svm",), "all": PARTS}


def rebuild(
    data: Path, folder: Path | None, seed: int, only: str | None, force: bool, progress: Progress | None = None
) -> list[Path]:
    """Write every model into `folder`, or in place of the shipped ones, and return their paths.

    `only` is one of PARTS or GROUPS.
    """
    if only is not None:
        check_choice("--only", only, (*PARTS, *GROUPS))
    if not folder and not force:
        raise HolterError("give -o DIR to write the models there, or --force to replace the shipped ones")
    parts = {name: MODELS_BY_NAME[name] for name in (PARTS if only is None else GROUPS.get(only, [only]))}
    fitting.require(*dict.fromkeys(module for part in parts.values() for module in part.needs))
    targets = {
        name: [folder / (part.renamed or path.name) if folder else path for path in part.paths]
        for name, part in parts.items()
    }
    files.refuse_overwrite([path for paths in targets.values() for path in paths], force)  # before the long work

    written = []
    for (name, part), stage in zip(parts.items(), shared(progress, *[1] * len(parts)), strict=True):
        try:
            with files.created_together(targets[name], force) as drafts:
                part.write(Job(data, seed, stage, drafts))
            written += targets[name]
        except Absent as error:
            if only or name in USUAL_PARTS:
                raise
            common.warn([f"{name} was not trained: {error}"])
    return written


def train(
    data_dir: common.DataDir,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Write here, and not over the shipped models."),
    ] = None,
    seed: Seed = 0,
    only: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help=f"One of {', '.join([*PARTS, *GROUPS])}. By default, every model."),
    ] = None,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Train the models that ship: the device's, the paper's SVMs, and the second reading's. Never on DS2."""
    with common.progress_bar("training") as progress:
        paths = rebuild(data_dir, output, seed, only, force, progress)
    common.emit(as_json, {"seed": seed, "files": paths}, "\n".join(f"wrote {path}" for path in paths))
