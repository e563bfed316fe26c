"""The table of ranks, and the rank that is found where there is no true one."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import load_digits
from tensorly.datasets import load_covid19_serology, load_kinetic

from tests.algos.fits import positive, quietly, tensor_of
from tnet import TnetError
from tnet_algos import compare_ranks, cp, planted, score
from tnet_algos.diagnostics.validation import folds
from tnet_algos.inputs.tensors import checked_any

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def tensor():
    return 1000 * planted((12, 13, 14), 3, noise=0.2, rng=0).tensor


@pytest.fixture(scope="module")
def table(tensor):
    return compare_ranks(tensor, [5, 1, 2, 3, 4], rng=0)


def test_each_row_is_the_fit_of_its_rank(tensor, table):
    alone = [quietly(cp, tensor, rank, tol="auto", rng=1).residual for rank in (1, 2, 3)]
    np.testing.assert_allclose(table.residuals[:3], alone, rtol=1e-6)
    assert (
        [result.rank for result in table.results.values()] == list(table.results) == [*range(1, 6)]
    )


def test_the_held_out_error_is_least_at_the_true_rank_and_is_the_noise_there(table):
    assert (np.diff(table.residuals) < 0).all() and table.held_out.argmin() == 2
    assert table.held_out[2] == pytest.approx(0.2, rel=0.15)


def test_the_core_consistency_is_that_of_a_least_squares_core(tensor, table):
    weights, (A, B, C) = table.results[4]
    design = np.kron(np.kron(A * weights, B), C)
    core = np.linalg.lstsq(design, tensor.ravel())[0].reshape(4, 4, 4)
    core[range(4), range(4), range(4)] -= 1
    assert table.core_consistency[3] == pytest.approx(100 * (1 - np.sum(core**2) / 4))
    assert table.core_consistency[2] > 99


def test_the_table_prints_plots_and_is_a_frame(table):
    frame = table.to_frame()
    assert list(frame) == [
        "rank",
        "residual",
        "held_out",
        "agreement",
        "core_consistency",
        "degenerate",
    ]
    assert frame["agreement"][2] > 0.999 and not frame["degenerate"][2]
    assert (
        f"{table.residuals[2]:.4f}" in str(table).splitlines()[4]
        and "<table" in table._repr_html_()
    )
    np.testing.assert_array_equal(table.plot().axes[0].lines[1].get_ydata(), table.held_out)


def test_the_options_of_cp_reach_every_fit(rng):
    shared, last = positive((6, 5), 2, rng)
    tensor, seen = tensor_of([shared, shared, last]), []
    options = {
        "symmetric": [(0, 1)],
        "nonnegative": iter([0, 2]),
        "mask": np.eye(6)[..., None] == 0,
    }
    table = compare_ranks(tensor, (1, 2), progress=seen.append, rng=0, **options)
    assert all(each.nonnegative == (0, 1, 2) for each in table.results.values())
    assert table.held_out[1] < 1e-6 < table.held_out[0] and seen[-1].startswith("rank 2, held out")


def test_folds_are_disjoint_and_keep_mirror_images_together(rng):
    target = checked_any(planted(9, 3, rng=0).tensor, None, [(0, 1, 2)], False).array
    hidden = np.array(list(folds(target, rng)))
    assert hidden.sum(axis=0).max() == 1 and 0.35 < hidden.sum(axis=0).mean() < 0.65
    assert (hidden == hidden.transpose(0, 2, 3, 1)).all()


@pytest.mark.parametrize("ranks", [3, [], [0, 1], [1.5], range(1, 10**12), "12"])
def test_bad_ranks_are_named(ranks):
    with pytest.raises(TnetError, match="rank"):
        compare_ranks(np.ones((3, 3, 3)), ranks)


def test_the_curve_is_that_of_proper_fits_and_the_mean_is_no_elbow():
    kinetic = load_kinetic()
    tensor = np.ma.masked_array(kinetic.tensor, kinetic.missing_values_position)[:16, :, :, ::3]
    result = quietly(cp, tensor, tol="auto", rng=0)
    alone = [quietly(cp, tensor, rank, tol="auto", rng=1).residual for rank in (2, 3)]
    np.testing.assert_allclose(result.rank_curve[2:4], alone, rtol=1e-3)
    assert result.rank >= 2


@pytest.mark.parametrize(
    "load", [lambda: load_covid19_serology().tensor, lambda: load_digits().images]
)
def test_the_rank_of_real_data_does_not_depend_on_the_seed(load):
    ranks = [quietly(cp, load(), tol="auto", rng=seed).rank for seed in range(2)]
    assert min(ranks) >= 2 and np.ptp(ranks) <= 1


def test_a_ktensor_starts_a_fit_and_is_scored():
    truth = planted((5, 6, 7), 3, rng=0)
    ktensor = SimpleNamespace(weights=truth.weights, factor_matrices=truth.factors)  # as in pyttb
    result = cp(truth.tensor, init=ktensor, fixed=[1], rng=0)
    assert score(ktensor, result).recovered() == score(result, ktensor).recovered() == 3
