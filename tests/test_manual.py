"""The manual names only commands, flags and files that exist, and its generated parts are fresh."""

import re
from pathlib import Path

import pytest
import typer

from holter.cli import app
from holterlab.manual.pages import Manual

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FOLDERS = ("boards", "toolchain", "firmware", "host", "sim", "tests")
SUFFIXES = (".py", ".c", ".h", ".js", ".toml")
HOLTER = typer.main.get_command(app)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def code(page):
    """Return each line of a page's blocks of code, and each piece of code in its text."""
    parts = page.read_text(encoding="utf-8").split("```")
    lines = [line.removeprefix("$ ") for block in parts[1::2] for line in block.splitlines()]
    return lines + [piece for text in parts[::2] for piece in re.findall(r"`([^`]+)`", text)]


def unknown(line):
    """Return the first word of a command line that `holter` would not know, if there is one."""
    command, words = HOLTER, line.split()[1:]
    while hasattr(command, "get_command") and words and not words[0].startswith("-"):
        name = words.pop(0)
        if not (command := command.get_command(None, name)):
            return name
    flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)} | {"--help"}
    return next((flag for flag in re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(words)) if flag not in flags), None)


def test_a_wrong_command_or_flag_is_noticed():
    lines = ["holter bench detect DATA_DIR --leads 0", "holter bench detects", "holter info X.hlt [--codec wavelet]"]
    assert list(map(unknown, lines)) == [None, "detects", "--codec"]


@each_page
def test_commands_and_their_flags_exist(page):
    lines = [part for line in code(page) for part in line.split("#")[0].split("&& ") if part.startswith("holter ")]
    assert {line: word for line in lines if (word := unknown(line))} == {}


@pytest.fixture(scope="module")
def paths():
    return [f"/{path.relative_to(ROOT).as_posix()}" for folder in FOLDERS for path in (ROOT / folder).rglob("*")]


@each_page
def test_source_files_exist(page, paths):
    """A name may leave out the folders above it."""
    ours = rf"[\w/]+\.(py|c|js|npz)|({'|'.join(FOLDERS)}|holter\w*)/[\w/.]+"
    names = {piece.rstrip("/") for piece in code(page) if re.fullmatch(ours, piece)}
    assert [name for name in names if not any(path.endswith(f"/{name}") for path in paths)] == []


def test_the_reference_and_the_tables_are_what_the_code_and_the_kept_runs_give():
    assert [page.name for page in Manual(ROOT).outdated()] == [], "run `holter bench tables`"


def test_the_benchmarks_that_write_the_tables_exist():
    commands = Manual(ROOT).commands()
    assert len(commands) > 10
    assert [command for command in commands if unknown(f"holter bench {command}")] == []


def test_the_readme_lists_every_page():
    rows = "".join(re.findall(r"(?m)^\| \*\*.*", (ROOT / "README.md").read_text(encoding="utf-8")))
    listed = {ROOT / name for name in re.findall(r"\]\((.+?)\)", rows)}
    assert listed == set(PAGES) - {ROOT / "README.md"}


def test_the_pages_that_the_code_names_exist():
    sources = (path for folder in FOLDERS[:-1] for path in (ROOT / folder).rglob("*.*") if path.suffix in SUFFIXES)
    named = {name for path in sources for name in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
