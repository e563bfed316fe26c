"""HDF5 files, which MATLAB 7.3 and netCDF-4 files are too."""

import os
from typing import IO, Any

import numpy as np

from tnet import TnetError
from tnet.errors import import_extra, printable
from tnet_algos.arrays.labels import Labelled
from tnet_algos.formats.choice import Shape, Wanted
from tnet_algos.formats.netcdf import with_labels

_MAGIC = b"\x89HDF\r\n\x1a\n"
_SMALLEST_USER_BLOCK = 512  # MATLAB's own header is one; others are larger by powers of two


def is_hdf5(file: IO[bytes]) -> bool:
    """Tell a file by its signature: a MATLAB header may claim an older version."""
    end, offset = file.seek(0, os.SEEK_END), 0
    while file.seek(offset) < end and file.read(len(_MAGIC)) != _MAGIC:
        offset = 2 * offset or _SMALLEST_USER_BLOCK
    file.seek(0)
    return offset < end


def read_hdf5(stream: IO[bytes], wanted: Wanted, from_matlab: bool) -> np.ndarray | Labelled:
    """Return one array. MATLAB stores the axes in reverse, which is undone."""
    h5py = import_extra("h5py", "hdf5", "reading HDF5, netCDF-4 and MATLAB 7.3 files")
    with h5py.File(stream, "r") as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)  # each object once, and through no link
        key = None if wanted.key is None else str(wanted.key).strip("/")
        if key and key not in items and (linked := _linked(h5py, file, key)) is not None:
            items[key] = linked
        objects = [name for name, item in items.items() if "MATLAB_object_decode" in item.attrs]
        arrays = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset)
            and _is_numeric(item)
            and not name.startswith("#")
            and name.partition("/")[0] not in objects
        }
        if objects and (key in objects or not arrays):
            raise TnetError(
                f"{printable(key or objects[0])} is an object, and those are read only from files "
                "up to version 7. In MATLAB, save with '-v7', or save double(full(X))."
            )

        def is_reversed(item: Any) -> bool:
            return from_matlab or "MATLAB_class" in item.attrs

        def shape(item: Any) -> Shape:
            return item.shape[::-1] if is_reversed(item) else item.shape

        name = wanted.choose({name: shape(item) for name, item in arrays.items()})
        item = arrays[name]
        wanted.check_shape(shape(item), name)
        _check_readable(h5py, item, name)
        if not (is_reversed(item) or item.dtype.names):
            return with_labels(item)
        array = item[...]
        array = array["real"] + 1j * array["imag"] if array.dtype.names else array
        return array.T if is_reversed(item) else array


def _linked(h5py: Any, file: Any, key: str) -> Any:
    """Return what a name leads to through links within the file, or None."""
    item = file
    for part in key.split("/"):
        link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise TnetError(
                f"{printable(key)} is a link to {printable(link.filename)}, and no link is "
                f"followed out of a file. Read that one, with the key {printable(link.path)}."
            )
        if link is None or (item := item.get(part)) is None:
            return None
    return item


def _check_readable(h5py: Any, item: Any, name: str) -> None:
    if item.is_virtual or item.external:
        raise TnetError(f"{printable(name)} keeps its data in other files. Save it whole.")
    properties = item.id.get_create_plist()
    for code, _, _, label in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise TnetError(
                f"{printable(name)} is compressed with the HDF5 filter {code} "
                f"({printable(label.decode(errors='replace'), 40) or 'unnamed'}), which is not "
                "installed. Import hdf5plugin before reading it, or save it with gzip."
            )


def _is_numeric(item: Any) -> bool:
    numbers = item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")
    text = item.attrs.get("MATLAB_class") in (b"char", "char")
    return numbers and not text and item.shape is not None
