"""The checks of lab 3."""

import numpy as np

from checks.marking import Lab, compare, cubes, numbers, require, run, unit_columns

check = Lab()


def instance(seed):
    """Return components, a Gaussian, and their lifting with its legs as (a, b, i, j)."""
    rng = np.random.default_rng(seed)
    A, g = unit_columns(4, 6, rng), rng.normal(size=4)
    return A, g, np.einsum("s,spq,pai,qbj->abij", g, *[cubes(A)] * 3)


@check.exercise
def from_components(lifting):
    A, g, M = instance(0)
    other = "That has the legs a, i as its rows. Use np.kron, which gives a, b, and not np.outer."
    slices = np.einsum("pai,pr->rai", cubes(A), A)
    mistakes = [
        (M.transpose(0, 2, 1, 3).reshape(16, 16), other),
        (sum(np.kron(S, S) for S in slices), "The weights γ_r = ⟨g, a_r⟩ are missing."),
    ]
    advice = "The values differ. S_r is A diag(Aᵀ a_r) Aᵀ, and its term has the weight ⟨g, a_r⟩."
    compare(run(lifting, A, g), M.reshape(16, 16), advice, mistakes)
    return "It equals the network on T."


@check.exercise
def counts(terms):
    for n in (5, 8):
        found = numbers(run(terms, n), (4,))
        pairs = n * (n - 1)
        require(found[1] != pairs, "aab has two members: either leaf can be the odd one.")
        right = {"aaa": n, "aab": 2 * pairs, "abb": pairs, "abc": pairs * (n - 2)}
        for (name, count), own in zip(right.items(), found, strict=True):
            require(own == count, f"At n = {n}, {name} has {count} terms, and not {own:g}.")
    return "Nearly all terms are in abc. Each is small, but there are n³ of them."


@check.exercise
def a_leaf(powers):
    mistakes = [
        ((1, -0.5), "That adds up n norms, as if no signs cancelled. Use fact 2."),
        ((0.5, -0.5), "That treats the terms as numbers. They point in d directions: use fact 3."),
        ((1, -2), "That is the norm of the sum of the squares. Take its root."),
        ((1, -1.5), "Fact 3 gives n/d under the root, and not outside it."),
    ]
    compare(powers, (0.5, -1), "The square of term s is ⟨a_r, a_s⟩² a_s a_sᵀ. Sum those.", mistakes)
    return "‖B_r‖ ≈ √n/d, which is small until n nears d²."


@check.exercise
def three_colours(powers):
    mistakes = [
        ((2, -2), "That adds up n norms. The signs of the γ_r cancel, which leaves √n."),
        ((1, -2), "That is the norm of one term. There are n of them, with random signs."),
        ((1, -1), "B_r ⊗ B_r has the square of the norm of B_r."),
        ((1.5, -2.5), "g is not a unit vector: each γ_r is of size 1."),
    ]
    compare(powers, (1.5, -2), "Find the norm of one term, and then use fact 2.", mistakes)
    return "The class abc has a norm near n^1.5/d²."


@check.exercise
def along_the_identity(coefficient, powers):
    mistakes = [
        ((1, -1), "For c_s, the signs of the γ_r cancel: their sum is √n, and not n."),
        ((0.5, -0.5), "For c_s, the inner products are squared, which gives 1/d."),
    ]
    advice = "For c_s, put 1/d for each squared inner product, and sum the γ_r."
    compare(coefficient, (0.5, -1), advice, mistakes)
    mistakes = [
        ((1, -2), "The c_s all have the same sign, so n of them add up to n times one, not √n."),
        ((1.5, -1), "u is the identity over √d, so that ⟨u, a ⊗ a⟩² is 1/d."),
    ]
    compare(powers, (1.5, -2), "c_s is right. Now sum c_s ⟨u, a_s ⊗ a_s⟩² over s.", mistakes)
    return "A class with only n² terms is as large as abc, because its terms line up."


@check.exercise
def the_threshold(threshold, at_n_equal_d):
    mistakes = [
        (3 / 4, "That is upside down. Solve 1.5 ν − 2 = 0 for ν."),
        (3 / 2, "That is the threshold of the tree. Solve 1.5 ν − 2 = 0 for ν."),
    ]
    compare(threshold, 4 / 3, "Put n = d^ν, and find where the power of d is 0.", mistakes, 3e-3)
    compare(at_n_equal_d, -0.5, "The threshold is right. Now put ν = 1 into the power of d.")
    return "You have derived the n = d^(4/3) of Hopkins, Schramm, Shi and Steurer."


@check.exercise
def measured_norm(noise_norm):
    for seed, sign in [(1, 1), (1, -1)]:  # so that the largest eigenvalue is negative once
        A, g, M = instance(seed)
        g, M = sign * g, sign * M.reshape(16, 16)
        noise = M - np.einsum("r,ar,br,ir,jr->abij", g @ A, A, A, A, A).reshape(16, 16)
        mistakes = [
            (np.linalg.norm(noise), "That is the Frobenius norm. Use np.linalg.norm(..., 2)."),
            (np.linalg.norm(M, 2), "That is the norm of M. Subtract the signal first."),
            (np.linalg.eigvalsh(noise)[-1], "The largest eigenvalue in size may be negative."),
        ]
        advice = "The signal is the sum of γ_r c cᵀ, with c = np.kron(a_r, a_r)."
        compare(run(noise_norm, M, A, g), np.linalg.norm(noise, 2), advice, mistakes)
    return "The sliders below show all the eigenvalues of that matrix."


@check.exercise
def fitted_powers(fit_powers, d, n, norms):
    made_up = 7.0 * n**0.6 * d**-1.1
    through_one = np.linalg.lstsq(np.log([n, d]).T, np.log(made_up))[0]
    mistakes = [
        (through_one, "The constant C is missing. Give the matrix a column of ones."),
        ((-1.1, 0.6), "The two are swapped: the power of n comes first."),
    ]
    advice = "On the norms 7 n^0.6 d^-1.1 it should give (0.6, -1.1). Fit their logarithms."
    compare(run(fit_powers, d, n, made_up), (0.6, -1.1), advice, mistakes)
    of_n, of_d = run(fit_powers, d, n, norms)
    return (
        f"The measured norms grow as n^{of_n:.2f} d^{of_d:.2f}: a threshold of {-of_d / of_n:.2f}."
    )
