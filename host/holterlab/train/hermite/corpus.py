"""The labelled beats of PhysioNet records, at the annotators' own positions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from holter.analysis.hermite.features import Block, cut, describe, preferred_lead
from holter.analysis.hermite.svm import CLASSES
from holter.dump import INVALID
from holter.formats.inputs import open_input
from holter.score import read_reference
from holterlab import datasets
from holterlab.train.hermite.fitting import Beats


@dataclass(frozen=True)
class Record:
    name: str
    blocks: list[Block]
    labels: np.ndarray


def mitdb_paths(data_dir: Path, names: Sequence[str]) -> list[Path]:
    """The named MIT-BIH records, in `data_dir/mitdb` or in `data_dir` itself."""
    return datasets.DataSet("mitdb", tuple(names)).paths(data_dir)


def training_paths(data_dir: Path) -> list[Path]:
    """DS1 and svdb: every record that they name, and no other."""
    return datasets.paths(data_dir, (datasets.DS1, datasets.SVDB))


def load(path: Path, adaptive: bool = False) -> Record:
    """Cut a record's beats from one lead, after the median filters or the firmware's adaptive filters."""
    reference, source = read_reference(path), open_input(path)
    signal = source.signals[preferred_lead([lead.name for lead in source.leads])]
    counts = signal.read(0, signal.samples)
    if adaptive:
        from holter.simulate.clean import clean

        counts = np.concatenate(list(clean([counts[:, None]], signal.fs, [signal.lead])))[:, 0]
    lead = np.where(counts == INVALID, np.nan, counts / signal.lead.gain)
    blocks = cut(lambda first, past: lead[first:past], signal.fs, len(lead), reference.samples, medians=not adaptive)
    return Record(reference.name, list(blocks), reference.labels)


def beats(records: Iterable[Record], family: str) -> Beats:
    """The records' beats of class N, S, V and F. The paper leaves out Q."""
    rows, labels, names = [], [], []
    for record in records:
        rows += [describe(block, family) for block in record.blocks]
        labels.append(record.labels)
        names.append(np.full(len(record.labels), record.name))
    is_class = np.concatenate(labels)[:, None] == np.array(list(CLASSES))
    return Beats(np.vstack(rows), is_class.argmax(axis=1), np.concatenate(names))[is_class.any(axis=1)]
