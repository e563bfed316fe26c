"""Any order and symmetry, missing entries, formulas and samples."""

import numpy as np
import pandas as pd
import pytest
import tensorly
from scipy import stats

import tnet
import tnet_algos
from cases import measured as data
from tests.examples import ROOT, cubes, shared_file
from tnet_algos import DecompositionWarning, cp, decompose, implicit, moments, planted, score
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.targets.dense import Dense, Masked

KRUSKAL = "tensor A[d, r]; T[a, b, c] = A[a, s] A[b, s] A[c, s]"


def assert_recovers(result, truth):
    assert (result.status, score(result, truth).recovered()) == ("fitted", len(truth.weights))
    np.testing.assert_allclose(result.reconstruct(), truth.tensor, atol=1e-7)
    np.testing.assert_allclose(tensorly.cp_to_tensor(result.to_tensorly()), truth.tensor, atol=1e-7)


def test_the_cubes_loss_is_the_built_in_file(rng):
    written = tnet.grad(tnet_algos.network("fit_loss"), "B", value=True)
    built = formulas.loss(formulas.Form((0, 0, 0)))
    renamed = built.renamed({"B0": "B", "G0": "G", "dG0": "dG", "dB0": "dB"}, {"d0": "d"})
    assert list(map(str, renamed.equations[:-1])) == [
        str(each) for each in written.equations if each.name != "loss"
    ]
    T, B = planted(6, 9, rng=rng).tensor, rng.normal(size=(6, 4))
    assert tnet.compile(built)(T, B)[0] == pytest.approx(tnet.compile(written)(T, B)[0], 1e-12)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("axes", [(0, 0, 0), (0, 1, 2), (0, 1, 0), (0, 0, 0, 0), (0, 0, 1, 1)])
def test_derivatives_equal_finite_differences(axes, masked, rng):
    model = Model(tuple(3 + factor for factor in axes), axes)
    columns, change, other = rng.normal(size=(3, model.height, 2))
    known = np.indices(model.shape).sum(axis=0) % 3 > 0 if masked else np.ones(model.shape, bool)
    tensor = model.tensor(other) * known
    target = Masked(tensor, model, known, known.mean()) if masked else Dense(tensor, model)

    def slope(function):
        return (function(columns + 1e-6 * change) - function(columns - 1e-6 * change)) / 2e-6

    def gradient(at):
        return target.loss(1, np.float64)(at)[1]

    fall = slope(lambda at: target.minus(at).norm ** 2 / 2)
    assert np.vdot(gradient(columns), change) == pytest.approx(fall, rel=1e-6)
    hessian = target.normal_matrix(columns)(change) - target.minus(columns).hessian(columns)(change)
    np.testing.assert_allclose(hessian, slope(gradient), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("dim", "rank", "order"), [(8, 20, 4), (6, 14, 5), (4, 8, 6)])
@pytest.mark.parametrize("given", [True, False])
def test_higher_orders(dim, rank, order, given):
    truth = planted(dim, rank, order=order, signed=True, rng=1)
    result = decompose(truth.tensor, rank if given else None, rng=1)
    assert_recovers(result, truth)
    assert (result.weights < 0).sum() == (0 if order % 2 else rank // 2)


@pytest.mark.parametrize(
    ("shape", "rank", "groups"),
    [
        ((7, 8, 9), 14, None),
        ((300, 5, 4), 4, None),
        ((6, 5, 6), 7, [(0, 2)]),
        ((3, 4, 3, 4, 2), 6, None),
        ((4, 4, 5, 5), 7, [(0, 1), (2, 3)]),
    ],
)
@pytest.mark.parametrize("given", [True, False])
def test_cp(shape, rank, groups, given):
    truth = planted(shape, rank, symmetric=groups, signed=True, spread=3, rng=2)
    assert_recovers(cp(truth.tensor, rank if given else None, symmetric=groups, rng=2), truth)


def test_cp_finds_the_rank_under_noise():
    result = cp(planted((12, 14, 10), 5, noise=0.05, rng=0).tensor, tol="auto", rng=0)
    assert (result.rank, result.status) == (5, "settled")
    assert len(result.plot().axes) == 3


def test_amino_acids():
    result = cp(
        tnet_algos.load_tensor(shared_file("formats/ttb_aminoacids.mat")), 3, tol="auto", rng=0
    )
    assert (round(result.residual, 5), result.converged) == (0.02505, True)


def test_missing_entries(rng):
    truth = planted((12, 13, 14), 6, rng=0)
    known = rng.random(truth.tensor.shape) < 0.4
    holed = np.where(known, truth.tensor, np.nan)
    assert_recovers(cp(holed, 6, mask=known, rng=0), truth)
    assert_recovers(cp(np.ma.masked_invalid(holed), rng=0), truth)
    with pytest.raises(tnet.TnetError, match=r"mask=.*--missing nan"):
        cp(holed)


def test_a_symmetric_entry_is_known_from_any_mirror_image():
    truth, (i, j, k) = planted(12, 14, rng=0), np.indices((12, 12, 12))
    known = (i < j) & (j < k)
    assert_recovers(decompose(truth.tensor * known, 14, mask=known, rng=0), truth)


def test_an_unknown_slice_is_named():
    truth, known = planted((6, 7, 8), 3, rng=0), np.ones((6, 7, 8), bool)
    known[:, 4] = False
    with pytest.warns(DecompositionWarning, match=r"1 slice on axis 1 \(at 4"):
        result = cp(truth.tensor, 3, mask=known, rng=0)
    assert result.converged and not result.factors[1][4].any()


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: decompose(np.ones((2, 3, 4))), "use cp"),
        (lambda: decompose(np.arange(8).reshape(2, 2, 2)), "use cp"),
        (lambda: decompose(np.ones((2,) * 4), method="spectral"), "order 3 only"),
        (lambda: cp(np.ones((2,) * 7)), "3 to 6 axes"),
        (lambda: cp(np.ones((2, 3, 4)), symmetric=[(0, 1)]), "sizes 2 and 3"),
        (lambda: cp(np.ones((2, 2, 2)), mask=np.ones((2, 3))), "T's shape"),
        (lambda: cp(np.broadcast_to(0.0, (999,) * 4)), "The limit is"),
        (lambda: moments(pd.DataFrame({"a": range(9), "who": list("abcdefghi")})), "'who'"),
        (
            lambda: moments(pd.DataFrame({"a": range(5), "b": [1, 2, None, 4, 5]})),
            "'b' has nan in row 2",
        ),
        (lambda: moments(np.ones((9, 2)), order=5), "order 3 or 4"),
        (lambda: decompose(moments(np.eye(4), kind="mixture"), 4), "variance="),
        (lambda: implicit(KRUSKAL, B=np.eye(2)), "one array for each"),
        (
            lambda: decompose(
                implicit(
                    "tensor A[d, r]; tensor x[d]; T[a, b, c] = A[a, s] A[b, s] x[c]",
                    A=np.eye(600, 2),
                    x=np.ones(600),
                )
            ),
            "not symmetric",
        ),
    ],
)
def test_bad_input_is_named(run, message):
    with pytest.raises(tnet.TnetError, match=message):
        run()


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_results_are_saved_whole(tmp_path, kind):
    for result in (cp(planted((3, 4, 5), 2, rng=0).tensor, rng=0), decompose(-np.ones((2,) * 4))):
        result.save(tmp_path / f"result.{kind}")
        np.testing.assert_equal(
            vars(tnet_algos.load_result(tmp_path / f"result.{kind}")), vars(result)
        )
    stored = tnet_algos.load_result(ROOT / "tests" / "data" / f"version_2_cp.{kind}")
    np.testing.assert_allclose(stored.reconstruct(), np.ones((2, 3, 4, 2)))


def test_moments_equal_their_definitions(rng):
    X = rng.exponential(size=(3000, 3)) + 50
    for order in (3, 4):
        direction = rng.normal(size=3)
        along = np.asarray(moments(X, order))
        for _ in range(order):
            along = along @ direction
        expected = (
            stats.moment(X @ direction, order) - 3 * (order == 4) * np.var(X @ direction) ** 2
        )
        assert along == pytest.approx(expected)
    np.testing.assert_allclose(moments(X, kind="raw"), cubes(X.T) / len(X))
    excess = data.symmetrised(np.multiply.outer(X.mean(axis=0), np.eye(3)))
    np.testing.assert_allclose(
        moments(X, kind="mixture", variance=2), cubes(X.T) / len(X) - 6 * excess
    )


def test_sources_are_found_whatever_the_units(rng, tmp_path):
    samples, mixing = data.exponential_sources(8, 11, rng)
    units = np.geomspace(1e-4, 1e4, 8)
    np.save(tmp_path / "X.npy", samples * units + 7)
    result = decompose(moments(np.load(tmp_path / "X.npy", mmap_mode="r")), rng=0)
    assert (result.rank, result.converged) == (11, True)
    assert score(result.factors / units[:, None], mixing).correlations.min() > 0.98
    assert result.agreement.min() > 0.9


def test_a_gaussian_has_no_components(rng):
    with pytest.warns(DecompositionWarning, match="No component"):
        assert decompose(moments(rng.normal(size=(5000, 6)), 4), rng=0).rank == 0


def test_a_wide_mixture_is_never_formed(rng):
    means = data.unit_columns(600, 4, rng)
    X = means.T[rng.integers(4, size=2000)] + 0.02 * rng.normal(size=(2000, 600))
    result = decompose(moments(X, kind="mixture"), rng=0)
    assert (result.rank, result.estimated) == (4, True)
    assert score(result, means).correlations.min() > 0.999
    np.testing.assert_allclose(result.weights, 0.25, atol=0.03)


def test_an_implicit_tensor_with_the_spectral_method():
    truth = planted(10, 12, rng=0)
    assert_recovers(
        decompose(implicit(KRUSKAL, A=truth.factors), 12, method="spectral", rng=0), truth
    )


@pytest.mark.filterwarnings("ignore::tnet_algos.DecompositionWarning")
def test_a_formula_with_a_small_span_has_its_exact_residual(rng):
    A = np.linalg.qr(rng.normal(size=(3000, 8)))[0] * np.arange(8, 0, -1) ** (1 / 3)
    result = decompose(implicit(KRUSKAL, A=A), 6, tol="auto", rng=0)
    np.testing.assert_allclose(result.weights, [8, 7, 6, 5, 4, 3])
    assert result.residual == pytest.approx(np.sqrt(5 / 204))  # the weights 2 and 1 are left
    assert decompose(implicit(KRUSKAL, A=A), 19_000, rng=0).rank == 8


def test_a_rank_too_high_to_project_is_fitted_through_the_formula(rng):
    A = data.unit_columns(40, 18, rng)
    power = "tensor A[40, r]; T[a, b, c, e, f, g] = A[a,s] A[b,s] A[c,s] A[e,s] A[f,s] A[g,s]"
    result = decompose(implicit(power, A=A), 18, rng=0)
    assert (result.converged, score(result, A).recovered()) == (True, 18)


@pytest.mark.parametrize(
    ("tensor", "side", "rank"),
    [("d", "d", "r"), ("d0", "r", "d0"), ("T", "n", "d"), ("B0", "d_", "d"), ("delta", "a", "T")],
)
def test_an_implicit_tensor_may_use_any_names(rng, tensor, side, rank):
    A, product = rng.normal(size=(4, 2)), " ".join(f"{tensor}[{leg}, s]" for leg in "abc")
    text = f"tensor {tensor}[{side}, {rank}]; T[a, b, c] = {product}"
    found = np.asarray(tnet_algos.implicit(text, **{tensor: A}))
    np.testing.assert_allclose(found, np.einsum("as,bs,cs->abc", A, A, A))
