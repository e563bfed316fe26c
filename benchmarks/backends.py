"""Kernels on torch and JAX, beside those libraries' own einsum, on the CPU in float64."""

import importlib.util

import numpy as np
import opt_einsum

import tnet
from benchmarks.comparisons import record
from benchmarks.kernels import PLAIN, TREE, TREE_SIZES, assert_close
from benchmarks.measure import best_times, print_table, seconds, timed
from benchmarks.peers import candidate_paths, undeclared
from cases.networks import random_arrays


class Torch:
    name, peer = "torch", "torch.einsum"

    def __init__(self):
        import torch

        self.torch, self.array, self.jit = torch, torch.from_numpy, lambda function: function

    def einsum(self, subscripts, path):
        """Return the call that torch.einsum makes once opt_einsum has given it a path."""
        flat = [place for step in path for place in step]
        return lambda *operands: self.torch._VF.einsum(subscripts, operands, path=flat)

    def forward(self, function, *arrays):
        return lambda: function(*arrays)

    def both_ways(self, function, *arrays):
        last = arrays[-1].clone().requires_grad_()
        return lambda: self.torch.autograd.grad((function(*arrays[:-1], last) ** 2).sum(), last)


class Jax:
    name, peer = "jax", "jax.numpy.einsum"

    def __init__(self):
        import jax

        jax.config.update("jax_enable_x64", True)
        self.jax, self.array, self.jit = jax, jax.numpy.asarray, jax.jit

    def einsum(self, subscripts, path):
        return self.jax.jit(
            lambda *operands: self.jax.numpy.einsum(subscripts, *operands, optimize=path)
        )

    def forward(self, function, *arrays):
        return lambda: function(*arrays).block_until_ready()

    def both_ways(self, function, *arrays):
        slope = self.jax.jit(self.jax.grad(lambda *a: (function(*a) ** 2).sum(), len(arrays) - 1))
        return self.forward(slope, *arrays)


def warm_time(call):
    first, _ = timed(call)  # a slow call hides its compilation
    return first if first > 2 else min(timed(call)[0] for _ in range(3))


def row(library, name, net, sizes, rng, bound=(), mode="forward"):
    plain = random_arrays(net, sizes, rng)
    arrays = {key: library.array(value) for key, value in plain.items()}
    subscripts, names = net.to_einsum()[0], [node.tensor.name for node in net.nodes]
    operands = [plain[key] for key in names]
    paths = candidate_paths(subscripts, operands, tnet.plan(undeclared(net), sizes).path)
    paths.append(tuple(opt_einsum.contract_path(subscripts, *operands)[0]))
    kernel = tnet.compile(net, backend=library.name).bind(**{key: arrays[key] for key in bound})
    rest = [array for key, array in arrays.items() if key not in bound]
    ours = getattr(library, mode)(kernel if bound else library.jit(kernel), *rest)
    first, _ = timed(ours)
    einsums = [library.einsum(subscripts, list(path)) for path in dict.fromkeys(paths)]
    assert_close(np.asarray(kernel(*rest)), np.asarray(einsums[0](*map(arrays.get, names))))
    peers = [getattr(library, mode)(einsum, *map(arrays.get, names)) for einsum in einsums]
    peer = min(peers, key=warm_time)
    times = best_times({"tnet": ours, "peer": peer}, rounds=1 if first > 1 else 10)
    job = "Networks with symmetry" if bound else "Networks with no symmetry"
    record(f"{job}, on its arrays", times["tnet"], {library.peer: times["peer"]})
    cells = map(seconds, (first, times["tnet"], times["peer"]))
    return [library.name, name, *cells, f"{times['peer'] / times['tnet']:.2f}"]


def rows(rng):
    for kind in (Torch, Jax):
        if importlib.util.find_spec(kind.name) is None:
            continue
        library, tree = kind(), TREE.applied(symmetric=True)
        yield row(library, "tree, `T` bound, `V` symmetric", tree, TREE_SIZES, rng, ["T"])
        yield row(
            library, "the same, with the gradient by `V`", tree, TREE_SIZES, rng, ["T"], "both_ways"
        )
        for name, (net, sizes) in PLAIN.items():
            yield row(library, name, undeclared(net), sizes, rng)


def main(seed):
    header = ["Library", "Network", "First call", "tnet", "Its einsum", "Speed-up"]
    print_table("Other back ends, where installed", header, rows(np.random.default_rng(seed)))
