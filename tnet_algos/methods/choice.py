"""The methods by their names, and which arguments each can take."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import suggestion
from tnet_algos.liftings.definition import LiftingLike
from tnet_algos.methods.automatic import automatic, direct
from tnet_algos.methods.jennrich import jennrich
from tnet_algos.methods.lifted import as_printed, spectral
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.solvers.progress import Search
from tnet_algos.spectral.recipe import Recipe, RoundingLike

METHODS = ("auto", "spectral", "paper", "direct", "jennrich")
GENERAL_METHODS = ("auto", "direct")


def search_of(
    method: str,
    lifting: LiftingLike | None,
    rounding: RoundingLike,
    rank: int | None,
    shape: tuple[int, ...],
    is_whole: bool,
) -> Callable[[Task], Search[Answer]]:
    """Return what runs a method, having checked that it suits the other arguments."""
    if method not in METHODS:
        raise TnetError(
            f"Unknown method {method!r}.{suggestion(str(method), METHODS)} "
            f"Use one of {', '.join(METHODS)}."
        )
    if method == "spectral":
        return partial(spectral, recipe_for(lifting, rounding, shape, is_whole))
    if method not in GENERAL_METHODS:
        _check_cube(method, shape, is_whole)
    if rounding is not None:
        raise TnetError(
            f"The {method} method takes no rounding. Drop it, or use method='spectral'."
        )
    if method == "paper":
        chosen = recipe_for(lifting, None, shape, is_whole).lifting
        if rank is None:
            raise TnetError("The paper's algorithm needs the rank. Give it, or use another method.")
        if chosen.half_order != 3 or chosen.gaussians:
            raise TnetError(
                "The paper's algorithm rounds order-6 liftings of T alone. "
                "Use method='spectral' for this one."
            )
        return partial(as_printed, chosen)
    if lifting is not None:
        raise TnetError(f"The {method} method uses no lifting. Drop it, or use method='spectral'.")
    if method == "jennrich" and (rank or 0) > shape[0]:
        raise TnetError(
            f"Jennrich's method finds at most d = {shape[0]} components, not {rank}. "
            "Use method='auto' or 'direct'."
        )
    if method == "auto":
        return partial(automatic, shape[0])
    return jennrich if method == "jennrich" else direct


def recipe_for(
    lifting: LiftingLike | None, rounding: RoundingLike, shape: tuple[int, ...], is_whole: bool
) -> Recipe:
    """Return a lifting and its rounding, having checked that they can take a tensor."""
    if not is_whole:
        raise TnetError(
            "The spectral method works on whole tensors only, and T has missing entries. "
            "Use method='auto' or 'direct', and no lifting."
        )
    recipe = Recipe.of(lifting, rounding)
    recipe.check_fits(shape)
    return recipe


def _check_cube(method: str, shape: tuple[int, ...], is_whole: bool) -> None:
    """Refuse a tensor that the algebraic methods cannot take."""
    if len(shape) != 3 or not is_whole:
        fault = f"has order {len(shape)}" if is_whole else "has missing entries"
        raise TnetError(
            f"The {method} method works on whole tensors of order 3 only, and T {fault}. "
            "Use method='auto' or 'direct', and no lifting."
        )


def check_fit_options(method: str, errors: bool, nonnegative: Any, init: Any) -> None:
    """Refuse the options of `decompose` that a method has no way to honour."""
    if errors and method == "paper":
        raise TnetError(
            "Errors are those of a least-squares fit, which the paper's algorithm does not make. "
            "Use method='spectral', which ends in one."
        )
    if not isinstance(nonnegative, bool | np.bool_):
        raise TnetError(
            f"All axes of a symmetric tensor share one factor, so nonnegative is True or False, "
            f"not {nonnegative!r}. For some axes alone, use cp."
        )
    if method in METHODS and method not in GENERAL_METHODS and (nonnegative or init is not None):
        wish = "keep factors non-negative" if nonnegative else "start from init"
        raise TnetError(
            f"The {method} method cannot {wish}: it finds its components as eigenvectors. "
            "Use method='auto' or 'direct', and no lifting."
        )
