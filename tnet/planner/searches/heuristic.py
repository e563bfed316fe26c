"""Seeded heuristics from opt_einsum and cotengra, for networks beyond exact search.

cotengra's ``HyperOptimizer`` draws from the global random state and stops by the clock, so it
gives another plan in every process. Its drivers are run here directly, with seeds and a counted
budget.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import opt_einsum

from tnet.planner.objective import Objective
from tnet.planner.wiring import Tree, bits, tree_from_ssa, union

_GREEDY_TRIALS = 8
_TEMPERATURES = 25
_SWEEPS = 16  # per temperature, at a budget of 1
_MOVES = 400_000  # in all, at a budget of 1
_STAND_IN = 8  # the size that stands for the fastest-growing one
_MOST_ELIMINATED = 1000  # min-fill is cubic in the number of indices


@dataclass(frozen=True)
class _Equation:
    """Leaves in the form that both libraries take. Integer labels hash alike in every process."""

    inputs: list[tuple[int, ...]]
    output: tuple[int, ...]
    sizes: dict[int, int]

    @classmethod
    def of(cls, objective: Objective, leaves: Sequence[int]) -> "_Equation":
        legs = objective.wiring.legs
        lengths = objective.lengths
        if objective.request.scaling and max(lengths, default=1) > _STAND_IN:
            # The libraries score in floats, which huge sizes overflow.
            shrink = math.log(_STAND_IN) / math.log(max(lengths))
            lengths = [math.ceil(math.exp(shrink * math.log(n)) - 1e-9) for n in lengths]
        inputs = [tuple(bits(legs(leaf))) for leaf in leaves]
        sizes = {index: lengths[index] for indices in inputs for index in indices}
        return cls(inputs, tuple(bits(legs(union(leaves)))), sizes)


def greedy_tree(objective: Objective, leaves: Sequence[int]) -> Tree:
    """Return opt_einsum's greedy tree."""
    equation = _Equation.of(objective, leaves)
    inputs = [frozenset(indices) for indices in equation.inputs]
    path = opt_einsum.paths.ssa_greedy_optimize(inputs, frozenset(equation.output), equation.sizes)
    return tree_from_ssa(leaves, path)


def annealed_tree(objective: Objective, leaves: Sequence[int], budget: float) -> Tree:
    """Return the best tree that cotengra's annealing reaches from several starts."""
    import cotengra

    equation = _Equation.of(objective, leaves)
    problem = equation.inputs, equation.output, equation.sizes
    trees = [greedy_tree(objective, leaves)]
    starts = [
        cotengra.ContractionTree.from_path(*problem, ssa_path=path, autocomplete=True)
        for path in _starting_paths(equation)
    ]
    starts.sort(key=lambda start: start.contraction_cost())
    trees.append(tree_from_ssa(leaves, starts[0].get_ssa_path()))
    sweeps = budget * min(_SWEEPS, _MOVES / (len(starts) * _TEMPERATURES * len(leaves)))
    for seed, start in enumerate(starts):
        annealed = start.simulated_anneal(
            tstart=2.0 if seed else 1.0,
            tsteps=_TEMPERATURES,
            numiter=math.ceil(sweeps),
            minimize="flops",
            seed=seed,
        )
        trees.append(tree_from_ssa(leaves, annealed.get_ssa_path()))
    return min(trees, key=objective.total)


def _starting_paths(equation: _Equation) -> list[Sequence[Sequence[int]]]:
    """Return a random-greedy path and one that eliminates indices, which suits hyperedges."""
    from cotengra.pathfinders import path_basic

    greedy, _ = path_basic.optimize_random_greedy_track_flops(
        equation.inputs, equation.output, equation.sizes, _GREEDY_TRIALS, seed=0, use_ssa=True
    )
    if len(equation.sizes) > _MOST_ELIMINATED:
        return [greedy]
    return [greedy, path_basic.edge_path_to_ssa(_elimination_order(equation), equation.inputs)]


def _elimination_order(equation: _Equation) -> list[int]:
    """Order the indices by a min-fill tree decomposition, ending with the output."""
    import networkx as nx

    graph = nx.Graph()
    for indices in (*equation.inputs, equation.output):
        graph.update(nx.complete_graph(indices))
    if not graph:
        return []
    _, bags = nx.approximation.treewidth_min_fill_in(graph)
    root = next(bag for bag in bags if bag.issuperset(equation.output))
    outward = [index for bag in nx.dfs_preorder_nodes(bags, root) for index in sorted(bag)]
    return list(dict.fromkeys([*equation.output, *outward]))[::-1]
