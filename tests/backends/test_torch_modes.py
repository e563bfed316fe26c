"""The modes that torch users train in."""

import copy
import shutil

import numpy as np
import pytest

import tnet
import tnet_algos
from tests.examples import TREE, arrays_for, assert_contracts

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

APPLIED = TREE.applied(symmetric=True)
CHAIN = tnet.parse("""
tensor A[d, d]; tensor X[d, n]
y[i, z] = 1/n A[i, j] A[j, k] X[k, z] + n^2 X[i, z]
""")
GRAM = tnet.parse("tensor X[d, n]; tensor S[d, d] symmetric; G[y, z] = X[i, y] S[i, j] X[j, z]")


def chain(A, X):
    return A @ A @ X / X.shape[1] + X.shape[1] ** 2 * X


@pytest.fixture
def normal(torch, rng):
    return lambda *shape: torch.tensor(rng.normal(size=shape), requires_grad=True)


@pytest.fixture
def graphs(torch):
    """A back end of torch.compile that counts its graphs."""
    from torch._dynamo.testing import CompileCounterWithBackend

    torch.compiler.reset()
    return CompileCounterWithBackend("aot_eager")


def assert_alike(torch, function, reference, *inputs):
    found, expected = function(*inputs), reference(*inputs)
    torch.testing.assert_close(found, expected)
    gradients = (torch.autograd.grad(each.square().sum(), inputs) for each in (found, expected))
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize(
    "mode", ["autocast", "inference", "no_grad", "grad", "vmap", "jvp", "export", "meta"]
)
def test_a_first_call_leaves_nothing_of_its_mode(torch, free_packing, rng, mode):
    arrays = arrays_for(APPLIED, {"d": 4, "n": 3}, rng, np.float32)
    T, V = map(torch.tensor, arrays.values())
    apply = tnet.compile(APPLIED, backend="torch", calls=1000).bind(T=T)

    class Model(torch.nn.Module):
        def forward(self, V):
            return apply(V)

    def on_meta():
        with torch.device("meta"):
            apply(V)

    {
        "autocast": lambda: torch.autocast("cpu")(Model())(V),
        "inference": lambda: torch.inference_mode()(Model())(V),
        "no_grad": lambda: torch.no_grad()(Model())(V),
        "grad": lambda: torch.func.grad(lambda V: apply(V).sum())(V),
        "vmap": lambda: torch.vmap(apply)(V[None]),
        "jvp": lambda: torch.func.jvp(apply, (V,), (V,)),
        "export": lambda: torch.export.export(Model(), (V,), strict=False),
        "meta": on_meta,
    }[mode]()
    result = apply(V.requires_grad_())
    assert "gather(" in apply.source and any(step.once for step in apply.plan.steps)
    assert_contracts(result.detach().numpy(), APPLIED, arrays)
    result.sum().backward()
    torch.testing.assert_close(torch.func.grad(lambda V: apply(V).sum())(V), V.grad)


@pytest.mark.parametrize("limit", [None, "100kB"])
def test_training_under_autocast(torch, normal, limit):
    A, X = normal(8, 8).float(), normal(8, 2000).float()
    net = tnet.parse("tensor A[d, d]; tensor X[d, n]; y[z] = X[i, z] A[i, j] X[j, z]")
    with torch.autocast("cpu"):
        found = tnet.compile(net, backend="torch", memory_limit=limit).bind(A=A)(X)
    for ours, exact in (
        (found.float(), expected := (A @ X * X).sum(0)),
        (torch.autograd.grad(found.sum(), A)[0], torch.autograd.grad(expected.sum(), A)[0]),
    ):
        assert 0 < (ours - exact).norm() < 0.02 * exact.norm()


@pytest.mark.skipif(not shutil.which("g++"), reason="Inductor needs a C++ compiler")
def test_inductor_compiles_several_kernels_at_several_sizes(torch, free_packing, normal):
    torch.compiler.reset()
    first, second = (tnet.compile(net, backend="torch") for net in (CHAIN, GRAM))
    compiled = [torch.compile(kernel, fullgraph=True) for kernel in (first, second)]
    for n in (3, 5, 6):
        assert_alike(torch, compiled[0], chain, normal(4, 4), normal(4, n))
        assert_alike(
            torch,
            lambda X, S: compiled[1](X, S + S.T),
            lambda X, S: X.T @ (S + S.T) @ X,
            normal(4, n),
            normal(4, 4),
        )


def test_one_graph_serves_every_batch_size(torch, free_packing, graphs, rng):
    T, V = map(torch.tensor, arrays_for(APPLIED, {"d": 4, "n": 16}, rng).values())
    apply = tnet.compile(APPLIED, backend="torch").bind(T=T)

    def loss(V):
        return tnet.einsum("yabcz,abcz->y", apply(V=V)[None], V, backend="auto")

    compiled = torch.compile(loss, backend=graphs, fullgraph=True)
    for width in range(5, 17):
        assert_alike(torch, compiled, loss, V[..., :width].clone().requires_grad_())
    assert graphs.frame_count == 2  # torch first takes the sizes for fixed


@pytest.mark.parametrize("limit", [None, "1MB"])
def test_sizes_that_are_packed_or_limited_are_held_fixed(torch, free_packing, graphs, rng, limit):
    kernel = tnet.compile(APPLIED, backend="torch", memory_limit=limit)
    compiled = torch.compile(kernel, backend=graphs, fullgraph=True, dynamic=True)
    for d, n in [(5, 3), (5, 4), (6, 4)]:
        arrays = arrays_for(APPLIED, {"d": d, "n": n}, rng)
        assert_contracts(compiled(*map(torch.tensor, arrays.values())).numpy(), APPLIED, arrays)
    assert graphs.frame_count == (3 if limit else 2)
    assert "gather(" in kernel.source


def test_layers_alike_share_a_graph(torch, graphs, normal):
    class Layer(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.A = torch.nn.Parameter(normal(4, 4))
            self.kernel = tnet.compile(CHAIN, backend="torch").bind(A=self.A)

        def forward(self, X):
            return self.kernel(X)

    X = normal(4, 5)
    for layer in [Layer(), Layer(), copy.deepcopy(Layer())]:
        compiled = torch.compile(layer, backend=graphs, fullgraph=True)
        assert_alike(torch, lambda A, X, f=compiled: f(X), chain, layer.A, X)
    assert graphs.frame_count == (1 if torch.__version__ >= "2.8" else 3)


def test_what_a_compiled_function_may_do(torch, graphs, normal):
    kernel = tnet.compile(CHAIN, backend="torch")
    double = tnet.compile(tnet.parse("tensor U[d]; tensor x[d]; y[i] = 2 x[i]"), backend="auto")

    # Older versions cannot trace the copying of an object, and break the graph at `bind`.
    @torch.compile(backend=graphs, fullgraph=torch.__version__ >= "2.14")
    def compiled(A, X, label, factor):
        Y = kernel.bind(A=A)(X)
        return double(x=tnet.einsum(Y, [0, label], factor, [], [0], backend="torch"))

    A, X = normal(4, 4), normal(4, 3)
    kernel(A, X)
    for label, factor in [(5, 0.1), (7, 0.7)]:
        expected = 2 * factor * chain(A, X).sum(1)
        torch.testing.assert_close(compiled(A, X, label, factor), expected, rtol=1e-13, atol=0)


def test_export_with_a_dynamic_size(torch, normal):
    kernel = tnet.compile(CHAIN, backend="torch")

    class Model(torch.nn.Module):
        def forward(self, A, X):
            return kernel(A, X)

    A, sizes = normal(4, 4), (None, {1: torch.export.Dim("n", min=2, max=1000)})
    exported = torch.export.export(Model(), (A, normal(4, 3)), dynamic_shapes=sizes, strict=False)
    assert_alike(torch, exported.module(), chain, A, normal(4, 9))


def test_a_fit_takes_a_lazily_negated_tensor(torch):
    T = tnet_algos.planted((3, 4, 5), 1, rng=0).tensor
    negated = (1j * torch.tensor(T)).conj().imag
    assert negated.is_neg()
    np.testing.assert_allclose(tnet_algos.cp(negated, 1, rng=0).reconstruct(), -T, atol=1e-9)
