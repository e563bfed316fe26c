"""The planner's result: contractions in sequence, each computed once."""

from collections.abc import Iterator
from dataclasses import dataclass

from tnet.planner.repack import Gather
from tnet.planner.request import Groups, Path, Request
from tnet.planner.wiring import Tree


@dataclass(frozen=True)
class Operand:
    """An input tensor (by name) or an earlier result (by number), as one contraction reads it.

    `axes` names the stored axes in the reader's indices, which differ from the writer's where a
    result is shared. `gathers` then bring it into the packing that the reader wants.
    """

    source: str | int
    axes: Groups
    gathers: tuple[Gather, ...] = ()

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

    `nodes` is the set of the network's nodes that the result stands for.
    """

    operands: tuple[Operand, ...]
    axes: Groups
    nodes: int

    @property
    def sides(self) -> tuple[Groups, Groups, Groups, Groups]:
        """The batch, row, summed and column axes."""
        left = tuple(dict.fromkeys(self.operands[0].final_axes))
        summed = tuple(axis for axis in left if axis not in self.axes)
        right = self.operands[1].final_axes if len(self.operands) > 1 else summed
        return (
            tuple(axis for axis in left if axis in right and axis in self.axes),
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
class Order:
    """Contractions in the sequence in which they run, and how the last gives the output."""

    request: Request
    contractions: tuple[Contraction, ...]
    result: Operand
    tree: Tree
    path: Path
    method: str
    optimal: bool

    def is_hoisted(self, contraction: Contraction) -> bool:
        """Tell whether a contraction depends on bound tensors alone."""
        return all(
            node.tensor.name in self.request.bound
            for place, node in enumerate(self.request.network.nodes)
            if contraction.nodes >> place & 1
        )


def spelled(axes: Groups) -> str:
    """Return axes as text, with each packed group in braces."""
    return ",".join(axis[0] if len(axis) == 1 else f"{{{','.join(axis)}}}" for axis in axes)
