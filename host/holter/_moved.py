"""Keeps each module of a release importable under the name that it had."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# A package's line stands for its modules too, unless they have one of their own.
MOVED = {
    "holter.bench": "holterlab.bench",
    "holter.boards.injected": "holter.simulate.injected",
    "holter.boards.replay": "holter.simulate._released",
    "holter.classify": "holter.analysis.hermite",
    "holter.classify.colony": "holterlab.train.hermite.colony",
    "holter.classify.corpus": "holterlab.train.hermite.corpus",
    "holter.classify.fitting": "holterlab.train.hermite.fitting",
    "holter.classify.train": "holterlab.train.hermite.train",
    "holter.clean": "holter.analysis.clean",
    "holter.cli.bench": "holterlab.cli.bench",
    "holter.cli.bench_compress": "holterlab.bench.compress",
    "holter.cli.bench_engines": "holterlab.bench.engines",
    "holter.cli.bench_faults": "holterlab.bench.faults",
    "holter.cli.bench_paper_detectors": "holterlab.bench.paper_detectors",
    "holter.cli.bench_papers": "holterlab.bench.papers",
    "holter.cli.bench_speed": "holterlab.bench.speed",
    "holter.cli.bench_st": "holterlab.bench.st",
    "holter.cli.detect": "holterlab.bench.detect",
    "holter.cli.train": "holterlab.train.rebuild",
    "holter.device.emulate": "holter.simulate._released",
    "holter.events": "holter.analysis.events",
    "holter.exports": "holter.formats.exports",
    "holter.exports.edf": "holter.formats.edf.write",
    "holter.exports.excerpt": "holter.formats.excerpt",
    "holter.exports.ishne": "holter.formats.ishne.write",
    "holter.exports.table": "holter.formats.text.write",
    "holter.exports.wfdb_record": "holter.formats.wfdb.write",
    "holter.formats.naming": "holter.formats.spelling",
    "holter.formats.reading": "holter.formats.inputs",
    "holter.formats.text.signals": "holter.formats.table.signals",
    "holter.formats.text.table": "holter.formats.table",
    "holter.formats.text.timing": "holter.formats.table.timing",
    "holter.formats.witness": "holter.formats.plausibility",
    "holter.formats.writing": "holter.formats.exports",
    "holter.inputs": "holter.formats.inputs",
    "holter.inputs.edf": "holter.formats.edf.read",
    "holter.inputs.ishne": "holter.formats.ishne.read",
    "holter.inputs.names": "holter.formats.names",
    "holter.inputs.physionet": "holter.formats.wfdb.physionet",
    "holter.inputs.prepare": "holter.formats.prepare",
    "holter.inputs.source": "holter.formats.source",
    "holter.inputs.text": "holter.formats.text.read",
    "holter.inputs.text.cells": "holter.formats.text.cells",
    "holter.inputs.text.header": "holter.formats.text.header",
    "holter.inputs.text.layout": "holter.formats.text.layout",
    "holter.inputs.text.lines": "holter.formats.text.lines",
    "holter.inputs.text.signals": "holter.formats.table.signals",
    "holter.inputs.text.spool": "holter.formats.text.spool",
    "holter.inputs.text.timing": "holter.formats.table.timing",
    "holter.inputs.wfdb_record": "holter.formats.wfdb.read",
    "holter.ishne": "holter.formats.ishne.header",
    "holter.st": "holter.analysis.st",
    "holter.training": "holterlab.train",
    "holter.training.augment": "holterlab.train.augment.annotated",
    "holter.training.compose": "holterlab.train.augment.heart",
    "holter.training.corpus": "holterlab.train.labels.corpus",
    "holter.training.examples": "holterlab.train.labels.examples",
    "holter.training.inputs": "holterlab.train.labels.inputs",
    "holter.training.network": "holterlab.train.labels.network",
    "holter.training.splice": "holterlab.train.augment.splice",
    "holter.training.train": "holterlab.train.labels.train",
}


def present_name(name: str) -> str:
    """Return the name that a module has now."""
    package, _, leaf = name.rpartition(".")
    return MOVED.get(name) or (f"{present_name(package)}.{leaf}" if package else name)


class _Package(ModuleType):
    """A released package whose modules have scattered: it has its successor's names, and its own former modules."""

    def __getattr__(self, name: str) -> object:
        if f"{self.__name__}.{name}" in MOVED and not hasattr(self._module(), name):
            return importlib.import_module(f"{self.__name__}.{name}")
        return getattr(self._module(), name)

    def __setattr__(self, name: str, value: object) -> None:
        if not isinstance(value, ModuleType):  # an import would hide the function `prepare` behind its module
            setattr(self._module(), name, value)

    def __dir__(self) -> list[str]:
        return dir(self._module())

    def _module(self) -> ModuleType:
        return sys.modules[present_name(self.__name__)]


class _Importer:
    """Gives the one module under both names."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if present_name(name) == name or find_spec(present_name(name)) is None:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        present = importlib.import_module(present_name(name))
        if not any(old.startswith(f"{name}.") for old in MOVED):
            sys.modules[name] = present
        else:
            module.__class__ = _Package


def install() -> None:
    sys.meta_path.insert(0, _Importer())
