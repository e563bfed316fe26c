"""The entry points: check the input, run a method, and say how it went."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet_algos.arrays import checks, limits
from tnet_algos.fitting import (
    CpOptions,
    checked_for_cp,
    checked_rank,
    first_columns,
    fit_cp,
    without_idle_ceiling,
)
from tnet_algos.inputs import tensors
from tnet_algos.inputs.formula_problems import formula_problem
from tnet_algos.inputs.initial import checked_start
from tnet_algos.inputs.problems import array_problem
from tnet_algos.inputs.sample_problems import sample_problem
from tnet_algos.inputs.topic_problems import topic_problem
from tnet_algos.liftings.definition import DEFAULT_LIFTING, LiftingLike
from tnet_algos.methods.choice import (
    GENERAL_METHODS,
    METHODS,
    check_fit_options,
    recipe_for,
    search_of,
)
from tnet_algos.methods.lifted import first_candidates
from tnet_algos.methods.warm_start import warm_start
from tnet_algos.model.components import Model
from tnet_algos.multistart.task import Policy, Task
from tnet_algos.networks.resources import Resources
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.running import run_to_result, warned
from tnet_algos.samples.moments import Moments
from tnet_algos.samples.topics import Topics
from tnet_algos.spectral.recipe import RoundingLike
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.implicit_tensors import Implicit


def decompose(
    T: ArrayLike | Implicit,
    rank: int | None = None,
    *,
    mask: ArrayLike | None = None,
    method: str = "auto",
    lifting: LiftingLike | None = None,
    rounding: RoundingLike = None,
    tol: float | str | None = None,
    symmetrize: bool = False,
    errors: bool = False,
    nonnegative: bool = False,
    init: Any = None,
    rng: checks.Seed = None,
    memory_limit: int | str | None = None,
    client: Any = None,
    progress: Callable[[str], None] | None = None,
) -> Decomposition:
    """Write a symmetric tensor as a sum of powers of vectors, of which there may be more than d.

    Parameters
    ----------
    T : array_like of shape (d, d, d), or with up to six such axes
        Real and symmetric; also from `moments` or `implicit`, or sparse or labelled as for `cp`,
        which takes any other tensor.
    rank : int, optional
        The most components to return. By default it is found, by a test against T's own noise.
    mask : array_like of bool, optional
        True where an entry is known, as in TensorLy; a masked array says the same. An entry is
        known if one of its mirror images is. The residual is over the known entries. A labelled
        mask is matched with T by names and labels, and a plain one is broadcast.
    method : {"auto", "spectral", "paper", "direct", "jennrich"}
        ``"auto"`` tries the cheapest first; docs/decomposition.md compares them. All but it and
        ``"direct"`` need a whole tensor: of order 3, or of the order that the lifting is made of.
    lifting : str, path, tnet.Network, tnet.Formula or networkx.Graph, optional
        The lifting of the spectral method, by default ``"ternary_tree"``. Giving one makes
        ``"auto"`` mean ``"spectral"``, as does a `rounding`. ``"foobi"`` is for order 4.
    rounding : callable or "foobi", optional
        ``rounding(basis, rng)`` returns candidates, of shape (e, m). The basis, of shape
        (e, ..., e, n) with an axis per row leg, is orthonormal and spans the lifted subspace. It is
        in whitened coordinates, where e ≤ d. Liftings of orders 4 and 6 need none.
    tol : float or "auto", optional
        The relative residual that counts as converged: by default 1e-8, or 1e-5 for float32.
        ``"auto"`` says that T is inexact: its noise level is found, and a settled fit is converged.
        That is the default for `moments`.
    symmetrize : bool
        Decompose the symmetric part of `T` instead of refusing asymmetry. The residual then refers
        to that part.
    errors : bool
        Also find the standard errors, as ``weight_errors`` and ``factor_errors`` of the result.
    nonnegative : bool
        Keep the factors and the weights at 0 or above. T itself may have negative entries. It needs
        the method ``"auto"`` or ``"direct"``.
    init : Decomposition, (weights, factors) or pyttb.ktensor, optional
        Where to start, in place of random starts; the fit is no worse than this one. It may have
        fewer components than `rank`. With no `rank`, more are added if they pass the test.
    rng : int or numpy.random.Generator, optional
        One seed gives one result.
    memory_limit : int or str, optional
        The memory for applying the lifting or a formula, as in `tnet.compile`.
    client : distributed.Client, optional
        A Dask cluster on which to apply the lifting, or to spread samples or a formula.
    progress : callable, optional
        Called with a line of text before each step.

    Returns
    -------
    Decomposition
        The best fit found. It unpacks as ``weights`` (n,) and ``factors`` (d, n).

    Warns
    -----
    DecompositionWarning
        If the fit did not converge, leaves structure in the residual, has fewer components than
        `rank` or is not unique, if the rank was a close call, or if outlying samples were left out.

    References
    ----------
    Ding, d'Orsi, Liu, Steurer, Tiegel: Fast algorithm for overcomplete order-3 tensor
    decomposition.

    Examples
    --------
    >>> import tnet_algos
    >>> truth = tnet_algos.planted(dim=10, rank=14, rng=0)
    >>> result = tnet_algos.decompose(truth.tensor, rng=0)
    >>> result.rank, result.converged, tnet_algos.score(result, truth).recovered()
    (14, True, 14)
    """
    generator, resources = checks.checked_rng(rng), Resources.checked(memory_limit, client)
    if method == "auto" and (lifting is not None or rounding is not None):
        method = "spectral"
    check_fit_options(method, errors, nonnegative, init)
    bounded = [0] if nonnegative else []
    if isinstance(T, Implicit) and (mask is not None or symmetrize):
        raise TnetError("mask= and symmetrize= are for arrays. Use numpy.asarray(T), or sym(...).")
    if isinstance(T, Implicit):
        tol = "auto" if tol is None and isinstance(T, Moments | Topics) else tol
        if errors and isinstance(T, Topics):
            raise TnetError(
                "There are no standard errors for topics. See result.agreement instead."
            )
        rank = checked_rank(rank, None)
        Policy.checked(tol)
        run = search_of(method, lifting, rounding, rank, T.shape, is_whole=True)
        if must_form := method not in GENERAL_METHODS:
            limits.check_entries(T.shape, "This method needs the whole tensor, which")
        elif must_form := errors and not isinstance(T, Moments):
            limits.check_entries(T.shape, "errors=True draws noise from the whole tensor, which")
        model = Model.symmetric(T.shape[0], len(T.shape)).nonnegative_on(bounded)
        start = checked_start(init, [], model, T._labels, rank, generator)
        if isinstance(T, Moments):
            problem = sample_problem(T, model, rank, must_form, resources, generator)
        elif isinstance(T, Topics):
            problem = topic_problem(T, model, rank, resources, generator)
        else:
            problem = formula_problem(T, model, rank, must_form, resources, generator)
    else:
        is_algebraic = method in METHODS and method not in GENERAL_METHODS
        needs_array = f"The {method} method" if is_algebraic else "errors=True" * bool(errors)
        checked = tensors.checked_symmetric(T, mask, symmetrize, needs_array)
        rank = checked_rank(rank, checked)
        model = checked.whole.model.nonnegative_on(bounded)
        run = search_of(
            method, lifting, rounding, rank, model.shape, isinstance(checked.whole, Dense)
        )
        start = checked_start(init, [], model, checked.labels, rank, generator)
        problem = array_problem(checked, model, as_given=method == "paper")
    if method in GENERAL_METHODS:
        problem, rank = without_idle_ceiling(problem, rank)
    policy = Policy.checked(tol, problem.default_tol)
    task = Task(problem.span.target, problem.noise, rank, policy, generator, resources)
    if (first := first_columns(start, problem)) is not None:
        run = partial(warm_start, first)
    return warned(
        run_to_result(problem, task, method, run, progress, per_axis=False, errors=errors)
    )


def cp(
    T: ArrayLike,
    rank: int | None = None,
    *,
    mask: ArrayLike | None = None,
    symmetric: Iterable[Iterable[int]] | None = None,
    tol: float | str | None = None,
    symmetrize: bool = False,
    errors: bool = False,
    nonnegative: bool | Iterable[int | str] = False,
    init: Any = None,
    fixed: Iterable[int | str] | None = None,
    loss: str = "squares",
    rng: checks.Seed = None,
    progress: Callable[[str], None] | None = None,
) -> Decomposition:
    """Write a tensor of any shape as a sum of outer products: the CP, or PARAFAC, decomposition.

    Parameters
    ----------
    T : array_like with 3 to 6 axes
        Real, with at most 2^27 entries or, if it is a sparse array of SciPy, pydata or pyttb, as
        many nonzeros. An ``xarray.DataArray``, a ``pandas.Series`` with a MultiIndex or a table
        from `load_table` gives the result its ``labels``; in those, NaN means unknown.
    rank : int, optional
        The most components to return, which may be above every side. By default it is found.
    symmetric : sequence of sequences of int, optional
        Groups of axes that share their factor, as in ``[(0, 1)]``. T must be symmetric in them.
    nonnegative : bool or sequence of int or str
        Keep the weights and the factors at 0 or above: on all axes, or on those listed.
    fixed : sequence of int or str, optional
        The axes that keep the factors of `init`, scaled to unit columns. Its components then keep
        their order, and their number is the default `rank`; any further ones are free. A factor
        that is not known may be None, as in ``init=(None, [None, B, C])``.
    loss : {"squares", "poisson"}
        ``"poisson"`` is for counts: the factors are the most likely non-negative ones, and the
        rank is that which best predicts events that were held out. It takes no numeric `tol` and
        no `errors`.
    mask, tol, symmetrize, errors, init, rng, progress
        As in `decompose`. For measured data, pass ``tol="auto"``.

    Returns
    -------
    Decomposition
        It unpacks as ``weights`` (n,) and ``factors``, a list with one matrix of unit columns per
        axis.

    Warns
    -----
    DecompositionWarning
        As in `decompose`.

    Examples
    --------
    >>> import tnet_algos
    >>> truth = tnet_algos.planted((5, 6, 7), rank=8, rng=0)
    >>> weights, factors = tnet_algos.cp(truth.tensor, rng=0)
    >>> [factor.shape for factor in factors], tnet_algos.score(factors, truth).recovered()
    ([(5, 8), (6, 8), (7, 8)], 8)
    """
    options = CpOptions(tol, errors, nonnegative, init, fixed, progress, loss)
    checked = checked_for_cp(T, mask, symmetric, symmetrize, options)
    return warned(fit_cp(checked, rank, options, checks.checked_rng(rng)))


def spectral_candidates(
    T: ArrayLike,
    rank: int,
    *,
    lifting: LiftingLike = DEFAULT_LIFTING,
    rounding: RoundingLike = None,
    symmetrize: bool = False,
    rng: checks.Seed = None,
    memory_limit: int | str | None = None,
    client: Any = None,
) -> np.ndarray:
    """Run one round of the spectral method, and return what it finds before any fit.

    Parameters
    ----------
    T : array_like of shape (d, d, d), or of the lifting's order
    rank : int
        The number of components.
    lifting, rounding, symmetrize, rng, memory_limit, client
        As in `decompose`.

    Returns
    -------
    ndarray of shape (d, at most rank)
        Unit columns, the most convincing first.

    Examples
    --------
    >>> import tnet_algos
    >>> truth = tnet_algos.planted(dim=12, rank=12, rng=0)
    >>> found = tnet_algos.spectral_candidates(truth.tensor, rank=12, rng=0)
    >>> int((tnet_algos.score(found, truth).correlations > 0.9).sum())
    12
    """
    checked = tensors.checked_symmetric(T, None, symmetrize, "A lifting")
    recipe = recipe_for(
        lifting, rounding, checked.whole.model.shape, isinstance(checked.whole, Dense)
    )
    rank = checks.checked_count(rank, "rank", limits.MOST_COMPONENTS)
    resources = Resources.checked(memory_limit, client)
    policy = Policy(checked.default_tol)
    task = Task(checked.whole, None, rank, policy, checks.checked_rng(rng), resources)
    return first_candidates(recipe, task)
