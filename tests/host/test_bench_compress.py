"""`holter bench compress`, `fit` and `distortion`, on two short synthetic records."""

import json
import shutil

import numpy as np
import pytest
import wfdb

import lossyrig
from holter import synthetic
from holter.dump import Lead
from holterlab.bench import distortion


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for seed, name in enumerate("ab"):
        truth = synthetic.generate(65, 125, 2, seed, ectopy=0.15)
        scale = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
        wfdb.wrsamp(name, 125, ["mV"] * 2, ["I", "II"], d_signal=truth.counts, write_dir=str(folder), **scale)
        if name == "a":
            wfdb.wrann(name, "atr", truth.beats, list(truth.labels), write_dir=str(folder))
    return folder


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("HOLTER_JOBS", "1")


def test_the_three_prds_differ_by_what_they_are_taken_against(tmp_path):
    counts = (lossyrig.signal("ecg", 20, 125) + 1100)[:, None]
    recording = lossyrig.record(tmp_path, counts, 125, Lead("ECG", 200, 1024, 11), codec="wavelet")
    error, measured = recording.counts() - counts, distortion.measure(counts, recording)
    against = (counts, counts - 1024, counts - counts.mean())
    expected = [100 * np.linalg.norm(error) / np.linalg.norm(signal) for signal in against]
    assert [measured.prd_stored, measured.prd, measured.prd_normalised] == pytest.approx(expected)
    assert (measured.worst_sample_uv, measured.worst_minute_uv) == (pytest.approx(5 * np.abs(error).max()), None)


def test_codecs_are_measured_diagnosed_and_plotted(folder, tmp_path, cli):
    flags = ["--codec", "lossless,wavelet", "--error", "20", "--plot", tmp_path / "ratio.png", "--json"]
    lossless, wavelet = json.loads(cli("bench", "compress", folder, *flags).stdout)["codecs"]
    assert lossless["summary"]["exact"]
    assert (lossless["summary"]["flac_ratio"] is None) == (shutil.which("flac") is None)
    annotated, bare = wavelet["records"]
    assert 19 < annotated["worst_minute_uv"] <= 20
    assert annotated["ratio"] == pytest.approx(65 * 125 * 2 / annotated["bytes"])
    assert annotated["beats"] > 70 and annotated["mistakes_after"] <= 2 and annotated["ectopic_uv"] > 0
    assert bare["beats"] is None
    assert wavelet["summary"]["bytes"] == annotated["bytes"] + bare["bytes"]
    assert (tmp_path / "ratio.png").read_bytes().startswith(b"\x89PNG")


def test_the_tables_have_a_row_for_each_record(folder, cli):
    text = cli("bench", "compress", folder, "--codec", "lossless,wavelet", "--to", "10", "--records", "a").stdout
    assert sum(line.startswith("a ") for line in text.splitlines()) == 3


@pytest.mark.parametrize("flags", [["--codec", "zip"], ["--error", "low"], ["--plot", "ratio.txt"]])
def test_bad_flags_are_named(folder, cli, flags):
    result = cli("bench", "compress", folder, *flags)
    assert result.returncode == 1
    assert " ".join(flags) in result.stderr


def test_the_second_reading_is_compared_and_a_coarse_codec_is_seen_to_cost_p_waves(folder, cli):
    def figures(error):
        flags = ["--records", "a", "--error", error, "--json"]
        return json.loads(cli("bench", "distortion", folder, *flags).stdout)["rows"]["all"]

    exact, coarse = figures(0), figures(200)
    assert exact["p_waves"] > 50 and exact["coded"] == {"lost": 0, "invented": 0} and exact["planted_erased"] == 0
    assert exact["V"]["coded"] == exact["V"]["lossless"] and exact["V"]["coded"]["found"] > 0
    assert coarse["coded"]["lost"] > 5 and coarse["planted_erased"] > 50


def test_joined_records_are_fitted(folder, cli):
    result = json.loads(cli("bench", "fit", folder, "--records", "a", "--repeat", "2", "--json").stdout)
    assert (result["seconds"], result["complete"]) == (130, True)
    assert 0 < result["rms_uv"] < 40
