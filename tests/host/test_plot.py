"""`holter plot`: the paper's scale, and the overlay of the original."""

import json
import re

import numpy as np
import pytest
import wfdb
from matplotlib.image import imread

import holter
from holter import synthetic
from holter.report.drawing import Drawing
from holterlab.bench import day


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A WFDB record at 720 Hz, and two dumps of its second lead from 5 s on."""
    folder = tmp_path_factory.mktemp("plot")
    ecg = synthetic.generate(25, fs=720)
    scale = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2, "write_dir": str(folder)}
    wfdb.wrsamp("r", ecg.fs, ["mV"] * 2, ["II", "V1"], d_signal=ecg.counts, **scale)
    wfdb.wrsamp("other", ecg.fs, ["mV"] * 2, ["I", "III"], d_signal=ecg.counts, **scale)
    holter.replay(folder / "r", folder / "exact.hlt", leads="V1", start=5)
    holter.replay(folder / "r", folder / "lossy.hlt", leads="V1", start=5, codec="wavelet", error=30)
    return folder


def test_two_millivolts_for_a_second_are_20_by_25_mm(tmp_path):
    counts = np.zeros(7 * 250)
    counts[500:750] = 400
    holter.replay(holter.Source.from_array(counts, 250, [holter.Lead("II")]), tmp_path / "x.hlt")
    pixels = imread(holter.plot(tmp_path / "x.hlt", tmp_path / "x.png").path)  # ten to a millimetre
    ink = pixels[..., :3].max(axis=2) < 0.25
    top, base = np.flatnonzero(ink[:, 765])[-1], np.flatnonzero(ink[:, 1500])[0]  # at 2.5 s and 5.4 s
    edges = np.flatnonzero(ink[(top + base) // 2])
    assert base - top == pytest.approx(200, abs=3)
    assert (edges[edges > 140].min(), edges.max()) == pytest.approx((640, 890), abs=3)  # after the margin and pulse
    pulse = np.flatnonzero(ink[top + 30 :, 65])  # its rising edge
    assert np.ptp(pulse) == pytest.approx(100, abs=3)


@pytest.mark.parametrize(("ending", "magic"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_the_ending_chooses_the_format(folder, cli, tmp_path, ending, magic):
    result = cli("plot", folder / "exact.hlt", "--at", "0:10", "-o", tmp_path / f"s.{ending}", "--json")
    assert (tmp_path / f"s.{ending}").read_bytes().startswith(magic)
    assert [json.loads(result.stdout)[key] for key in ("first", "past")] == [6.5 * 360, 13.5 * 360]


def test_the_original_is_found_despite_excerpt_lead_choice_and_resampling(folder, tmp_path):
    exact, lossy = (
        holter.plot(folder / f"{name}.hlt", tmp_path / f"{name}.svg", at=20, seconds=30, against=folder / "r")
        for name in ("exact", "lossy")
    )
    assert (exact.first, exact.past, exact.errors[0].largest) == (0, 20 * 360, 0)
    difference = holter.read(folder / "lossy.hlt").millivolts() - holter.read(folder / "exact.hlt").millivolts()
    assert lossy.errors[0].rms == pytest.approx(1000 * np.sqrt(np.mean(difference**2)))
    assert lossy.path.read_text(encoding="utf-8").count("V1 error") == 3


def test_a_boards_lead_is_compared_with_the_one_that_was_wired_to_it(folder, tmp_path):
    holter.replay(folder / "r", tmp_path / "x.hlt", leads="V1", frontend="board")
    drawn = holter.plot(tmp_path / "x.hlt", tmp_path / "x.svg", at=15, against=folder / "r", reading="device")
    assert "compared with V1" in drawn.notices[0] and drawn.errors[0].rms < 100


def test_a_text_original_takes_the_flags_of_its_replay(cli, tmp_path):
    np.savetxt(tmp_path / "log.txt", synthetic.generate(8, leads=1).counts + 500, fmt="%d")
    flags = ["--fs", 360, "--gain", 150, "--zero", 500]
    cli("replay", tmp_path / "log.txt", "-o", tmp_path / "x.hlt", *flags)
    command = ["plot", tmp_path / "x.hlt", "-o", tmp_path / "x.svg", "--against", tmp_path / "log.txt", "--json"]
    assert "--fs" in cli(*command).stderr
    assert json.loads(cli(*command, *flags).stdout)["errors"][0]["largest"] == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "s.jpg"], ".png, .svg or .pdf"),
        (["-o", "s.png", "--at", "21"], "after the end, 0:00:20"),
        (["-o", "s.png", "--at", "soon"], "not a time"),
        (["-o", "s.png", "--seconds", "nan"], "--seconds"),
        (["-o", "s.png", "--against", "other"], "no lead V1"),
        (["-o", "s.png", "--against", "absent"], "no file"),
    ],
)
def test_refusals_name_the_cause(folder, cli, monkeypatch, flags, cause):
    monkeypatch.chdir(folder)
    result = cli("plot", "exact.hlt", *flags)
    assert result.returncode == 1 and cause in result.stderr and not list(folder.glob("s.*"))


def test_shortened_paths_keep_every_point_in_place():
    points = np.random.default_rng(0).uniform(0, 100, (300, 2))
    drawing = Drawing(100, 100)
    drawing.line(*points.T)
    steps = np.array(re.findall(r"-?\d+", re.search(r' d="([^"]*)"', drawing.svg())[1]), float).reshape(-1, 2)
    assert np.cumsum(steps, axis=0) / drawing.units == pytest.approx(points, abs=0.0101)


def test_the_benchmarks_day_is_the_records_end_to_end(folder):
    one, whole = day.joined([folder / "r"], 25).counts(), day.joined([folder / "r", folder / "other"], 60)
    assert np.array_equal(whole.counts(8000, 20000), np.tile(one, (3, 1))[8000:20000])
