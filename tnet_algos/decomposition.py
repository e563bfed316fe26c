"""The entry points: check the input, run a method, and say how it went."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet.errors import counted, suggestion
from tnet_algos import inputs
from tnet_algos.algebra import highest_unique_rank, lengths, normalised
from tnet_algos.automatic import automatic
from tnet_algos.errors import DecompositionWarning, Interrupted
from tnet_algos.fit.direct import direct
from tnet_algos.fit.jennrich import jennrich
from tnet_algos.fit.joint import whitened
from tnet_algos.job import Job, Resources
from tnet_algos.liftings.definition import DEFAULT_LIFTING, Lifting, LiftingLike
from tnet_algos.result import Decomposition
from tnet_algos.spectral.method import candidates, spectral
from tnet_algos.spectral.paper import paper

METHODS = ("auto", "spectral", "paper", "direct", "jennrich")


def decompose(
    T: ArrayLike,
    rank: int | None = None,
    *,
    method: str = "auto",
    lifting: LiftingLike | None = None,
    tol: float | None = None,
    symmetrize: bool = False,
    rng: inputs.Seed = None,
    memory_limit: int | str | None = None,
    client: Any = None,
    progress: Callable[[str], None] | None = None,
) -> Decomposition:
    """Write a symmetric order-3 tensor as a sum of cubes, of which there may be more than d.

    Parameters
    ----------
    T : array_like of shape (d, d, d)
        Real, finite and symmetric.
    rank : int, optional
        The most components to return. By default it is found.
    method : {"auto", "spectral", "paper", "direct", "jennrich"}
        ``"auto"`` tries the cheapest first; docs/decomposition.md compares them.
    lifting : str, path, tnet.Network or networkx.Graph, optional
        The lifting of the spectral method, by default ``"ternary_tree"``. Giving one makes
        ``"auto"`` mean ``"spectral"``.
    tol : float, optional
        The relative residual that counts as converged: for noisy data, ‖noise‖ / ‖T‖. By default
        1e-8, or 1e-5 for float32.
    symmetrize : bool
        Decompose the symmetric part of `T` instead of refusing asymmetry. The residual then refers
        to that part.
    rng : int or numpy.random.Generator, optional
        One seed gives one result.
    memory_limit : int or str, optional
        The memory for applying the lifting, as in `tnet.compile`.
    client : distributed.Client, optional
        A Dask cluster on which to apply the lifting.
    progress : callable, optional
        Called with a line of text before each step.

    Returns
    -------
    Decomposition
        The best fit found. It unpacks as ``weights`` (n,) and ``factors`` (d, n).

    Warns
    -----
    DecompositionWarning
        If the fit did not converge, has fewer components than `rank`, or cannot be unique.

    References
    ----------
    Ding, d'Orsi, Liu, Steurer, Tiegel: Fast algorithm for overcomplete order-3 tensor
    decomposition.

    Examples
    --------
    >>> import tnet_algos
    >>> truth = tnet_algos.planted(dim=10, rank=14, rng=0)
    >>> result = decompose(truth.tensor, rng=0)
    >>> result.rank, result.converged, tnet_algos.score(result, truth).recovered()
    (14, True, 14)
    """
    checked = inputs.checked_tensor(T, symmetrize)
    if rank is not None and (rank != 0 or checked.scaled.any()):
        rank = inputs.checked_count(rank, "rank", inputs.MOST_COMPONENTS)
    job = Job(
        checked.scaled,
        rank,
        inputs.checked_tol(tol, checked.default_tol),
        inputs.checked_rng(rng),
        "spectral" if method == "auto" and lifting is not None else method,
        Resources.checked(memory_limit, client),
        progress,
    )
    run = _method(job, lifting)
    try:
        if job.tensor.any():
            run()
    except KeyboardInterrupt:
        if job.latest is not None:
            job.end_round(job.fit_of(job.strongest(job.latest)))
        stopped = _result(job, checked.exponent)
        raise Interrupted(replace(stopped, notes=("The run was interrupted.",))) from None
    result = _result(job, checked.exponent)
    notes = tuple(_notes(result, rank))
    for note in notes:
        warnings.warn(note, DecompositionWarning, stacklevel=2)
    return replace(result, notes=notes)


def spectral_candidates(
    T: ArrayLike,
    rank: int,
    *,
    lifting: LiftingLike = DEFAULT_LIFTING,
    symmetrize: bool = False,
    rng: inputs.Seed = None,
    memory_limit: int | str | None = None,
    client: Any = None,
) -> np.ndarray:
    """Run one round of the spectral method, and return what it finds before any fit.

    Parameters
    ----------
    T : array_like of shape (d, d, d)
    rank : int
        The number of components.
    lifting, symmetrize, rng, memory_limit, client
        As in `decompose`.

    Returns
    -------
    ndarray of shape (d, at most rank)
        Unit columns, the most convincing first.

    Examples
    --------
    >>> import tnet_algos
    >>> truth = tnet_algos.planted(dim=12, rank=12, rng=0)
    >>> found = spectral_candidates(truth.tensor, rank=12, rng=0)
    >>> int((tnet_algos.score(found, truth).correlations > 0.9).sum())
    12
    """
    checked = inputs.checked_tensor(T, symmetrize)
    rank = inputs.checked_count(rank, "rank", inputs.MOST_COMPONENTS)
    resources = Resources.checked(memory_limit, client)
    job = Job(
        checked.scaled, rank, checked.default_tol, inputs.checked_rng(rng), "spectral", resources
    )
    roundable = _roundable(lifting)
    if not job.tensor.any():
        return job.best.columns
    frame = whitened(job)
    return normalised(
        frame.back @ candidates(job, roundable, frame.tensor, job.missing(0, frame.dim))
    )


def _roundable(lifting: LiftingLike | None) -> Lifting:
    checked = Lifting.of(DEFAULT_LIFTING if lifting is None else lifting)
    checked.check_roundable()
    return checked


def _method(job: Job, lifting: LiftingLike | None) -> Callable[[], None]:
    """Return what runs the job's method, having checked that it suits the other arguments."""
    method, rank, dim = job.method, job.rank, len(job.tensor)
    if method not in METHODS:
        raise TnetError(
            f"Unknown method {method!r}.{suggestion(str(method), METHODS)} "
            f"Use one of {', '.join(METHODS)}."
        )
    if method == "spectral":
        chosen = _roundable(lifting)
        return lambda: spectral(job, chosen)
    if method == "paper":
        chosen = _roundable(lifting)
        if rank is None:
            raise TnetError("The paper's algorithm needs the rank. Give it, or use another method.")
        if chosen.half_order != 3 or chosen.gaussians:
            raise TnetError(
                "The paper's algorithm rounds order-6 liftings of T alone. "
                "Use method='spectral' for this one."
            )
        return lambda: paper(job, chosen, job.missing(0, dim))
    if lifting is not None:
        raise TnetError(f"The {method} method uses no lifting. Drop it, or use method='spectral'.")
    if method == "jennrich" and (rank or 0) > dim:
        raise TnetError(
            f"Jennrich's method finds at most d = {dim} components, not {rank}. "
            "Use method='auto' or 'direct'."
        )
    return lambda: {"auto": automatic, "direct": direct, "jennrich": jennrich}[method](job)


def _result(job: Job, exponent: int) -> Decomposition:
    columns = job.strongest(job.best.columns)
    columns = columns[:, lengths(columns) ** 3 > 0]
    weights, factors = lengths(columns) ** 3, normalised(columns)
    if len(weights) and math.frexp(weights[0])[1] + exponent > np.finfo(float).maxexp:
        raise TnetError("A weight is too large for float64. Scale T down, and the weights back up.")
    residual = job.residual(factors * np.cbrt(weights)) if job.tensor.any() else 0.0
    weights = np.ldexp(weights, exponent)
    return Decomposition(weights, factors, residual, job.tol, job.best.method, tuple(job.rounds))


def _notes(result: Decomposition, rank: int | None) -> Iterator[str]:
    dim = len(result.factors)
    if not result.converged:
        advice = "If T is noisy, state the level with tol; otherwise try a higher rank."
        if result.method == "paper":
            advice = (
                "As printed, the algorithm needs nearly orthonormal components: try 'spectral'."
            )
        yield (
            f"Not converged: the best fit has {counted(result.rank, 'component')} and residual "
            f"{result.residual:.2e}, above tol = {result.tol:g}. {advice}"
        )
    elif rank is not None and result.rank < rank:
        yield (
            f"The rank is lower than the {rank} given: T is fitted within tol by "
            f"{counted(result.rank, 'component')}, and only those are returned."
        )
    # What a converged fit has found matters; otherwise, what was asked for.
    count = result.rank if result.converged else rank or result.rank
    span = int(np.linalg.matrix_rank(result.factors)) if result.converged and count else dim
    if count > (most := highest_unique_rank(span)):
        yield (
            f"Rank {count} is too high for a unique decomposition in {counted(span, 'dimension')}, "
            f"where the limit is {most}. Other components fit T just as well."
        )
