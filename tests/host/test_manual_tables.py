"""`holter bench tables` writes the manual's tables from the benchmarks."""

import json

import pytest
import wfdb

from holter import synthetic
from holterlab.manual import runs

DETECT = "detect DATA_DIR --skip 0"
RUN = {"date": "2026-01-01", "cpu_seconds": 3, "data": {"gross": 0.5}}
RUN["tables"] = [[["", ""], ["a", "1"]], [["set", "Se, %", "flags"], ["x", "9", "--to 3"], ["y", "8", "a|b"]]]
EARLIER = "\nold\n\n*These figures are of an earlier build, in whole or part.*\n\n"


@pytest.fixture
def page(tmp_path, monkeypatch):
    (tmp_path / "docs" / "figures").mkdir(parents=True)
    (tmp_path / "docs" / "figures" / "st.json").write_text(json.dumps(RUN))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "docs" / "page.md"


def block(marker, body="old\n"):
    return f"before\n\n<!-- {marker} -->\n{body}<!-- end -->\n\nafter\n"


def test_a_benchmark_is_run_kept_and_written(page, cli, tmp_path):
    ecg, where = synthetic.generate(10), {"write_dir": str(tmp_path)}
    scale = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("a", ecg.fs, ["mV"] * 2, ["I", "II"], d_signal=ecg.counts, **scale, **where)
    wfdb.wrann("a", "atr", ecg.beats, list(ecg.labels), **where)
    page.write_text(block(f"holter bench {DETECT} | rows gross | columns missed; beats"))
    done = cli("bench", "tables", tmp_path, "detect")
    assert done.returncode == 0, done.stderr
    kept = runs.load(page.parent / "figures", DETECT)
    gross = kept["data"]["gross"]
    assert gross["beats"] > 5
    assert f"| record | missed | beats |\n|---|---|---|\n| gross | {gross['missed']} | {gross['beats']} |" in (
        page.read_text()
    )
    assert str(tmp_path) not in page.read_text() + json.dumps(kept)


def test_a_part_of_a_table_is_written_once(page, cli):
    marker = "holter bench st DATA_DIR | table 2 | rows y; x | columns flags"
    page.write_text(block(marker))
    assert "rewrote" in cli("bench", "tables").stderr
    table = "| set | flags |\n|---|---|\n| y | a\\|b |\n| x | `--to 3` |"
    assert page.read_text() == block(marker, f"\n{table}\n\nFrom `holter bench st DATA_DIR`.\n\n")
    assert "rewrote" not in cli("bench", "tables").stderr


def test_a_template_takes_the_same_run_and_what_was_never_run_says_so(page, cli):
    (page.parent / "figures" / "a.jinja").write_text('{{ bench("st DATA_DIR").gross }}')
    (page.parent / "figures" / "b.jinja").write_text('{{ bench("fit DATA_DIR").gross }}')
    page.write_text(block("figures/a.jinja") + block("figures/b.jinja"))
    listed = cli("bench", "tables").stdout.splitlines()
    assert page.read_text() == block("figures/a.jinja", "\n0.5\n\n") + block("figures/b.jinja", EARLIER)
    assert "rewrote" not in cli("bench", "tables").stderr
    assert [line.split()[::2] for line in listed[1:]] == [["fit", "never"], ["st", "2026-01-01"]]


@pytest.mark.parametrize(
    ("choice", "message"),
    [("table 3", "no table 3"), ("rows z", "no `z`; it has a"), ("columns z", "no `z`"), ("row a", "a marker takes")],
)
def test_a_marker_that_chooses_nothing_is_refused(page, cli, choice, message):
    page.write_text(block(f"holter bench st DATA_DIR | {choice}"))
    done = cli("bench", "tables")
    assert done.returncode == 1
    assert "page.md" in done.stderr and message in done.stderr


def test_folders_are_left_out_of_a_run():
    kept = runs._portable({"/srv/data/mitdb": ["in /tmp/a-b/x.hlt", "C:\\Users\\me\\x.hlt", "99 / 98", "mitdb/100/a"]})
    assert kept == {"mitdb": ["in x.hlt", "x.hlt", "99 / 98", "mitdb/100/a"]}
