"""Orders that come from elsewhere: another plan, a cotengra tree, or another tool's optimizer.

They name the indices in their own way, so an index is known by the operands that have it.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from tnet.errors import TnetError, counted
from tnet.planner.request import Path, Slices
from tnet.planner.searches.given import checked_path

_Place = tuple[tuple[int, ...], bool]  # the operands that have an index, and whether it is kept


class Incidence(NamedTuple):
    """The indices of each operand and of the result, and those known to have length 1."""

    inputs: tuple[tuple[Any, ...], ...]
    output: tuple[Any, ...]
    unit: frozenset[Hashable]

    @classmethod
    def of(
        cls, inputs: Iterable[Iterable[Any]], output: Iterable[Any], sizes: Mapping[Any, Any]
    ) -> "Incidence":
        """Return that of an equation, given the sizes that are known."""
        unit = frozenset(index for index, size in sizes.items() if size == 1)
        return cls(tuple(map(tuple, inputs)), tuple(output), unit)

    def by_place(self, *, with_unit: bool) -> dict[_Place, list[Any]]:
        """Return the indices that are in each place."""
        holders: dict[Hashable, dict[int, None]] = {}
        for operand, indices in enumerate(self.inputs):
            for index in indices:
                holders.setdefault(index, {})[operand] = None
        found, kept = dict[_Place, list[Any]](), set(self.output)
        for index, operands in holders.items():
            if with_unit or index not in self.unit:
                found.setdefault((tuple(operands), index in kept), []).append(index)
        return found


class ForeignOrder(NamedTuple):
    """A `kind` of thing that orders an equation, with the indices that it slices."""

    kind: str
    incidence: Incidence
    path: Path
    slices: tuple[tuple[Hashable, int], ...]

    def for_equation(self, ours: Incidence) -> tuple[Path, Slices]:
        """Return the path, and the slices under our names. The sizes may differ."""
        theirs = self.incidence
        fault = f"it has {counted(len(theirs.inputs), 'operand')}, and this one {len(ours.inputs)}"
        for with_unit in (True, False) if len(theirs.inputs) == len(ours.inputs) else ():
            given, own = (each.by_place(with_unit=with_unit) for each in (theirs, ours))
            places = sorted(given.keys() | own.keys())
            if odd := [p for p in places if len(given.get(p, ())) != len(own.get(p, ()))]:
                operands, kept = odd[0]
                fault = (
                    f"they differ in the indices that are {'kept' if kept else 'summed'} on "
                    f"operand{'s' * (len(operands) > 1)} {', '.join(map(str, operands))}"
                )
                continue
            names = {a: b for p in places for a, b in zip(given[p], own[p], strict=True)}
            slices = ((names.get(index), block) for index, block in self.slices if ours.inputs[1:])
            return self.path, tuple((i, n) for i, n in slices if i and i not in ours.unit)
        raise TnetError(
            f"The {self.kind} is that of another network: {fault}. "
            "Make one for this network, with its operands in the same order."
        )


def is_tree(value: object) -> bool:
    """Tell whether something is a cotengra tree, without importing cotengra."""
    return hasattr(value, "sliced_inds") and hasattr(value, "get_path")


def order_of_tree(tree: Any) -> ForeignOrder:
    """Return the order of a cotengra tree."""
    if not tree.is_complete():
        raise TnetError(
            "The tree does not contract all its inputs. Call tree.autocomplete() first."
        )
    if projected := [i for i, how in tree.sliced_inds.items() if how.project is not None]:
        raise TnetError(
            f"The tree fixes the index {projected[0]!r} at one value, which no order can do. "
            "Take that part of the arrays yourself, and make a tree for them."
        )
    incidence = Incidence.of(tree.inputs, tree.output, tree.size_dict)
    path = checked_path(tree.get_path() or [(0,)], len(incidence.inputs))
    return ForeignOrder("tree", incidence, path, tuple((index, 1) for index in tree.sliced_inds))


def order_by_optimizer(
    optimizer: Any, inputs: Sequence[Sequence[str]], output: Sequence[str], sizes: Mapping[str, int]
) -> ForeignOrder:
    """Return the order that an optimizer of opt_einsum's or cotengra's kind finds."""
    from opt_einsum import get_symbol

    symbols = {index: get_symbol(place) for place, index in enumerate(sizes)}
    *terms, kept = (tuple(symbols[index] for index in own) for own in (*inputs, output))
    lengths = {symbols[index]: size for index, size in sizes.items()}
    if hasattr(optimizer, "search"):
        return order_of_tree(optimizer.search(terms, kept, lengths))
    path = checked_path(optimizer(list(map(set, terms)), set(kept), lengths, None), len(terms))
    return ForeignOrder("optimizer's path", Incidence.of(terms, kept, lengths), path, ())
