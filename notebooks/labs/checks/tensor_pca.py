"""The checks of lab 4."""

import numpy as np

import tnet
import tnet_algos
from checks.marking import Lab, Wrong, compare, cubes, network, require, run, unit_columns

check = Lab()
CUBE = ("d", "d", "d")


def threshold_of(lifting, copies, **shapes):
    """Return the threshold of a d × d lifting with so many copies of T."""
    net = network(lifting, T=CUBE, **shapes)
    found = sum(node.tensor.name == "T" for node in net.nodes)
    require(found == copies, f"It should have {copies} copies of T, and has {found}.")
    require(len(net.output) == 2 and net.split == 1, "The left side should be M[a | b].")
    try:
        return tnet_algos.noise_bound(net, model="spiked").threshold
    except tnet.TnetError as error:
        raise Wrong(str(error)) from None


@check.exercise
def top_eigenvector(cosine):
    rng = np.random.default_rng(0)
    v, noise = unit_columns(8, 1, rng)[:, 0], rng.normal(size=(8, 8))
    for strength, sign in [(20, 1), (20, -1), (-20, 1)]:
        M = strength * np.outer(v, v) + noise + noise.T
        overlaps = np.abs(v @ np.linalg.eigh(M).eigenvectors)
        right = overlaps[-1 if strength > 0 else 0]
        mistakes = [
            (-right, "An eigenvector's sign is arbitrary. Take the absolute value."),
            (overlaps[-1], "The eigenvalue that is largest in size may be negative."),
        ]
        advice = "Take the column of np.linalg.eigh(M)[1] whose eigenvalue is largest in size."
        compare(run(cosine, M, sign * v), right, advice, mistakes)
    return "It is near 1 if the spike stands out, and near 1/√d if not."


@check.exercise
def one_contraction(signal, noise):
    mistakes = [(-0.5, "g is not a unit vector. ⟨g, v⟩ is a standard normal number.")]
    compare(signal, 0, "For the signal: how large is ⟨g, v⟩, if v has length 1?", mistakes)
    mistakes = [
        (0.5, "Each entry of W(g) is a sum of d terms, so its size is √d and not 1."),
        (1.5, "That is the Frobenius norm, or the d terms of an entry without their signs."),
    ]
    compare(noise, 1, "For the noise: find the size of one entry, and use the rule.", mistakes)
    return "So one contraction needs λ above d: its threshold is 1."


@check.exercise
def gram_matrix(gram):
    threshold_of(gram, 2)
    T = cubes(unit_columns(3, 4, np.random.default_rng(0)))
    advice = "That is not U Uᵀ. The two copies should share two indices, and keep one each."
    compare(tnet.compile(gram)(T=T), T.reshape(3, 9) @ T.reshape(3, 9).T, advice)
    return "Two nodes, joined by a double edge."


@check.exercise
def its_threshold(mean, noise, threshold):
    compare(mean, 2, "For the mean: a diagonal entry is a sum of d² squares.")
    mistakes = [
        (1, "That is the size of one entry. The norm of the d × d matrix is √d times that."),
        (2, "That is the mean again. Off the diagonal, the d² terms have random signs."),
    ]
    compare(noise, 1.5, "For the noise: an entry is a sum of d² terms with random signs.", mistakes)
    mistakes = [
        (1.5, "The signal is λ², and not λ."),
        (1, "The mean moves all eigenvalues alike, and hides nothing. Compare with the noise."),
    ]
    compare(threshold, 0.75, "For the threshold: where does λ² pass the noise?", mistakes)
    return "The threshold has fallen from 1 to 3/4."


@check.exercise
def a_cheaper_one(cheap):
    threshold = threshold_of(cheap, 2)
    require(threshold == 0.75, f"Its threshold is {threshold}. Are the two copies joined?")
    plan = tnet.plan(cheap, scaling={"d": 1})
    require(plan.exponent <= 3, f"Its threshold is 3/4, but forming it costs {plan.cost}.")
    return "That is the partial trace of Hopkins, Schramm, Shi and Steurer. It reads T about once."


@check.exercise
def three_copies(three):
    threshold = threshold_of(three, 3, g=("d",))
    require(
        threshold is not None and threshold < 1,
        f"Its threshold is {threshold}. Print its noise_bound to see which class sets that.",
    )
    return f"Its threshold is {threshold}: better than one contraction, but g has cost something."


@check.exercise
def crossing(transition):
    for shares, right, straight in [
        ([0, 0.25, 0.75, 1], 20, 25),
        ([0.1, 0.2, 0.4, 0.8], 40 * 4**0.25, 70),
    ]:
        mistakes = [
            (straight, "That interpolates the strengths. Interpolate their logarithms."),
            (np.log(right), "That is the logarithm of the strength. Undo it with np.exp."),
            (40, "That is a point of the grid. Interpolate between two."),
        ]
        strengths = [2.5, 10, 40, 160]
        advice = f"For the shares {shares} at the strengths {strengths}, it is {right:.1f}."
        compare(run(transition, np.array(strengths), np.array(shares)), right, advice, mistakes)
    return "`table.transitions` holds these, for each lifting and dimension of a sweep."


@check.exercise
def measured_power(table, power):
    require(getattr(table, "model", None) == "spiked", 'Give the result of sweep(model="spiked").')
    dims, found, bound = np.array(table.dims), table.transitions[0], table.bounds[0]
    require(bound is not None and table.measure == "found", "Sweep a lifting of exercise 5 or 6.")
    require(len(dims) >= 3 and dims.max() >= 4 * dims.min(), "Take 3 dimensions, a factor 4 apart.")
    require(table.values.shape[-1] >= 10, "Take 10 seeds or more: single runs scatter widely.")
    require(
        np.isfinite(found).all(),
        f"At d = {dims[np.isnan(found).argmax()]} the share never crosses a half. Print the table, "
        "and widen the strengths.",
    )
    slope = np.polyfit(np.log(dims), np.log(found), 1)[0]
    mistakes = [(np.polyfit(dims, found, 1)[0], "Fit the logarithms, and not the values.")]
    advice = "Fit a line to the logarithms of the transitions against those of the dimensions."
    compare(power, slope, advice, mistakes, tolerance=0.01)
    return (
        f"You measure {slope:.2f}, and the derived threshold is {bound.threshold}. Few seeds or a "
        "coarse grid can move the power by 0.2, so try another rng before you trust it."
    )
