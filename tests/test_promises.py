"""A program written against a release keeps working: its names, arguments, commands, flags and JSON keys are there.

Each `released/*.interface` lists those of one release. `python tests/test_promises.py FILE` writes the present one.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
from functools import reduce
from pathlib import Path

import pytest
import typer
import wfdb

import holter
from holter import synthetic
from holter.cli import app

RELEASES = [json.loads(path.read_text()) for path in sorted((Path(__file__).parent / "released").glob("*.interface"))]

MODULES = """
holter holter.boards holter.boards.device holter.boards.replay holter.bounds holter.classify holter.clean
holter.device.build holter.device.flash holter.device.monitor holter.device.pull holter.device.status holter.dump
holter.dump.reached holter.dump.recording holter.errors holter.events holter.exports holter.files holter.inputs
holter.report holter.score holter.score.dumps holter.settings holter.simulate holter.spans holter.st holter.synthetic
holter.times holtercc holtersim holtersim.emulator.pico holtersim.emulator.server
"""

# The modules that have moved since a release, less "holter.". Their packages stand for those that moved with them.
MOVED = """
analysis.clean arguments bench.common bench.compress boards.injected boards.replay bounds classify.colony
classify.corpus classify.fitting classify.svm classify.train clean cli.bench cli.bench_compress cli.bench_engines
cli.bench_faults cli.bench_paper_detectors cli.bench_papers cli.bench_speed cli.bench_st cli.detect cli.train cores
device.emulate events.rate exports.edf exports.excerpt exports.ishne exports.table exports.wfdb_record files
formats.names formats.naming formats.reading formats.text.signals formats.text.table formats.text.timing formats.witness
formats.writing inputs.edf inputs.ishne inputs.names inputs.physionet inputs.source inputs.text.cells inputs.text.header
inputs.text.layout inputs.text.lines inputs.text.signals inputs.text.spool inputs.text.timing inputs.wfdb_record ishne
progress spans st times training.augment training.compose training.corpus training.detector.train training.examples
training.inputs training.network training.splice training.train
"""

RUNS = {
    "replay": "replay {}/r -o {}/x.hlt",
    "replay on a board": "replay {}/r -o {}/y.hlt --frontend board --codec wavelet --error 25",
    "info": "info {}/x.hlt",
    "info, lossy": "info {}/y.hlt",
    "decode": "decode {}/x.hlt -o {}/out",
    "decode several": "decode {}/x.hlt {}/y.hlt -o {}/many --format edf",
    "score": "score {}/r {}/x.hlt --skip 0",
    "classify": "classify {}/x.hlt -o {}/labels",
    "report": "report {}/x.hlt -o {}/x.html --strips 1",
    "plot": "plot {}/x.hlt -o {}/x.png --against {}/r",
    "boards": "boards",
    "one board": "boards pico",
    "build": "build --board esp32-max30003 --codec lossless -o {}/esp32",
}
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def parameters(function):
    """Return each argument's name, whether it may be given by position, and whether it must be given."""
    listed = inspect.signature(function).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        [
            stars.get(each.kind, each.name),
            each.kind in POSITIONAL,
            each.default is each.empty and each.kind not in stars,
        ]
        for each in listed
    ]


def members(kind):
    own = {name for base in kind.__mro__ if base.__module__.startswith("holter") for name in vars(base)}
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in own | fields if not name.startswith("_"))


def present_names():
    found = {}
    for name in MODULES.split():
        module = importlib.import_module(name)
        own = (key for key in dir(module) if getattr(getattr(module, key), "__module__", None) == name)
        constants = re.findall(r"(?m)^([A-Z][A-Z0-9_]+)\b[^=\n]* = ", inspect.getsource(module))
        for key in getattr(module, "__all__", None) or [key for key in (*own, *constants) if key[0] != "_"]:
            value = getattr(module, key)
            plain = inspect.isclass(value) and not issubclass(value, BaseException)
            found[f"{name}:{key}"] = parameters(value) if plain or inspect.isfunction(value) else None
            for member in members(value) if plain else ():
                method = getattr(value, member, None)
                found[f"{name}:{key}.{member}"] = (
                    parameters(method) if inspect.isfunction(method) or inspect.ismethod(method) else None
                )
    return found


def present_commands(command=None, path="holter"):
    """Return, for each command, its arguments in order and its flags, each with whether it takes a value."""
    command = command or typer.main.get_command(app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    flags = [each for each in command.params if each not in arguments]
    found = {
        path: {
            "arguments": [each.required for each in arguments],
            "flags": {name: not each.is_flag for each in flags for name in (*each.opts, *each.secondary_opts)},
            "required": [each.opts[0] for each in flags if each.required],
        }
    }
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        found |= present_commands(command.get_command(None, name), f"{path} {name}")
    return found


def keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")


def present_keys(folder):
    ecg = synthetic.generate(40, 250, seed=7, ectopy=0.15)
    scale = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("r", 250, ["mV"] * 2, ["II", "V1"], d_signal=ecg.counts, write_dir=folder, **scale)
    wfdb.wrann("r", "atr", ecg.beats, list(ecg.labels), write_dir=folder)
    found = {}
    for name, line in RUNS.items():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            app([*(word.replace("{}", folder) for word in line.split()), "--json"], standalone_mode=False)
        found[name] = sorted(set(keys(json.loads(printed.getvalue()))))
    return found


def broken(place, then):
    """Say how a name fails a program that used it as it then was."""
    module, _, path = place.partition(":")
    name, _, member = path.partition(".")
    value = getattr(importlib.import_module(module), name, broken)
    if value is broken or (member and member not in members(value)):
        return "is gone"
    if then is None:
        return None
    now = parameters(getattr(value, member) if member else value)
    by_place, by_name = [name for name, placed, _ in then if placed], {name for name, _, _ in now}
    if [name for name, placed, _ in now if placed][: len(by_place)] != by_place:
        return "takes its arguments in another order"
    if lost := {name for name, _, _ in then} - by_name if "**" not in by_name else None:
        return f"no longer takes {lost}"
    if needed := {name for name, _, must in now if must} - {name for name, _, must in then if must}:
        return f"now needs {needed}"
    return None


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_takes_the_arguments_that_it_took(release):
    faults = {place: broken(place, then) for place, then in release["names"].items()}
    assert len(faults) > 300
    assert {place: fault for place, fault in faults.items() if fault} == {}


def test_a_moved_module_is_one_module_under_both_names():
    for name in MOVED.split():
        reached = reduce(getattr, name.split("."), holter)
        assert reached is importlib.import_module(f"holter.{name}") is sys.modules[reached.__name__], name
    assert holter.inputs.prepare is holter.formats.prepare.prepare  # the function, which hides the module


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_takes_the_flags_that_it_took(release):
    now = present_commands()
    for name, then in release["commands"].items():
        assert then["flags"].items() <= now[name]["flags"].items(), name
        assert set(now[name]["required"]) <= set(then["required"]), name
        assert len(now[name]["arguments"]) >= len(then["arguments"]), name
        assert sum(now[name]["arguments"]) <= sum(then["arguments"]), name


def test_every_json_key_is_still_given(tmp_path):
    now = present_keys(str(tmp_path))
    lost = {name: set(then) - set(now[name]) for release in RELEASES for name, then in release["keys"].items()}
    assert len(lost) > 10
    assert {name: gone for name, gone in lost.items() if gone} == {}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"names": present_names(), "commands": present_commands(), "keys": present_keys(scratch)}
    tables = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for part, table in parts.items()
    )
    with open(sys.argv[1], "x") as file:
        file.write("{" + ",\n".join(tables) + "}\n")
