"""A lifting's signal: what it makes of one unit component, along that component's own power."""

from dataclasses import replace
from functools import lru_cache

import tnet
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.monomials import Monomial, monomials_of
from tnet_algos.liftings.unit_vectors import at_unit_length, with_terms, written_out

NO_SIGNAL = (
    "This lifting has no signal: of T = a ⊗ a ⊗ …, it makes nothing along the powers of a. So its "
    "matrix on symmetric tensors shows no component."
)


@lru_cache(maxsize=64)
def signal_eigenvalue(lifting: Lifting) -> tnet.Formula:
    """Return it as a scalar, in a Gaussian vector that stands for the component, and the others."""
    vector = lifting.unused("u")
    power = " ".join(f"{vector}[{leg}]" for leg in lifting.legs)
    alone = written_out(lifting.with_tensor(f"tensor {vector}[d]", power))
    terms = []
    for term in alone.terms:
        # A term without T is an offset, and the same for every component.
        for node in [node for node in term.nodes if node.source == vector][:1]:
            along = (replace(node, indices=(index,)) for index in alone.output)
            terms.append(replace(term, nodes=(*term.nodes, *along)))
    closed = replace(alone.result, output=(), shape=(), split=None, terms=tuple(terms))
    scalar = written_out(replace(alone, equations=(closed,)))
    return written_out(with_terms(scalar, (at_unit_length(t, [vector], ()) for t in scalar.terms)))


def signal_size(lifting: Lifting) -> tuple[Monomial, ...]:
    """Return the monomials of the signal's eigenvalue; none if there is no signal."""
    formula = signal_eigenvalue(lifting)
    scaling = dict.fromkeys(formula.size_names, 1)
    return monomials_of(tnet.norm_bound(formula, formula.tensors, scaling), "n")


def has_signal(lifting: Lifting) -> bool:
    """Tell whether the signal's eigenvalue is anything but 0."""
    return bool(signal_eigenvalue(lifting).terms)


def signal_sign(lifting: Lifting, dim: int, rank: int) -> int:
    """Return the sign of the signal's eigenvalues, or 0 if they may have either."""
    terms = signal_eigenvalue(lifting).terms
    # At an even order, a component cannot take a negative weight into itself.
    if any(term.nodes for term in terms) or (lifting.order % 2 == 0 and lifting.degree % 2):
        return 0
    value = sum(term.coefficient.at({"d": dim, "n": rank}) for term in terms)
    return (value > 0) - (value < 0)


def check_signal(lifting: Lifting) -> None:
    """Refuse a lifting that has no signal."""
    if not has_signal(lifting):
        raise tnet.TnetError(
            f"{NO_SIGNAL} Look for an antisym, or for terms that cancel; ternary_tree has neither."
        )
