"""The layers of the networks, and the loop that trains them."""

import jax
import numpy as np
import pytest

from holter.analysis import arrays, network
from holter.analysis.network import Network
from holter.errors import HolterError
from holterlab.train import fitting
from holterlab.train.perceptron import fit


def _quadrants(rng, count=2000):
    points = rng.normal([300, -2], [50, 0.01], (count, 2))
    return points, (points[:, 0] > 300) ^ (points[:, 1] > -2)


def test_it_learns_what_no_line_divides_and_survives_its_file(tmp_path):
    rng = np.random.default_rng(0)
    points, odd = _quadrants(rng)
    trained = fit(points, np.column_stack([~odd, odd]), np.ones(len(odd)), [16], 500, rng)
    arrays.save(tmp_path / "w.npz", trained.arrays("xor"))
    points, odd = _quadrants(rng)
    logs = Network.of(arrays.load(tmp_path / "w.npz"), "xor")(points)
    assert np.mean(logs.argmax(axis=1) == odd) > 0.95
    assert np.allclose(np.exp(logs).sum(axis=1), 1, atol=1e-5)


def test_a_row_that_allows_two_classes_teaches_against_the_third_alone():
    features = np.array([[0.0], [0.0], [1.0]])
    allowed = np.array([[True, True, False], [False, True, False], [False, False, True]])
    trained = fit(features, allowed, np.array([10, 1, 10]), [8], 400, np.random.default_rng(0))
    assert trained(features).argmax(axis=1).tolist() == [1, 1, 2]


@pytest.mark.parametrize(("taps", "dilation", "stride"), [(1, 1, 1), (3, 1, 1), (5, 3, 1), (4, 1, 2), (12, 1, 4)])
def test_a_convolution_is_the_correlation_about_the_middle_of_each_stride(taps, dilation, stride):
    rng = np.random.default_rng(0)
    weights = fitting.initial(rng, {"c": (taps, 2, 3)}) | {"c.bias": np.arange(3.0)}
    values = rng.normal(size=(2, 24, 2))
    expected = np.zeros((2, 24 // stride, 3)) + np.arange(3)
    for out, tap in np.ndindex(24 // stride, taps):
        at = out * stride + (stride - 1) / 2 + (tap - (taps - 1) / 2) * dilation
        if 0 <= at < 24:
            expected[:, out] += values[:, int(at)] @ weights["c"][tap]
    assert np.allclose(network.convolve(weights, "c", values, dilation, stride), expected)
    assert np.allclose(network.convolve(weights, "c", values[0], dilation, stride), expected[0])
    traced = jax.jit(lambda given: network.convolve(weights, "c", given, dilation, stride))
    assert np.allclose(traced(values), expected, atol=1e-5)


def test_the_loop_finds_a_minimum_within_its_limit_and_decays_only_matrices():
    start = {"aimed": np.zeros(2, np.float32), "idle": np.ones(1, np.float32), "matrix": np.ones((1, 1), np.float32)}
    aims, told = np.tile(np.float32([0.5, 9]), (400, 1)), []
    schedule = fitting.Schedule(300, 0.05, decay=0.5, warm=10, limit=2)
    found = fitting.fit(lambda w, aim: ((w["aimed"] - aim) ** 2).sum(), start, aims, schedule, told.append)
    assert found["aimed"] == pytest.approx([0.5, 2], abs=0.01)
    assert found["idle"] == 1 and found["matrix"] < 0.1
    assert len(told) == 300 and told[-1] == 1
    with pytest.raises(HolterError, match="not numbers"):
        fitting.fit(lambda w, aim: (w * aim).sum(), start["aimed"], aims * np.nan, schedule)


def test_muon_fits_a_kernel_and_its_bias():
    rng = np.random.default_rng(0)
    aim, start = (fitting.initial(rng, {"c": (3, 2, 4)}) for _ in range(2))
    aim["c.bias"] += 0.3

    def loss(weights, given):
        truth = network.sigmoid(network.convolve(aim, "c", given)).at[0].set(np.nan)
        return fitting.binary_cross_entropy(network.convolve(weights, "c", given), truth).mean()

    found = fitting.fit(loss, start, rng.normal(size=(300, 40, 2)), fitting.Schedule(300, 0.05, warm=10, muon=True))
    assert all(np.abs(found[name] - aim[name]).max() < 0.03 for name in aim)


def test_a_file_of_weights_is_the_same_in_any_order_and_keeps_large_vectors(tmp_path):
    weights = {"a": np.float32([[0.1, 2]]), "a.bias": np.float32([1e6, 1e-9])}
    network.save(tmp_path / "1.npz", weights)
    network.save(tmp_path / "2.npz", dict(reversed(weights.items())))
    assert (tmp_path / "1.npz").read_bytes() == (tmp_path / "2.npz").read_bytes()
    for name, array in network.load(tmp_path / "1.npz").items():
        assert array.dtype == np.float32 and np.allclose(array, weights[name], rtol=1e-3, atol=0)


def test_a_missing_framework_is_named_with_its_extra():
    with pytest.raises(HolterError, match=r"needs no_such_module: pip install .microholter\[train\]"):
        fitting.require("numpy", "no_such_module")
