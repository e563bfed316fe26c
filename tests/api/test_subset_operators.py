"""Operators on antisymmetric tensors and on subsets, against bases that are written out."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet

SIZES = {"d": 4, "q": 3}
KIKUCHI = """tensor T[d, d, d, d] symmetric
K[{rows} | {columns}] = {share} distinct(T[a0, a1, i0, i1]) {deltas}"""


def subsets(side, count):
    """Return the subsets, ordered by their last member first."""
    return sorted(itertools.combinations(range(side), count), key=lambda own: own[::-1])


def basis(sizes, sign):
    """Return the orthonormal basis tensors, as the columns of a matrix."""
    groups = [[a for a, s in enumerate(sizes) if s == size] for size in dict.fromkeys(sizes)]
    choices = list(itertools.product(*(subsets(SIZES[sizes[g[0]]], len(g)) for g in groups)))
    tensors = np.zeros((*map(SIZES.get, sizes), len(choices)))
    for number, choice in enumerate(choices):
        for orders in itertools.product(*map(itertools.permutations, choice)):
            at = dict(zip(itertools.chain(*groups), itertools.chain(*orders), strict=True))
            swaps = sum(a > b for own in orders for a, b in itertools.combinations(own, 2))
            tensors[(*(at[a] for a in range(len(sizes))), number)] = sign**swaps
    columns = tensors.reshape(math.prod(tensors.shape[:-1]), len(choices))
    return columns / np.linalg.norm(columns, axis=0)


@given(
    st.data(), st.sampled_from(["antisymmetric", "subsets"]), st.sampled_from([None, True, False])
)
def test_an_operator_is_the_dense_flattening_in_that_basis(data, kind, store):
    sides = [data.draw(st.text("ddq", max_size=3)) for _ in range(2)]
    rows, columns = (
        [f"{name}{k}" for k in range(len(s))] for name, s in zip("ai", sides, strict=True)
    )
    size = dict(zip(rows + columns, "".join(sides), strict=True))
    rng, terms, declared, arrays = np.random.default_rng(0), [], ["size d, q"], {}
    for number in range(data.draw(st.integers(1, 2))):
        legs, deltas = data.draw(st.permutations(rows + columns)), []
        for one, other in zip(legs[0::2], legs[1::2], strict=False):
            if size[one] == size[other] and data.draw(st.integers(0, 3)):
                deltas.append(f"delta({size[one]})[{one}, {other}]")
                legs = [leg for leg in legs if leg not in (one, other)]
        declared.append(f"tensor X{number}[{', '.join(size[leg] for leg in legs)}]")
        shape = [SIZES[size[leg]] for leg in legs]
        arrays[f"X{number}"] = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        terms.append(" ".join([f"X{number}[{', '.join(legs)}]", *deltas]))
        if len(both := [leg for leg in size if size[leg] == "d"][:2]) == 2 and data.draw(
            st.booleans()
        ):
            terms[-1] = (
                f"{data.draw(st.sampled_from(['sym', 'antisym']))}({terms[-1]} | {', '.join(both)})"
            )
    left = f"M[{', '.join(rows)} | {', '.join(columns)}]"
    net = tnet.parse("\n".join([*declared, f"{left} = 2 {' - '.join(terms)}"]))
    above, below = (basis(own, -1 if kind == "antisymmetric" else 1) for own in sides)
    dense = tnet.compile(net, SIZES)(**arrays).reshape(len(above), len(below))
    expected = above.T @ dense @ below
    M = tnet.operator(net, arrays, sizes=SIZES, symmetric=kind, store=store)
    np.testing.assert_allclose(M @ np.eye(M.shape[1]), expected, atol=1e-12)
    np.testing.assert_allclose(M.H @ np.eye(M.shape[0]), expected.conj().T, atol=1e-12)
    np.testing.assert_allclose(M.unpack(np.eye(M.shape[0])).reshape(above.shape), above, atol=1e-12)
    tensor = rng.normal(size=[SIZES[s] for s in sides[1]])
    np.testing.assert_allclose(M.pack(tensor), below.T @ tensor.ravel(), atol=1e-12)


def kikuchi(level):
    rows, columns = ([f"{name}{k}" for k in range(level)] for name in "ai")
    deltas = " ".join(f"delta[a{k}, i{k}]" for k in range(2, level))
    share = f"{math.comb(level, 2)}/2"
    return tnet.parse(
        KIKUCHI.format(rows=", ".join(rows), columns=", ".join(columns), share=share, deltas=deltas)
    )


def quartic(dim, rng):
    tensor = rng.normal(size=[dim] * 4)
    return sum(map(tensor.transpose, itertools.permutations(range(4))))


def test_the_kikuchi_matrix_has_the_entries_of_symmetric_differences(rng):
    T = quartic(16, rng)
    K = tnet.operator(kikuchi(6), {"T": T}, symmetric="subsets")
    assert K.shape == (8008, 8008)
    listed = subsets(16, 6)
    differences = [sorted(set(each) ^ set(listed[4321])) for each in listed]
    expected = [T[tuple(own)] if len(own) == 4 else 0 for own in differences]
    np.testing.assert_allclose(K @ (np.arange(8008) == 4321), expected, atol=1e-10)


@pytest.mark.parametrize("rank", [9, 13])
def test_a_koszul_young_flattening_shows_a_rank_above_the_sides(rng, rank):
    T = np.einsum("ir,jr,kr->ijk", *rng.normal(size=(3, 8, rank)))
    net = tnet.parse(
        """tensor T[d, d, d]; tensor P[q, d]
    M[a, b, c, k | e, f, j] = P[a, i] T[i, j, k] delta[b, e] delta[c, f]""".replace(
            "delta", "delta(q)"
        )
    )
    M = tnet.operator(net, {"T": T, "P": rng.normal(size=(5, 8))}, symmetric="antisymmetric")
    assert np.linalg.matrix_rank(M @ np.eye(80)) == math.comb(4, 2) * rank


def test_the_identity_and_more_legs_than_values():
    net = tnet.parse("size d; M[a, b, c | i, j, k] = delta[a, j] delta[b, i] delta[c, k]")
    M = tnet.operator(net, {}, sizes={"d": 5}, symmetric="antisymmetric")
    np.testing.assert_allclose(M @ np.eye(10), -np.eye(10), atol=1e-14)
    assert (tnet.operator(net, {}, sizes={"d": 2}, symmetric="subsets") @ np.zeros(0)).shape == (0,)


def test_misuse_is_refused_at_once(rng):
    with pytest.raises(tnet.TnetError, match="Did you mean 'subsets'"):
        tnet.operator(kikuchi(3), {"T": quartic(4, rng)}, symmetric="subset")
    with pytest.raises(tnet.MemoryLimitError, match="fewer legs"):
        tnet.operator(kikuchi(20), {"T": np.zeros([40] * 4)}, symmetric="subsets")
