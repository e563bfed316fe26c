"""Sweeps, against dense matrices, controls and the derived thresholds."""

import json

import numpy as np
import pytest

import tnet
from tests.examples import cubes, reference
from tnet_algos import network, noise_bound, planted, sweep
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.measurement import component_noise
from tnet_algos.liftings.signal import signal_sign

DECLARED = "size n; tensor T[d, d, d] symmetric; tensor g[d]\n"
PARTIAL_TRACE = tnet.parse(DECLARED + "M[a | b] = T[p, q, q] T[p, a, b]")
CONTRACTION = tnet.parse(DECLARED + "M[a | b] = g[p] T[p, a, b]")


@pytest.mark.parametrize(
    "net",
    [
        network("ternary_tree"),
        network("hsss"),
        tnet.parse(DECLARED + "M[a | b, i, j] = T[p, a, i] T[p, b, j]"),
    ],
)
@pytest.mark.parametrize("factor", [1, 3])
def test_the_noise_is_that_of_the_dense_matrix(net, factor):
    d, n, draws = 7, 9, np.random.default_rng(4)
    A = draws.standard_normal((d, n), np.float32)
    A = (A / np.linalg.norm(A, axis=0)).astype(float)
    given = {"g": draws.standard_normal(d, np.float32)} if "g" in net.tensors else {}
    alone = [reference(net, {"T": cubes(A[:, [r]]), **given}) for r in range(n)]
    noise = reference(net, {"T": cubes(A), **given}) - sum(alone)
    signal = np.sqrt(np.mean([np.square(each).sum() for each in alone]))
    expected = np.linalg.norm(noise.reshape(d ** len(net.rows), -1), 2) / signal
    found = component_noise(Lifting.of(factor * net), d, n, np.random.default_rng(4), None)
    assert found == pytest.approx(expected, rel=0.02)


def test_the_tensor_stays_as_its_components_where_that_is_cheaper():
    # One array of the d^5 entries that a formed T needs would be 3 GB.
    table = sweep("ternary_tree", [60], [20], measure="noise", seeds=1, rng=0, memory_limit="60MB")
    assert 0.3 < table.values.item() < 3 and table.control is None


def test_liftings_are_ahead_of_their_controls():
    lines = []
    table = sweep(
        ["ternary_tree", "hsss"], [10, 14], [14, 40], seeds=2, rng=0, progress=lines.append
    )
    assert table.values.shape == table.control.shape == (2, 2, 2, 2) and len(lines) == 16
    assert (table.values[:, 1, 0] > 0.7).all() and table.control.max() < 0.2
    assert (table.values[:, :, 1] < table.values[:, :, 0]).all()
    assert ((table.transitions > 14) & (table.transitions < 40)).all()
    frame = table.to_frame().set_index(["lifting", "dim", "rank", "seed"])
    assert frame.loc["hsss", 14, 40, 1].tolist() == [
        table.values[1, 1, 1, 1],
        table.control[1, 1, 1, 1],
    ]
    assert json.loads(json.dumps(table.to_dict()))["liftings"]["hsss"]["threshold"] == "4/3"
    first, *_ = table.plot().axes
    np.testing.assert_allclose(first.lines[0].get_ydata(), first.lines[0].get_xdata() ** 1.5)


def test_a_term_that_cancels_a_mean_is_no_part_of_the_signal():
    text = "M[a, b | i, j] = (T[p, u, v] T[u, v, q] - {} delta[p, q]) T[p, a, i] T[q, b, j]"
    plain, centred = (tnet.parse(DECLARED + text.format(mean)) for mean in ("0", "n/d"))
    noise = [
        component_noise(Lifting.of(each), 24, 24, np.random.default_rng(0), None)
        for each in (plain, centred)
    ]
    assert noise[1] < 0.75 * noise[0]
    assert signal_sign(Lifting.of(centred), 16, 40) == 1
    # Term by term, the mean and its correction would each be as large as the signal at n = d.
    assert [str(noise_bound(each).threshold) for each in (plain, centred)] == ["1", "4/3"]


def test_a_lifting_is_measured_alike_whatever_stands_beside_it():
    both = sweep(["hsss", "ge_ma"], [8], [12], measure="noise", rng=1)
    alone = sweep("ge_ma", [8], [12], measure="noise", rng=1)
    np.testing.assert_allclose(both.values[1], alone.values[0], rtol=1e-5)
    assert len(set(alone.values.ravel())) == 3 and alone.plot().axes


@pytest.mark.parametrize("measure", ["found", "noise"])
def test_the_transitions_of_tensor_pca_follow_the_thresholds(measure):
    grid = {"dims": [16, 80], "powers": [0.6, 0.68, 0.76, 0.9, 1.1], "seeds": 12}
    table = sweep([PARTIAL_TRACE, CONTRACTION], **grid, model="spiked", measure=measure, rng=0)
    assert table.liftings == ("M #0", "M #1")
    assert table.exponents[0] == pytest.approx(0.75, abs=0.15)
    assert table.transitions[1, 1] > 2 * table.transitions[0, 1]


def test_the_spiked_model_has_the_noise_that_expectation_assumes():
    truth = planted(30, model="spiked", strength=50, rng=0)
    noise = truth.tensor - 50 * cubes(truth.factors)
    square = tnet.parse("tensor W[d, d, d] symmetric; s[] = W[a, b, c] W[a, b, c]")
    mean = tnet.compile(tnet.expectation(square, "W"), {"d": 30})()
    assert np.square(noise).sum() == pytest.approx(mean, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranks": None}, "either ranks= or powers="),
        ({"model": "spiked"}, "either strengths= or powers="),
        ({"model": "spike"}, "Did you mean 'spiked'"),
        ({"ranks": [2.5]}, "must be integers"),
        ({"ranks": None, "powers": [900]}, "must be integers"),
        ({"dims": [8, 8]}, "different positive numbers"),
        ({"dims": [8, 500], "measure": "noise"}, "the limit is"),
        ({"measure": "time"}, "'found' or 'noise'"),
        ({"liftings": []}, "no lifting"),
        ({"liftings": ["ge_ma", PARTIAL_TRACE]}, "cannot be rounded"),
        ({"seeds": 10**6, "ranks": [3, 4]}, "2,000,000 measurements"),
    ],
)
def test_misuse_is_refused_before_any_work(options, message):
    with pytest.raises(tnet.TnetError, match=message):
        sweep(
            **{"liftings": "ternary_tree", "dims": [8], "ranks": [8]} | options,
            progress=pytest.fail,
        )
