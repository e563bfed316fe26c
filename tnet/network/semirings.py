"""The semirings besides ordinary arithmetic, and what has a meaning in them.

In each, the product is the ordinary sum. The sum is the maximum, the minimum, or log-sum-exp.
"""

from tnet.errors import TnetError, suggestion
from tnet.network.coefficient import ONE
from tnet.network.formula import Formula, Term
from tnet.network.graph import Network

SEMIRINGS = ("max-plus", "min-plus", "log")


def checked_semiring(semiring: object) -> str | None:
    """Return the option ``semiring``; None is ordinary arithmetic."""
    if semiring is None or (isinstance(semiring, str) and semiring in SEMIRINGS):
        return semiring
    raise TnetError(
        f"Unknown semiring {semiring!r}.{suggestion(str(semiring), SEMIRINGS)} "
        f"Use {', '.join(SEMIRINGS)}, or None for ordinary sums and products."
    )


def check_meaning(net: Network | Formula, semiring: str) -> None:
    """Refuse a network or a formula that needs more than a semiring's sum and product."""
    for name, tensor in net.tensors.items():
        if tensor.antisymmetric:
            raise TnetError(
                f"{name} is declared antisymmetric, but the {semiring} semiring has no negatives. "
                "Drop the declaration."
            )
    for equation in net.equations if isinstance(net, Formula) else ():
        for term in equation.terms:
            if fault := _fault(term, semiring):
                raise TnetError(
                    f"The equation of {equation.name} has no meaning in the {semiring} semiring: "
                    f"{fault}"
                )


def check_has_assignment(net: Network | Formula, semiring: str | None) -> None:
    """Refuse a kernel whose value is not that of one assignment of its indices."""
    if semiring in (None, "log"):
        raise TnetError(
            "argmax needs a kernel whose sum picks one term. Compile it with semiring='max-plus' "
            "or 'min-plus'."
        )
    if isinstance(net, Formula) or net.output:
        fault = "is a formula" if isinstance(net, Formula) else f"leaves {net.output[0]} open"
        raise TnetError(
            f"argmax takes one closed product, and {net.name} {fault}. Write it as "
            f"{net.name}[] = a product of tensors."
        )


def _fault(term: Term, semiring: str) -> str:
    if not term.coefficient.is_positive or term.has_signs:
        return (
            "it subtracts, and a semiring has no differences (distinct and antisym are written "
            "with them). Keep only sums and products."
        )
    if term.averaged:
        return "sym takes a mean. Write out the sum of the terms."
    if term.coefficient != ONE and semiring != "log":
        return f"it has the coefficient {term.coefficient}. Put any weight into a tensor."
    return ""
