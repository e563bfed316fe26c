"""A lifting's signal: what it makes of one unit component, along that component's own power."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import tnet
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.monomials import Monomial, monomials_of, norm_of
from tnet_algos.liftings.unit_vectors import (
    at_unit_length,
    power_of,
    with_terms,
    without_lengths,
    written_out,
)

NO_SIGNAL = (
    "This lifting has no signal: of T = a ⊗ a ⊗ …, it makes nothing along the powers of a. So its "
    "matrix on symmetric tensors shows no component."
)


@lru_cache(maxsize=64)
def without_corrections(lifting: Lifting) -> Lifting:
    """Return a lifting less its terms that grow faster with n than the others do.

    Those are there to cancel the mean of many components, and one alone knows no others.
    """
    if "n" not in lifting.network.size_names:
        return lifting
    whole = written_out(lifting.formula)
    terms = [term for term in whole.terms if _has_copy(lifting, term)]
    growth = [term.coefficient.powers({"d": 0, "n": 1}).get("n", 0) for term in terms]
    kept = (term for term, own in zip(terms, growth, strict=True) if own == min(growth))
    return replace(lifting, network=with_terms(whole, kept))


def is_signal_term(lifting: Lifting, term: Any) -> bool:
    """Tell whether the one-colour part of a term of the written-out lifting counts as signal."""
    plain = without_corrections(lifting)
    is_kept = plain == lifting or term in plain.formula.terms
    return is_kept and _has_copy(lifting, term) and not term.has_delta


def _has_copy(lifting: Lifting, term: Any) -> bool:
    return any(node.source == lifting.tensor for node in term.nodes)


@lru_cache(maxsize=64)
def signal_eigenvalue(lifting: Lifting) -> tnet.Formula:
    """Return the signal's eigenvalue, as a formula in the Gaussians and in √d times a component."""
    vector = lifting.unused("u")
    power = " ".join(f"{vector}[{leg}]" for leg in lifting.legs)
    alone = written_out(without_corrections(lifting).with_tensor(f"tensor {vector}[d]", power))
    terms = []
    for term in alone.terms:
        if own := [node for node in term.nodes if node.source == vector]:  # else it is an offset
            along = (replace(own[0], indices=(index,)) for index in alone.output)
            terms.append(replace(term, nodes=(*term.nodes, *along)))
    closed = replace(alone.result, output=(), shape=(), split=None, terms=tuple(terms))
    scalar = written_out(replace(alone, equations=(closed,)))
    return written_out(with_terms(scalar, (at_unit_length(t, [vector], ()) for t in scalar.terms)))


@lru_cache(maxsize=64)
def less_signal(lifting: Lifting, *, unit_length: bool) -> tnet.Formula:
    """Return a lifting less the terms in which all copies take one component, with T a definition.

    The components are the columns of A, which have `unit_length`; or those of A/√d.
    """
    name, summed = lifting.unused("A"), lifting.unused("r")
    powers = " ".join(f"{'' if unit_length else 'd^-0.5'} {name}[{leg}, r]" for leg in lifting.legs)
    whole = lifting.with_tensor(f"tensor {name}[d, n]", powers)
    matrix, terms = whole.tensors[name], []
    for term in written_out(lifting.formula).terms:
        if is_signal_term(lifting, term):
            copies = [node for node in term.nodes if node.source == lifting.tensor]
            legs = [index for node in copies for index in node.indices]
            own = (replace(copies[0], tensor=matrix, indices=(leg, summed)) for leg in legs)
            alone = replace(term, nodes=(*own, *(n for n in term.nodes if n not in copies)))
            terms.append(
                without_lengths(alone, [name], whole.output)
                if unit_length
                else alone.scaled(power_of("d", Fraction(-len(legs), 2)))
            )
    return whole - with_terms(whole, terms)


def signal_size(lifting: Lifting) -> tuple[Monomial, ...]:
    """Return the monomials of the signal's eigenvalue; none if there is no signal."""
    return monomials_of(norm_of(signal_eigenvalue(lifting)), "n")


def has_signal(lifting: Lifting) -> bool:
    """Tell whether the signal's eigenvalue is anything but 0."""
    return _eigenvalue_terms(lifting) != ()


@lru_cache(maxsize=64)
def _eigenvalue_terms(lifting: Lifting) -> tuple[Any, ...] | None:
    """Return None for a formula that is too large to write out. It is taken to have a signal."""
    try:
        return signal_eigenvalue(lifting).terms
    except tnet.TnetError:
        return None


def signal_sign(lifting: Lifting, dim: int, rank: int) -> int:
    """Return the sign of the signal's eigenvalues, or 0 if they may have either.

    For a rectangular lifting M, they are those of M Mᵀ.
    """
    if not lifting.is_square:
        return 1
    terms = _eigenvalue_terms(lifting)
    # At an even order, a component cannot take a negative weight into itself.
    follows_weight = lifting.order % 2 == 0 and lifting.degree % 2
    if follows_weight or terms is None or any(term.nodes for term in terms):
        return 0
    value = sum(term.coefficient.at({"d": dim, "n": rank}) for term in terms)
    return (value > 0) - (value < 0)


def check_signal(lifting: Lifting) -> None:
    """Refuse a lifting that has no signal."""
    if not has_signal(lifting):
        raise tnet.TnetError(
            f"{NO_SIGNAL} Look for an antisym, or for terms that cancel; ternary_tree has neither."
        )
