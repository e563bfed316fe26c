"""The entry point that measures liftings over dimensions, ranks or strengths, and seeds."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from tnet import TnetError
from tnet_algos.arrays import checks, limits
from tnet_algos.inputs.planted import COMPONENTS, SPIKED, checked_model
from tnet_algos.liftings.bounds import SYMBOLS, bound_if_covered
from tnet_algos.liftings.definition import LiftingLike
from tnet_algos.liftings.sweep_table import FOUND, MEANINGS, Sweep
from tnet_algos.methods.trials import Trial
from tnet_algos.networks.resources import Resources
from tnet_algos.spectral.recipe import RoundingLike

MOST_MEASUREMENTS = 10**6


def sweep(
    liftings: LiftingLike | Iterable[LiftingLike] | Mapping[str, LiftingLike],
    dims: Iterable[int],
    ranks: Iterable[int] | None = None,
    *,
    strengths: Iterable[float] | None = None,
    powers: Iterable[float] | None = None,
    model: str = COMPONENTS,
    measure: str = FOUND,
    seeds: int = 3,
    rounding: RoundingLike = None,
    rng: checks.Seed = None,
    memory_limit: int | str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Measure what liftings do by themselves, on a grid of sizes.

    Parameters
    ----------
    liftings : lifting, iterable of liftings, or mapping from names to liftings
        All get the same random tensors.
    dims : iterable of int
    ranks, strengths, powers : iterable, optional
        Give one: the ranks n; the strengths λ of the spiked model; or powers ν, for which each
        dimension has n = d^ν or λ = d^ν.
    model : {"components", "spiked"}
        As in `planted`. In the spiked model, the mean that the noise alone gives is subtracted.
    measure : {"found", "noise"}
        The share of the components within cosine 0.9 of a candidate, before any fit; or the norm of
        the noise over the signal, on all tensors and with T as given.
    seeds : int
        The number of random tensors at each size.
    rounding, rng, memory_limit, progress
        As in `decompose`.

    Returns
    -------
    Sweep
        It prints as a table, and has ``plot()`` and ``to_frame()``. ``values`` has the axes
        lifting, dimension, rank and seed. For ``"found"``, ``control`` has the same for a random
        subspace. ``transitions`` (liftings, dims) has where each starts to fail, and ``exponents``
        the power of d that fits those.

    Examples
    --------
    >>> import tnet_algos
    >>> table = tnet_algos.sweep(["ge_ma"], dims=[12], ranks=[6, 12], seeds=2, rng=0)
    >>> table.values.shape, bool(table.values.min() > 0.8 > 0.2 > table.control[0, 0, 1].max())
    ((1, 1, 2, 2), True)
    """
    if not isinstance(measure, str) or measure not in MEANINGS:
        raise TnetError(f"measure is {' or '.join(map(repr, MEANINGS))}, not {measure!r}.")
    named, generator = _named(liftings), checks.checked_rng(rng)
    sides = [
        checks.checked_count(dim, "A dimension", limits.MOST_DIM) for dim in _listed(dims, "dims")
    ]
    levels = _levels(sides, checked_model(model), ranks, strengths, powers)
    shape = (len(named), *levels.shape, checks.checked_count(seeds, "seeds", MOST_MEASUREMENTS))
    if (count := math.prod(shape)) > MOST_MEASUREMENTS:
        raise TnetError(
            f"These are {count:,} measurements, and a sweep takes {MOST_MEASUREMENTS:,}."
        )
    resources = Resources.checked(memory_limit, None)
    trials = [Trial.of(each, model, measure, rounding, resources) for each in named.values()]
    for trial, (dim, own) in itertools.product(trials, zip(sides, levels, strict=True)):
        trial.check_size(dim, own.max())
    bounds = tuple(bound_if_covered(trial.lifting, model) for trial in trials)
    values, control = np.zeros(shape), np.zeros(shape)
    symbol, numbers = SYMBOLS[model], itertools.count(1)
    for row, column, seed in np.ndindex(shape[1:]):
        dim, level, instance = sides[row], levels[row, column].item(), generator.integers(2**63)
        for k, (name, trial) in enumerate(zip(named, trials, strict=True)):
            if progress is not None:
                progress(f"{next(numbers)} of {count}: {name} at d = {dim}, {symbol} = {level:.4g}")
            place = k, row, column, seed
            values[place], control[place] = trial.run(dim, level, int(instance))
    beside = control if measure == FOUND else None
    return Sweep(tuple(named), tuple(sides), levels, values, beside, bounds, measure, model)


def _named(liftings: Any) -> dict[str, LiftingLike]:
    """Return the liftings by name, with their places added to the names that several have."""
    if isinstance(liftings, Mapping) and liftings:
        return {str(name): lifting for name, lifting in liftings.items()}
    is_one = isinstance(liftings, str | nx.Graph) or not isinstance(liftings, Iterable)
    listed = [liftings] if is_one else list(liftings)
    if not listed:
        raise TnetError('There is no lifting to measure. List some, as in ["ternary_tree"].')
    names = [
        Path(each).stem if isinstance(each, str | os.PathLike) else getattr(each, "name", "") or "M"
        for each in listed
    ]
    return {
        name if names.count(name) == 1 else f"{name} #{place}": each
        for place, (name, each) in enumerate(zip(names, listed, strict=True))
    }


def _listed(values: Any, name: str) -> list[Any]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    listed = list(itertools.islice(values, MOST_MEASUREMENTS + 1)) if is_many else [values]
    is_number = (isinstance(each, Real) and 0 <= float(each) < math.inf for each in listed)
    if not listed or not all(is_number) or len(set(listed)) < len(listed):
        raise TnetError(f"{name} lists different positive numbers, not {values!r}.")
    return listed


def _levels(dims: list[int], model: str, ranks: Any, strengths: Any, powers: Any) -> np.ndarray:
    """Return the ranks or the strengths at each dimension."""
    name, own, other = (
        ("strengths", strengths, ranks) if model == SPIKED else ("ranks", ranks, strengths)
    )
    if other is not None or (own is None) == (powers is None):
        raise TnetError(
            f"With model={model!r}, give either {name}= or powers= (--{name} or --powers), and "
            "nothing else. The spiked model has one component, and strengths in place of ranks."
        )
    with np.errstate(over="ignore"):
        if own is None:
            levels = np.power.outer(
                np.array(dims, float), np.array(_listed(powers, "powers"), float)
            )
        else:
            levels = np.tile(np.array(_listed(own, name), float), (len(dims), 1))
    if model == SPIKED:
        if not 0 < levels.min() <= levels.max() < math.inf:
            raise TnetError(
                "A sweep's strengths are positive and finite. Its scale is logarithmic."
            )
        return levels
    if (
        levels.min() < 1
        or levels.max() > limits.MOST_COMPONENTS
        or (own is not None and (levels % 1).any())
    ):
        raise TnetError(f"The ranks must be integers from 1 to {limits.MOST_COMPONENTS:,}.")
    return levels.round().astype(int)
