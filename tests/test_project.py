"""The project as a whole: its layers, its wheel and its docs."""

import ast
import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


PACKAGES = {path.parent.name: path.parent for path in ROOT.glob("*/holter*/__init__.py")}
LAYERS = ["holterfw", "holtercc", "holtermpy", "holtersim", "holter", "holterlab"]  # each imports those before it
FLOOR = {"_lazy", "base", "errors"}  # of `holter`


def imports(folder):
    """Yield every dotted name that a folder's code imports, however late. `from a import b` gives a.b."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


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
    assert not packages_imported(PACKAGES["holterfw"]) & {*packages_distributions(), "holtercc", "holtermpy"} - {
        "holterfw"
    }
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
    providers = packages_distributions()
    folders = {PACKAGES[package]: for_users for package in LAYERS[1:]} | {ROOT / "tests": for_users | for_tests}
    undeclared = {
        f"{name} in {folder.name}"
        for folder, declared in folders.items()
        for name in packages_imported(folder) - own
        if not declared & set(map(plain, providers.get(name, [name])))
    }
    assert undeclared == set()


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site" / "holter" / "py.typed").exists()
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    script = "import holter, holter.cli; assert 'site' in holter.__file__; holter.cli.main()"
    result = subprocess.run(
        [sys.executable, "-c", script, "demo", "--json"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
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
