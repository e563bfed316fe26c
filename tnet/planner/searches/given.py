"""Paths in opt_einsum's format: reading the user's, and writing ours."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence

from tnet.errors import TnetError, counted
from tnet.planner.objective import Objective
from tnet.planner.request import Path, is_count
from tnet.planner.searches import exhaustive
from tnet.planner.searches.greedy import greedy_tree
from tnet.planner.wiring import Tree, union

GIVEN = "the path that was given"


def checked_path(path: Iterable[Sequence[int]], node_count: int) -> Path:
    """Return a path as tuples, having checked that it contracts the whole network."""
    try:
        steps = [tuple(step) for step in path if not (isinstance(step, str) and "path" in step)]
    except TypeError:
        raise TnetError(
            f"A path lists pairs of positions, as in [(0, 1), (0, 1)], not {path!r}."
        ) from None
    remaining = node_count
    for number, step in enumerate(steps, start=1):
        valid = all(is_count(place, least=0) and place < remaining for place in step)
        if not step or not valid or len(set(step)) < len(step):
            raise TnetError(
                f"Step {number} of the path, {step}, must name different positions from 0 to "
                f"{remaining - 1}. Each step removes its operands and appends its result."
            )
        remaining -= len(step) - 1
    if remaining > 1:
        raise TnetError(
            f"The path leaves {remaining} operands. Add {counted(remaining - 1, 'more step')}."
        )
    return tuple(tuple(map(int, step)) for step in steps)


def tree_of_path(objective: Objective, path: Path) -> Tree:
    """Return the tree of a path. A step with more than two operands is ordered by search."""
    operands = list(objective.wiring.leaves)
    tree: Tree = {}
    for step in path:
        chosen = [operands[place] for place in step]
        if len(chosen) == 2:
            tree[union(chosen)] = chosen[0], chosen[1]
        elif len(chosen) > exhaustive.MOST_LEAVES:
            tree |= greedy_tree(objective, chosen)
        else:
            tree |= exhaustive.exhaustive_tree(objective, chosen)
        for place in sorted(step, reverse=True):
            del operands[place]
        operands.append(union(chosen))
    return objective.wiring.learn(tree)


def path_of_tree(tree: Tree, leaves: Sequence[int], *, keeps_sides: bool = False) -> Path:
    """Return the path that takes the tree's products in the order in which they are listed.

    Each step is sorted, unless it `keeps_sides`, and then names the left operand first.
    """
    # Operands stay in the order in which they were formed, so their numbers stay sorted.
    numbers = {mask: number for number, mask in enumerate([*leaves, *tree])}
    waiting, path = list(range(len(leaves))), []
    for mask, parts in tree.items():
        step = [bisect_left(waiting, numbers[part]) for part in parts]
        path.append(tuple(step if keeps_sides else sorted(step)))
        for place in sorted(step, reverse=True):
            del waiting[place]
        waiting.append(numbers[mask])
    return tuple(path) or ((0,),)
