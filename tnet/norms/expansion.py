"""Wick's expansion of a sum into Gaussian chaoses, taken only as far as its largest one.

A term is expanded by leaving one factor unpaired, or pairing it with each of its copies. Like terms
merge, and may cancel. The term that could give most is always expanded first, so the first chaos
that nothing else can reach has the norm of the whole sum.

All tensors are real, so conjugation is free to mark the factors that stay unpaired.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from tnet.errors import TnetError
from tnet.network.canonical import vanishes
from tnet.network.coefficient import Coefficient
from tnet.network.formula import Equation, Term
from tnet.network.graph import Node
from tnet.network.groups import sign_of_order
from tnet.network.simplify import absorbed, graph_of, likeness
from tnet.network.tensor import Identity, Size, Tensor
from tnet.norms.flattening import COLUMNS, ROWS
from tnet.norms.pairings import Chaoses, are_interchangeable

MOST_TERMS = 50_000  # that are formed while terms cancel: about a minute
MOST_PAIRINGS = 10**7  # of one term's factors, not counting those that are interchangeable
MOST_REPEATED = 40  # factors in one term that have another copy there

Scaling = Mapping[str, Fraction]
Powers = dict[str, Fraction]


@dataclass(frozen=True)
class Branch:
    """A `term` that Wick's expansion makes of a `source`, whose nodes at `places` are still there.

    The others are in `pairs`, and these have made the indices in each of the `ties` one.
    """

    term: Term
    source: Term
    places: tuple[int, ...]
    pairs: tuple[tuple[int, int], ...] = ()
    ties: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, term: Term) -> "Branch":
        """Return the branch in which nothing is decided. The term's deltas are absorbed."""
        real = replace(term, nodes=tuple(Node(node.tensor, node.indices) for node in term.nodes))
        return cls(real, real, tuple(p for p, node in enumerate(real.nodes) if node.source))

    @cached_property
    def factors(self) -> list[Node]:
        """The nodes that are not deltas."""
        return [node for node in self.term.nodes if node.source]

    @cached_property
    def open_groups(self) -> list[list[Node]]:
        """The copies of each tensor that may still pair, where there are several."""
        groups: dict[str, list[Node]] = {}
        for node in self.factors:
            if not node.conjugated:
                groups.setdefault(node.tensor.name, []).append(node)
        return [group for group in groups.values() if len(group) > 1]


@dataclass(frozen=True)
class Expansion:
    """That of an `equation` with no definition, in sizes with these `names`.

    Unless `centred` is None, the mean over the tensors that it names is left out.
    """

    equation: Equation
    names: Sequence[str]
    centred: Collection[str] | None
    _known: dict[tuple[Node, ...], Chaoses] = field(default_factory=dict, compare=False)

    @cached_property
    def _roots(self) -> list[Branch]:
        roots = list(map(Branch.of, self.equation.terms))
        for root in roots:
            _check_size(root)
        return roots

    @cached_property
    def can_cancel(self) -> bool:
        """Whether chaoses may come with both signs."""
        terms = self.equation.terms
        is_mixed = len(terms) > 1 and not all(term.coefficient.is_positive for term in terms)
        return is_mixed or any(term.has_signs for term in terms)

    def powers(self, scaling: Scaling) -> Powers | None:
        """Return the power of each size in the norm, or None if the sum is zero."""
        if self.can_cancel:
            chaos = self.largest_chaos(scaling)
            return None if chaos is None else self._ceiling(chaos, scaling)
        found = [p for root in self._roots if (p := self._ceiling(root, scaling)) is not None]
        return max(found, key=lambda powers: exponent_of(powers, scaling), default=None)

    def largest_chaos(self, scaling: Scaling) -> Branch | None:
        """Return a chaos that has the norm of the sum, or None if that is zero."""
        output, numbers = self.equation.output, itertools.count()
        alike: dict[Hashable, tuple[Branch, int, int]] = {}
        queue: list[tuple[Fraction, int, int, Hashable]] = []

        def growth(signed: tuple[Branch, int]) -> Fraction:
            return exponent_of(signed[0].term.coefficient.powers(scaling), scaling)

        def add(branch: Branch) -> None:
            if (number := next(numbers)) > MOST_TERMS:
                raise TnetError(
                    f"Over {MOST_TERMS:,} terms were formed, and the largest still cancel. Bound "
                    "fewer terms at once; the largest of those bounds holds for their sum."
                )
            key, sign = likeness(branch.term.nodes, (), output)
            if key in alike:
                # The larger of the two is the one to explain their sum by.
                both = sorted([alike.pop(key)[:2], (branch, sign)], key=growth, reverse=True)
                (branch, sign), (other, own) = both
                total = branch.term.coefficient + other.term.coefficient.signed(sign * own)
                branch = replace(branch, term=replace(branch.term, coefficient=total))
            if (powers := self._ceiling(branch, scaling)) is not None:
                alike[key] = branch, sign, number
                # Where terms may cancel, a chaos waits for all that could reach it.
                undecided = sum(map(len, branch.open_groups)) * (-1 if self.can_cancel else 1)
                heapq.heappush(queue, (-exponent_of(powers, scaling), undecided, number, key))

        for root in self._roots:
            add(_with_lone_marked(root))
        while queue:
            _, _, number, key = heapq.heappop(queue)
            if key in alike and alike[key][2] == number:
                branch = alike.pop(key)[0]
                if not branch.open_groups:
                    return branch
                for step in _steps(branch, output):
                    add(_with_lone_marked(step))
        return None

    def indices(self, term: Term) -> dict[str, tuple[Size, int]]:
        """Return the size and the sides of each index. Those that deltas tie count as one."""
        leaders = {n.indices[1]: n.indices[0] for n in term.nodes if not n.source}
        sides = dict.fromkeys((i for i in term.index_sizes if leaders.get(i, i) == i), 0)
        for place, index in enumerate(self.equation.output):
            side = ROWS if place < (self.equation.split or 0) else COLUMNS
            sides[leaders.get(index, index)] |= side
        return {index: (term.index_sizes[index], own) for index, own in sides.items()}

    def _ceiling(self, branch: Branch, scaling: Scaling) -> Powers | None:
        """Return the largest norm among a branch's chaoses, as if none cancelled."""
        term = branch.term
        if not term.coefficient or (
            term.has_signs and vanishes(*graph_of(term.nodes, (), self.equation.output))
        ):
            return None
        if (chaoses := self._known.get(term.nodes)) is None:
            chaoses = self._known[term.nodes] = self._chaoses(branch)
        if (largest := chaoses.largest([scaling[name] for name in self.names])) is None:
            return None
        growth = term.coefficient.powers(scaling)
        return {n: power + growth.get(n, 0) for n, power in zip(self.names, largest, strict=True)}

    def _chaoses(self, branch: Branch) -> Chaoses:
        groups = [group for group in branch.open_groups if group[0].indices]
        can_pair = {id(node) for group in groups for node in group}
        unpaired = [node for node in branch.factors if id(node) not in can_pair]
        is_centred = self.centred is None or any(n.source in self.centred for n in unpaired)
        # Among the copies that are still to pair, one that was left is quicker to send both ways.
        copies = Counter(node.source for node in branch.factors)
        among = [n for n in unpaired if groups and n.indices and copies[n.source] > 1]
        lone = [node for node in unpaired if node not in among]
        groups += [[node] for node in reversed(among)]
        centred = None if is_centred else self.centred
        return Chaoses.of(groups, lone, self.indices(branch.term), self.names, centred)


def exponent_of(powers: Powers, scaling: Scaling) -> Fraction:
    """Return the power with which a product of powers of sizes grows."""
    return sum((power * scaling[name] for name, power in powers.items()), Fraction(0))


def _with_lone_marked(branch: Branch) -> Branch:
    """Return a branch with the factors that have no mate left marked as unpaired."""
    names = {group[0].source for group in branch.open_groups}
    nodes = (
        node.conjugate() if node.source not in names and not node.conjugated else node
        for node in branch.term.nodes
    )
    return replace(branch, term=replace(branch.term, nodes=tuple(nodes)))


def _steps(branch: Branch, output: tuple[str, ...]) -> Iterator[Branch]:
    """Yield the branches in which the last open factor stays unpaired, or is paired."""
    term, factors, tensor = branch.term, branch.factors, branch.open_groups[-1][0].tensor
    deltas = tuple(node for node in term.nodes if not node.source)
    *mates, own = (k for k, n in enumerate(factors) if n.tensor == tensor and not n.conjugated)
    left = (node.conjugate() if k == own else node for k, node in enumerate(factors))
    yield replace(branch, term=replace(term, nodes=(*deltas, *left)))
    for mate, (axes, share) in itertools.product(mates, list(_covariance(tensor))):
        kept = [k for k in range(len(factors)) if k not in (own, mate)]
        ties = [
            (i, factors[mate].indices[a]) for i, a in zip(factors[own].indices, axes, strict=True)
        ]
        new = (Node(Identity.of(size), tie) for size, tie in zip(tensor.shape, ties, strict=True))
        paired = Term(term.coefficient * share, (*deltas, *new, *(factors[k] for k in kept)))
        yield Branch(
            absorbed(paired, output),
            branch.source,
            tuple(branch.places[k] for k in kept),
            (*branch.pairs, (branch.places[mate], branch.places[own])),
            (*branch.ties, *ties),
        )


def _covariance(tensor: Tensor) -> Iterator[tuple[list[int], Coefficient]]:
    """Yield each way in which the axes of two copies can meet, with its share of their mean."""
    for orders in itertools.product(*map(itertools.permutations, tensor.groups)):
        moves = dict(zip(itertools.chain(*tensor.groups), itertools.chain(*orders), strict=True))
        sign = math.prod(map(sign_of_order, tensor.groups, orders))
        share = Coefficient.of(Fraction(sign, _order_count(tensor)))
        yield [moves.get(axis, axis) for axis in range(len(tensor.shape))], share


def _order_count(tensor: Tensor) -> int:
    return math.prod(math.factorial(len(group)) for group in tensor.groups)


def _check_size(root: Branch) -> None:
    """Refuse a term whose factors can be paired in too many ways."""
    pairings = 1
    for group in (each for each in root.open_groups if not are_interchangeable(each)):
        ways, fewer, count = _order_count(group[0].tensor), 0, 1
        for mates in range(min(len(group), MOST_REPEATED)):
            fewer, count = count, count + mates * ways * fewer
        pairings *= count
    if pairings > MOST_PAIRINGS or sum(map(len, root.open_groups)) > MOST_REPEATED:
        raise TnetError(
            f"A term has too many copies of its tensors: the limits are {MOST_REPEATED} factors "
            f"that can pair, and {MOST_PAIRINGS:,} ways to pair them. Bound its parts, as the "
            "norm of a product of matrices is at most the product of their norms."
        )
