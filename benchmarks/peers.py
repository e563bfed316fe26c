"""opt_einsum, cotengra, numpy.einsum and JAX, each set up with its fastest path."""

from functools import partial
from importlib.util import find_spec

import cotengra
import numpy as np
import opt_einsum

import tnet
from benchmarks.measure import best_times, timed

PLAIN_EINSUM_LIMIT = 10**5  # up to this many terms, numpy.einsum without a path is tried too
LARGEST_COPY = 2**27  # entries
JAX = "jax.numpy.einsum"


def jitted_einsum(subscripts, operands, path="optimal"):
    """Return a jitted jax.numpy.einsum by its name; nothing if JAX is absent or an array is huge.

    A dense array is handed to JAX beforehand, in its memory order. JAX has no views with gaps or
    repeats, so it copies those in each call.
    """
    if not find_spec("jax") or max(array.size for array in operands) > LARGEST_COPY:
        return {}
    import jax

    jax.config.update("jax_enable_x64", True)
    inputs, output = subscripts.split("->")
    terms, arrays = [], []
    for term, array in zip(inputs.split(","), operands, strict=True):
        order = np.argsort([-abs(step) or -np.inf for step in array.strides], kind="stable")
        view = array.transpose(order)
        terms.append("".join(term[axis] for axis in order))
        arrays.append(jax.numpy.array(view) if view.flags.c_contiguous else view)
    einsum = jax.jit(partial(jax.numpy.einsum, f"{','.join(terms)}->{output}", optimize=path))
    return {"JAX": lambda: einsum(*arrays).block_until_ready()}


def undeclared(net):
    """Return the network without its declarations of symmetry."""
    subscripts, shapes = net.to_einsum()
    return tnet.from_einsum(subscripts, *shapes, names=[node.tensor.name for node in net.nodes])


def candidate_paths(subscripts, operands, ours):
    """Return the paths of the peers' exact searches, by operations and by traffic, and ours."""
    searches = [
        opt_einsum.DynamicProgramming(minimize=goal, search_outer=True)
        for goal in ("flops", "combo")
    ]
    paths = [opt_einsum.contract_path(subscripts, *operands, optimize=s)[0] for s in searches]
    return list(dict.fromkeys(tuple(map(tuple, path)) for path in [*paths, ours]))


def with_constants(subscripts, operands, fixed, path):
    """Return an opt_einsum call that has done the work on the operands `fixed` beforehand."""
    given = [operand if k in fixed else operand.shape for k, operand in enumerate(operands)]
    free = [operand for k, operand in enumerate(operands) if k not in fixed]
    expression = opt_einsum.contract_expression(subscripts, *given, constants=fixed, optimize=path)
    expression.evaluate_constants()
    return lambda: expression(*free)


def fastest_peers(net, arrays, sizes, bound=(), calls=1):
    """Return a function per peer, planned beforehand, with the path that runs fastest in it."""
    subscripts, _ = net.to_einsum()
    operands = [arrays[node.tensor.name] for node in net.nodes]
    shapes = [operand.shape for operand in operands]
    options = {"opt_einsum": [], "cotengra": [], "numpy.einsum": []}
    fixed = [place for place, node in enumerate(net.nodes) if node.tensor.name in bound]
    ours = tnet.plan(undeclared(net), sizes, bound=bound, calls=calls)
    for path in candidate_paths(subscripts, operands, ours.path):
        if fixed:
            options["opt_einsum"].append(with_constants(subscripts, operands, fixed, path))
        for name, expression in (
            ("opt_einsum", opt_einsum.contract_expression(subscripts, *shapes, optimize=path)),
            ("cotengra", cotengra.einsum_expression(subscripts, *shapes, optimize=path)),
        ):
            options[name].append(lambda expression=expression: expression(*operands))
        for jitted in jitted_einsum(subscripts, operands, list(path)).values():
            jitted()  # compiles it
            options.setdefault(JAX, []).append(jitted)
        given = ["einsum_path", *path]
        options["numpy.einsum"].append(lambda p=given: np.einsum(subscripts, *operands, optimize=p))
    terms = np.prod([float(sizes.get(size, size)) for size in net.index_sizes.values()])
    if terms <= PLAIN_EINSUM_LIMIT:
        options["numpy.einsum"].append(lambda: np.einsum(subscripts, *operands))
    chosen = {}
    for name, functions in options.items():
        times = {place: timed(function)[0] for place, function in enumerate(functions)}
        if min(times.values()) < 1:
            times = best_times(dict(enumerate(functions)), rounds=2)
        else:
            times = {place: min(t, timed(functions[place])[0]) for place, t in times.items()}
        chosen[name] = functions[min(times, key=times.get)]
    return chosen
