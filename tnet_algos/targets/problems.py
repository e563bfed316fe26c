"""From what a user passes to what is fitted: a target in good coordinates, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.arrays import limits
from tnet_algos.arrays.rounding import Rounding
from tnet_algos.networks.resources import Resources
from tnet_algos.targets import inputs
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.frames import Block, Frame, compress, span_gap
from tnet_algos.targets.implicit_tensors import Implicit, formed
from tnet_algos.targets.model import Model
from tnet_algos.targets.sample_moments import Moments
from tnet_algos.targets.target import Target
from tnet_algos.targets.unformed import PROBES, Unformed, sketch_of

_CORE_ENTRIES = 2**24  # the most in a projection
_REFINEMENTS = 2  # of a subspace; each squares the share of noise in it
_ASYMMETRY = 1e-6


@dataclass(frozen=True)
class Problem:
    """The user's tensor is `whole` · 2^`exponent`, and `span` is the part of it that is fitted.

    `halves` are the same part as each half of the samples shows it.
    """

    whole: Target
    span: Frame
    exponent: int = 0
    default_tol: float = inputs.FLOAT64_TOL
    rounding: Callable[[], Rounding | None] = lambda: None
    halves: tuple[Target, ...] = ()
    notes: list[str] = field(default_factory=list)


def array_problem(checked: inputs.CheckedTensor, as_given: bool = False) -> Problem:
    """Return the problem of an array."""
    model, known, notes = checked.model, checked.known, list[str]()
    if known is None:
        whole: Target = (dense := Dense(checked.scaled, model))
        # Directions that T does not use would count as room for noise, and for more components.
        span = Frame.identity(dense) if as_given or not dense.norm else compress(dense, 0)
    else:
        whole = Masked(checked.scaled, model, known, float(known.mean()))
        span, notes = _known_slices(whole)
    return Problem(whole, span, checked.exponent, checked.default_tol, checked.rounding, (), notes)


def _known_slices(whole: Masked) -> tuple[Frame, list[str]]:
    """Leave out the slices of which nothing is known."""
    model, axes = whole.model, range(whole.known.ndim)
    seen: list[Any] = [
        whole.known.any(axis=tuple(other for other in axes if other != axis)) for axis in axes
    ]
    forth: dict[int, Block] = {}
    notes = []
    for factor, (axis, *_) in enumerate(model.form.groups):
        if len(empty := np.flatnonzero(~seen[axis])):
            forth[factor] = np.equal.outer(np.flatnonzero(seen[axis]), range(len(seen[axis]))) * 1.0
            listed = ", ".join(map(str, empty[:8])) + ", …" * (len(empty) > 8)
            notes.append(
                f"Nothing is known of {counted(len(empty), 'slice')} on axis {axis} (at {listed}, "
                "counting from 0). The factors are 0 there, which says nothing of the truth."
            )
    if not forth:
        return Frame.identity(whole), notes
    known = whole.known[np.ix_(*seen)]
    part = Masked(
        whole.tensor[np.ix_(*seen)], Model(known.shape, model.axes), known, float(known.mean())
    )
    return Frame.identity(whole).then(
        part, forth, {f: np.transpose(m) for f, m in forth.items()}
    ), notes


def implicit_problem(
    tensor: Implicit,
    rank: int | None,
    must_form: bool,
    resources: Resources,
    rng: np.random.Generator,
) -> Problem:
    """Return the problem of a formula or of samples: formed, projected, or left as it is."""
    model = Model.symmetric(tensor.shape[0], len(tensor.shape))
    if must_form:
        limits.check_entries(tensor.shape, "This method needs the whole tensor, which")
    is_formed = must_form or tensor._is_worth_forming(rank or model.side)
    if isinstance(tensor, Moments):
        return _sample_problem(tensor, model, rank, is_formed, resources, rng)
    summands = tensor._summands(resources)
    if is_formed:
        return array_problem(inputs.checked_symmetric(formed(summands), None, symmetrize=False))
    whole = Unformed.of(summands, model, rng)
    _check_sketch(whole, rng)
    if not whole.norm or (rank or 0) > _widest_core(model):
        return Problem(whole, Frame.identity(whole))
    basis, notes = _leading_subspace(whole, rank, rng)
    return Problem(whole, _projected(whole, formed(summands, basis.T), basis.T, basis), notes=notes)


def _widest_core(model: Model) -> int:
    return min(int(_CORE_ENTRIES ** (1 / len(model.shape)) + 1e-9), model.side)


def _projected(whole: Target, core: np.ndarray, forth: np.ndarray, back: np.ndarray) -> Frame:
    return Frame.identity(whole).then(Frame.identity(core).target, {0: forth}, {0: back})


def _check_sketch(whole: Unformed, rng: np.random.Generator) -> None:
    """Refuse a formula whose value changes with the order of its axes."""
    vectors = list(rng.normal(size=(len(whole.model.shape), whole.model.side, 2)))
    orders = vectors, [*vectors[1:], vectors[0]], [vectors[1], vectors[0], *vectors[2:]]
    values = [(order[0] * sketch_of(whole.summands, order[1:])).sum(axis=0) for order in orders]
    if not np.isfinite(whole.norm):
        raise TnetError("The formula's value overflows. Scale its arrays down.")
    if np.ptp(values, axis=0).max() > _ASYMMETRY * whole.norm:
        raise TnetError(
            "The formula's result is not symmetric. Put sym(...) around its right side."
        )


def _leading_subspace(
    whole: Unformed, rank: int | None, rng: np.random.Generator
) -> tuple[np.ndarray, list[str]]:
    """Return a basis of the components' span, by probing the tensor within its last estimate."""
    model = whole.model
    width = min(max(PROBES, 2 * (rank or 0)), model.side)
    basis, values = rng.normal(size=(model.side, width)), np.ones(width)
    for _ in range(_REFINEMENTS + 1):
        # A gentle weighting leads away from noise, and keeps weak components in sight.
        within = basis * (values / values[0]) ** (0.25 / len(model.shape))
        probes = within @ rng.normal(size=(len(model.shape) - 1, width, width))
        basis, values, _ = np.linalg.svd(
            sketch_of(whole.summands, list(probes)), full_matrices=False
        )
    present = int((values > values[0] * 1e-12).sum())
    found = present if present < len(values) else span_gap(np.diag(values**2))
    dims = min(rank or found or len(values) // 2, present, _widest_core(model))
    return basis[:, :dims], [] if rank or found == dims else [_on_projection(dims, model)]


def _on_projection(dims: int, model: Model) -> str:
    return (
        f"The tensor is too large to form, and shows no clear span. Only its {dims} leading "
        f"directions of {model.side} were searched; give the rank to set their number."
    )


def _sample_problem(
    tensor: Moments,
    model: Model,
    rank: int | None,
    is_formed: bool,
    resources: Resources,
    rng: np.random.Generator,
) -> Problem:
    every, *halves = tensor._estimates(resources, rank)
    dims, notes = model.side, []
    if is_formed:
        whole = Frame.identity(formed(every.summands())).target
    else:
        whole = Unformed.of(every.summands(), model, rng)
        if (rank or 0) > _widest_core(model):
            unformed = tuple(Unformed.of(half.summands(), model, rng) for half in halves)
            return Problem(whole, Frame.identity(whole), halves=unformed)
        found = max(min(every.spikes, 2 * (rank or every.spikes)), rank or 1)
        dims = min(found, _widest_core(model) // (1 if rank else 2))
        notes = [_on_projection(dims, model)] * (not rank and dims < found)
    if not np.isfinite(whole.norm):
        raise TnetError("The samples' moment overflows. Scale them down.")
    forth, back = every.whitening(dims)
    core, *cores = (formed(each.summands(), forth) for each in (every, *halves))
    parts = tuple(Frame.identity(each).target for each in cores)
    return Problem(whole, _projected(whole, core, forth, back), halves=parts, notes=notes)
