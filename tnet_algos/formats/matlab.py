"""MATLAB files up to version 7, with plain arrays or Tensor Toolbox objects."""

import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import scipy.io

from tnet import TnetError
from tnet.errors import printable
from tnet.files import PathLike
from tnet_algos.formats.choice import Shape, check_shape, chosen, described
from tnet_algos.formats.structured import from_entries, from_factors
from tnet_algos.inputs import MOST_ENTRIES

HEADER_BYTES = 128

_COMPRESSED = 15
_MOST_BYTES = 17 * MOST_ENTRIES  # a complex double has 16
_NOT_ARRAYS = ("char", "cell", "struct", "function", "opaque", "unknown")


def is_matlab(head: bytes) -> bool:
    """Tell a file by its version and byte-order mark, as the text before them is free."""
    return head[HEADER_BYTES - 4 : HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI")


def variables(path: PathLike, names: list[str] | None = None) -> dict[str, Any]:
    """Return variables of a file, unless one would unpack to more than the limit."""
    for name, (_, _, size) in _listing(path).items():
        if size > _MOST_BYTES and (names is None or name in names):
            raise TnetError(
                f"{printable(name)} takes {size:,} bytes; the limit is {_MOST_BYTES:,}."
            )
    with open(path, "rb") as file:
        return scipy.io.loadmat(file, variable_names=names)


def _listing(path: PathLike) -> dict[str, tuple[Shape, str, int]]:
    """Return the shape, class and unpacked bytes of each variable, from the headers alone."""
    with open(path, "rb") as file:
        found = zip(scipy.io.whosmat(file), list(_unpacked_sizes(file)), strict=True)
    return {name: (shape, kind, size) for (name, shape, kind), size in found}


def _unpacked_sizes(file: BinaryIO) -> Iterator[int]:
    end = file.seek(0, os.SEEK_END)
    file.seek(HEADER_BYTES - 2)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    while head := file.read(tag.size):
        (kind, size), start = tag.unpack(head), file.tell()
        if start + size > end:
            raise EOFError("a variable runs past the end")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(file.read(1024), tag.size)
        yield tag.unpack(head)[1]
        file.seek(start + size)


def read_matlab(path: PathLike, key: str | None, mirror: bool | None) -> np.ndarray:
    """Return one tensor from a MATLAB file."""
    listed = _listing(path)
    contents = {
        name: kind if kind == "object" else described(shape)
        for name, (shape, kind, _) in listed.items()
        if kind not in _NOT_ARRAYS and name != "__function_workspace__"
    }
    name = chosen(contents, key)
    shape, kind, _ = listed[name]
    if kind != "object":
        check_shape(shape, name)
    value = variables(path, [name])[name]
    return _from_object(value, name, mirror) if kind == "object" else _as_float(value)


def _as_float(array: np.ndarray) -> np.ndarray:
    """Undo MATLAB's habit of storing whole doubles as small integers."""
    return array if array.dtype.kind in "fc" else array.astype(np.float64)


def _from_object(value: Any, name: str, mirror: bool | None) -> np.ndarray:
    kind, fields = value.classname, value.flat[0]
    if kind == "tensor":
        return _as_float(fields["data"]).reshape(_declared_shape(fields, name), order="F")
    if kind == "sptensor":
        shape = _declared_shape(fields, name)
        if np.iscomplexobj(fields["vals"]):
            raise TnetError(f"{printable(name)} is complex. Only real tensors are decomposed.")
        entries = np.c_[fields["subs"].reshape(-1, 3), _as_float(fields["vals"]).ravel()]
        return from_entries(entries, shape, mirror, lambda row: f"entry {row + 1}")
    if kind == "symktensor":
        factors = [_as_float(fields["u"])] * min(int(fields["m"].item()), 64)
        return from_factors(_as_float(fields["lambda"]).ravel(), factors)
    if kind in ("ktensor", "ttensor"):
        factors = [_as_float(factor) for factor in fields["u"].flat]
        if kind == "ttensor":
            return from_factors(_from_object(fields["core"], name, mirror=False), factors)
        return from_factors(_as_float(fields["lambda"]).ravel(), factors)
    raise TnetError(
        f"{printable(name)} is an object of class {printable(kind)}, which is not read. "
        "In MATLAB, save double(full(X)) instead."
    )


def _declared_shape(fields: Any, name: str) -> Shape:
    shape = tuple(int(size) for size in fields["size"].flat)
    check_shape(shape, name)
    return shape
