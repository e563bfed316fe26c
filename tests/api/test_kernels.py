import itertools
import tracemalloc
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import tnet
from tests.examples import TREE, arrays_for, assert_contracts

CHAIN = tnet.parse("""
tensor A[d, d]; tensor B[d, d]; tensor X[d, n]
y[i, z] = A[i, j] B[j, k] X[k, z]
""")


def test_one_plan_is_kept_per_shape(rng):
    kernel = tnet.compile(CHAIN)
    plans = []
    for n in (1, 50, 1):
        arrays = arrays_for(CHAIN, {"d": 5, "n": n}, rng)
        assert_contracts(kernel(*arrays.values()), CHAIN, arrays)
        plans.append(kernel.plan)
    assert plans[0] is plans[2]
    assert plans[0].path != plans[1].path


def test_neighbouring_sizes_share_a_source_and_are_priced_as_they_are(rng):
    kernel, sources = tnet.compile(CHAIN), set()
    for n in range(47, 90):
        arrays = arrays_for(CHAIN, {"d": 5, "n": n}, rng)
        assert_contracts(kernel(**arrays), CHAIN, arrays)
        assert kernel.plan.multiplications == 5**3 + 5**2 * n
        sources.add(id(kernel.source))
    assert len(sources) == 1


def test_work_on_bound_tensors_is_done_once():
    products = []

    class Tally:
        def __mul__(self, other):
            products.append(other)
            return self

        def __add__(self, other):
            return self

    matrix, vector = np.full((3, 3), Tally()), np.full((3, 1), Tally())
    apply = tnet.compile(CHAIN, calls=10).bind(A=matrix, B=matrix)
    for _ in range(10):
        apply(X=vector)
    assert len(products) == 3**3 + 10 * 3**2 == apply.plan.total_multiplications


def test_binding_takes_a_snapshot(rng):
    arrays = arrays_for(CHAIN, {"d": 4, "n": 2}, rng)
    mine = arrays["A"].copy()
    apply = tnet.compile(CHAIN).bind(A=mine).bind(B=arrays["B"])
    mine[...] = 0
    assert_contracts(apply(arrays["X"]), CHAIN, arrays)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"path": [(0, 4), (0, 1), (0, 1), (0, 1)]},
        {"scaling": {"d": 1, "n": 1.5}, "cost": "omega"},
        {"memory_limit": "500kB"},
    ],
)
def test_a_compiled_plan_does_what_it_says(rng, options):
    net, sizes = TREE.applied(symmetric=True), {"d": 10, "n": 20}
    plan = tnet.plan(net, sizes, **options)
    kernel, arrays = tnet.compile(plan), arrays_for(net, sizes, rng)
    assert_contracts(kernel(**arrays), net, arrays)
    assert (kernel.plan.path, kernel.plan.multiplications) == (plan.path, plan.multiplications)


def test_a_plan_without_sizes_compiles_and_has_a_source(rng):
    kernel = tnet.compile(tnet.plan(CHAIN, scaling={"d": 1, "n": 2}))
    assert "def contract(A, B, X):" in kernel.source
    arrays = arrays_for(CHAIN, {"d": 3, "n": 1}, rng)
    assert_contracts(kernel(**arrays), CHAIN, arrays)
    assert kernel.plan.path == [(0, 1), (0, 1)]


@pytest.mark.parametrize("spoil", [1e-9, np.nan, np.inf])
def test_a_wrong_declaration_is_an_error(rng, spoil):
    (T,) = arrays_for(TREE, {"d": 3}, rng).values()
    T[0, 1, 2] += spoil
    with pytest.raises(tnet.TnetError, match=r"T\[0, 1, 2\] = .* and T\[1, 0, 2\]"):
        tnet.compile(TREE)(T=T)
    with pytest.raises(tnet.TnetError, match="declared symmetric"):
        tnet.compile(TREE).bind(T=T)
    with np.errstate(invalid="ignore"):
        assert tnet.compile(TREE, check_symmetry=False)(T=T).shape == (3,) * 6


def test_round_off_is_not_asymmetry(rng):
    A = rng.normal(size=(4, 50)).astype(np.float32)
    assert tnet.compile(TREE)(T=np.einsum("ir,jr,kr->ijk", A, A, A)).dtype == np.float32


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"A": np.eye(2), "B": np.eye(2)}, "X is missing"),
        ({"A": np.eye(2), "B": np.eye(2), "x": np.eye(2)}, "Did you mean 'X'"),
        ({"A": np.eye(2), "B": np.eye(2), "X": np.ones(2)}, "X has 1 axis"),
        ({"A": np.eye(2), "B": np.eye(2), "X": np.ones((1, 2))}, "by axis 0 of A, 2.*broadcast"),
        ({"A": np.eye(2), "B": np.eye(2), "X": [[1], [1, 2]]}, "X is not an array"),
    ],
)
def test_wrong_arrays_are_named(arrays, message):
    with pytest.raises(tnet.TnetError, match=message):
        tnet.compile(CHAIN)(**arrays)


def test_given_sizes_are_enforced():
    with pytest.raises(tnet.TnetError, match="sizes that were given"):
        tnet.compile(CHAIN, {"d": 3})(np.eye(2), np.eye(2), np.eye(2))


def test_a_quick_call_gets_a_quick_search_unless_its_calls_are_stated():
    terms = [f"{chr(97 + k)}{chr(98 + k)}" for k in range(9)]
    net = tnet.from_einsum(",".join(terms), *[("d", "d")] * 9)
    for side, calls, optimal in ((4, None, False), (4, 1, True), (512, None, True)):
        assert tnet.compile(net, {"d": side}, calls=calls).plan.optimal == optimal


def test_a_shared_source_stays_near_the_best_order():
    net = tnet.from_einsum("ij,jk,kl", ("a", "b"), ("b", "c"), ("c", "e"))
    kernel = tnet.compile(net)
    for sizes in itertools.permutations((91, 100, 170, 181)):  # all are nearest to 128
        kernel(*(np.ones(shape) for shape in itertools.pairwise(sizes)))
        best = tnet.plan(net, dict(zip("abce", sizes, strict=True)))
        assert kernel.plan.multiplications <= 1.1 * best.multiplications


def test_a_shared_source_stays_within_the_limit():
    kernel = tnet.compile(CHAIN, memory_limit="100kB")
    for n in (300, 400, 512, 513, 600, 1200):
        kernel(np.ones((9, 9)), np.ones((9, 9)), np.ones((9, n)))
        assert kernel.plan.peak_bytes <= 100_000


SWAPPED = "tensor A[d, d]; tensor B[d, d]; tensor x[d]; C[i, k] = {} B[i, j] A[j, k]"


@pytest.mark.parametrize("backend", ["numpy", "auto"])
def test_arguments_by_position_get_a_warning_if_they_are_not_as_declared(rng, backend):
    A, B = rng.normal(size=(2, 3, 3))
    net = tnet.parse(SWAPPED.format(""))
    for each, factor in ((net, 1), (2 * net, 2)):
        kernel = tnet.compile(each, backend=backend)
        with pytest.warns(UserWarning, match=r"first use \(B, A\)") as caught:
            np.testing.assert_allclose(kernel(A, B), factor * A @ B)
        assert [warning.filename for warning in caught] == [__file__]
        with warnings.catch_warnings(action="error"):
            np.testing.assert_allclose(kernel(A=A, B=B), factor * B @ A)
            np.testing.assert_allclose(kernel.bind(B=B)(A), factor * B @ A)
    with warnings.catch_warnings(action="error"):
        kernel = tnet.compile(tnet.parse(SWAPPED.format(2)), backend=backend)
        np.testing.assert_allclose(kernel(A, B, np.ones(3)), 2 * B @ A)


@dataclass(frozen=True)
class Words:
    """A number that cannot be added to 0: a set of words, joined by products."""

    words: frozenset

    def __add__(self, other):
        return Words(self.words | other.words)

    def __mul__(self, other):
        return Words(frozenset(frozenset([*a, *b]) for a in self.words for b in other.words))


def test_objects_are_summed_over_blocks_without_a_zero():
    x, y, z = (np.array([Words(frozenset([(k % 2, n)])) for k in range(2000)]) for n in "xyz")
    kernel = tnet.compile(tnet.from_einsum("i,i,i->", *[("n",)] * 3), memory_limit="10kB")
    assert kernel(x, y, z) == np.dot(x * y, z)
    assert "blocks" in str(kernel.plan)


@pytest.mark.parametrize("shape", [(300, 300), (2, 200, 200), (60, 60, 60)])
def test_the_check_of_symmetry_keeps_to_the_limit(shape):
    legs, axes = "bij"[-len(shape) :], (len(shape) - 2, len(shape) - 1)
    entry = f"S[{', '.join(legs)}]"
    net = tnet.parse(f"tensor S{list(shape)} symmetric{axes}; t[] = {entry} {entry}")
    kernel, S = tnet.compile(net, memory_limit="50kB"), np.ones(shape)
    kernel(S)
    tracemalloc.start()
    kernel(S)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 50_000
    S[(1, 50, 58)[-len(shape) :]] = 2
    with pytest.raises(tnet.TnetError, match="50, 58] = 2"):
        kernel(S)
