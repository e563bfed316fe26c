"""The checks of lab 1."""

import math

import numpy as np

import tnet
import tnet_algos
from checks.marking import Lab, Wrong, compare, cubes, network, numbers, require, run

check = Lab()
SCALING = {"d": 1, "n": 1.5}


def planned(path, **options):
    require(isinstance(path, list | tuple) and len(path) == 4, "Five tensors take four pairs.")
    try:
        tree = tnet_algos.network("ternary_tree_apply")
        return tnet.plan(tree, scaling=SCALING, path=path, **options)
    except tnet.TnetError as error:
        raise Wrong(str(error)) from None


def power_of(polynomial):
    d = 2**40
    return round(math.log(polynomial(d=d, n=2**60), d), 1)


@check.exercise
def one_step(step_cost):
    sizes = dict(zip("ijkl", (2, 3, 5, 7), strict=True))
    for left, right in [("ij", "jk"), ("ijk", "jkl"), ("i", "l")]:
        own, other = (math.prod(sizes[index] for index in side) for side in (left, right))
        shared = math.prod(sizes[index] for index in left if index in right)
        compare(
            run(step_cost, left, right, sizes),
            own * other // shared,
            f"For {left!r} and {right!r} with {sizes}, the cost is {own * other // shared}.",
            [
                (own * other, "A shared index is counted twice. It is one loop, not two."),
                (own * other // shared**2, "That is the size of the result. Count the sums too."),
            ],
        )
    return "One loop for each different index."


@check.exercise
def two_orders(costs):
    for d, n in [(3, 7), (11, 5)]:
        left, right = 2 * n * d**2, 2 * n**2 * d
        compare(
            run(costs, d, n),
            [left, right],
            f"At d = {d} and n = {n}, A B alone costs {n * d**2} and B V alone {n**2 * d}.",
            [
                ([right, left], "The two are swapped. A B is d × d, and B V is n × n."),
                ([left / 2, right / 2], "Each order has two steps, and you have counted one."),
            ],
        )
    return "The order that keeps its intermediate result small wins, by the factor n/d."


@check.exercise
def exponents(powers):
    powers = numbers(powers, (4,))
    require(powers[3] != 7, "In step 4, z has size n, which counts 1.5.")
    require(list(powers[:3]) != [4, 5, 6], "Those are the results' sizes. Count the sums too.")
    loops = ["p, q, r, a, i", "q, r, a, i, b, j", "r, a, i, b, j, c, k", "a, i, b, j, c, k, z"]
    for step, (found, right) in enumerate(zip(powers, [5, 6, 7, 7.5], strict=True)):
        require(found == right, f"Step {step + 1} loops over {loops[step]}. Add up their powers.")
    return "The last step decides, so this order has the exponent 7.5."


@check.exercise
def less_memory(path):
    plan = planned(path)
    for number, step in enumerate(plan.steps, start=1):
        where = f"Step {number}, {step.result} = {step.text},"
        require(power_of(step.memory) <= 5.5, f"{where} holds d^{power_of(step.memory):g} entries.")
        require(step.exponent <= 7.5, f"{where} costs d^{step.exponent:g}.")
    return f"It costs {plan.cost}, and the matrix never exists."


@check.exercise
def the_planner(power_step, exponent):
    net = network(power_step, A=("d", "n"), X=("d", "n"))
    require(net.shape == ("d", "n"), "The left side should be Y[i, z], of shape d × n.")
    A, X = np.random.default_rng(0).normal(size=(2, 3, 4))
    right = np.einsum("ijk,jz,kz->iz", cubes(A), X, X)
    advice = "The values differ. All copies of A share r, and both copies of X share z."
    compare(tnet.compile(net)(A=A, X=X), right, advice)
    formed = [(4.5, "That is the cost if T is formed first. Let the planner choose the order.")]
    compare(exponent, 4, "The network is right. Now read `.exponent` of its plan.", formed)
    return "The planner never forms T, and finds the product of A and X only once."


@check.exercise
def matrix_shape(sides):
    powers = dict.fromkeys("abcijpr", 1) | {"z": 1.5}
    for left, right, shape in [("raibj", "rijcz", (2, 3, 2.5)), ("az", "pa", (1.5, 1, 1))]:
        m, k, n = shape
        compare(
            run(sides, left, right, powers),
            shape,
            f"For {left!r} and {right!r}, with z at 1.5 and the others at 1, it is {shape}.",
            [
                ((m + k, k, k + n), "The shared indices belong to the middle side alone."),
                ((m, n, k), "The order is rows, shared, columns."),
                ((2, 3, 2), "Add up the indices' powers: z counts 1.5."),
            ],
        )
    return "The three always add up to the ordinary exponent."


@check.exercise
def fast_product(exponent):
    mistakes = [
        (3.021591, "That is a power of D = d². Turn it into a power of d."),
        (1.5 + 2 * 2.372927, "Square blocks give that. One rectangular product is cheaper."),
        (2 * 2.796537, "k is the ratio of the powers, 3.5/2, and not their difference."),
        (2 * 3.25164, "k is the ratio of the powers, 3.5/2, which is less than 2."),
    ]
    advice = "Write the sides as D, D and D^k, and find D and k. Give at least three decimals."
    compare(exponent, 6.043182, advice, mistakes, tolerance=1e-4)
    return "That is the paper's exponent, if some order has no dearer step."


@check.exercise
def the_papers_order(path):
    plan = planned(path, cost="omega")
    step = max(plan.steps, key=lambda step: step.exponent)
    shape = " × ".join(map(str, step.symbolic_shape[1:]))
    require(
        plan.exponent < 6.0432,
        f"Its dearest step, {step.result} = {step.text}, has the shape {shape}, "
        f"and the exponent {step.exponent:.3f}.",
    )
    return f"The dearest step has the shape {shape}, and the exponent {step.exponent:.6f}."
