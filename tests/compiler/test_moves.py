"""Results that are written straight into place, and those made at their sorted tuples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
import tnet_algos
from tests.examples import arrays_for, assert_contracts
from tnet.api import einsums
from tnet.compiler.passes import staircase


@given(seed=st.integers(0, 2**32), order=st.sampled_from("CF"))
def test_results_are_written_in_the_order_that_is_asked(free_packing, monkeypatch, seed, order):
    monkeypatch.setattr(einsums, "_WORTH_ORDERING", 0)
    rng = np.random.default_rng(seed)
    sizes = dict(zip("abcijmz", rng.integers(1, 6, 7), strict=True))
    left, right, output = ("".join(rng.permutation(list(t))) for t in ("abcmz", "ijmz", "abcijz"))
    operands = [rng.normal(size=[sizes[index] for index in term]) for term in (left, right)]
    found = tnet.einsum(f"{left},{right}->{output}", *operands, order=order)
    assert found.flags[order]
    np.testing.assert_allclose(found, np.einsum(f"{left},{right}->{output}", *operands), atol=1e-12)


@pytest.mark.parametrize("bind", [False, True])
def test_a_symmetric_result_is_computed_at_its_sorted_tuples(rng, bind):
    net, sizes = tnet_algos.network("ternary_tree").applied(symmetric=True), {"d": 24, "n": 48}
    arrays, kernel = arrays_for(net, sizes, rng), tnet.compile(net, sizes)
    found = kernel.bind(T=arrays["T"])(arrays["V"]) if bind else kernel(**arrays)
    assert_contracts(found[..., :1], net, arrays | {"V": arrays["V"][..., :1]})
    assert kernel.plan.multiplications < 0.6 * kernel.plan.cost(**sizes)


@given(seed=st.integers(0, 2**32), d=st.integers(0, 4))
def test_symmetric_results_at_any_size(free_packing, monkeypatch, seed, d):
    monkeypatch.setattr(staircase, "_BLOCK_ENTRIES", 30)
    rng = np.random.default_rng(seed)
    sides = rng.choice(["A[{0}, p]", "B[{0}, q, p] x[q]", "B[{0}, q, p] C[q, z]"])
    free = "abc"[: rng.integers(2, 4)]
    nodes = " ".join(sides.format(index).replace("q", f"q{index}") for index in free)
    declared = "tensor A[d, n]; tensor B[d, n, n]; tensor C[n, n]; tensor x[n]"
    net = tnet.parse(f"{declared}; y[{', '.join(rng.permutation([*free, 'z']))}] = {nodes} C[p, z]")
    module, arrays = {}, arrays_for(net, {"d": d, "n": 3}, rng)
    exec(tnet.compile(net, {"d": 3, "n": int(rng.integers(2, 30))}, calls=1).source, module)
    assert_contracts(module["contract"](**arrays), net, arrays)
