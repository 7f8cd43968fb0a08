"""What the benchmarks and the training share."""

import numpy as np
import pytest
import wfdb

import holter
import holtersim
from holter.analysis import arrays
from holterlab import datasets
from holterlab.bench.long import joined
from holterlab.running import parallel
from holterlab.train import weights
from holterlab.train.hermite import corpus


def headers(data, *sets):
    for each in sets:
        (data / each.database).mkdir(exist_ok=True)
        for name in each.names:
            (data / each.database / f"{name}.hea").touch()
            (data / each.database / f"{name}.atr").touch()


def test_the_svm_is_trained_on_the_named_records_and_no_others(tmp_path):
    headers(tmp_path, datasets.MITDB, datasets.SVDB, datasets.DataSet("svdb", ("850", "100")))
    for data in (tmp_path, tmp_path / "mitdb"):
        assert tuple(path.name for path in corpus.training_paths(data)) == datasets.DS1.names + datasets.SVDB.names
    (tmp_path / "svdb" / "841.hea").unlink()
    with pytest.raises(holter.HolterError, match=r"841\.hea: no such file"):
        corpus.training_paths(tmp_path)


def test_every_named_record_exists(data):
    sets = [each for each in vars(datasets).values() if isinstance(each, datasets.DataSet)]
    labels_only = (datasets.AFDB, datasets.LTAFDB, datasets.NSRDB)
    assert all(each.paths(data, ".atr" if each in labels_only else ".hea") for each in sets)
    strips, labels = datasets.cinc2017(data)
    assert (len(strips.paths(data)), set(labels)) == (len(labels), set("ANO~"))


def test_a_long_recording_goes_round_records_of_any_length(tmp_path):
    parts = [np.arange(first, past).reshape(-1, 2) for first, past in ((0, 600), (1000, 1100))]
    for name, part, fs in (("a", parts[0], 250), ("b", parts[1], 250), ("c", parts[1], 360)):
        scale = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
        wfdb.wrsamp(name, fs, ["mV"] * 2, ["I", "II"], d_signal=part, write_dir=str(tmp_path), **scale)
    records, once = [tmp_path / "a", tmp_path / "b"], np.vstack(parts)
    assert np.array_equal(joined(records).counts(), once)
    assert np.array_equal(joined(records, 4, "II").counts(290), np.tile(once, (3, 1))[290:1000, 1:])
    with pytest.raises(holter.HolterError, match="c cannot be joined to a"):
        joined([*records, tmp_path / "c"])


def test_work_in_several_processes_comes_back_in_order(monkeypatch):
    monkeypatch.setenv("HOLTER_JOBS", "2")
    assert parallel(abs, range(0, -9, -1)) == list(range(9))


def test_written_weights_read_back(tmp_path):
    tables = {"FIRST": bytes(range(256)), "SECOND": b'"\\'}
    (tmp_path / "written.py").write_text(weights.module_source("Weights.", tables))
    module = holtersim.Machine(root=tmp_path).load("written")
    assert {name: getattr(module, name) for name in tables} == tables
    arrays.save(tmp_path / "model.npz", {"a": np.eye(2, dtype=np.float16)})
    assert np.array_equal(arrays.load(tmp_path / "model.npz")["a"], np.eye(2))
