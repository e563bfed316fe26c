"""Seeded heuristics from cotengra, for networks beyond exact search.

cotengra's ``HyperOptimizer`` draws from the global random state and stops by the clock, so it
gives another plan in every process. Its drivers are run here directly, with seeds and a counted
budget.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from tnet.planner.objective import Objective
from tnet.planner.searches import capped
from tnet.planner.searches.exhaustive import exhaustive_tree
from tnet.planner.searches.greedy import greedy_tree
from tnet.planner.wiring import Tree, bits, tree_from_ssa, union

_SsaPath = Sequence[Sequence[int]]

_GREEDY_TRIALS, _GREEDY_LOOKS = 8, 10**7  # the most of each, at a budget of 1
_MOST_JOINED_EXACTLY = 8
_FLOAT_BITS = 512  # of a cost; a worse start then still fits in a float
_USUAL_NODES, _USUAL_WIDTH = 600, 16  # the width is an intermediate's legs, on average
_TEMPERATURES = 25
_SWEEPS = 16  # per temperature, at a budget of 1
_MOVES = 400_000  # in all, at a budget of 1
_STAND_IN = 8  # the size that stands for the fastest-growing one
_MOST_ELIMINATED = 1000  # min-fill is cubic in the number of indices
_MOST_FILL = 10**5  # and in the legs of each node


@dataclass(frozen=True)
class _Equation:
    """Leaves in the form that cotengra takes. Integer labels hash alike in every process."""

    inputs: list[tuple[int, ...]]
    output: tuple[int, ...]
    sizes: dict[int, int]

    @classmethod
    def of(cls, objective: Objective, leaves: Sequence[int], shrink: bool) -> "_Equation":
        legs = objective.wiring.legs
        lengths = objective.lengths
        if shrink and max(lengths, default=1) > _STAND_IN:
            # cotengra scores in floats, which huge sizes overflow.
            power = math.log(_STAND_IN) / math.log(max(lengths))
            lengths = [math.ceil(math.exp(power * math.log(n)) - 1e-9) for n in lengths]
        inputs = [tuple(bits(legs(leaf))) for leaf in leaves]
        sizes = {index: lengths[index] for indices in inputs for index in indices}
        return cls(inputs, tuple(bits(legs(union(leaves)))), sizes)


def annealed_tree(objective: Objective, leaves: Sequence[int], budget: float) -> Tree:
    """Return the best tree that cotengra's annealing reaches from several starts."""
    trees = [greedy_tree(objective, leaves)]
    huge = objective.total(trees[0]).bit_length() > _FLOAT_BITS
    equation = _Equation.of(objective, leaves, shrink=huge or bool(objective.request.scaling))
    # cotengra's greedy search looks at every leg for each neighbour of each product.
    looks = sum(width**2 for width in _widths(objective, trees[0]))
    trials = min(math.ceil(budget * _GREEDY_TRIALS), int(budget * _GREEDY_LOOKS / max(1, looks)))

    def anneal(start: Tree, seed: int, among: int) -> None:
        # A move takes longer the more nodes there are, and the more legs.
        width = max(1, sum(_widths(objective, start)) / len(start))
        moves = _MOVES * min(1, _USUAL_NODES / len(leaves)) * min(1, _USUAL_WIDTH / width)
        sweeps = budget * min(_SWEEPS, moves / (among * _TEMPERATURES * len(leaves)))
        path = _annealed_path(equation, _ssa_path(leaves, start), sweeps, seed)
        trees.append(objective.wiring.learn(tree_from_ssa(leaves, path)))

    # Even stand-in sizes may overflow, in which case the trees so far must serve.
    with suppress(OverflowError):
        starts = _starting_trees(objective, leaves, equation, trials)
        trees += starts
        for seed, start in enumerate(starts):
            anneal(start, seed, len(starts))
        if starts and len(leaves) > capped.MOST_LEAVES:
            # No exact search follows, so the best tree gets another turn.
            anneal(min(trees, key=objective.total), len(starts), len(starts))
    return min(trees, key=objective.total)


def _widths(objective: Objective, tree: Tree) -> list[int]:
    return [objective.wiring.legs(mask).bit_count() for mask in tree]


def _annealed_path(equation: _Equation, start: _SsaPath, sweeps: float, seed: int) -> _SsaPath:
    import cotengra

    problem = equation.inputs, equation.output, equation.sizes
    cooled = cotengra.ContractionTree.from_path(*problem, ssa_path=start).simulated_anneal(
        tstart=2.0 if seed else 1.0,
        tsteps=max(2, math.ceil(_TEMPERATURES * min(1, sweeps))),
        numiter=math.ceil(sweeps),
        minimize="flops",
        seed=seed,
    )
    return cooled.get_ssa_path()


def _starting_trees(
    objective: Objective, leaves: Sequence[int], equation: _Equation, trials: int
) -> list[Tree]:
    """Return a random-greedy tree and one that eliminates indices, which suits hyperedges."""
    from cotengra.pathfinders import path_basic

    paths = []
    if trials:
        path, _ = path_basic.optimize_random_greedy_track_flops(
            equation.inputs, equation.output, equation.sizes, trials, seed=0, use_ssa=True
        )
        paths.append(path)
    fill = sum(len(legs) ** 3 for legs in equation.inputs)
    if len(equation.sizes) <= _MOST_ELIMINATED and fill <= _MOST_FILL:
        paths.append(path_basic.edge_path_to_ssa(_elimination_order(equation), equation.inputs))
    return sorted((_in_pairs(objective, leaves, path) for path in paths), key=objective.total)


def _in_pairs(objective: Objective, leaves: Sequence[int], path: _SsaPath) -> Tree:
    """Return the tree of a path whose steps take any number of operands, and may leave some."""
    formed, tree = list(leaves), Tree()
    left = set(range(len(leaves) + len(path))).difference(*path)
    for step in (*path, sorted(left)):
        parts = [formed[number] for number in step]
        few = len(parts) <= _MOST_JOINED_EXACTLY
        tree |= (exhaustive_tree if few else greedy_tree)(objective, parts)
        formed.append(union(parts))
    return tree


def _ssa_path(leaves: Sequence[int], tree: Tree) -> _SsaPath:
    numbers = {mask: number for number, mask in enumerate([*leaves, *tree])}
    return [(numbers[left], numbers[right]) for left, right in tree.values()]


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
