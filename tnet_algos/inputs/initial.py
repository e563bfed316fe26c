"""The argument ``init``: an earlier fit, checked and put in the order of a tensor's slices."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.arrays.algebra import lengths
from tnet_algos.arrays.alignment import places_by_label
from tnet_algos.arrays.checks import real_array
from tnet_algos.arrays.labels import Labels, listed
from tnet_algos.arrays.limits import MOST_COMPONENTS
from tnet_algos.model.components import Model

_ROUND_OFF = 1e-14  # in the length of a unit vector, which is then kept bit for bit


class Start(NamedTuple):
    """The `columns` of ``init`` up to a common scale, and the `model` with their fixed vectors."""

    model: Model
    columns: np.ndarray | None


def checked_start(
    init: Any,
    fixed: Sequence[int],
    model: Model,
    labels: Labels,
    rank: int | None,
    rng: np.random.Generator,
) -> Start:
    """Return the start that ``init`` gives. Vectors that it leaves open are drawn at random."""
    if init is None:
        if fixed:
            raise TnetError(
                "fixed= keeps factors of init, and there is no init. Pass an earlier result as "
                "init=, or (None, [None, B, C]) where the factors B and C are known."
            )
        return Start(model, None)
    weights, matrices = _unpacked(init, len(model.shape))
    if labels and len(theirs := getattr(init, "labels", {})) == len(labels):
        matrices = _aligned(matrices, theirs, labels, fixed)
    _check_shapes(weights, matrices, model.shape, rank)
    units, weights = _normalised(weights, matrices, model, fixed)
    directions = model.random(len(weights), rng)
    for vectors, given in zip(model.factors(directions), units, strict=False):
        vectors[:] = np.where(given.any(axis=0), given, vectors)
    directions[sum(map(len, units)) :] = 1  # the row of signs, if there is one
    kept = {model.axes[axis]: units[model.axes[axis]] for axis in fixed}
    model = replace(model, constraints=replace(model.constraints, fixed=kept))
    _check_signs(model, units, weights)
    return Start(model, model.weighted(directions, weights))


def _unpacked(init: Any, order: int) -> tuple[np.ndarray, list[np.ndarray | None]]:
    """Return the weights, and for each axis a matrix or None."""
    try:
        is_kruskal = hasattr(init, "factor_matrices")  # pyttb's ktensor
        weights, factors = (init.weights, init.factor_matrices) if is_kruskal else init
        is_list = isinstance(factors, list | tuple) and np.ndim(factors[0]) in (0, 2)
    except (TypeError, ValueError, IndexError):
        raise TnetError(
            "init takes an earlier result, a ktensor, or a pair (weights, factors) as in TensorLy; "
            "weights may be None. To read a saved result, use load_result."
        ) from None
    matrices = [
        None if each is None else real_array(each, "init", finite=True).astype(np.float64)
        for each in (factors if is_list else [factors] * order)
    ]
    shapes = [matrix.shape for matrix in matrices if matrix is not None]
    if len(matrices) != order or not shapes or any(len(shape) != 2 for shape in shapes):
        raise TnetError(
            f"T has {order} axes, and the factors of init have the shapes {shapes}. Give a matrix "
            "for each axis, with a column per component."
        )
    weights = np.ones(shapes[0][1]) if weights is None else weights
    return real_array(weights, "init", finite=True).astype(np.float64), matrices


def _aligned(
    matrices: list[np.ndarray | None], theirs: Labels, labels: Labels, fixed: Sequence[int]
) -> list[np.ndarray | None]:
    """Return a result's factors by the names and labels of T. A new label starts at 0."""
    names = list(labels if set(theirs) == set(labels) else theirs)
    aligned = []
    for axis, (name, sought) in enumerate(zip(names, labels.values(), strict=True)):
        matrix, own = matrices[list(theirs).index(name)], theirs[name]
        places = None if set(own).isdisjoint(sought) else places_by_label(own, sought, name)
        if matrix is not None and places is not None:
            if axis in fixed and (lacking := list(itertools.compress(sought, places < 0))):
                raise TnetError(
                    f"init has no loadings for {listed(lacking)}, so axis {axis} cannot be fixed. "
                    "Drop those slices from T, or leave the axis out of fixed=."
                )
            matrix = matrix[places] * (places >= 0)[:, None]
        aligned.append(matrix)
    # The axes of a moment share one name.
    return aligned * (len(matrices) // len(labels))


def _check_shapes(
    weights: np.ndarray, matrices: list[np.ndarray | None], shape: tuple[int, ...], rank: int | None
) -> None:
    if weights.ndim != 1:
        raise TnetError(
            f"The weights of init have shape {weights.shape}. Give one for each component, or None."
        )
    for axis, (matrix, side) in enumerate(zip(matrices, shape, strict=True)):
        if matrix is not None and matrix.shape != (side, len(weights)):
            raise TnetError(
                f"The factor of init on axis {axis} has shape {matrix.shape}, but T's shape "
                f"{shape} and {counted(len(weights), 'weight')} need {(side, len(weights))}. "
                "Pass (weights, factors) with such a matrix there, or None to leave it open."
            )
    if len(weights) > (most := rank or MOST_COMPONENTS):
        raise TnetError(
            f"init has {len(weights)} components, and the rank is at most {most}. "
            "Raise the rank, or pass fewer columns."
        )


def _normalised(
    weights: np.ndarray, matrices: list[np.ndarray | None], model: Model, fixed: Sequence[int]
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each factor's unit vectors, with 0 for those left open, and weights of at most 1."""
    units = []
    for group in model.form.groups:
        given = [matrix for axis in group if (matrix := matrices[axis]) is not None]
        first = given[0] if given else np.zeros((model.shape[group[0]], len(weights)))
        if (is_open := ~first.any(axis=0)).any() and set(group) & set(fixed):
            raise TnetError(
                f"Axis {group[0]} is fixed, but init gives no vector there for column "
                f"{is_open.argmax()}. Give one that is not 0, or leave the axis out of fixed=."
            )
        sizes = lengths(first)
        units.append(first / np.where(is_open | (abs(sizes - 1) < _ROUND_OFF), 1, sizes))
        for matrix in given:
            # Axes that share a factor may hold it at different scales, and with different signs.
            weights = weights * np.where(is_open, 1, (matrix * units[-1]).sum(axis=0))
            weights = weights / (np.abs(weights).max(initial=0) or 1)
    # A column of weight 0 would have no direction, and could not grow.
    return units, np.where(weights == 0, np.abs(weights[weights != 0]).min(initial=1), weights)


def _check_signs(model: Model, units: list[np.ndarray], weights: np.ndarray) -> None:
    constraints = model.constraints
    for factor in constraints.nonnegative:
        if units[factor].min(initial=0) < 0:
            raise TnetError(
                f"init has negative entries on axis {model.axes.index(factor)}, which is to be "
                "non-negative. Start from a non-negative fit, clip the factor with "
                "numpy.maximum(factor, 0), or leave that axis out of nonnegative=."
            )
    can_take_sign = model.sign_factor not in {*constraints.factors, len(units)}
    if constraints.nonnegative and weights.min(initial=0) < 0 and not can_take_sign:
        raise TnetError(
            "init has a negative weight, and the fit is to be non-negative. Drop that component, "
            "or pass its weight as positive."
        )
