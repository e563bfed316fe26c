"""What `einsum` makes of ``optimize=``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tnet.api.optimizers import Optimizer
from tnet.api.plans import Plan, foreign_order
from tnet.cache import cached
from tnet.compiler.memory import checked_limit
from tnet.planner.request import Path, Request, Slices
from tnet.planner.searches.foreign import ForeignOrder, Incidence, order_by_optimizer
from tnet.planner.searches.given import checked_path

_FEWEST_TO_ORDER = 3  # operands; other tools' optimizers are never asked about fewer


class Ordering(NamedTuple):
    """An order to follow, or else our own `optimizer` to search for one."""

    path: Path | None = None
    slices: Slices = ()
    optimizer: Optimizer | None = None

    def applied_to(self, request: Request) -> Request:
        """Return a request that is ordered in this way."""
        if own := self.optimizer:
            return replace(request, timed=own.cost == "time", budget=own.budget, thrifty=False)
        return request.following(self.path, self.slices)


@dataclass(frozen=True)
class _Search:
    """Another tool's optimizer, which need not be hashable."""

    optimizer: Any

    def __hash__(self) -> int:
        return id(self.optimizer)


Choice = Ordering | ForeignOrder | _Search | None


def choice_of(optimize: Any, operands: int) -> Choice:
    """Return ``optimize`` in a form that can be hashed; None if it only names a search."""
    if isinstance(optimize, list | tuple):
        is_name_and_limit = any(isinstance(step, int | float) for step in optimize)
        return None if is_name_and_limit else Ordering(checked_path(optimize, operands))
    if isinstance(optimize, Optimizer):
        return Ordering(optimizer=optimize)
    if callable(optimize) or hasattr(optimize, "search"):
        return _Search(optimize) if operands >= _FEWEST_TO_ORDER else None
    return foreign_order(optimize)


def limit_of(memory_limit: float | str | None, optimize: Any) -> int | None:
    """Return the limit that is given, or else that of a plan."""
    if memory_limit is None and isinstance(optimize, Plan):
        return optimize._memory_limit
    return checked_limit(memory_limit)


def ordering_of(
    choice: Choice,
    inputs: Sequence[Sequence[str]],
    output: Sequence[str],
    lengths: Mapping[str, int],
) -> Ordering | None:
    """Return what a choice means for one equation."""
    if choice is None or isinstance(choice, Ordering):
        return choice
    ours = Incidence.of(inputs, output, lengths)
    if isinstance(choice, _Search):
        choice = _searched(choice, ours, tuple(lengths.items()))
    return Ordering(*choice.for_equation(ours))


@cached(64)
def _searched(
    search: _Search, ours: Incidence, lengths: tuple[tuple[str, int], ...]
) -> ForeignOrder:
    return order_by_optimizer(search.optimizer, ours.inputs, ours.output, dict(lengths))
