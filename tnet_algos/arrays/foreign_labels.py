"""The labelled arrays of xarray and pandas, as ours. Neither library is imported here."""

import math
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.checks import real_array
from tnet_algos.arrays.foreign import as_entries
from tnet_algos.arrays.labels import Label, Labelled, Labels, distinct_names, plain_label, quoted
from tnet_algos.arrays.limits import check_entries


def as_labelled(value: Any, name: str) -> Labelled | None:
    """Return a DataArray, a Series or a frame with named axes as a `Labelled`; else None."""
    if isinstance(value, Labelled):
        return value
    if _is_a(value, "xarray", "Dataset"):
        raise TnetError(f"{name} is a Dataset. Pass one of its variables, as in {name}['count'].")
    if _is_a(value, "xarray", "DataArray"):
        return _from_data_array(value, name)
    if _is_a(value, "pandas", "Series"):
        return _from_series(value, name)
    if _is_a(value, "pandas", "DataFrame") and None not in (value.index.name, value.columns.name):
        return _from_series(value.unstack(), name)
    return None


def _is_a(value: Any, library: str, name: str) -> bool:
    return any(
        (kind.__module__.partition(".")[0], kind.__name__) == (library, name)
        for kind in type(value).__mro__
    )


def sparse_data_array(value: Any) -> Labelled | None:
    """Return a DataArray that holds a sparse array as a `Labelled` one that stays so; else None."""
    entries = as_entries(value.data, "T") if _is_a(value, "xarray", "DataArray") else None
    return None if entries is None else Labelled(entries.array, _labels_of(value))


def _from_data_array(array: Any, name: str) -> Labelled:
    check_entries(array.shape, name)
    return Labelled(real_array(array.data, name), _labels_of(array))


def _labels_of(array: Any) -> Labels:
    labels = [
        list(map(plain_label, _coordinates(array, dim))) if dim in array.coords else range(size)
        for dim, size in zip(array.dims, array.shape, strict=True)
    ]
    return dict(zip(distinct_names(array.dims), labels, strict=True))


def _coordinates(array: Any, dim: Any) -> Any:
    """Return the labels of a dimension. Its index knows time zones, but may widen a float32."""
    own = array.coords[dim]
    return array.indexes[dim] if dim in array.indexes and own.dtype.kind != "f" else own.values


def _from_series(series: Any, name: str) -> Labelled:
    index = series.index
    names = distinct_names(
        f"level_{place}" if own is None else own for place, own in enumerate(index.names)
    )
    levels = [_level(index.get_level_values(at), own, name) for at, own in enumerate(names)]
    is_numpy = isinstance(series.dtype, np.dtype) and series.dtype != object
    try:
        values = series.to_numpy() if is_numpy else series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise TnetError(f"{name} is not a Series of numbers: {error}") from None
    return Labelled.from_entries(
        {own: labels for own, (_, labels) in zip(names, levels, strict=True)},
        [positions for positions, _ in levels],
        real_array(values.astype(float) if values.dtype.kind in "iu" else values, name),
        math.nan,
        lambda row: f"row {row} of {name}",
    )


def _level(cells: Any, level: str, name: str) -> tuple[np.ndarray, list[Label]]:
    """Return the rows' places among a level's labels: sorted, unless they are plain text."""
    has_order = cells.dtype.kind in "biufmM" or cells.dtype == "category"
    positions, labels = cells.factorize(sort=has_order)
    if (positions < 0).any():
        raise TnetError(
            f"Row {positions.argmin()} of {name} has no label in the level {quoted(level)}. "
            "Drop such rows, or give them one."
        )
    return positions, list(map(plain_label, labels))
