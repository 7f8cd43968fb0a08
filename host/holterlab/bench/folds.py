"""`holter bench folds`: the device's classifier, cross-validated."""

from holter.cli import common
from holter.score import DS1, SVDB
from holterlab.bench.classify import emit_groups, grouped
from holterlab.train.labels import corpus
from holterlab.train.labels.train import cross_validated
from holterlab.train.rebuild import Seed


def bench_folds(data_dir: common.DataDir, seed: Seed = 0, as_json: common.Json = False) -> None:
    """Cross-validate the firmware's beat classifier over the records of DS1 and svdb."""
    with common.progress_bar("measuring beats") as progress:
        recordings = corpus.corpus(data_dir, seed, progress)
    emit_groups(as_json, grouped(cross_validated(recordings, seed), {"DS1": DS1, "svdb": SVDB}, ", cross-validated"))
