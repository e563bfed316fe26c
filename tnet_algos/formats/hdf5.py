"""MATLAB 7.3 files, which are HDF5, and plain HDF5 files."""

from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import import_extra, printable
from tnet.files import PathLike
from tnet_algos.formats.choice import Shape, check_shape, chosen, described

_MAGIC = b"\x89HDF\r\n\x1a\n"
_OFFSETS = (0, 512, 1024, 2048)  # MATLAB's own header takes the first 512 bytes


def is_hdf5(head: bytes) -> bool:
    """Tell a file by its signature: a MATLAB header may claim an older version."""
    return any(head.startswith(_MAGIC, offset) for offset in _OFFSETS)


def read_hdf5(path: PathLike, key: str | None, from_matlab: bool) -> np.ndarray:
    """Return one tensor. MATLAB stores the axes in reverse, which is undone."""
    h5py = import_extra("h5py", "hdf5", "reading MATLAB 7.3 (HDF5) files")
    with h5py.File(path, "r") as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)  # follows no link out of the file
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

        name = chosen({name: described(shape(item)) for name, item in arrays.items()}, key)
        item = arrays[name]
        check_shape(shape(item), name)
        if item.is_virtual or item.external:
            raise TnetError(f"{printable(name)} keeps its data in other files. Save it whole.")
        array = item[...]
        array = array["real"] + 1j * array["imag"] if array.dtype.names else array
        return array.T if is_reversed(item) else array


def _is_numeric(item: Any) -> bool:
    numbers = item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")
    text = item.attrs.get("MATLAB_class") in (b"char", "char")
    return numbers and not text and item.shape is not None
