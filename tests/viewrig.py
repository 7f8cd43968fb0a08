"""A short recording with a little of everything, and a reading of it that is right by construction."""

import shutil
from dataclasses import replace
from datetime import datetime
from functools import cache as once

import holter
import readingrig
from holter import synthetic
from holter.analysis import cache, measurements, waves
from holter.analysis.edits import EditsFile, Step
from holter.analysis.measurements import complexes
from holter.view import place

FS = 250
MARKUP = '<img src=x onerror="window.broken=1"></script></svg>{{ 7*7 }}'
SPELLS = [("VT", 30, 34), ("AF", 60, 110), ("asystole", 130, 134), ("noise", 150, 156), ("ST", 180, 250)]


@once
def ecg():
    return synthetic.generate(280, FS, seed=3, spells=SPELLS)


_made = {}


def dump(folder, patch):
    """Put the dump in a folder, and its reading in a cache there. Its name and a lead's are markup."""
    path = folder / "x.hlt"
    if not _made:
        leads = [ecg().leads[0], replace(ecg().leads[1], name="<b>V1</b>")]
        source = holter.Source.from_array(ecg().counts, FS, leads, MARKUP)
        holter.replay(replace(source, start=datetime(2026, 3, 1, 23, 58)), path)
        recording = holter.read(path)
        truth, found = readingrig.truth(ecg(), recording), waves.find(recording)
        measured = {"average_beats": measurements.measure(recording, truth, found)}
        measured["wave_bounds"] = complexes.kept(truth.samples, truth.blocked, found)
        _made.update(data=path.read_bytes(), reading=replace(truth, **measured))
    path.write_bytes(_made["data"])
    shutil.rmtree(folder / "readings", ignore_errors=True)
    (folder / "readings").mkdir()
    patch.setattr(cache, "_folder", lambda: folder / "readings")
    patch.setattr(place, "_folder", lambda: folder / "readings")
    cache.keep(holter.read(path), _made["reading"])
    return path


def reading():
    return _made["reading"]


def step(do, *span, **values):
    """A step, with its `from` and `to` in seconds."""
    return Step.of({"do": do, **dict(zip(("from", "to"), span, strict=False)), **values})


def save(path, *steps):
    file = EditsFile(holter.read(path))
    for each in steps:
        file.change(lambda edits, each=each: edits.then(each))
    return file.path
