"""A spin glass's ground state and log Z beside cotengra, and products beside NumPy."""

import cotengra
import numpy as np
import opt_einsum

import tnet
from benchmarks.measure import best_times, in_new_process, print_table, seconds, timed

SIDE, BETA = 16, 100


def spin_glass(side, seed):
    """Return the energies and legs of a square lattice with Gaussian couplings."""
    rng = np.random.default_rng(seed)
    bonds = [
        [x * side + y, (x + down) * side + y + right]
        for x, y in np.ndindex(side, side)
        for down, right in ((0, 1), (1, 0))
        if max(x + down, y + right) < side
    ]
    return [rng.normal() * np.array([[1.0, -1], [-1, 1]]) for _ in bonds], bonds


def by_transfer_matrix(tables, bonds, side, plus):
    """Return the value in extended precision, adding one spin at a time to a row of them."""
    table = {tuple(b): t.astype(np.longdouble) for b, t in zip(bonds, tables, strict=True)}
    row = np.zeros(2**side, np.longdouble)
    for spin in range(side * side):
        column = spin % side
        if spin >= side:
            terms = row.reshape(2**column, 2, 1, -1) + table[spin - side, spin][:, :, None]
            row = plus.reduce(terms, 1)
        if column:
            row = row.reshape(2 ** (column - 1), 2, 2, -1) + table[spin - 1, spin][:, :, None]
    return plus.reduce(row.ravel())


def log_sum(terms, axis):
    top = terms.max(axis, keepdims=True)
    terms -= top
    return np.log(np.exp(terms, out=terms).sum(axis)) + top.squeeze(axis)


def by_broadcasting(total):
    """Return cotengra's two operations in a semiring, with the summed axes first and merged."""

    def einsum(subscripts, *arrays):
        inputs, output = subscripts.split("->")
        left, right = inputs.split(",")
        inner, batch = ([i for i in left if i in right and (i in output) == k] for k in (0, 1))
        rows, columns = ([i for i in a if i not in b] for a, b in ((left, right), (right, left)))
        if len(rows) > len(columns):  # the longer side is the inner loop
            left, right, rows, columns, arrays = right, left, columns, rows, arrays[::-1]
        first, second = (
            array.transpose([own.index(i) for i in inner + batch + free])
            for array, own, free in zip(arrays, (left, right), (rows, columns), strict=True)
        )
        lead = 2 ** len(inner), 2 ** len(batch)
        terms = first.reshape(*lead, -1, 1) + second.reshape(*lead, 1, -1)
        result = (total(terms, 0) if inner else terms).reshape([2] * len(output))
        return result.transpose([(batch + rows + columns).index(i) for i in output])

    return einsum, None


def problem(seed, semiring):
    energies, bonds = spin_glass(SIDE, seed)
    tables = [-table * (BETA if semiring == "log" else 1) for table in energies]
    subscripts = ",".join("".join(map(opt_einsum.get_symbol, own)) for own in bonds) + "->"
    return subscripts, tables, bonds


def our_kernel(subscripts, tables, semiring):
    net = tnet.from_einsum(subscripts, *(table.shape for table in tables))
    return tnet.compile(net, semiring=semiring)


def their_tree(subscripts, tables):
    search = cotengra.HyperOptimizer(minimize="combo", reconf_opts={}, max_time=30, parallel=False)
    return cotengra.einsum_tree(subscripts, *(table.shape for table in tables), optimize=search)


def first_call(seed, semiring):
    subscripts, tables, _ = problem(seed, semiring)
    return timed(lambda: our_kernel(subscripts, tables, semiring)(*tables))[0]


def spin_glass_row(seed, semiring, tree, searching):
    subscripts, tables, bonds = problem(seed, semiring)
    total, plus = (log_sum, np.logaddexp) if semiring == "log" else (np.max, np.maximum)
    exact = by_transfer_matrix(tables, bonds, SIDE, plus)
    kernel = our_kernel(subscripts, tables, semiring)
    kernel(*tables)
    trees = tree, kernel.plan.to_cotengra()
    contenders = {"tnet": lambda: kernel(*tables)}
    for name, own in zip(("its order", "our order"), trees, strict=True):
        peer = own.get_contractor(prefer_einsum=True, implementation=by_broadcasting(total))
        contenders[name] = lambda peer=peer: peer(*tables)
        assert abs(peer(*tables) / exact - 1) < 1e-12
    if semiring != "log":
        value, where = kernel.argmax(*tables)
        spins = zip(tables, kernel.network.nodes, strict=True)
        assert np.isclose(sum(t[tuple(where[i] for i in n.indices)] for t, n in spins), value)
        contenders["argmax"] = lambda: kernel.argmax(*tables)
    times = best_times(contenders)
    return [
        f"log Z at β = {BETA}" if semiring == "log" else "ground state",
        f"{float(abs(kernel(*tables) / exact - 1)):.0e}",
        seconds(times["tnet"]),
        *(f"{times[name] / times['tnet']:.1f}" for name in ("its order", "our order")),
        seconds(in_new_process(first_call, seed, semiring)),
        seconds(searching),
        seconds(times["argmax"]) if "argmax" in times else "",
    ]


def product_row(seed, semiring, side=512):
    A, B = np.random.default_rng(seed).normal(size=(2, side, side))
    total = log_sum if semiring == "log" else np.max
    contenders = {
        "tnet": lambda: tnet.einsum("ik,kj", A, B, semiring=semiring),
        "source": lambda: tnet.einsum("ik,kj", A, B, semiring=semiring, native=False),
        "rows": lambda: np.array([total(row[:, None] + B, 0) for row in A]),
    }
    first, found = timed(contenders["tnet"])
    assert np.allclose(found, contenders["rows"](), rtol=1e-13)
    times = best_times(contenders, rounds=1)
    ratios = (f"{times[name] / times['tnet']:.1f}" for name in ("source", "rows"))
    return [semiring, seconds(times["tnet"]), seconds(first), *ratios]


def main(seed):
    searching, tree = timed(lambda: their_tree(*problem(seed, "log")[:2]))
    header = ["Value", "Relative error", "tnet", "cotengra / tnet", "The same, in tnet's order"]
    header += ["tnet's first call", "cotengra's search", "argmax"]
    rows = (spin_glass_row(seed, name, tree, searching) for name in ("max-plus", "log"))
    print_table(f"A spin glass of {SIDE} × {SIDE}", header, rows)
    header = ["Semiring", "tnet", "First call", "native=False / tnet", "NumPy by rows / tnet"]
    print_table(
        "A product of side 512", header, (product_row(seed, s) for s in ("max-plus", "log"))
    )
