"""What the netCDF conventions say of an HDF5 dataset: its gaps, its packing and its labels."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from tnet_algos.arrays.labels import Labelled, distinct_names, plain_label

_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"
_TIME = re.compile(r"(days|hours|minutes|seconds|milliseconds) since (\d+)-(\d+)-(\d+)(.*)")
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
# What netCDF leaves where nothing was written, if a variable names no fill value of its own.
_DEFAULT_FILL = 9.969209968386869e36


def unpacked(item: Any) -> tuple[np.ndarray, bool]:
    """Return a dataset's values with NaN at its gaps, and whether it has a mark for gaps."""
    values, attributes = item[...].astype(item.dtype.newbyteorder("="), copy=False), item.attrs
    marks = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
    if not marks and values.dtype.kind == "f" and item.fillvalue == np.float32(_DEFAULT_FILL):
        marks = [item.fillvalue]
    gaps = np.zeros(values.shape, bool)
    for mark in (each for own in marks for each in np.ravel(own)):
        with np.errstate(over="ignore"):
            gaps |= values == (values.dtype.type if values.dtype.kind == "f" else float)(mark)
    if _text(attributes.get("_Unsigned", "")).lower() == "true" and values.dtype.kind == "i":
        values = values.view(values.dtype.str.replace("i", "u"))
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values.astype(float) * float(np.ravel(scale)[0]) + float(np.ravel(offset)[0])
    return (np.where(gaps, np.nan, values) if gaps.any() else values), bool(marks)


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
    time = _TIME.fullmatch(_text(scale.attrs.get("units", "")))
    if time and _text(scale.attrs.get("calendar", "standard")) in _CALENDARS:
        with suppress(ValueError, OverflowError):
            unit, year, month, day, clock = time.groups()
            start = datetime.datetime.fromisoformat(f"{year:0>4}-{month:0>2}-{day:0>2}{clock}")
            return [start + datetime.timedelta(**{unit: float(value)}) for value in values]
    return list(map(plain_label, values))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
