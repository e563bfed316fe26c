"""The entry point that searches liftings, and tries the best on a planted tensor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import tnet
from tnet.errors import counted
from tnet_algos.arrays import checks
from tnet_algos.inputs.planted import planted
from tnet_algos.liftings.colouring import MOST_COPIES
from tnet_algos.liftings.ranking import LiftingSearch, ranked_liftings

MOST_ORDER, MOST_GAUSSIANS = 8, 2

_MEASURED = 5  # of the best


def search_liftings(
    copies: int,
    order: int,
    gaussians: int = 0,
    *,
    measure: tuple[int, int] | None = None,
    rng: checks.Seed = None,
    progress: Callable[[str], None] | None = None,
) -> LiftingSearch:
    """List every lifting of one size, with its noise threshold and its cost.

    Liftings are connected and have no loops. They count as one if they differ only by an
    isomorphism, by the order of the legs within a side, or by transposition.

    Parameters
    ----------
    copies : int
        The exact number of copies of T, at most 8. With 8, most searches are too long to run.
    order : int
        The dangling legs, half of them rows: 2, 4, 6 or 8.
    gaussians : int
        The independent Gaussian vectors, at most 2, each on one leg.
    measure : (int, int), optional
        A dimension and a rank at which to try the best five, for order 4 or 6.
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
    _check_size(copies, order, gaussians, measure)
    say = progress or (lambda _: None)
    found = ranked_liftings(copies, order, gaussians, say)
    if measure is not None:
        from tnet_algos.decomposition import spectral_candidates  # slow to import

        generator = checks.checked_rng(rng)
        truth = planted(*measure, rng=generator)
        for place, each in enumerate(found[:_MEASURED]):
            say(f"measuring lifting {place + 1}")
            vectors = spectral_candidates(
                truth.tensor, measure[1], lifting=each.network, rng=generator
            )
            best = abs(vectors.T @ truth.factors).max(axis=0, initial=0)
            found[place] = replace(each, found=float((best > 0.9).mean()))
    size = f"{counted(copies, 'copy', 'copies')} of T, order {order} and "
    size += counted(gaussians, "Gaussian")
    return LiftingSearch(tuple(found), size, measure)


def _check_size(copies: int, order: int, gaussians: int, measure: Any) -> None:
    checks.checked_count(copies, "copies", MOST_COPIES)
    if checks.checked_count(order, "order", MOST_ORDER) % 2:
        raise tnet.TnetError(f"The order is even, as half of the legs are rows, and not {order}.")
    if not isinstance(gaussians, Integral) or not 0 <= gaussians <= MOST_GAUSSIANS:
        raise tnet.TnetError(f"gaussians must be 0, 1 or {MOST_GAUSSIANS}, not {gaussians!r}.")
    if measure is not None and not (
        isinstance(measure, Sequence) and len(measure) == 2 and order in (4, 6)
    ):
        raise tnet.TnetError(
            "measure is a dimension and a rank, as in (16, 24), and needs order 4 or 6, for which "
            "there are roundings."
        )
