"""How values with sparse operands are held, and what their products cost.

Nonzeros are supposed to lie at random. Sets of axes are anything that has ``&``, ``|`` and ``^``:
masks for the planner, and frozen sets for the compiler.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from tnet.network.formula import Equation
from tnet.planner import prices

Volume = Callable[[Any], int]

# SciPy's product stays sparse below one entry in so many: from there on, dense takes little more.
_DENSE_SHARE = 4


class Storage(NamedTuple):
    """A list of so many `places` on the `sparse` axes, each with a block over the `dense` ones."""

    sparse: Any
    dense: Any
    places: int = 1

    @property
    def axes(self) -> Any:
        """Both kinds of axes."""
        return self.sparse | self.dense

    def entries(self, volume: Volume) -> int:
        """Return how many numbers are held."""
        return self.places * volume(self.dense)


class Way(NamedTuple):
    """A product's time and result, and the side that is made dense for it, if any."""

    ticks: int
    result: Storage
    densified: int | None = None


def dense_over(axes: Any) -> Storage:
    """Return the storage of a plain array."""
    return Storage(axes ^ axes, axes)


def smaller_of(axes: Any, sparse: Any, count: int, volume: Volume) -> Storage:
    """Return the storage with so many places, or the dense one if that is no larger."""
    return Storage(sparse, axes ^ sparse, count) if volume(sparse) > count else dense_over(axes)


def best_way(left: Storage, right: Storage, kept: Any, volume: Volume) -> Way:
    """Return the fastest way to multiply two values, of which one at least is sparse."""
    if not (left.sparse and right.sparse):
        sparse, dense = (left, right) if left.sparse else (right, left)
        return over_nonzeros(sparse, dense.axes, kept, volume)
    terms = product_terms(left, right, volume)
    result = dense_over(kept)
    if volume(kept) > _DENSE_SHARE * terms:
        result = Storage(kept, kept ^ kept, max(1, terms))
    ticks = prices.SPARSE_TERM * (terms + left.entries(volume) + right.entries(volume))
    ways = [Way(ticks + _writing(result, volume), result)]
    for side, (one, other) in enumerate(((left, right), (right, left))):
        loop = over_nonzeros(other, one.axes, kept, volume)
        filling = prices.COPY * volume(one.axes) + prices.NONZERO * one.places
        ways.append(Way(loop.ticks + filling, loop.result, side))
    return min(ways, key=lambda way: way.ticks)


def product_terms(left: Storage, right: Storage, volume: Volume) -> int:
    """Return how many pairs of entries of two sparse values agree on the axes that they share."""
    pairs = left.entries(volume) * right.entries(volume)
    return -(-pairs // max(1, volume(left.axes & right.axes)))


def over_nonzeros(sparse: Storage, axes: Any, kept: Any, volume: Volume) -> Way:
    """Return the way to multiply by a dense value with some axes, in a loop over the places."""
    result = smaller_of(kept, sparse.sparse & kept, sparse.places, volume)
    inner = volume((sparse.axes | axes) ^ sparse.sparse)
    work = sparse.places * (prices.NONZERO + prices.LOOP_TERM * inner)
    return Way(work + prices.ENTRY * volume(axes) + _writing(result, volume), result)


def _writing(result: Storage, volume: Volume) -> int:
    """Return the time to write a result. A sparse one mostly stays inside the next loop."""
    return 0 if result.sparse else prices.COPY * volume(result.dense)


def with_sparse_sums(nonzeros: Mapping[str, int], equations: Iterable[Equation]) -> dict[str, int]:
    """Return the counts of nonzeros, with those of the definitions that only add sparse tensors."""
    known = dict(nonzeros)
    for equation in equations if nonzeros else ():
        legs, nodes = sorted(equation.output), [t.nodes[0] for t in equation.terms if t.nodes]
        is_plain = all(len(term.nodes) == 1 and not term.averaged for term in equation.terms)
        if is_plain and all(n.tensor.name in known and sorted(n.indices) == legs for n in nodes):
            known[equation.name] = sum(known[node.tensor.name] for node in nodes)
    return known
