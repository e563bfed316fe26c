"""Dynamic programming over all subsets: exact under any cost model, outer products included."""

from collections.abc import Sequence

from tnet.planner.objective import Cost, Objective
from tnet.planner.wiring import Tree, bottom_up, halves, union

MOST_LEAVES = 12  # 3^12 / 2 cuts take about a second


def exhaustive_tree(objective: Objective, leaves: Sequence[int]) -> Tree:
    """Return the cheapest tree over the leaves."""
    wiring = objective.wiring
    root = union(leaves)
    if len(leaves) == 2:
        wiring.joined(*leaves)
        return {root: (leaves[0], leaves[1])}
    # Subsets are numbered by their leaves; `nodes` and `touched` translate them.
    nodes, touched = [0], [0]
    for leaf in leaves:
        nodes += [mask | leaf for mask in nodes]
        touched += [legs | wiring.legs(leaf) for legs in touched]
    full, kept = len(nodes) - 1, wiring.legs(root)
    legs = [own & (touched[full ^ subset] | kept) for subset, own in enumerate(touched)]

    best: list[Cost] = [objective.zero] * len(nodes)
    cuts, price = Tree(), objective.product
    forbidden = next((s for s, m in enumerate(nodes) if s & (s - 1) and objective.forbids(m)), None)
    for subset in range(1, full + 1):
        lowest = None
        for left, right in halves(subset):
            cost = best[left] + best[right]
            if (lowest is not None and cost >= lowest) or forbidden in (left, right):
                continue
            cost += price(legs[left], legs[right], legs[subset], nodes[subset], nodes[left])
            if lowest is None or cost < lowest:
                lowest = best[subset] = cost
                cuts[subset] = left, right
    return {nodes[s]: (nodes[cuts[s][0]], nodes[cuts[s][1]]) for s in bottom_up(cuts, full)}
