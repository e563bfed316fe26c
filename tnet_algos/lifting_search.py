"""The entry point that searches liftings, and tries the best on a planted tensor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import tnet
from tnet.errors import counted
from tnet_algos.arrays import checks
from tnet_algos.inputs.planted import COMPONENTS, SPIKED, checked_model
from tnet_algos.liftings.colouring import MOST_COPIES
from tnet_algos.liftings.ranking import LiftingSearch, ranked_liftings

MOST_ORDER, MOST_GAUSSIANS = 8, 2

_MEASURED = 5  # of the best
_SPIKES = 10  # tensors for each, as one spike is either found or not


def search_liftings(
    copies: int,
    order: int,
    gaussians: int = 0,
    *,
    model: str = COMPONENTS,
    measure: tuple[int, Any] | None = None,
    rng: checks.Seed = None,
    progress: Callable[[str], None] | None = None,
) -> LiftingSearch:
    """List every lifting of one size, with its noise threshold and its cost.

    Liftings are connected, and have loops only in the spiked model. They count as one if they
    differ only by an isomorphism, by the order of the legs within a side, or by transposition.

    Parameters
    ----------
    copies : int
        The exact number of copies of T, at most 8. With 8, most searches are too long to run.
    order : int
        The dangling legs, half of them rows: 2, 4, 6 or 8.
    gaussians : int
        The independent Gaussian vectors, at most 2, each on one leg.
    model : {"components", "spiked"}
        As in `noise_bound`.
    measure : (int, number), optional
        A dimension and a rank at which to try the best five, for order 4 or 6. In the spiked model,
        a dimension and a strength, for any order.
    rng, progress
        As in `decompose`. Only measuring is random.

    Returns
    -------
    sequence
        Best first. Each has a ``network``, a ``threshold``, a ``cost_exponent``, its ``name`` if it
        is built in, and whether it is ``unbeaten``. It prints as a table.

    Examples
    --------
    >>> import tnet_algos
    >>> found = tnet_algos.search_liftings(copies=3, order=4, gaussians=1)
    >>> len(found), found[0].name, found[0].threshold
    (4, 'hsss', Fraction(4, 3))
    """
    _check_size(copies, order, gaussians, checked_model(model), measure)
    say = progress or (lambda _: None)
    found = ranked_liftings(copies, order, gaussians, model, say)
    if measure is not None and found:
        from tnet_algos.lifting_sweep import sweep  # slow to import

        best, (dim, level) = [each.network for each in found[:_MEASURED]], measure
        grid: dict[str, Any] = (
            {"strengths": [level], "seeds": _SPIKES}
            if model == SPIKED
            else {"ranks": [level], "seeds": 1}
        )
        shares = sweep(best, [dim], model=model, rng=rng, progress=progress, **grid).typical
        for place, share in enumerate(shares.ravel().tolist()):
            found[place] = replace(found[place], found=share)
    size = f"{counted(copies, 'copy', 'copies')} of T, order {order} and "
    size += counted(gaussians, "Gaussian")
    return LiftingSearch(tuple(found), size, measure, model)


def _check_size(copies: int, order: int, gaussians: int, model: str, measure: Any) -> None:
    checks.checked_count(copies, "copies", MOST_COPIES)
    if checks.checked_count(order, "order", MOST_ORDER) % 2:
        raise tnet.TnetError(f"The order is even, as half of the legs are rows, and not {order}.")
    if not isinstance(gaussians, Integral) or not 0 <= gaussians <= MOST_GAUSSIANS:
        raise tnet.TnetError(f"gaussians must be 0, 1 or {MOST_GAUSSIANS}, not {gaussians!r}.")
    if measure is not None and not (
        isinstance(measure, Sequence) and len(measure) == 2 and (order in (4, 6) or model == SPIKED)
    ):
        raise tnet.TnetError(
            "measure is a dimension and a rank, as in (16, 24), and needs order 4 or 6, for which "
            "there are roundings."
        )
