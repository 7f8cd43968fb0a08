"""`holter train`: the shipped classifiers, rebuilt from the data."""

import importlib.util
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from holter import files
from holter.analysis.beats import network
from holter.analysis.hermite.svm import MODELS
from holter.analysis.rhythms import judges
from holter.cli import common
from holter.errors import HolterError
from holter.progress import Progress
from holter.settings import check_choice
from holterlab.train.beats.train import train as train_beats
from holterlab.train.hermite import train as host
from holterlab.train.labels import corpus
from holterlab.train.labels.train import shipped
from holterlab.train.rhythms.train import train as train_rhythms
from holterlab.train.weights import save_arrays
from holtermpy.mpy import firmware_root

WEIGHTS = firmware_root() / "holterfw" / "analysis" / "labels" / "weights.py"
PARTS = ("device", "host", "beats", "rhythms")
USUAL_PARTS = ("device", "host")  # which need only mitdb and svdb

Seed = Annotated[int, typer.Option(min=0, help="The shipped models come from seed 0.")]


def rebuild(
    data: Path, folder: Path | None, seed: int, only: str | None, force: bool, progress: Progress | None = None
) -> list[Path]:
    """Write the models into `folder`, or in place of the shipped ones, and return their paths.

    `only` is one of PARTS; without it, USUAL_PARTS are trained. Nothing is written until all have been trained.
    """
    if only is not None:
        check_choice("--only", only, PARTS)

    def targets(part: str, *paths: Path) -> list[Path]:
        wanted = part == only if only else part in USUAL_PARTS
        return [folder / path.name if folder else path for path in paths] if wanted else []

    weights = targets("device", WEIGHTS)
    models = targets("host", *(MODELS / f"{method.name}.npz" for method in host.SHIPPED))
    beats = targets("beats", network.WEIGHTS)
    rhythms = targets("rhythms", judges.WEIGHTS)
    if not folder and not force:
        raise HolterError("give -o DIR to write the models there, or --force to replace the shipped ones")
    if models and not importlib.util.find_spec("sklearn"):
        raise HolterError('the Hermite classifier is trained with scikit-learn: pip install "microholter[train]"')

    written = weights + models + beats + rhythms
    with ExitStack() as stack:
        drafts = {path.name: stack.enter_context(files.created(path, force)) for path in written}
        if weights:
            lessons = corpus.lessons(data, seed, held_out=False, progress=progress)
            drafts[WEIGHTS.name].write_text(shipped(lessons, seed).source(seed), encoding="utf-8")
        if models:
            for path in host.train(data, Path(stack.enter_context(tempfile.TemporaryDirectory())), seed):
                drafts[path.name].write_bytes(path.read_bytes())
        if beats:
            save_arrays(drafts[network.WEIGHTS.name], network.as_arrays(train_beats(data, seed, progress)))
        if rhythms:
            train_rhythms(data, seed, progress).save(drafts[judges.WEIGHTS.name])
    return written


def train(
    data_dir: common.DataDir,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Write here, and not over the shipped models."),
    ] = None,
    seed: Seed = 0,
    only: Annotated[str | None, typer.Option(metavar="|".join(PARTS), help="By default, the first two.")] = None,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Rebuild the firmware's beat classifier, the paper's SVMs or the second reading's networks. Never on DS2."""
    with common.progress_bar("training") as progress:
        paths = rebuild(data_dir, output, seed, only, force, progress)
    common.emit(as_json, {"seed": seed, "files": paths}, "\n".join(f"wrote {path}" for path in paths))
