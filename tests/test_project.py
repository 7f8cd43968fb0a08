"""The project as a whole: its layers, its wheel and its docs."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import holter
import holtercc

ROOT = Path(__file__).parent.parent


PACKAGES = {path.parent.name: path.parent for path in ROOT.glob("*/holter*/__init__.py")}
LAYERS = ["holterfw", "holtercc", "holtermpy", "holtersim", "holter", "holterlab"]  # each imports those before it
BLOCKS = ("body", "orelse", "handlers", "finalbody", "cases")
providers = cache(packages_distributions)
FLOOR = {"_lazy", "base", "errors"}  # of `holter`


@cache
def imported_by(path):
    """Every dotted name that a file imports, however late. `from a import b` gives a.b."""
    found, statements = [], ast.parse(path.read_text(encoding="utf-8")).body
    for node in statements:  # which grows by the statements within each: no expression holds an import
        statements += (inner for part in BLOCKS for inner in getattr(node, part, ()))
        if isinstance(node, ast.Import):
            found += (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            found += (f"{node.module}.{alias.name}" for alias in node.names)
    return found


def imports(folder):
    return [name for path in folder.rglob("*.py") for name in imported_by(path)]


def packages_imported(folder):
    return {name.split(".")[0] for name in imports(folder)}


def parts_imported(folder):
    """Return the parts of `holter` that a folder imports."""
    return {name.split(".")[1] for name in imports(folder) if name.startswith("holter.")}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    assert set(PACKAGES) == set(LAYERS)
    assert not packages_imported(PACKAGES[package]) & set(LAYERS[LAYERS.index(package) + 1 :])


def test_the_firmware_imports_no_library_and_the_simulator_no_file_format():
    assert not packages_imported(PACKAGES["holterfw"]) & {*providers(), "holtercc", "holtermpy"} - {"holterfw"}
    assert not packages_imported(PACKAGES["holtersim"]) & {"wfdb", "edfio"}


def test_the_reader_of_dumps_imports_nothing_above_it():
    folder = PACKAGES["holter"] / "dump"
    assert parts_imported(folder) == {"dump", "analysis", *FLOOR}
    assert [name for name in imports(folder) if "analysis" in name] == [  # for the released `Recording.events`
        f"holter.analysis.events.{name}" for name in ("Events", "Thresholds", "find")
    ]
    assert not packages_imported(folder) & {"holtersim", "holterfw"}


def test_the_base_imports_nothing_above_it():
    assert parts_imported(PACKAGES["holter"] / "base") <= FLOOR


def test_the_hosts_reading_knows_neither_the_firmware_nor_its_settings():
    folder = PACKAGES["holter"] / "analysis"
    assert not parts_imported(folder) & {"settings", "boards", "simulate", "device", "report", "view"}
    assert not packages_imported(folder) & {"holtersim", "holterfw", "holtermpy"}


def test_training_imports_no_benchmark():
    """A benchmark may train, since that is what cross-validation does."""
    assert not [name for name in imports(PACKAGES["holterlab"] / "train") if name.startswith("holterlab.bench")]


def test_only_the_commands_import_the_commands():
    folders = [path.parent for path in PACKAGES["holter"].glob("*/__init__.py")]
    assert [folder.name for folder in folders if "cli" in parts_imported(folder)] == ["cli"]


def test_every_import_is_declared():
    def plain(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = dict(project["optional-dependencies"])
    for_tests = set(map(plain, extras.pop("dev")))
    for_users = {plain(each) for listed in (project["dependencies"], *extras.values()) for each in listed}
    own = {*LAYERS, *sys.stdlib_module_names, *(path.stem for path in (ROOT / "tests").rglob("*.py"))}
    folders = {PACKAGES[package]: for_users for package in LAYERS[1:]} | {ROOT / "tests": for_users | for_tests}
    undeclared = {
        f"{name} in {folder.name}"
        for folder, declared in folders.items()
        for name in packages_imported(folder) - own
        if not declared & set(map(plain, providers().get(name, [name])))
    }
    assert undeclared == set()


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The files of a wheel. Its C is not optimised, which would take ten times as long."""
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(command, cwd=ROOT, env={**os.environ, "HOLTER_CFLAGS": "-O0"}, check=True)
    with zipfile.ZipFile(next(folder.glob(f"microholter-{holter.__version__}-py3-none-*_*.whl"))) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def from_wheel(wheel, folder, lines, **variables):
    """Run command lines outside the checkout."""
    script = (
        f"import sys, holter.cli, holtercc; assert holtercc.__file__.startswith({str(wheel)!r})\n"
        "for line in sys.argv[1:]: holter.cli.app(line.split(), standalone_mode=False)"
    )
    environment = {**os.environ, "PYTHONPATH": str(wheel), **variables}
    command = [sys.executable, "-c", script, *lines]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_wheel_reads_every_released_dump_with_no_compiler(wheel, tmp_path):
    dumps = [shutil.copy(dump, tmp_path) for dump in (ROOT / "tests" / "released").glob("*.hlt")]
    lines = [f"decode {Path(dump).name} -o out/ --format csv" for dump in dumps]
    lines += ["info v2-wavelet.hlt", "analyse v2-lossless.hlt -o read", "report v2-wavelet.hlt -o report.html"]
    nothing = {"CC": "no-such-compiler", "HOLTER_CACHE": str(tmp_path / "cache"), "HOLTER_CFLAGS": ""}
    result = from_wheel(wheel, tmp_path, lines, **nothing)
    assert result.returncode == 0, result.stderr
    assert len(list((tmp_path / "out").glob("*.csv"))) >= len(dumps) > 8
    assert (tmp_path / "report.html").exists()


def test_changed_c_is_compiled_and_not_taken_from_the_wheel(tmp_path, monkeypatch):
    monkeypatch.setattr(holtercc, "PRECOMPILED", tmp_path)
    (source := tmp_path / "c" / "answer.c").parent.mkdir()
    source.write_text("int answer(void) { return 1; }")
    holtercc.precompile(source, tmp_path)
    source.write_text("int answer(void) { return 2; }")
    assert holtercc.load(source, "int answer(void);")[1].answer() == 2


def test_the_demo_runs_from_a_wheel_outside_the_checkout(wheel, tmp_path):
    assert (wheel / "holter" / "py.typed").exists()
    result = from_wheel(wheel, tmp_path, ["demo --json"])
    assert result.returncode == 0, result.stderr
    said = json.loads(result.stdout)
    assert said["exact"]
    assert {Path(name).suffix for name in said["files"] if (tmp_path / name).exists()} >= {
        ".hlt",
        ".dat",
        ".png",
        ".html",
    }


def test_links_in_the_docs_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
                assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                    page.name
                )
