"""From what a user passes to what is fitted: a target in good coordinates, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg

from tnet.errors import counted
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.labels import Labels, listed, quoted
from tnet_algos.arrays.rounding import Rounding
from tnet_algos.model.components import Model
from tnet_algos.samples.moments import Estimate
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.frames import Block, Frame, compress
from tnet_algos.targets.noise import EntryNoise, Noise
from tnet_algos.targets.sparse import Sparse
from tnet_algos.targets.target import Target

FLOAT64_TOL = 1e-8
SQUARES, POISSON = LOSSES = "squares", "poisson"


@dataclass(frozen=True)
class Problem:
    """The user's tensor is `whole` · 2^`exponent`, and `span` is the part of it that is fitted.

    `noise` draws the noise of that part. `notes` say what was left out. `labels` are the user's.
    A moment of samples has its `estimate`. If `span_is_whole`, residuals can be measured there.
    The fit minimises the `loss`.
    """

    whole: Target
    span: Frame
    noise: Noise
    exponent: int = 0
    default_tol: float = FLOAT64_TOL
    rounding: Callable[[], Rounding | None] = lambda: None
    notes: list[str] = field(default_factory=list)
    labels: Labels = field(default_factory=dict)
    estimate: Estimate | None = None
    span_is_whole: bool = False
    loss: str = SQUARES

    @property
    def array(self) -> Dense | Masked | Sparse:
        """The whole target, where its entries are needed."""
        assert isinstance(self.whole, Dense | Masked | Sparse)
        return self.whole


def with_known(tensor: np.ndarray, model: Model, known: np.ndarray | None) -> Dense | Masked:
    """Return the target of an array, of which all entries or some are `known`."""
    if known is None or known.all():
        return Dense(tensor, model)
    return Masked(tensor * known, model, known, float(known.mean()))


def array_problem(checked: Problem, model: Model, as_given: bool = False) -> Problem:
    """Return an array's problem under a model's constraints, in the span that the array uses."""
    whole = replace(checked.array, model=model)
    if isinstance(whole, Masked):
        span, notes = _known_slices(whole, checked.labels)
        return replace(checked, whole=whole, span=span, notes=checked.notes + notes)
    if isinstance(whole, Sparse):
        return replace(checked, whole=whole, span=_listed_slices(whole))
    # Directions that T does not use would count as room for noise, and for more components.
    span = Frame.identity(whole) if as_given or not whole.norm else compress(whole, 0)
    return replace(checked, whole=whole, span=span, noise=EntryNoise(_measured_bases(model, span)))


def _measured_bases(model: Model, span: Frame) -> dict[int, np.ndarray]:
    """Return the way from each compressed factor to axes along which its noise is independent.

    An axis longer than all the others together has noise in every direction, so it is restored.
    Any other has dependent slices, and gets the orthonormal basis nearest to the independent ones.
    """
    bases = {}
    for factor, back in enumerate(span.back.blocks):
        if isinstance(back, np.ndarray):
            if model.dims[factor] <= model.unfolding_width(factor):
                _, slices = scipy.linalg.qr(back.T, mode="r", pivoting=True)
                back, _ = scipy.linalg.polar(back[slices[: back.shape[1]]])
            bases[factor] = back
    return bases


def _known_slices(whole: Masked, labels: Labels) -> tuple[Frame, list[str]]:
    """Leave out the slices of which nothing is known."""
    model, axes = whole.model, range(whole.known.ndim)
    seen: list[Any] = [
        whole.known.any(axis=tuple(other for other in axes if other != axis)) for axis in axes
    ]
    for axis in axes:
        seen[axis] |= model.axes[axis] in model.constraints.fixed  # its loadings are known
    forth: dict[int, Block] = {}
    notes = []
    for factor, (axis, *_) in enumerate(model.form.groups):
        if len(empty := np.flatnonzero(~seen[axis])):
            forth[factor] = np.equal.outer(np.flatnonzero(seen[axis]), range(len(seen[axis]))) * 1.0
            notes.append(_on_empty_slices(axis, empty, labels))
    if not forth:
        return Frame.identity(whole), notes
    known = whole.known[np.ix_(*seen)]
    smaller = replace(model, shape=known.shape)
    part = with_known(whole.tensor[np.ix_(*seen)], smaller, known)
    return Frame.identity(whole).then(
        part, forth, {f: np.transpose(m) for f, m in forth.items()}
    ), notes


def _listed_slices(whole: Sparse) -> Frame:
    """Leave out the slices that hold only zeros, as the best factors are 0 there."""
    model, coords, shape = whole.model, list(whole.entries.coords), list(whole.model.shape)
    forth: dict[int, Block] = {}
    for factor, group in enumerate(model.form.groups):
        is_used = np.bincount(coords[group[0]], minlength=model.dims[factor]) > 0
        if is_used.any() and not is_used.all() and factor not in model.constraints.fixed:
            used, numbers = np.flatnonzero(is_used), np.cumsum(is_used, dtype=np.int32) - 1
            places = np.arange(len(used)), used
            forth[factor] = Entries(places, np.ones(len(used)), (len(used), len(is_used))).array
            for axis in group:
                coords[axis], shape[axis] = numbers[coords[axis]], len(used)
    smaller = replace(model, shape=tuple(shape))
    part = Sparse.of(Entries(tuple(coords), whole.entries.values, smaller.shape), smaller)
    return Frame.identity(whole).then(part, forth, {f: np.transpose(m) for f, m in forth.items()})


def _on_empty_slices(axis: int, places: np.ndarray, labels: Labels) -> str:
    where = f"axis {axis} (at {listed(places)}, counting from 0)"
    if labels:
        name, own = list(labels.items())[axis]
        where = f"the axis {quoted(name)} (at {listed([own[place] for place in places])})"
    return (
        f"Nothing is known of {counted(len(places), 'slice')} on {where}. The factors are 0 there, "
        "which says nothing of the truth."
    )
