"""Reading a tensor from a file, whose format is recognised by its content."""

import itertools

import numpy as np

from tnet import TnetError
from tnet.files import PathLike, read_bytes, read_text
from tnet_algos.formats import hdf5, matlab, numpy_files, toolbox_text
from tnet_algos.formats.coordinates import read_coordinates
from tnet_algos.formats.faults import reading
from tnet_algos.formats.rows import Row, Rows

MOST_TEXT_BYTES = 2**28

HEAD_BYTES = 4096
_PACKED = {b"\x1f\x8b": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz"}
_PICKLE = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def load_tensor(
    path: PathLike, *, key: str | None = None, mirror: bool | None = None
) -> np.ndarray:
    """Read an order-3 tensor from a file.

    Parameters
    ----------
    path : str or path-like
        A ``.npy``, ``.npz``, MATLAB, Tensor Toolbox, FROSTT or CSV file; see docs/files.md.
    key : str, optional
        The array to read, if the file has several.
    mirror : bool, optional
        For a list of entries: whether each stands for all its permutations. It must be given if
        the list has only entries with i ≤ j ≤ k.

    Returns
    -------
    ndarray of shape (I, J, K)
        Dense, with at most 2^27 entries. It need not be symmetric.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "T.tns")
    ...     _ = path.write_text("1 1 2 0.5")
    ...     load_tensor(path, mirror=True)[0]
    array([[0. , 0.5],
           [0.5, 0. ]])
    """
    head = read_bytes(path, HEAD_BYTES)
    with reading(path):
        tensor = _read(path, head, key, mirror)
    return np.ascontiguousarray(tensor, tensor.dtype.newbyteorder("="))


def _read(path: PathLike, head: bytes, key: str | None, mirror: bool | None) -> np.ndarray:
    if head.startswith(numpy_files.ZIP_MAGIC):
        if b"[Content_Types].xml" in head or b"xl/" in head[:100]:
            raise TnetError("it is a workbook. Save the sheet as CSV.")
        return numpy_files.read_npz(path, key)
    if hdf5.is_hdf5(head):
        return hdf5.read_hdf5(path, key, from_matlab=head.startswith(b"MATLAB"))
    if matlab.is_matlab(head):
        return matlab.read_matlab(path, key, mirror)
    if key is not None:
        raise TnetError("it holds one tensor, which has no name. Drop the key.")
    if head.startswith(numpy_files.NPY_MAGIC):
        return numpy_files.read_npy(path)
    if head.startswith(_PICKLE):
        raise TnetError("it is a pickle, and those are never loaded. Use numpy.save.")
    for magic, packer in _PACKED.items():
        if head.startswith(magic):
            raise TnetError(f"it is compressed with {packer}. Unpack it first.")
    return _read_text(Rows(read_text(path, MOST_TEXT_BYTES)), mirror)


def _read_text(rows: Rows, mirror: bool | None) -> np.ndarray:
    headings: list[Row] = []
    data = iter(rows)
    while (row := next(data, None)) and not row.is_data:
        headings.append(row)
    if row is not None:
        data = itertools.chain([row], data)
        kind = headings[-1].fields[0].lower() if headings else ""
        if kind in toolbox_text.KINDS and len(row.fields) == 1:
            return toolbox_text.read_toolbox(kind, rows, data, mirror)
    return read_coordinates(rows, headings, data, mirror)
