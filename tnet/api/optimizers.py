"""The planner as an optimizer for opt_einsum, and for the tools that take one of those."""

from collections.abc import Collection, Hashable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

from opt_einsum.paths import PathOptimizer

from tnet.errors import TnetError
from tnet.network.graph import Network, Node
from tnet.network.tensor import Tensor
from tnet.planner.find import find_order
from tnet.planner.objective import Objective
from tnet.planner.request import Request, checked_budget
from tnet.planner.searches.given import path_of_tree
from tnet.planner.wiring import bottom_up


@dataclass(frozen=True)
class Optimizer(PathOptimizer):
    """Finds paths with the planner. Made by `optimizer`."""

    budget: float
    cost: str

    def __call__(
        self,
        inputs: Sequence[Collection[Hashable]],
        output: Collection[Hashable],
        size_dict: Mapping[Hashable, int],
        memory_limit: int | None = None,
    ) -> list[tuple[int, ...]]:
        """Return a path. As in opt_einsum, no step but the last makes over so many entries."""
        # The order of a set differs from process to process, and the path must not.
        terms = [sorted(own, key=repr) if isinstance(own, Set) else own for own in inputs]
        labels = dict.fromkeys(label for own in terms for label in own)
        names = {label: f"i{place}" for place, label in enumerate(labels)}
        nodes = tuple(
            Node(Tensor(f"t{place}", [size_dict[i] for i in own]), tuple(names[i] for i in own))
            for place, own in enumerate(terms)
        )
        net = Network(nodes, tuple(sorted(names[label] for label in output)))
        request = Request(net, timed=self.cost == "time", budget=self.budget)
        tree: dict[int, Any] = dict(find_order(request).parts[0].tree)
        objective = Objective(request)
        wiring = objective.wiring
        if memory_limit is not None and memory_limit > 0:
            # Such a tool cannot slice, so what is too large becomes part of the step that uses it.
            for mask in bottom_up(wiring.learn(tree), wiring.everything):
                for part in (part for part in tree[mask] if part in tree):
                    if objective.volume(wiring.legs(part)) > memory_limit:
                        tree[mask] = (*(p for p in tree[mask] if p != part), *tree.pop(part))
        return list(path_of_tree(tree, wiring.leaves))


def optimizer(*, budget: float = 1.0, cost: str = "time") -> Optimizer:
    """Return the planner in the form that opt_einsum, quimb and cotengra take as ``optimize=``.

    Parameters
    ----------
    budget : float
        The effort of the search, as in `plan`.
    cost : {"time", "multiplications"}
        What to minimise, as in `plan`.

    Returns
    -------
    opt_einsum.paths.PathOptimizer
        It holds no state, so one serves any number of contractions.

    Examples
    --------
    >>> import numpy as np, opt_einsum, tnet
    >>> A, x = np.ones((9, 9)), np.ones(9)
    >>> opt_einsum.contract_path("ij,jk,k->i", A, A, x, optimize=tnet.optimizer())[0]
    [(1, 2), (0, 1)]
    """
    if cost not in ("time", "multiplications"):
        raise TnetError(f"An optimizer's cost is 'time' or 'multiplications', not {cost!r}.")
    return Optimizer(checked_budget(budget), cost)
