"""Products of random unit vectors, in the Gaussian terms that `tnet.norm_bound` takes.

A unit vector is a Gaussian one over √d, and its squared length is exactly 1.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

import tnet


def at_unit_length(term: Any, vectors: Collection[str], output: Sequence[str]) -> Any:
    """Return a term in which the tensors named `vectors` have length 1 along their first axis."""
    term = without_lengths(term, vectors, output)
    factors = sum(node.source in vectors for node in term.nodes)
    return term.scaled(power_of("d", Fraction(-factors, 2)))


def without_lengths(term: Any, vectors: Collection[str], output: Sequence[str]) -> Any:
    """Return a term less the pairs of factors that are the squared length of one of the vectors."""
    ends = Counter([*output, *(index for node in term.nodes for index in node.indices)])
    own = Counter((node.source, node.indices[0]) for node in term.nodes if node.source in vectors)
    lengths = {index for (_, index), count in own.items() if count == ends[index] == 2}
    return replace(term, nodes=tuple(n for n in term.nodes if lengths.isdisjoint(n.indices)))


@cache
def power_of(size: str, power: Fraction | int) -> Any:
    """Return a power of a size, as the coefficient of a term."""
    return tnet.Formula.of(tnet.parse(f"size {size}; c[] = {size}^({power})")).terms[0].coefficient


def written_out(formula: tnet.Formula) -> tnet.Formula:
    """Return a formula as one sum of products, which has no term at all if it is zero."""
    whole = formula.expanded()
    return with_terms(whole, (term for term in whole.result.terms if term.coefficient))


def with_terms(formula: tnet.Formula, terms: Iterable[Any], **changes: Any) -> tnet.Formula:
    """Return a formula's result alone, with other terms, and `changes` to its fields."""
    return replace(formula, equations=(replace(formula.result, terms=tuple(terms)),), **changes)
