from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import tnet
from cases.memory import peak_bytes
from tests.examples import arrays_for, assert_contracts, networks, sizes_for
from tnet.api import einsums
from tnet.api.plans import plan_of
from tnet.runtime.programs import Target, program_for

DTYPES = [bool, np.int8, np.uint16, np.int64, np.float32, np.float64, np.complex64]


@st.composite
def calls(draw):
    """Draw subscripts and operands, with ellipses, broadcasting, empty axes and repeats."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sizes = dict(
        zip("abcdZ", rng.choice([0, 1, 2, 3, 4], 5, p=[0.04, 0.16, 0.3, 0.3, 0.2]), strict=True)
    )
    dots, terms, operands = list(rng.integers(1, 4, 2)), [], []
    for _ in range(draw(st.integers(1, 4))):
        labels = list(rng.choice(list(sizes), rng.integers(4)))
        own = {label: 1 if rng.random() < 0.15 else size for label, size in sizes.items()}
        shape = [own[label] for label in labels]
        if rng.random() < 0.3:
            place = rng.integers(len(labels) + 1)
            labels.insert(place, "...")
            shape[place:place] = [n if rng.random() < 0.8 else 1 for n in dots[rng.integers(3) :]]
        array = np.asarray(rng.integers(0, 4, shape)).astype(DTYPES[rng.integers(len(DTYPES))])
        twins = [other for other in operands if other.shape == array.shape]
        operands.append(twins[0] if twins else array)
        terms.append("".join(labels))
    subscripts = ",".join(terms)
    if rng.random() < 0.7:
        output = [label for label in sizes if label in subscripts and rng.random() < 0.5]
        subscripts += "->" + "".join(rng.permutation([*output, "..."]))
    return subscripts, *operands


@given(calls())
def test_it_is_a_drop_in(call):
    expected, result = np.einsum(*call), tnet.einsum(*call)
    np.testing.assert_allclose(result, expected, rtol=1e-5, strict=True)
    assert not any(np.shares_memory(result, operand) for operand in call[1:])


def test_cases_on_which_planners_have_failed():
    assert tnet.einsum("i,i->", [2, 3], [4]) == 20
    assert tnet.einsum("bbcdc->d", np.arange(9).reshape(1, 1, 3, 1, 3)).tolist() == [12]
    empty = tnet.einsum("ij,jk->ik", np.ones((3, 0)), np.ones((0, 4)))
    np.testing.assert_array_equal(empty, np.zeros((3, 4)), strict=True)


@pytest.mark.parametrize("same", [False, True])
def test_a_chain_of_sixty_identities(same):
    eye = np.eye(3)
    operands = [item for k in range(60) for item in (eye if same else eye.copy(), [k, k + 1])]
    np.testing.assert_array_equal(tnet.einsum(*operands, [0, 60]), eye)
    np.testing.assert_array_equal(tnet.einsum(*operands), eye)


def test_implicit_output_sorts_integer_labels(rng):
    array = rng.normal(size=(2, 3, 4))
    np.testing.assert_array_equal(tnet.einsum(array, [10, ..., 9]), np.einsum(array, [10, ..., 9]))


def multiplications(subscripts, *operands):
    copies = [[id(other) for other in operands].index(id(array)) for array in operands]
    shapes = [operands[place].shape for place in dict.fromkeys(copies)]
    request, sizes = einsums.problem_of(subscripts, shapes, copies, None).request()
    return plan_of(
        program_for(replace(request, sizes=sizes), np.dtype(float), Target())
    ).multiplications


def test_a_broadcast_axis_is_priced_at_size_one():
    operands = np.ones((32, 32, 32)), np.ones((10000, 32)), np.ones((1, 32))
    assert multiplications("ijk,bj,bk->bi", *operands) == 10_272_768


def test_an_array_passed_twice_is_one_tensor():
    cube, a, b = np.ones((100, 100, 100)), np.ones((200, 200)), np.ones((200, 200))
    assert multiplications("nlp,nlq->l", cube, cube) == 100**3 + 100**2
    assert multiplications("ij,jk,lk,zl->iz", a, b, b, a) == 2 * 200**3


def test_out_may_overlap_an_input_or_have_no_axes(rng):
    matrix = rng.normal(size=(4, 4))
    expected = matrix @ matrix.T
    assert tnet.einsum("ij,kj->ik", matrix, matrix, out=matrix) is matrix
    np.testing.assert_allclose(matrix, expected)
    scalar = np.zeros(())
    assert tnet.einsum("ii", matrix, out=scalar) is scalar
    assert scalar == pytest.approx(np.trace(expected))


def test_dtype_casting_and_order():
    small = np.full((3, 2), 100, np.int8)
    assert tnet.einsum("ij,ij->", small, small, dtype=np.int64) == 60000
    assert tnet.einsum("ij,ij->", small, small, out=np.zeros(())) == 60000
    with pytest.raises(TypeError, match="Cannot cast"):
        tnet.einsum("i->", np.ones(2), dtype=np.float32)
    assert tnet.einsum("i->", np.ones(2), dtype=np.float32, casting="same_kind").dtype == np.float32
    assert tnet.einsum("ij,kj->ik", small, small, order="F").flags.f_contiguous
    assert tnet.einsum("ij->ji", small, order="C").flags.c_contiguous
    assert tnet.einsum("ij->ij", small.T, order="A").flags.f_contiguous


def test_the_dtype_does_not_depend_on_the_path():
    operands = np.full((2, 2), 100, np.int8), np.full((2, 2), 100, np.int8), np.ones(2, np.float32)
    for path in (["einsum_path", (0, 1), (0, 1)], [(1, 2), (0, 1)], "greedy", False):
        result = tnet.einsum("ij,jk,k", *operands, optimize=path)
        np.testing.assert_array_equal(result, np.einsum("ij,jk,k", *operands), strict=True)


def test_objects_are_multiplied_exactly():
    big = np.array([10**30, 1], object)
    assert tnet.einsum("i,i,,->", big, big, 2, 3) == 6 * (10**60 + 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("ij,j", np.ones((2, 3)), np.ones(2)), "has length 2, but an earlier operand gives it 3"),
        (("ii", np.ones((1, 3))), "diagonal needs equal lengths"),
        (("ij", np.ones(2)), "1 axis but 2 labels"),
        (("i,j", np.ones(2)), "describe 2 operands"),
        (("i->j", np.ones(2)), "No operand has the output label 'j'"),
        (("i->ii", np.ones(2)), "twice"),
        (("...i->i", np.ones((2, 2))), "output has none"),
        (("i$", np.ones((2, 2))), "cannot be a label"),
        (("i", ["a"]), "not numbers"),
        ((np.ones(2), [-1]), "non-negative"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(tnet.TnetError, match=message):
        tnet.einsum(*call)


@pytest.mark.parametrize(
    ("subscripts", "view"),
    [
        ("ij,j", lambda A: A.T),
        ("ij,j", lambda A: A[:, :500]),
        ("ij,j", lambda A: A[::2, ::-2]),
        ("ijk,k->j", lambda A: A.reshape(10, 100, 1000).transpose(2, 0, 1)[..., :50]),
    ],
)
def test_views_are_not_copied(rng, subscripts, view):
    A = view(rng.normal(size=(1000, 1000)))
    x = rng.normal(size=A.shape[-1])
    np.testing.assert_allclose(tnet.einsum(subscripts, A, x), np.einsum(subscripts, A, x))
    assert peak_bytes(lambda: tnet.einsum(subscripts, A, x)) < A.nbytes / 10


@pytest.mark.parametrize("dtype", [np.int8, np.float16, np.float32])
def test_a_kernel_converts_what_is_broadcast_once(dtype):
    net = tnet.parse("tensor A[n, d]; tensor x[d]; y[i] = A[s, i] x[i]")
    A = np.broadcast_to((np.arange(500) % 2).astype(dtype), (4000, 500))
    x = np.full(500, 0.25, np.float16 if dtype is np.float16 else np.float64)
    for call in (lambda: tnet.compile(net)(A, x), lambda: tnet.compile(net).bind(A=A)(x)):
        np.testing.assert_array_equal(call(), 1000.0 * A[0])
        assert peak_bytes(call) < A.size / 4


def test_the_trace_of_a_huge_broadcast_view():
    view = np.broadcast_to(np.int8(2), (10**6, 10**6))
    assert tnet.einsum("ii", view, dtype=float) == 2e6
    assert tnet.compile(tnet.from_einsum("ii", ("d", "d")))(np.broadcast_to(2.0, view.shape)) == 2e6


@pytest.mark.parametrize("order", ["C", "F"])
def test_out_is_written_directly(rng, order):
    (A, B), out = rng.normal(size=(2, 300, 300)), np.empty((300, 300), order=order)
    np.testing.assert_allclose(tnet.einsum("ij,jk", A, B, out=out), A @ B, atol=1e-12)
    assert peak_bytes(lambda: tnet.einsum("ij,jk", A, B, out=out)) < out.nbytes / 10


def test_float16_is_rounded_once():
    large, small = np.full((64, 64), 256, np.float16), np.full((64, 64), 2**-12, np.float16)
    # The first product, 2^21, is past the range of float16.
    result = tnet.einsum("ij,jk,kl", large, large / 2, small, optimize=[(0, 1), (0, 1)])
    np.testing.assert_array_equal(result, np.full((64, 64), 2**15, np.float16), strict=True)


def test_digits_and_any_hashable_are_labels(rng):
    A, x = rng.normal(size=(2, 3)), rng.normal(size=3)
    np.testing.assert_allclose(tnet.einsum("01,1->0", A, x), A @ x)
    np.testing.assert_allclose(tnet.einsum(A, [("a", 0), "i1"], x, ["i1"], [("a", 0)]), A @ x)
    assert tnet.einsum(A, [1, "i1"], ["i1", 1]).shape == (3, 2)


@pytest.mark.parametrize(
    ("options", "message"), [({"out": [0.0]}, "not a list"), ({"dtype": "int"}, "Cannot cast")]
)
def test_type_errors_are_ours_too(options, message):
    with pytest.raises(TypeError, match=message) as caught:
        tnet.einsum("i->i", [1.5], **options)
    assert isinstance(caught.value, tnet.TnetError)


def test_a_named_search_never_truncates_into_out():
    with pytest.raises(TypeError, match="Cannot cast"):
        tnet.einsum("i->", [1.5], out=np.array(0), optimize="greedy")


@given(networks(most_nodes=7, symmetric=False), st.sampled_from([float, np.complex64, np.int8]))
def test_a_tiny_einsum_writes_no_source(monkeypatch, net, dtype):
    arrays = arrays_for(net, sizes_for(net, d=2, n=1), np.random.default_rng(0), dtype)
    operands = [arrays[node.tensor.name] for node in net.nodes]
    assume(len(net.index_sizes) <= 13)
    monkeypatch.setattr(einsums, "program_near", None)
    result = np.asarray(tnet.einsum(net.to_einsum()[0], *operands))
    assert_contracts(result, net, arrays)
    assert not any(np.shares_memory(result, array) for array in operands)
