"""The chaos that sets a norm, in words: what became of each factor, and what each index gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from tnet.network.groups import joined_up
from tnet.network.tensor import Size
from tnet.norms.expansion import Branch, Expansion, Scaling
from tnet.norms.flattening import COLUMNS, ROWS, Edge, final_sides, row_factors
from tnet.table import Table

_WHERE = ["on neither side", "in the rows only", "in the columns only", "on both sides"]


def monomial_text(powers: Mapping[str, Fraction]) -> str:
    """Return a product of powers of sizes, such as ``n/d^1.5``."""

    def written(sign: int) -> list[str]:
        shown = sorted(((n, sign * p) for n, p in powers.items() if sign * p > 0), reverse=True)
        return [name if power == 1 else f"{name}^{float(power):g}" for name, power in shown]

    return "/".join(["·".join(written(1)) or "1", *written(-1)])


@dataclass(frozen=True)
class Explanation:
    """A `chaos`, the `marks` of its source's factors by their places, and the indices' `sides`.

    A mark is R or C for a factor that is sent to a side, and a number for each pair.
    """

    chaos: Branch
    marks: Mapping[int, str]
    sides: Mapping[str, int]
    scaling: Scaling

    @classmethod
    def of(cls, expansion: Expansion, chaos: Branch, scaling: Scaling) -> "Explanation":
        """Return that of a chaos, in its largest flattening."""
        indices = expansion.indices(chaos.term)
        holders = list(zip(chaos.places, chaos.factors, strict=True))
        edges = tuple(
            Edge(
                scaling[size] if isinstance(size, str) else Fraction(0),
                sides,
                tuple(place for place, node in holders if index in node.indices),
            )
            for index, (size, sides) in indices.items()
        )
        marks = {place: "R" if place in row_factors(edges) else "C" for place in chaos.places}
        for number, pair in enumerate(sorted(chaos.pairs), start=1):
            marks |= dict.fromkeys(pair, str(number))
        return cls(chaos, marks, dict(zip(indices, final_sides(edges), strict=True)), scaling)

    def table(self, title: str) -> Table:
        """Return a row for the coefficient, for each fate of the factors, and for each index."""
        source, rows = self.chaos.source, []
        for first, second in sorted(self.chaos.pairs):
            rows.append([f"{source.nodes[first]} {source.nodes[second]}", "paired", "1"])
        for mark, side in (("R", "rows"), ("C", "columns")):
            if sent := [str(source.nodes[p]) for p in self.chaos.places if self.marks[p] == mark]:
                rows.append([" ".join(sent), f"sent to the {side}", "1"])
        deltas = (node.indices for node in source.nodes if not node.source)
        closed: dict[str, Fraction] = {}
        classes = joined_up([*zip(source.index_sizes), *deltas, *self.chaos.ties])
        for tied in sorted(map(sorted, classes)):
            sides = max(self.sides.get(index, 0) for index in tied)
            gain = _gain(source.index_sizes[tied[0]], sides)
            rows.append([f"index {' = '.join(tied)}", _WHERE[sides], monomial_text(gain)])
            for name in gain if not sides else ():
                closed[name] = closed.get(name, Fraction(0)) + 1
        # The chaos's own coefficient has the closed indices in it, and what like terms have left.
        total = self.chaos.term.coefficient.powers(self.scaling)
        rest = {n: Fraction(total.get(n, 0) - closed.get(n, 0)) for n in {*total, *closed}}
        if any(rest.values()):
            is_own = monomial_text(rest) == monomial_text(source.coefficient.powers(self.scaling))
            words = "as written" if is_own else "once like terms are added"
            rows.append(["the coefficient", words, monomial_text(rest)])
        note = "An index gives its size on neither side, the root of that on one, and 1 on both."
        return Table(["part", "what happens", "gives"], rows, "l", [title], [note])


def _gain(size: Size, sides: int) -> dict[str, Fraction]:
    missed = sum(not sides & side for side in (ROWS, COLUMNS))
    return {size: Fraction(missed, 2)} if isinstance(size, str) else {}
