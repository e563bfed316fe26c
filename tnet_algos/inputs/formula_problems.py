"""What is fitted when a tensor is given by a formula."""

import numpy as np

from tnet import TnetError
from tnet_algos.inputs import tensors
from tnet_algos.inputs.problems import Problem, array_problem
from tnet_algos.model.components import Model
from tnet_algos.networks.resources import Resources
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import Frame, span_gap
from tnet_algos.targets.implicit_tensors import Implicit, formed
from tnet_algos.targets.noise import EntryNoise
from tnet_algos.targets.target import Target
from tnet_algos.targets.unformed import PROBES, Unformed, sketch_of

_CORE_ENTRIES = 2**24  # the most in a projection
_REFINEMENTS = 2  # of a subspace; each squares the share of noise in it
_ASYMMETRY = 1e-6
_ROUND_OFF = 1e-12  # of a sketch's largest singular value
# Each probe is a vector of length d, so few are tried first: they may show the whole span.
_PROBE_COUNTS = PROBES // 16, PROBES // 4, PROBES
_MOST_SKETCH_ENTRIES = 2**28


def formula_problem(
    tensor: Implicit,
    model: Model,
    rank: int | None,
    must_form: bool,
    resources: Resources,
    rng: np.random.Generator,
) -> Problem:
    """Return the problem of a formula: formed, projected, or left as it is."""
    summands = tensor._summands(resources)
    if must_form or tensor._is_worth_forming(rank or model.side):
        checked = tensors.checked_symmetric(formed(summands), None, symmetrize=False)
        return array_problem(checked, model)
    for count in _PROBE_COUNTS:
        _check_width(model, count)
        whole = Unformed.of(summands, model, rng, count)
        _check_sketch(whole, rng)
        if (basis := _whole_span(whole)) is not None:
            return Problem(whole, _on_basis(whole, basis), EntryNoise(), span_is_whole=True)
        if not whole.norm:
            break
    if not whole.norm or not can_project(model, rank):
        return Problem(whole, Frame.identity(whole), None)
    basis, notes = _leading_subspace(whole, rank, rng)
    return Problem(whole, _on_basis(whole, basis), EntryNoise(), notes=notes)


def widest_core(model: Model) -> int:
    """Return the most directions on which a tensor is projected."""
    return min(int(_CORE_ENTRIES ** (1 / len(model.shape)) + 1e-9), model.side)


def can_project(model: Model, rank: int | None) -> bool:
    """Tell whether a projection will do. One that is estimated may hold nothing within bounds."""
    return (rank or 0) <= widest_core(model) and model.bounds is None


def projected(whole: Target, core: Dense, forth: np.ndarray, back: np.ndarray) -> Frame:
    """Return the frame of a symmetric `core`, which is `whole` with `forth` on every axis."""
    return Frame.identity(whole).then(core, {0: forth}, {0: back})


def _on_basis(whole: Unformed, basis: np.ndarray) -> Frame:
    return projected(whole, Frame.identity(formed(whole.summands, basis.T)).dense, basis.T, basis)


def _whole_span(whole: Unformed) -> np.ndarray | None:
    """Return a basis of T's span, if the sketch has probes to spare and a core can hold it."""
    if not can_project(whole.model, None):
        return None
    basis, values, _ = np.linalg.svd(whole.sketch, full_matrices=False)
    present = _numerical_rank(values)
    is_whole = 0 < present < whole.sketch.shape[1] and can_project(whole.model, present)
    return basis[:, :present] if is_whole else None


def _numerical_rank(singular_values: np.ndarray) -> int:
    return int((singular_values > singular_values[0] * _ROUND_OFF).sum())


def _check_width(model: Model, probes: int) -> None:
    if model.side * probes > _MOST_SKETCH_ENTRIES:
        raise TnetError(
            f"Sketching this tensor takes {probes} vectors of length {model.side:,}, and the limit "
            f"is {_MOST_SKETCH_ENTRIES:,} entries. Project its arrays onto fewer dimensions first."
        )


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
    present = _numerical_rank(values)
    found = present if present < len(values) else span_gap(values**2)
    dims = min(rank or found or len(values) // 2, present, widest_core(model))
    return basis[:, :dims], [] if rank or found == dims else [on_projection(dims, model)]


def on_projection(dims: int, model: Model) -> str:
    """Return the note that only some directions were searched."""
    return (
        f"The tensor is too large to form, and shows no clear span. Only its {dims} leading "
        f"directions of {model.side} were searched; give the rank to set their number."
    )
