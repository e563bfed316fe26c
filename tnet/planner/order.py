"""The planner's result: contractions in sequence, each computed once."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from tnet.network.coefficient import ONE, Coefficient
from tnet.network.graph import Network
from tnet.network.groups import sign_of
from tnet.planner.repack import Gather
from tnet.planner.request import Axis, Groups, Outline, Path, Request
from tnet.planner.wiring import Tree


@dataclass(frozen=True)
class Operand:
    """An input tensor (by name) or an earlier result (by number), as one contraction reads it.

    `axes` names the stored axes in the reader's indices, which differ from the writer's where a
    result is shared. `gathers` then bring it into the packing that the reader wants. By
    antisymmetry a shared result may be the negative of the value wanted, and then has `sign` -1.
    """

    source: str | int
    axes: Groups
    gathers: tuple[Gather, ...] = ()
    sign: int = 1

    def stages(self) -> Iterator[tuple[Gather, Groups]]:
        """Yield each gather with the axes that it leaves."""
        axes = self.axes
        for gather in self.gathers:
            axes = gather.axes_after(axes)
            yield gather, axes

    @property
    def final_axes(self) -> Groups:
        """The axes after the last gather."""
        return [self.axes, *(axes for _, axes in self.stages())][-1]

    @property
    def scaled(self) -> list[Groups]:
        """The axes of each array that a gather multiplies by weights."""
        return [axes for gather, axes in self.stages() if gather.scales]


@dataclass(frozen=True)
class Contraction:
    """A product of two operands, or the sums and diagonals within one.

    `nodes` is the set of nodes that the result stands for, in the order's so-manyth `part`. With
    `once`, it depends on bound tensors alone. The signs of the operands are not applied here, but
    are carried to the coefficient of the term.
    """

    operands: tuple[Operand, ...]
    axes: Groups
    nodes: int = 0
    once: bool = False
    part: int = 0

    @property
    def sign(self) -> int:
        """The sign by which the result differs from the value of the `nodes`."""
        return math.prod([operand.sign for operand in self.operands])

    @property
    def sides(self) -> tuple[Groups, Groups, Groups, Groups]:
        """The batch, row, summed and column axes."""
        left, kept = dict.fromkeys(self.operands[0].final_axes), set(self.axes)
        summed = tuple(axis for axis in left if axis not in kept)
        right = dict.fromkeys(self.operands[1].final_axes if len(self.operands) > 1 else summed)
        return (
            tuple(axis for axis in left if axis in right and axis in kept),
            tuple(axis for axis in left if axis not in right),
            summed,
            tuple(axis for axis in right if axis not in left),
        )

    @property
    def work(self) -> list[Groups]:
        """The axes of each loop that multiplies; a plain sum counts one per entry read."""
        batch, rows, summed, columns = self.sides
        own = [batch + rows + summed + columns] if summed or len(self.operands) > 1 else []
        return own + [axes for operand in self.operands for axes in operand.scaled]


@dataclass(frozen=True)
class Addition(Contraction):
    """A term of a sum: its `coefficient` times the last operand, or times 1 if it has no array.

    If it `continues` a sum, that is the first operand. The term is repeated along the axes that it
    lacks, and is zero off the diagonal of each pair of axes in `ties`.
    """

    coefficient: Coefficient = ONE
    continues: bool = False
    ties: tuple[tuple[Axis, Axis], ...] = ()
    conjugates: bool = False

    @property
    def sides(self) -> tuple[Groups, Groups, Groups, Groups]:
        """The axes that the term runs over, as a batch."""
        return tuple(a for a in self.axes if all(a != tied for _, tied in self.ties)), (), (), ()

    @property
    def work(self) -> list[Groups]:
        """One per entry that is scaled or added."""
        own = [self.sides[0]] * (
            self.continues or (bool(self.operands) and self.coefficient != ONE)
        )
        return own + [axes for operand in self.operands for axes in operand.scaled]


class Part(NamedTuple):
    """A network, or one term of a formula, with the order of its products."""

    network: Network
    tree: Tree
    path: Path


class Result(NamedTuple):
    """Where a result is held, and the axes that it is returned with."""

    operand: Operand
    axes: Groups


@dataclass(frozen=True)
class Order:
    """Contractions in the sequence in which they run, and the `names` of those that have one.

    A network's result has the groups in `symmetry`, if packing may make use of that.
    """

    request: Request
    contractions: tuple[Contraction, ...]
    results: tuple[Result, ...]
    parts: tuple[Part, ...]
    names: Mapping[int, str]
    method: str
    optimal: bool
    outline: Outline | None = None
    symmetry: Groups = ()

    @property
    def path(self) -> Path:
        """The path of a network; for a formula, those of its terms one after the other."""
        return tuple(step for part in self.parts for step in part.path)

    @property
    def multiplied_out(self) -> tuple[str, ...]:
        """The sums of a formula that may lose digits in this order."""
        return self.outline.multiplied_out if self.outline else ()

    def repeated(self, request: Request) -> Request:
        """Return a request that asks for this order again."""
        if self.outline is not None:
            return replace(request, outline=self.outline)
        return replace(request, path=self.path)


def written(index: str) -> str:
    """Return an index without the suffix that tells it from its namesakes in other terms."""
    return index.partition("'")[0]


def spelled(axes: Groups) -> str:
    """Return axes as text, with each packed group in braces."""
    return ",".join([f"{{{joined(axis)}}}" if len(axis) > 1 else written(axis[0]) for axis in axes])


def joined(axis: Axis) -> str:
    """Return the indices of an axis as text: ``i,j``, or ``i<j`` if it is antisymmetric."""
    return ("," if sign_of(axis) > 0 else "<").join(map(written, axis))


class _Summand(Protocol):
    @property
    def coefficient(self) -> Coefficient: ...
    @property
    def continues(self) -> bool: ...
    @property
    def ties(self) -> tuple[tuple[Axis, Axis], ...]: ...
    @property
    def conjugates(self) -> bool: ...


def spelled_sum(step: _Summand, operands: Sequence[str]) -> str:
    """Return the right side of an addition, given its operands as text."""
    minus, size = step.coefficient.negative, abs(step.coefficient)
    factors = [f"delta[{spelled(tie)}]" for tie in step.ties]
    factors += [f"conj({text})" if step.conjugates else text for text in operands[step.continues :]]
    term = " ".join([str(size)] * (size != ONE or not factors) + factors)
    return f"{operands[0]} {'-' if minus else '+'} {term}" if step.continues else "-" * minus + term
