"""The checks of lab 2."""

import itertools
import math

import numpy as np

import tnet
from checks.marking import Lab, compare, cubes, network, numbers, require, run, unit_columns

check = Lab()


def worst_cosine(found, A):
    """Return how near the worst-found column of A is to any column that was found."""
    lengths = np.linalg.norm(found, axis=0)
    return np.abs(A.T.conj() @ found / np.where(lengths, lengths, 1)).max(axis=1).min()


def powers(A, order):
    return np.array([math.prod(np.ix_(*[a] * order)).ravel() for a in A.T]).T


@check.exercise
def a_slice(contract):
    rng = np.random.default_rng(0)
    A, g = unit_columns(4, 3, rng), rng.normal(size=4)
    mistakes = [(cubes(A).sum(axis=2), "The slices are added up, but not weighted by g.")]
    advice = "Entry (i, j) should be the sum over k of T[i, j, k] g[k]."
    compare(run(contract, cubes(A), g), (A * (g @ A)) @ A.T, advice, mistakes)
    return "It equals A diag(Aᵀg) Aᵀ."


@check.exercise
def orthonormal(find):
    rng = np.random.default_rng(1)
    A = np.linalg.qr(rng.normal(size=(5, 5))).Q
    found = numbers(run(find, cubes(A), rng.normal(size=5)), (5, 5))
    if worst_cosine(found, A) < 0.999:
        require(worst_cosine(found.T, A) < 0.999, "They are in the rows. Put them in the columns.")
    require(worst_cosine(found, A) > 0.999, "The columns are not the eigenvectors of T(g).")
    return "One symmetric eigenproblem finds them all."


@check.exercise
def independent(jennrich):
    rng = np.random.default_rng(2)
    A, (g, h) = unit_columns(6, 6, rng), rng.normal(size=(2, 6))
    found = numbers(run(jennrich, cubes(A), g, h), (6, 6))
    require(
        worst_cosine(found, np.linalg.inv(A).T / np.linalg.norm(np.linalg.inv(A), axis=1)) < 0.999,
        "Those are the rows of A⁻¹. The inverse belongs on the right: T(g) T(h)⁻¹.",
    )
    require(
        worst_cosine(found, A) > 0.999,
        f"One component is found only to cosine {worst_cosine(found, A):.2f}. The matrix is not "
        "symmetric, so it needs np.linalg.eig and not eigh, and @ for the product.",
    )
    more = unit_columns(6, 7, rng)
    T = cubes(more)
    beyond = np.linalg.eig(T @ g @ np.linalg.inv(T @ h)).eigenvectors
    exact = (np.abs(more.T @ beyond).max(axis=1) > 1 - 1e-12).sum()
    return f"All 6 are exact. With 7 components in 6 dimensions, {exact} are."


@check.exercise
def counting(most_components):
    for d in (9, 12):
        entries = math.comb(d + 2, 3)
        mistakes = [
            (d**2, "T is symmetric, so its d³ entries are not all different."),
            (entries, "That is the number of entries. Each component takes d of them."),
            (math.comb(d, 3) // d, "Count the entries with equal indices too, such as T[0, 0, 1]."),
        ]
        advice = f"At d = {d}, T has {entries} different entries. Divide by d, and round down."
        compare(run(most_components, d), entries // d, advice, mistakes)
    return "At d = 100 that is 1,717 components, of which Jennrich's method reaches 100."


@check.exercise
def square_root(unsquare):
    rng = np.random.default_rng(3)
    for scale in (2.5, -0.4):
        a = unit_columns(5, 1, rng)
        found = numbers(run(unsquare, scale * powers(a, 2)[:, 0]), (5,))
        why = "Read the vector as a d × d matrix, and take the right eigenvector, a column."
        if scale < 0:
            why = "It fails if c < 0. Then the eigenvalue that counts is the most negative one."
        require(worst_cosine(found[:, None], a) > 0.999, why)
        require(np.isclose(found @ found, 1), "The direction is right. Give it length 1.")
    return "So a tensor of order 6 would give up far more than d components."


@check.exercise
def inner_products(overlap):
    A = unit_columns(30, 12, np.random.default_rng(4))
    gram = A.T @ A
    others = gram[~np.eye(12, dtype=bool)]
    mistakes = [
        (np.mean(gram**2) ** 0.5, "The diagonal is in your mean. Leave out the pairs r = s."),
        (np.mean(others**2), "That is the mean square. Take its root."),
        (np.sqrt(np.sum(others**2)) / 12, "There are n (n − 1) pairs with r ≠ s, and not n²."),
    ]
    advice = "Square the entries of AᵀA off its diagonal, and take the root of their mean."
    compare(run(overlap, A), np.mean(others**2) ** 0.5, advice, mistakes)
    rng = np.random.default_rng(4)
    found = (f"{run(overlap, unit_columns(d, 200, rng)):.3f} at d = {d}" for d in (25, 100, 400))
    return f"Yours gives {', '.join(found)}: that is 1/√d."


@check.exercise
def the_tree(tree):
    net = network(tree, T=("d", "d", "d"))
    require(len(net.nodes) == 4, f"It has {len(net.nodes)} copies of T, and should have 4.")
    require(len(net.output) == 6, "Six legs should dangle: two on each leaf.")
    T = cubes(unit_columns(3, 4, np.random.default_rng(5)))
    found, right = tnet.compile(net)(T=T), np.einsum("pqr,pai,qbj,rck->abcijk", T, T, T, T)
    require(
        any(np.allclose(found.transpose(own), right) for own in itertools.permutations(range(6))),
        "The graph is another. The centre should share one index with each leaf.",
    )
    require(
        any(
            np.allclose(found.transpose(*own, 3, 4, 5), right)
            for own in itertools.permutations(range(3))
        ),
        "The graph is right, but each leaf should give one leg to the rows and one to the columns.",
    )
    require(np.allclose(found, right), "List the leaves in one order on both sides of the bar.")
    require(net.split == 3, "Put the bar after the third index, as in M[a, b, c | i, j, k].")
    return "That is the paper's lifting."


@check.exercise
def share_in_the_top(captured):
    rng = np.random.default_rng(6)
    A, noise = unit_columns(3, 4, rng), rng.normal(size=(27, 27))
    C = powers(A, 3)
    M = C @ C.T + (noise + noise.T) / 20
    U = np.linalg.eigh(M).eigenvectors
    top, bottom = (np.sum((part.T @ C) ** 2, axis=0) for part in (U[:, -4:], U[:, :4]))
    mistakes = [
        (bottom.mean(), "Those are the lowest eigenvectors: eigh sorts them upwards."),
        (top.sum(), "That is the sum over the components. Take the mean."),
        (np.sqrt(top).mean(), "The share is the squared length."),
    ]
    advice = "Take the top n eigenvectors U, and the mean of ‖Uᵀ c‖² over the columns c of C."
    compare(run(captured, M, C), top.mean(), advice, mistakes)
    return "Now run the next cell."
