"""The flags of the lossy codecs, and what `info` says of the error."""

import json
import re

import numpy as np
import pytest

import holter
import lossyrig
from holter.dump.reached import error_reached
from holter.errors import HolterError, command_line
from holter.settings import bounds

ONE_LEAD = np.zeros((0, 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"codec": "wavelet", "error": 25, "prd": 5}, "--error and --prd contradict"),
        ({"codec": "wavelet", "error": 25, "fit": "24h"}, "--error and --fit contradict"),
        ({"error": 25}, "--error contradicts --codec lossless"),
        ({"prd": 0}, "--prd contradicts --codec lossless"),
        ({"fit": "24h"}, "--fit contradicts --codec lossless"),
        ({"codec": "bspline", "fit": "24h"}, "--fit contradicts --codec bspline"),
        ({"codec": "wavelet", "error": -1}, "--error -1 is out of range"),
        ({"codec": "wavelet", "error": float("nan")}, "--error nan is out of range"),
        ({"codec": "wavelet", "prd": 100}, "--prd 100 is out of range"),
        ({"codec": "wavelet", "fit": "soon"}, "--fit 'soon' is not a time"),
        ({"codec": "wavelet", "fit": "0h"}, "--fit 0h is out of range"),
        ({"codec": "wavelet", "fit": "7d"}, "--fit 7d cannot be met"),
        ({"codec": "wavelet", "fit": "24h", "board": "pico-sd"}, "--fit contradicts --board pico-sd"),
    ],
)
def test_what_cannot_work_is_refused_by_name_and_writes_nothing(tmp_path, options, words):
    with command_line(), pytest.raises(HolterError, match=re.escape(words)):
        lossyrig.record(tmp_path, np.zeros(10, int), 360, **options)
    assert not list(tmp_path.iterdir())


def test_a_lossy_codec_without_a_bound_keeps_25_microvolts():
    assert lossyrig.settings_for(ONE_LEAD, 360, codec="fractal")["error_nv"] == 25_000
    assert "error_nv" not in lossyrig.settings_for(ONE_LEAD, 360)


def test_a_fit_that_is_likely_to_blur_st_is_known_beforehand():
    day, two_days = (
        lossyrig.settings_for(ONE_LEAD, 360, capacity=1_240_000, codec="wavelet", fit=fit) for fit in ("24h", "2d")
    )
    assert bounds.fit_warnings(day) == []
    assert "too high to read ST" in bounds.fit_warnings(two_days)[0]


def test_replay_warns_when_a_fit_blurs_st(tmp_path):
    source = holter.Source.from_array(lossyrig.signal("noise", 90, 125), 125, [lossyrig.LEAD])
    result = holter.replay(source, tmp_path / "x.hlt", codec="wavelet", fit="48h")
    assert any("too high to read ST" in warning for warning in result.warnings)


def test_info_shows_the_bound_and_the_error_reached(tmp_path, cli):
    counts = lossyrig.signal("ecg", 70, 125)
    recording = lossyrig.record(tmp_path, counts, 125, codec="wavelet", prd=8)
    error = recording.counts()[:, 0] - counts
    shown = json.loads(cli("info", recording.path, "--json").stdout)
    assert shown["error_uv"] == pytest.approx(5 * np.sqrt(np.mean(error**2)), abs=0.03)
    assert shown["prd"] == pytest.approx(100 * np.linalg.norm(error) / np.linalg.norm(counts), abs=0.02)
    text = cli("info", recording.path).stdout
    assert "--prd 8 %" in text
    assert f"{shown['error_uv']:.2f} µV RMS" in text


def test_a_dump_cut_before_its_first_group_closes_has_no_known_error(tmp_path, cli):
    whole = lossyrig.record(tmp_path, lossyrig.signal("ecg", 70, 125), 125, codec="wavelet")
    whole.path.write_bytes(whole.path.read_bytes()[: whole.size * 2 // 3])
    assert error_reached(holter.read(whole.path)) == []
    assert "not known: no group was closed" in cli("info", whole.path).stdout
