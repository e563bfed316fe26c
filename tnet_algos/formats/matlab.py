"""MATLAB files up to version 7, with plain arrays or Tensor Toolbox objects."""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
import scipy  # which imports `scipy.io` only once it is used

from tnet import TnetError
from tnet.errors import printable
from tnet_algos.arrays.factored import from_factors
from tnet_algos.arrays.limits import MOST_ENTRIES
from tnet_algos.formats.choice import Shape, Wanted
from tnet_algos.formats.structured import from_entries

HEADER_BYTES = 128

_COMPRESSED = 15
_VARIABLE_HEAD = 4096  # bytes, which hold its name and its shape
_MOST_BYTES = 17 * MOST_ENTRIES  # a complex double has 16
_CONTAINERS = ("struct", "cell")
_NOT_ARRAYS = ("char", "function", "opaque", "unknown", "sparse", *_CONTAINERS)


class _Variable(NamedTuple):
    shape: Shape
    kind: str
    start: int
    stored: int
    unpacked: int


def is_matlab(head: bytes) -> bool:
    """Tell a file by its version and byte-order mark, as the text before them is free."""
    return head[HEADER_BYTES - 4 : HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI")


def variables(file: IO[bytes]) -> dict[str, Any]:
    """Return the variables of a file."""
    return {name: _loaded(file, name, variable) for name, variable in _listing(file)}


def _alone(file: IO[bytes], start: int, count: int) -> io.BytesIO:
    """Return a file of one variable, so that one which SciPy cannot read spoils no other."""
    file.seek(0)
    header = file.read(HEADER_BYTES)
    file.seek(start)
    return io.BytesIO(header + file.read(count))


def _loaded(file: IO[bytes], name: str, variable: _Variable) -> Any:
    if variable.unpacked > _MOST_BYTES:
        raise TnetError(
            f"{printable(name)} takes {variable.unpacked:,} bytes; the limit is {_MOST_BYTES:,}."
        )
    return scipy.io.loadmat(_alone(file, variable.start, variable.stored))[name]


def _listing(file: IO[bytes]) -> Iterator[tuple[str, _Variable]]:
    """Yield each variable that can be read, from the headers alone."""
    end, start = file.seek(0, os.SEEK_END), HEADER_BYTES
    file.seek(start - 2)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    while file.seek(start) < end:
        kind, size = tag.unpack(head := file.read(tag.size))
        if start + (stored := tag.size + size) > end:
            raise EOFError("a variable runs past the end")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(file.read(1024), tag.size)
        # SciPy fails on the headers of MATLAB's newer classes: string, table, datetime.
        with suppress(TypeError):
            for name, shape, sort in scipy.io.whosmat(
                _alone(file, start, min(stored, _VARIABLE_HEAD))
            ):
                if not name.startswith("__"):
                    yield name, _Variable(shape, sort, start, stored, tag.unpack(head)[1])
        start += stored


def read_matlab(file: IO[bytes], wanted: Wanted) -> np.ndarray:
    """Return one array of a MATLAB file; from a struct or a cell, if none outside suits."""
    listed = dict(_listing(file))
    contents = {
        n: None if v.kind == "object" else v.shape
        for n, v in listed.items()
        if v.kind not in _NOT_ARRAYS
    }
    inside: dict[str, Any] = {}
    if not (wanted.key in contents if wanted.key else any(map(wanted.suits, contents.values()))):
        for name, variable in listed.items():
            inside |= (
                _members(name, _loaded(file, name, variable))
                if variable.kind in _CONTAINERS
                else {}
            )
    contents |= {n: None if hasattr(v, "classname") else v.shape for n, v in inside.items()}
    name = wanted.choose(contents)
    if (shape := contents[name]) is not None:
        wanted.check_shape(shape, name)
    value = inside[name] if name in inside else _loaded(file, name, listed[name])
    return _from_object(value, name, wanted) if shape is None else _as_float(value)


def _members(name: str, value: Any) -> dict[str, Any]:
    """Return the arrays and objects within a value, under the names that MATLAB knows them by."""
    if not isinstance(value, np.ndarray) or isinstance(value, scipy.io.matlab.MatlabOpaque):
        return {}
    if hasattr(value, "classname") or value.dtype.kind in "biufc":
        return {name: value}
    found: dict[str, Any] = {}
    for place, item in enumerate(
        value.ravel(order="F") if value.dtype.kind in "OV" else (), start=1
    ):
        if value.dtype.names is None:
            found |= _members(f"{name}{{{place}}}", item)
        for field in value.dtype.names or ():
            found |= _members(f"{name}{f'({place})' * (value.size > 1)}.{field}", item[field])
    return found


def _as_float(array: np.ndarray) -> np.ndarray:
    """Undo MATLAB's habit of storing whole doubles as small integers."""
    return array if array.dtype.kind in "fc" else array.astype(np.float64)


def _from_object(value: Any, name: str, wanted: Wanted) -> np.ndarray:
    kind, fields = value.classname, value.flat[0]
    if kind == "tensor":
        return _as_float(fields["data"]).reshape(_declared_shape(fields, name, wanted), order="F")
    if kind == "sptensor":
        shape = _declared_shape(fields, name, wanted, len(fields["vals"]))
        if np.iscomplexobj(fields["vals"]):
            raise TnetError(f"{printable(name)} is complex. Only real tensors are decomposed.")
        indices = list(fields["subs"].reshape(-1, len(shape)).astype(float).T)
        values, wanted = _as_float(fields["vals"]).ravel(), replace(wanted, base=1)
        return from_entries(indices, values, shape, wanted, lambda row: f"entry {row + 1}")
    if kind == "symktensor":
        factors = [_as_float(fields["u"])] * min(int(fields["m"].item()), 64)
        wanted.check_shape(tuple(map(len, factors)), name)
        return from_factors(_as_float(fields["lambda"]).ravel(), factors)
    if kind in ("ktensor", "ttensor"):
        factors = [_as_float(factor) for factor in fields["u"].flat]
        wanted.check_shape(tuple(map(len, factors)), name)
        if kind == "ttensor":
            return from_factors(
                _from_object(fields["core"], name, Wanted(mirror=False, sparse=False)), factors
            )
        return from_factors(_as_float(fields["lambda"]).ravel(), factors)
    raise TnetError(
        f"{printable(name)} is an object of class {printable(kind)}, which is not read. "
        "In MATLAB, save double(full(X)) instead."
    )


def _declared_shape(fields: Any, name: str, wanted: Wanted, listed: int | None = None) -> Shape:
    shape = tuple(int(size) for size in fields["size"].flat)
    wanted.check_shape(shape, name, listed)
    return shape
