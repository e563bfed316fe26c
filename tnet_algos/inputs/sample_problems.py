"""What is fitted when a tensor is a moment of samples."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.arrays.labels import Labels, listed
from tnet_algos.inputs.formula_problems import can_project, on_projection, projected, widest_core
from tnet_algos.inputs.problems import Problem
from tnet_algos.model.components import Model
from tnet_algos.networks.resources import Resources
from tnet_algos.samples import frames
from tnet_algos.samples.frames import Basis
from tnet_algos.samples.moments import Estimate, Moments
from tnet_algos.samples.outliers import outlying_rows
from tnet_algos.samples.rows import how_counted
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import Frame
from tnet_algos.targets.implicit_tensors import formed
from tnet_algos.targets.noise import SamplingNoise
from tnet_algos.targets.target import Target
from tnet_algos.targets.unformed import Scaled, Summand, Unformed

_GROUPS = 16  # of rows, whose moments are all held: fewer where they would pass _HELD_ENTRIES
_HELD_ENTRIES = 2**26
_MOST_SCREENINGS = 3  # a far outlier hides nearer ones; tails that go on past this are the data's


class _Span(NamedTuple):
    """The directions to search, the `floor` of `SamplingNoise`, and whether others are left."""

    basis: Basis
    floor: float = 0.0
    is_cut_short: bool = False


def sample_problem(
    tensor: Moments,
    model: Model,
    rank: int | None,
    must_form: bool,
    resources: Resources,
    rng: np.random.Generator,
) -> Problem:
    """Return the problem of a moment, less any outlying rows: formed, projected, or as it is."""
    is_small = math.prod(model.shape) * _GROUPS <= _HELD_ENTRIES or (rank or 0) > model.side
    is_formed = must_form or (is_small and tensor._is_worth_forming(rank or model.side))
    estimate = _screened(tensor, rank, is_formed, resources)
    rows = np.flatnonzero(~estimate.samples.kept)
    notes = [_on_outliers(rows, tensor._table_labels)] if len(rows) else []
    problem = partial(Problem, notes=notes, labels=tensor._labels, estimate=estimate)
    if not is_formed and not can_project(model, rank):
        whole: Target = _checked(Unformed.of(estimate.summands(), model, rng))
        halves = [Unformed.of(each, model, rng) for each in _of_groups(estimate, 2)]
        return problem(whole, Frame.identity(whole), SamplingNoise(halves))
    span = _Span(_leading(estimate, model.side)) if is_formed else _span(estimate, model, rank)
    basis, inner = span.basis, estimate.in_basis(span.basis.forth)
    dense = partial(_dense, Model.symmetric(len(basis.forth), estimate.order))
    count = int(np.clip(_HELD_ENTRIES // len(basis.forth) ** estimate.order, 2, _GROUPS))
    parts = list(map(dense, [inner.summands(), *_of_groups(inner, count)]))
    even = frames.evening(parts[1:]) if estimate.kind == "cumulant" else np.eye(len(basis.forth))
    basis = Basis(even @ basis.forth, basis.back @ np.linalg.inv(even))
    evened = replace(parts[0].model, constraints=replace(model.constraints, basis=basis.back))
    for place, part in enumerate(parts):  # in place, so that they are not all held twice
        parts[place] = Dense(part.in_basis(0, even).tensor, evened)
    core, *groups = parts
    if not is_formed:
        whole = Unformed.of(estimate.summands(), model, rng)
    elif core.model.shape == model.shape:
        whole = Dense(core.in_basis(0, basis.back).tensor, model)
    else:
        whole = _dense(model, estimate.summands())
    # Evening stretches the directions with light tails, and a component's weight with them.
    noise = SamplingNoise(groups, span.floor * np.linalg.norm(even, -2) ** (2 * estimate.order))
    notes = notes + [on_projection(core.model.side, model)] * span.is_cut_short
    return problem(whole, projected(_checked(whole), core, *basis), noise, notes=notes)


def _checked(whole: Target) -> Target:
    if not np.isfinite(whole.norm):
        raise TnetError("The samples' moment overflows. Scale them down.")
    return whole


def _dense(model: Model, summands: list[Summand]) -> Dense:
    return Dense(formed(summands), model)


def _of_groups(estimate: Estimate, count: int) -> list[list[Summand]]:
    return [estimate.on(group).summands() for group in estimate.samples.groups(count)]


def _leading(estimate: Estimate, dims: int) -> Basis:
    """Return so many leading directions; a cumulant's at unit variance, whatever the units."""
    choose = frames.sphered if estimate.kind == "cumulant" else frames.principal
    return choose(estimate, dims)


def _can_pursue(estimate: Estimate) -> bool:
    """Tell whether power steps can find a source: they need d^(k/2) rows (Auddy and Yuan)."""
    enough = estimate.samples.count >= len(estimate.mean) ** (estimate.order / 2)
    return estimate.kind == "cumulant" and enough


def _screened(tensor: Moments, rank: int | None, is_formed: bool, resources: Resources) -> Estimate:
    """Return the estimate from the rows that are not outlying in the directions to be searched."""
    estimate = tensor._estimate(tensor._samples(resources), rank)
    for _ in range(_MOST_SCREENINGS):
        if not np.isfinite(estimate.covariance).all():
            raise TnetError("The samples' moment overflows. Scale them down.")
        dims = tensor.shape[0] if is_formed or _can_pursue(estimate) else max(estimate.spikes, 1)
        if not len(rows := outlying_rows(estimate.in_basis(_leading(estimate, dims).forth))):
            break
        estimate = tensor._estimate(estimate.samples.without(rows), rank)
    return estimate


def _span(estimate: Estimate, model: Model, rank: int | None) -> _Span:
    """Return the directions in which a moment that is too large to form can have components."""
    most = widest_core(model)
    if _can_pursue(estimate):
        halves = zip(_of_groups(estimate, 2), (0.5, -0.5), strict=True)
        noise: list[Summand] = [Scaled(half, share) for half, share in halves]
        sphered = frames.sphered(estimate, model.side)
        basis = frames.least_gaussian(estimate, noise, sphered, rank, most)
        # Sources that fill most dimensions may be more than the dimensions, and fill them all.
        if len(sphered.forth) <= min(2 * len(basis.forth), most):
            return _Span(sphered)
        floor = frames.pursuit_floor(estimate, sphered)
        return _Span(basis, floor, not rank and len(basis.forth) == most)
    found = max(min(estimate.spikes, 2 * (rank or estimate.spikes)), rank or 1)
    return _Span(_leading(estimate, min(found, most)), 0.0, not rank and most < found)


def _on_outliers(rows: np.ndarray, labels: Labels) -> str:
    return (
        f"{counted(len(rows), 'row')} of the samples (at {listed(rows)}, "
        f"{how_counted(rows, labels)}) would carry a component alone, far beyond all others, and "
        f"{'were' if rows[1:].size else 'was'} left out. Check for a slip or a code for a missing "
        "value, and mend or drop such rows."
    )
