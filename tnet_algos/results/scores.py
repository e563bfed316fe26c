"""The scores of new slices: a fit with the other axes' factors held."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.alignment import places_by_label
from tnet_algos.arrays.labels import Labels, listed, quoted
from tnet_algos.arrays.nonnegative import nonnegative_solutions
from tnet_algos.inputs.problems import with_known
from tnet_algos.inputs.tensors import not_finite, with_mask
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.model.constraints import Constraints
from tnet_algos.model.formulas import Form, kernel
from tnet_algos.solvers.poisson import FINE, batch_of, maximised
from tnet_algos.targets.counts import Counts


class Scores(NamedTuple):
    """The `values`, a row per slice, and the slices for which they are `undetermined`."""

    values: np.ndarray
    undetermined: list[int]


def checked_slices(
    new: Any, mask: Any, axis: int, shape: Sequence[int], labels: Labels
) -> np.ma.MaskedArray:
    """Return new slices as float64, on the fitted tensor's axes and in the order of its labels."""
    array, theirs = with_mask(new, mask, "new")
    if not np.isfinite(filled := np.ma.filled(array, 0)).all():
        raise not_finite(filled, theirs, "new")
    slices = np.ma.masked_array(filled.astype(np.float64), np.ma.getmaskarray(array))
    if labels and len(theirs) == len(labels):
        slices = _aligned(slices, theirs, labels, axis)
    wanted = [*map(str, shape[:axis]), "m", *map(str, shape[axis + 1 :])]
    if slices.ndim != len(shape) or any(np.delete(np.not_equal(slices.shape, shape), axis)):
        raise TnetError(
            f"new has shape {slices.shape}, but m slices along axis {axis} have shape "
            f"({', '.join(wanted)}). Keep that axis for a single slice too, as in T[4:5], or give "
            "the axis along which new has its slices with axis=."
            + " For rows of samples, fit moments(X), or fit it again."
            * (slices.ndim == 2)
        )
    return slices


def _aligned(
    slices: np.ma.MaskedArray, theirs: Labels, labels: Labels, axis: int
) -> np.ma.MaskedArray:
    """Return the slices by the fit's names and labels. One that they lack is a hole."""
    names = list(labels)
    others = [name for name in names if name != names[axis]]
    if lacking := [name for name in others if name not in theirs]:
        raise TnetError(
            f"new has the axes {listed(list(theirs))}, and lacks {quoted(lacking[0])}. Rename its "
            "axes, or pass numpy.asarray(new) to go by position."
        )
    names[axis] = next(name for name in theirs if name not in others)
    slices = slices.transpose([list(theirs).index(name) for name in names])
    for name in others:
        if (places := places_in_fit(theirs[name], labels[name], name)) is not None:
            along = names.index(name)
            slices = slices.take(places, along)
            slices[(slice(None),) * along + (places < 0,)] = np.ma.masked
    return slices


def places_in_fit(own: Sequence[Any], fitted: Sequence[Any], name: str) -> np.ndarray | None:
    """Return `places_by_label`, having refused labels that the fit has not seen."""
    back = places_by_label(fitted, own, name)
    if back is not None and (strangers := list(itertools.compress(own, back < 0))):
        raise TnetError(
            f"The fit has no loadings for {listed(strangers)} on the axis {quoted(name)}. Drop "
            "those, or pass numpy.asarray(new) to go by position."
        )
    return places_by_label(own, fitted, name)


def slice_scores(
    slices: np.ma.MaskedArray, factors: Sequence[np.ndarray], axis: int, nonnegative: bool
) -> Scores:
    """Return each slice's least-squares coefficients of the other factors' outer products."""
    count, rank = slices.shape[axis], factors[0].shape[1]
    values, undetermined = np.zeros((count, rank)), []
    if not values.size:
        return Scores(values, [])
    form, others = Form(tuple(range(len(factors)))), [*factors[:axis], *factors[axis + 1 :]]
    named = {f"B{k}": matrix for k, matrix in enumerate(others, start=1)}
    tensor, known = (
        np.moveaxis(a, axis, 0) for a in (slices.filled(0), ~np.ma.getmaskarray(slices))
    )
    products = kernel(formulas.slice_products, form)(T=tensor, **named)
    # Slices with the same holes share their equations.
    alike: dict[bytes, list[int]] = {}
    for place, pattern in enumerate(known):
        alike.setdefault(np.packbits(pattern).tobytes(), []).append(place)
    for places in alike.values():
        if known[places[0]].all():
            gram = np.prod([matrix.T @ matrix for matrix in others], axis=0)
        else:
            gram = kernel(formulas.slice_gram, form)(W=known[places[0]].astype(float), **named)
        values[places], is_unique = _least_squares(gram, products[places], nonnegative)
        undetermined += [] if is_unique else places
    return Scores(values, sorted(undetermined))


def count_scores(slices: np.ma.MaskedArray, factors: Sequence[np.ndarray], axis: int) -> Scores:
    """Return each slice's most likely coefficients, if its entries are Poisson counts."""
    tensor, rank = slices.filled(0), factors[0].shape[1]
    if tensor.min(initial=0) < 0:
        raise TnetError("new has a negative entry, and the fit is of counts. Mend it, or mask it.")
    known = ~np.ma.getmaskarray(slices)
    unknown = np.flatnonzero(~np.moveaxis(known, axis, 0).any(axis=tuple(range(1, known.ndim))))
    if not (rank and tensor.any()):
        return Scores(np.zeros((tensor.shape[axis], rank)), unknown.tolist())
    fixed = {other: matrix for other, matrix in enumerate(factors) if other != axis}
    model = Model(tensor.shape, tuple(range(tensor.ndim)), Constraints(fixed=fixed))
    counts = Counts.of(with_known(tensor, model, known), 0)
    start = np.vstack([fixed.get(k, np.ones((side, rank))) for k, side in enumerate(model.shape)])
    *_, batch = maximised(counts, batch_of(counts, start[None, None]), 1, FINE)
    columns = batch.columns(model)
    return Scores(
        model.factors(model.directions(columns))[axis] * model.weights(columns), unknown.tolist()
    )


def _least_squares(
    gram: np.ndarray, products: np.ndarray, nonnegative: bool
) -> tuple[np.ndarray, bool]:
    """Return a solution of the normal equations for each row of products, and if it is unique."""
    squares, basis = np.linalg.eigh(gram)
    present = squares > squares[-1] * len(squares) * np.finfo(float).eps * 10
    roots, basis = np.sqrt(squares[present]), basis[:, present]
    right_sides = products @ basis / roots
    if not nonnegative or not present.any():
        return right_sides / roots @ basis.T, bool(present.all())
    return nonnegative_solutions((basis * roots).T, right_sides), bool(present.all())
