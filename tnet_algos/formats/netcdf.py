"""What the netCDF conventions say of an HDF5 dataset: its gaps, its packing and its labels."""

import datetime
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from tnet.errors import import_extra
from tnet_algos.arrays.labels import Labelled, distinct_names, plain_label

_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"
# What netCDF leaves where nothing was written, if a variable names no fill value of its own.
# Bytes have too few values to spare one, and netCDF4 takes them all as data too.
_DEFAULT_FILLS = {
    **{"i2": -32767, "i4": -(2**31) + 1, "i8": -(2**63) + 2},
    **{"u2": 65535, "u4": 2**32 - 1, "u8": 2**64 - 2},
    **dict.fromkeys(["f4", "f8"], 9.969209968386869e36),
}


def unpacked(item: Any) -> tuple[np.ndarray, bool]:
    """Return a dataset's values with NaN at its gaps, and whether it has a mark for gaps."""
    stored, attributes = item[...].astype(item.dtype.newbyteorder("="), copy=False), item.attrs
    is_unsigned = _text(attributes.get("_Unsigned", "")).lower() == "true"
    values = stored.view(stored.dtype.str.replace("i", "u")) if is_unsigned else stored
    is_packed = "scale_factor" in attributes or "add_offset" in attributes

    def numbers(given: Any) -> np.ndarray:
        """Return an attribute in the type of the values, or nothing if it has no such meaning."""
        if (own := np.ravel(given)).dtype.kind not in "iuf":
            return values.ravel()[:0]
        with np.errstate(over="ignore", invalid="ignore"):
            cast = own.astype(stored.dtype)
        # Some files give their valid range as it is after unpacking.
        if (cast == own).all() or (stored.dtype.kind in "fc" and not is_packed):
            return cast.view(values.dtype)
        return cast[:0] if is_packed and own.dtype.kind == "f" else own

    fills = attributes["_FillValue"] if "_FillValue" in attributes else _default_fill(item)
    marks = [*numbers(fills), *numbers(attributes.get("missing_value", ""))]
    lows, highs = (numbers(attributes.get(name, "")) for name in ("valid_min", "valid_max"))
    if len(ends := numbers(attributes.get("valid_range", ""))) == 2:
        lows, highs = ends[:1], ends[1:]
    gaps = np.zeros(values.shape, bool)
    for compare, limits in (np.equal, marks), (np.less, lows), (np.greater, highs):
        for limit in limits:
            gaps |= compare(values, limit)
    if is_packed:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values.astype(float) * float(np.ravel(scale)[0]) + float(np.ravel(offset)[0])
    return (np.where(gaps, np.nan, values) if gaps.any() else values), bool(marks or gaps.any())


def _default_fill(item: Any) -> list[Any]:
    """Return netCDF's own fill value, unless the file is plain HDF5."""
    if (fill := _DEFAULT_FILLS.get(item.dtype.str[1:])) is None:
        return []
    is_netcdf = "_NCProperties" in item.file.attrs or "_Netcdf4Coordinates" in item.attrs
    holds = item.fillvalue == item.dtype.type(fill) or is_netcdf
    return [item.dtype.type(fill)] if holds else []


def with_labels(item: Any) -> np.ndarray | Labelled:
    """Return a dataset's values: masked at its gaps, or labelled if its dimensions have names."""
    values, marks_gaps = unpacked(item)
    scales = [dim[0] if len(dim) else None for dim in item.dims]
    names = [
        dim.label or ("" if scale is None else scale.name.rpartition("/")[2])
        for dim, scale in zip(item.dims, scales, strict=True)
    ]
    if not any(names):
        has_gaps = marks_gaps and np.isnan(values).any()
        return np.ma.masked_array(values, np.isnan(values)) if has_gaps else values
    names = distinct_names(name or f"dim_{axis}" for axis, name in enumerate(names))
    labels = map(_coordinates, scales, values.shape)
    return Labelled(values, dict(zip(names, labels, strict=True)))


def _coordinates(scale: Any, size: int) -> Sequence[Any]:
    if scale is None or scale.shape[:1] != (size,) or scale.is_virtual or scale.external:
        return range(size)
    if scale.ndim == 2 and scale.dtype == "S1" and scale.shape[1] < 2**12:
        return [_text(b"".join(letters)) for letters in scale[...]]
    if scale.ndim > 1 or _text(scale.attrs.get("NAME", "")).startswith(_NO_VARIABLE):
        return range(size)
    values = unpacked(scale)[0] if scale.dtype.kind in "iuf" else scale[...]
    units, calendar = (_text(scale.attrs.get(name, "")) for name in ("units", "calendar"))
    if " since " in units and values.dtype.kind in "iuf" and np.isfinite(values).all():
        cftime = import_extra("cftime", "hdf5", "reading the dates in netCDF files")
        # It warns of conventions on the year 0.
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            return _dates(cftime.num2date(values, units, calendar or "standard"))
    return list(map(plain_label, values))


def _dates(dates: Sequence[Any]) -> Sequence[Any]:
    """Return times in UTC, as text if Python lacks one of them, as it lacks 30 February."""
    with suppress(ValueError):
        return [datetime.datetime.fromisoformat(date.isoformat()) for date in dates]
    return list(map(str, dates))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
