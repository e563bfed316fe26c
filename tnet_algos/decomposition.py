"""The entry points: check the input, run a method, and say how it went."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet.errors import suggestion
from tnet_algos import inputs
from tnet_algos.algebra import normalised
from tnet_algos.frames import Frame, compress
from tnet_algos.job import Job, Resources, Tolerance
from tnet_algos.liftings.definition import DEFAULT_LIFTING, Lifting, LiftingLike
from tnet_algos.outcome import run_to_result
from tnet_algos.result import Decomposition
from tnet_algos.search.automatic import automatic
from tnet_algos.search.direct import direct
from tnet_algos.search.jennrich import jennrich
from tnet_algos.search.rounds import missing, whitened
from tnet_algos.spectral.method import candidates, spectral
from tnet_algos.spectral.paper import paper

METHODS = ("auto", "spectral", "paper", "direct", "jennrich")


def decompose(
    T: ArrayLike,
    rank: int | None = None,
    *,
    method: str = "auto",
    lifting: LiftingLike | None = None,
    tol: float | str | None = None,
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
    lifting : str, path, tnet.Network, tnet.Formula or networkx.Graph, optional
        The lifting of the spectral method, by default ``"ternary_tree"``. Giving one makes
        ``"auto"`` mean ``"spectral"``.
    tol : float or "auto", optional
        The relative residual that counts as converged: by default 1e-8, or 1e-5 for float32.
        ``"auto"`` says that T is inexact: its noise level is found, and a settled fit is converged.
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
        If the fit did not converge, cancels, has fewer components than `rank`, or is not unique.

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
    tolerance, generator = inputs.checked_tol(tol, checked.default_tol), inputs.checked_rng(rng)
    resources = Resources.checked(memory_limit, client)
    method = "spectral" if method == "auto" and lifting is not None else method
    run = _method(method, lifting, rank, len(checked.scaled))
    # Directions that T does not use would count as room for noise, and for more components.
    whole = Frame.identity(checked.scaled)
    span = whole if method == "paper" or not whole.target.norm else compress(whole.target, 0)
    job = Job(span.target, rank, tolerance, generator, method, resources, progress)
    return run_to_result(job, run, checked, whole.target, span)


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
    target, tolerance = Frame.identity(checked.scaled).target, Tolerance(checked.default_tol)
    job = Job(target, rank, tolerance, inputs.checked_rng(rng), "spectral", resources)
    roundable = _roundable(lifting)
    if not target.norm:
        return job.best.columns
    frame = whitened(job)
    return normalised(frame.back @ candidates(job, roundable, frame.tensor, missing(job, frame, 0)))


def _roundable(lifting: LiftingLike | None) -> Lifting:
    checked = Lifting.of(DEFAULT_LIFTING if lifting is None else lifting)
    checked.check_roundable()
    return checked


def _method(
    method: str, lifting: LiftingLike | None, rank: int | None, dim: int
) -> Callable[[Job], None]:
    """Return what runs a method, having checked that it suits the other arguments."""
    if method not in METHODS:
        raise TnetError(
            f"Unknown method {method!r}.{suggestion(str(method), METHODS)} "
            f"Use one of {', '.join(METHODS)}."
        )
    if method == "spectral":
        chosen = _roundable(lifting)
        return lambda job: spectral(job, chosen)
    if method == "paper":
        chosen = _roundable(lifting)
        if rank is None:
            raise TnetError("The paper's algorithm needs the rank. Give it, or use another method.")
        if chosen.half_order != 3 or chosen.gaussians:
            raise TnetError(
                "The paper's algorithm rounds order-6 liftings of T alone. "
                "Use method='spectral' for this one."
            )
        return lambda job: paper(job, chosen, missing(job, Frame.identity(job.target), 0))
    if lifting is not None:
        raise TnetError(f"The {method} method uses no lifting. Drop it, or use method='spectral'.")
    if method == "jennrich" and (rank or 0) > dim:
        raise TnetError(
            f"Jennrich's method finds at most d = {dim} components, not {rank}. "
            "Use method='auto' or 'direct'."
        )
    return {"auto": automatic, "direct": direct, "jennrich": jennrich}[method]
