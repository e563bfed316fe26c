"""The entry point that fits several ranks, for a user to choose from."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.algebra import norm
from tnet_algos.diagnostics.validation import core_consistency, folds, sparse_folds
from tnet_algos.fitting import CpOptions, checked_for_cp, cp_problem, fit_cp
from tnet_algos.inputs.problems import POISSON, Problem, with_known
from tnet_algos.rank.thinning import FOLDS, Thinning
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.results.rank_table import RankTable
from tnet_algos.results.warning import DecompositionWarning
from tnet_algos.targets.counts import Counts
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.sparse import Sparse

_MOST_RANKS = 200


def compare_ranks(
    T: ArrayLike,
    ranks: Iterable[int],
    *,
    mask: ArrayLike | None = None,
    symmetric: Iterable[Iterable[int]] | None = None,
    tol: float | str | None = "auto",
    symmetrize: bool = False,
    errors: bool = False,
    nonnegative: bool | Iterable[int | str] = False,
    init: Any = None,
    fixed: Iterable[int | str] | None = None,
    loss: str = "squares",
    rng: checks.Seed = None,
    progress: Callable[[str], None] | None = None,
) -> RankTable:
    """Fit a tensor with `cp` at each of several ranks, and return a table to choose from.

    Parameters
    ----------
    T : array_like with 3 to 6 axes
        As for `cp`.
    ranks : iterable of int
        At most 200 of them.
    mask, symmetric, tol, symmetrize, errors, nonnegative, init, fixed, loss, rng, progress
        As in `cp`, but `tol` is ``"auto"`` by default. Each fit keeps its notes, and does not warn.

    Returns
    -------
    RankTable
        It prints with a row for each rank, and has ``plot()`` and ``to_frame()``. ``results`` is a
        dict of the fits by rank. ``residuals``, ``held_out`` and ``core_consistency`` are arrays,
        by rising rank; docs/measured.md explains them. With the Poisson loss, the table has the
        deviance too, and ``held_out`` is a deviance.

    Examples
    --------
    >>> import tnet_algos
    >>> T = tnet_algos.planted((12, 13, 14), rank=3, noise=0.1, rng=0).tensor
    >>> table = tnet_algos.compare_ranks(T, range(1, 6), rng=0)
    >>> int(table.to_frame().set_index("rank")["held_out"].idxmin()), table.results[3].status
    (3, 'settled')
    """
    ranks, generator = _checked_ranks(ranks), checks.checked_rng(rng)
    # An iterator of axes would be spent after the first fit.
    bounded, kept = (list(x) if isinstance(x, Iterator) else x for x in (nonnegative, fixed))
    given = CpOptions(tol, errors, bounded, init, kept, progress, loss)
    checked = checked_for_cp(T, mask, symmetric, symmetrize, given)
    results, held_out, cores = {}, [], []
    score = _held_out_score(checked, given, generator)
    for rank in ranks:
        options = given._replace(progress=_prefixed(progress, f"rank {rank}"))
        results[rank] = result = fit_cp(checked, rank, options, generator)
        weights = np.ldexp(result.weights, -checked.exponent)
        cores.append(core_consistency(_residual(checked, result), weights, result.factors))
        options = given._replace(
            errors=False, progress=_prefixed(progress, f"rank {rank}, held out")
        )
        held_out.append(score(rank, options))
    for note in checked.notes:
        warnings.warn(note, DecompositionWarning, stacklevel=2)
    return RankTable(results, np.array(held_out), np.array(cores))


def _checked_ranks(ranks: Any) -> list[int]:
    listed = list(itertools.islice(ranks, _MOST_RANKS + 1)) if isinstance(ranks, Iterable) else []
    if not 0 < len(listed) <= _MOST_RANKS:
        raise TnetError(
            f"ranks takes from 1 to {_MOST_RANKS} ranks, as in range(1, 9). For one, use cp."
        )
    return sorted({checks.checked_count(rank, "rank", limits.MOST_COMPONENTS) for rank in listed})


def _prefixed(progress: Callable[[str], None] | None, prefix: str) -> Callable[[str], None] | None:
    return progress and (lambda text: progress(f"{prefix}: {text}"))


def _residual(checked: Problem, result: Decomposition) -> Any:
    """Return what a result leaves of the known entries, at the scale of the checked tensor."""
    model = checked.whole.model
    vectors = [result.factors[group[0]] for group in model.form.groups]
    directions = np.vstack(vectors + [np.ones((1, result.rank))] * model.form.signed)
    return checked.array.minus(
        model.weighted(directions, np.ldexp(result.weights, -checked.exponent))
    )


def _held_out_score(
    checked: Problem, options: CpOptions, rng: np.random.Generator
) -> Callable[[int, CpOptions], float]:
    """Return the function that scores a rank, on the same folds for all."""
    whole = checked.array
    if checked.loss == POISSON:
        problem, _ = cp_problem(checked, None, options, rng)
        counts = Counts.of(problem.span.target, problem.exponent)
        if not (counts.are_whole and whole.norm):
            return lambda *_: math.nan
        thinning = Thinning(counts, rng)
        return lambda rank, _: thinning.held_out_deviance(rank)
    if isinstance(whole, Sparse):
        return partial(_on_zeroed, checked, whole, list(sparse_folds(whole, rng)), rng)
    hidden = [fold for fold in folds(whole, rng) if 0 < fold.sum() < whole.known.sum()]
    return partial(_on_hidden, checked, whole, hidden, rng)


def _on_hidden(
    checked: Problem,
    whole: Dense | Masked,
    hidden: list[np.ndarray],
    rng: np.random.Generator,
    rank: int,
    options: CpOptions,
) -> float:
    """Return the relative error on the folds, each predicted by a fit that never saw it."""
    wrong, size = 0.0, 0.0
    for fold in hidden:
        rest = replace(checked, whole=with_known(whole.tensor, whole.model, whole.known & ~fold))
        wrong += norm(_residual(checked, fit_cp(rest, rank, options, rng)).tensor[fold]) ** 2
        size += norm(whole.tensor[fold]) ** 2
    return math.sqrt(wrong / size) if size else math.nan


def _on_zeroed(
    checked: Problem,
    whole: Sparse,
    zeroed: list[np.ndarray],
    rng: np.random.Generator,
    rank: int,
    options: CpOptions,
) -> float:
    """Return the same where each fold is set to 0, and the rest is scaled up to make up for it."""
    wrong, size, values = 0.0, 0.0, whole.entries.values
    for fold in zeroed:
        entries = replace(whole.entries, values=values * ~fold * FOLDS / (FOLDS - 1))
        rest = replace(checked, whole=replace(whole, entries=entries))
        left = _residual(checked, fit_cp(rest, rank, options, rng))
        # The fold has its share of the zeros too.
        on_zeros = max(left.norm**2 - norm(left.at_places) ** 2, 0)
        wrong += norm(left.at_places[fold]) ** 2 + on_zeros / FOLDS
        size += norm(values[fold]) ** 2
    return math.sqrt(wrong / size) if size else math.nan
