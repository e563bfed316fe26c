"""From what a user passes to what is fitted: a target in good coordinates, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tnet.errors import counted
from tnet_algos.arrays.labels import Labels, listed, quoted
from tnet_algos.arrays.rounding import Rounding
from tnet_algos.inputs import tensors
from tnet_algos.model.components import Model
from tnet_algos.samples.moments import Estimate
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.frames import Block, Frame, compress
from tnet_algos.targets.noise import EntryNoise, Noise
from tnet_algos.targets.target import Target


@dataclass(frozen=True)
class Problem:
    """The user's tensor is `whole` · 2^`exponent`, and `span` is the part of it that is fitted.

    `noise` draws the noise of that part. `notes` say what was left out. `labels` are the user's.
    A moment of samples has its `estimate`. If `span_is_whole`, residuals can be measured there.
    """

    whole: Target
    span: Frame
    noise: Noise
    exponent: int = 0
    default_tol: float = tensors.FLOAT64_TOL
    rounding: Callable[[], Rounding | None] = lambda: None
    notes: list[str] = field(default_factory=list)
    labels: Labels = field(default_factory=dict)
    estimate: Estimate | None = None
    span_is_whole: bool = False


def array_problem(checked: tensors.CheckedTensor, as_given: bool = False) -> Problem:
    """Return the problem of an array."""
    model, known, notes, noise = checked.model, checked.known, list[str](), EntryNoise()
    if known is None:
        whole: Target = (dense := Dense(checked.scaled, model))
        # Directions that T does not use would count as room for noise, and for more components.
        span = Frame.identity(dense) if as_given or not dense.norm else compress(dense, 0)
        noise = EntryNoise(_tall_factors(model, span))
    else:
        whole = Masked(checked.scaled, model, known, float(known.mean()))
        span, notes = _known_slices(whole, checked.labels)
    return Problem(
        whole,
        span,
        noise,
        checked.exponent,
        checked.default_tol,
        checked.rounding,
        notes,
        checked.labels,
    )


def _tall_factors(model: Model, span: Frame) -> dict[int, np.ndarray]:
    """Return the way back for an axis that is longer than all the others together."""
    return {
        factor: block
        for factor, block in enumerate(span.back.blocks)
        if isinstance(block, np.ndarray) and model.dims[factor] > model.unfolding_width(factor)
    }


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
    part = Masked(whole.tensor[np.ix_(*seen)], smaller, known, float(known.mean()))
    return Frame.identity(whole).then(
        part, forth, {f: np.transpose(m) for f, m in forth.items()}
    ), notes


def _on_empty_slices(axis: int, places: np.ndarray, labels: Labels) -> str:
    where = f"axis {axis} (at {listed(places)}, counting from 0)"
    if labels:
        name, own = list(labels.items())[axis]
        where = f"the axis {quoted(name)} (at {listed([own[place] for place in places])})"
    return (
        f"Nothing is known of {counted(len(places), 'slice')} on {where}. The factors are 0 there, "
        "which says nothing of the truth."
    )
