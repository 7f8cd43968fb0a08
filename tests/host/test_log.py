"""What a command says with --verbose, and when it crashes."""

import logging
import re
import sys
from pathlib import Path

import pytest

import holter
from holter.cli import log, main

DUMP = Path(__file__).parents[1] / "released" / "v2-lossless.hlt"


@pytest.fixture(autouse=True)
def quiet_afterwards():
    yield
    for logger in map(logging.getLogger, log._PACKAGES):
        logger.setLevel(logging.NOTSET)
        logger.handlers.clear()


@pytest.mark.parametrize("line", [["-v", "info", DUMP], ["info", DUMP, "--verbose"]])
def test_verbose_says_each_step_and_changes_no_result(cli, line):
    quiet, verbose = cli("info", DUMP, "--json"), cli(*line, "--json")
    assert verbose.stdout == quiet.stdout and " ms " not in quiet.stderr
    assert f"microholter {holter.__version__}, Python" in verbose.stderr
    assert verbose.stderr.count(f"holter.dump.recording: opened {DUMP}") == 1


def test_verbose_shows_where_input_was_refused(cli, tmp_path):
    said = cli("info", tmp_path / "none.hlt", "-v")
    assert said.returncode == 1 and "Traceback" in said.stderr
    assert said.stderr.splitlines()[-1].startswith("holter: cannot read")


def crash(monkeypatch, capsys, cache):
    monkeypatch.setenv("HOLTER_CACHE", str(cache))
    monkeypatch.setattr(holter.cli.common, "open_dump", lambda *_: 1 / 0)
    monkeypatch.setattr(sys, "argv", ["holter", "info", "x.hlt"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 70
    return capsys.readouterr().err


def test_a_crash_says_where_its_traceback_is(monkeypatch, capsys, tmp_path):
    (line,) = crash(monkeypatch, capsys, tmp_path).splitlines()
    assert "a fault in microholter" in line and "ZeroDivisionError" in line
    kept = Path(re.search(r"traceback in (.*)", line)[1]).read_text(encoding="utf-8")
    assert all(part in kept for part in (holter.__version__, "holter info x.hlt", "in info", "ZeroDivisionError"))


def test_a_traceback_that_cannot_be_kept_is_shown(monkeypatch, capsys, tmp_path):
    (tmp_path / "file").touch()
    assert "Traceback (most recent call last)" in crash(monkeypatch, capsys, tmp_path / "file")
