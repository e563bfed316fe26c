import io
import pickle
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io.matlab import MatlabObject

import tnet
import tnet_algos
from tests.examples import ROOT, shared_file
from tnet_algos import load_result, load_tensor

TENSOR = np.arange(1.0, 25).reshape((2, 3, 4), order="F") / 4
ENTRIES = [(*(i + 1 for i in index), value) for index, value in np.ndenumerate(TENSOR)]
WEIGHTS, FACTORS = np.array([2.0, -1]), [np.arange(2.0 * n).reshape(n, 2) for n in (2, 3, 4)]
KRUSKAL = np.einsum("r,ir,jr,kr->ijk", WEIGHTS, *FACTORS)


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


COORDINATES, CSV = lines(ENTRIES), lines(ENTRIES, ",")
DENSE = "tensor\n3\n2 3 4\n" + lines(TENSOR.reshape(-1, 1, order="F"))
SPARSE = "sptensor\n3 \n2 3 4 \n24\n" + COORDINATES
FACTORED = "ktensor\n3\n2 3 4\n2\n2 -1\n" + "".join(
    f"matrix\n2\n{len(factor)} 2\n{lines(factor)}" for factor in FACTORS
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no.telling"


@pytest.mark.parametrize(
    "text",
    [
        COORDINATES,
        DENSE,
        SPARSE,
        CSV,
        "# a remark\n\n" + COORDINATES.replace("\n", "  # and here\n\n"),
        "My tensor, from 2024\n" + SPARSE,
        "tensor\n" + COORDINATES,
        "Results 2024\ni,j,k,value\n" + CSV + ",,,\n",
        lines(ENTRIES, ", "),
        lines(ENTRIES, "\t").replace(".", ","),
        "sep=;\n" + lines(ENTRIES, ";").replace(".", ","),
        DENSE.replace(".", ","),
        SPARSE.replace(" ", ";").replace(".", ","),
        lines([(i, j, k, f'"{value}"'.replace(".", ",")) for i, j, k, value in ENTRIES], ","),
        lines([(i - 1, j - 1, k - 1, value) for i, j, k, value in ENTRIES]),
        lines([[f"{number:.6e}" for number in entry] for entry in ENTRIES]),
        "value,k,j,i\n" + lines([entry[::-1] for entry in ENTRIES], ","),
        ",i,j,k,x\n" + lines([(row, *entry) for row, entry in enumerate(ENTRIES)], ","),
    ],
    ids=range(18),
)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_text_reads_the_same_however_written(path, text, encoding, newline):
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    np.testing.assert_array_equal(load_tensor(path), TENSOR)


def test_kruskal_text(path):
    path.write_text(FACTORED)
    np.testing.assert_array_equal(load_tensor(path), KRUSKAL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("Dear reader,\nthis is a letter.", "holds no tensor"),
        ("1 1 1 abc\n2 1 2 1", r"line 1 .*'abc' is not a number"),
        ("2 1 2 1\n1 1 1 1 1", "line 2 .* 5 fields"),
        ("2,1,2,0,5", "use a decimal point"),
        ("2 1 2 1,500", "decimals or thousands"),
        ("2;1;2;1.500\n1;1;1;2,5", "one decimal mark"),
        ("2,1,,1\n", "leave no cell empty"),
        ("1 -1 1 2", "-1 is not an index"),
        ("2 1.5 2 2", "1.5 is not an index"),
        ("2 1 2 1\n\n2 1 2 1", "line 1 and line 3 give the same entry"),
        ("0,1,2,3\n2,1,2,1", "header or an entry"),
        ("100000000 1 100000 1", "The limit is"),
        ("1e300 1 1e300 1", "The limit is"),
        ("tensor\n3\n9999 9999 9999\n1", "The limit is"),
        ("ktensor\n3\n9999 9999 9999\n1", "The limit is"),
        ("matrix\n2\n1 1\n5", "no order-3 tensor"),
        ("sptensor\n3\n2 2 2\n", "ends after these sizes"),
        (DENSE[:-5], "value 24 of 24"),
        (DENSE + "7\n", "complete before this line"),
        (SPARSE.replace("24", "25", 1), "announces 25 entries but lists 24"),
        (SPARSE.replace("2 3 4 ", "2 3 3 ", 1), "line 8: the entry lies outside"),
        (FACTORED.replace("3 2\n", "2 3\n"), "a factor of 3 × 2"),
    ],
    ids=range(23),
)
def test_faults_in_text_are_named(path, text, message):
    path.write_text(text)
    with pytest.raises(tnet.TnetError, match=message):
        load_tensor(path)


def test_sorted_entries_are_ambiguous(path):
    path.write_text("1 1 1 4\n1 1 2 5")
    with pytest.raises(tnet.TnetError, match=r"i ≤ j ≤ k.*--mirror"):
        load_tensor(path)
    assert load_tensor(path, mirror=True).tolist() == [[[4, 5], [5, 0]], [[5, 0], [0, 0]]]
    assert load_tensor(path, mirror=False).sum() == 9
    path.write_text("1 1 1 4\n2 2 2 5")
    assert load_tensor(path).shape == (2, 2, 2)
    path.write_text("1 1 2 4\n1 2 1 5")
    with pytest.raises(tnet.TnetError, match="mirror each other but differ"):
        load_tensor(path, mirror=True)


def write_npz(path, arrays):
    with open(path, "wb") as file:
        np.savez_compressed(file, **arrays)


def write_mat(path, arrays):
    scipy.io.savemat(path, arrays, appendmat=False, do_compression=True)


def write_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = array.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("write", [write_npz, write_mat, write_mat73])
def test_containers(path, write):
    write(path, {"T": TENSOR.astype(np.float32)})
    np.testing.assert_array_equal(load_tensor(path), TENSOR.astype(np.float32), strict=True)
    write(path, {"T": TENSOR, "M": np.ones((5, 6))})
    np.testing.assert_array_equal(load_tensor(path), TENSOR)
    write(path, {"T": TENSOR, "M": np.ones((5, 6)), "U": -TENSOR})
    np.testing.assert_array_equal(load_tensor(path, key="T"), TENSOR)
    with pytest.raises(tnet.TnetError, match=r"several arrays.*T \(2 × 3 × 4\).*--key"):
        load_tensor(path)
    with pytest.raises(tnet.TnetError, match="Did you mean 'T'"):
        load_tensor(path, key="t")
    with pytest.raises(tnet.TnetError, match="M is 5 × 6"):
        load_tensor(path, key="M")
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(tnet.TnetError, match="damaged or cut short"):
        load_tensor(path, key="M")


def toolbox(kind, **fields):
    record = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        record[name][0, 0] = value
    return MatlabObject(record, kind)


def cell(arrays):
    cells = np.empty((len(arrays), 1), object)
    for place, array in enumerate(arrays):
        cells[place, 0] = array
    return cells


def test_toolbox_objects(path):
    entries, core = np.array(ENTRIES), np.zeros((2, 2, 2))
    core[0, 0, 0], core[1, 1, 1] = WEIGHTS
    cases = [
        (toolbox("tensor", data=TENSOR, size=[2, 3, 4]), TENSOR),
        (toolbox("sptensor", subs=entries[:, :3], vals=entries[:, 3:], size=[2, 3, 4]), TENSOR),
        (toolbox("ktensor", **{"lambda": WEIGHTS}, u=cell(FACTORS)), KRUSKAL),
        (
            toolbox("ttensor", core=toolbox("tensor", data=core, size=[2] * 3), u=cell(FACTORS)),
            KRUSKAL,
        ),
        (
            toolbox("symktensor", **{"lambda": WEIGHTS}, u=FACTORS[1], m=3),
            np.einsum("r,ir,jr,kr->ijk", WEIGHTS, *[FACTORS[1]] * 3),
        ),
    ]
    for stored, expected in cases:
        write_mat(path, {"X": stored, "about": "text is no array"})
        np.testing.assert_array_equal(load_tensor(path), expected)
    write_mat(path, {"X": toolbox("sptensor", subs=[[2, 1, 2]], vals=[1], size=[10**5] * 3)})
    assert np.ravel(load_tensor(path).coords).tolist() == [1, 0, 1]
    write_mat(path, {"X": toolbox("sptensor", subs=[[2, 1, 2]], vals=[1], size=[10**8] * 3)})
    with pytest.raises(tnet.TnetError, match="The limit is"):
        load_tensor(path)


def test_npy_files(path):
    with open(path, "wb") as file:
        np.save(file, np.asfortranarray(TENSOR, ">f8"))
    np.testing.assert_array_equal(load_tensor(path), TENSOR, strict=True)
    with open(path, "wb") as file:
        np.save(file, TENSOR.astype(object))
    with pytest.raises(tnet.TnetError, match="pickled"):
        load_tensor(path)
    path.write_bytes(pickle.dumps(TENSOR))
    with pytest.raises(tnet.TnetError, match="pickle"):
        load_tensor(path)


def test_a_header_that_promises_too_much_is_refused_unread(path):
    header = io.BytesIO()
    fields = {"shape": (10**4,) * 3, "descr": "<f8", "fortran_order": False}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("T.npy", header.getvalue())
    with pytest.raises(tnet.TnetError, match="The limit is"):
        load_tensor(path)
    with pytest.raises(tnet.TnetError, match="past the limit"):
        load_result(path)


def test_hdf5_names_its_extra(path, monkeypatch):
    write_mat73(path, {"T": TENSOR})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(tnet.TnetError, match="extra 'hdf5'"):
        load_tensor(path)


def test_files_that_other_programs_wrote():
    def read(name):
        return load_tensor(shared_file(f"formats/{name}"))

    for name in ("scipy_test3dmatrix_6.1_SOL2.mat", "scipy_test3dmatrix_7.4_GLNX86.mat"):
        np.testing.assert_array_equal(read(name), 4 * TENSOR, strict=True)
    np.testing.assert_array_equal(read("pyttb_tensor.tns").ravel("F"), np.arange(1, 28))
    sparse = read("pyttb_sptensor.tns")
    assert (sparse.shape, sparse[0, 2, 2], sparse.sum()) == ((5, 4, 3), 2, 171)
    np.testing.assert_array_equal(read("pyttb_sptensor_0_based.tns"), sparse)
    assert read("pyttb_ktensor.tns")[3, 4, 2] == 3 * 4 * 6 * 5 + 2 * 8 * 11 * 8
    assert np.einsum("iii->i", read("ttb_sptensor_small.tns")).tolist() == [1, 2, 3]
    assert read("ttb_ktensor_small.ktns")[1, 3, 0] == pytest.approx(
        1.73323 * 0.60204 * 0.8298 * 0.64267, 1e-4
    )
    assert (read("splatt_small.tns").shape, read("splatt_small.tns")[1, 2, 0]) == ((2, 3, 2), 5)
    amino = read("ttb_aminoacids.mat")
    assert (amino.shape, round(np.linalg.norm(amino), 2)) == ((5, 201, 61), 47991.95)
    with pytest.raises(tnet.TnetError, match="no order-3 tensor"):
        read("scipy_testhdf5_7.4_GLNX86.mat")


@pytest.mark.filterwarnings("ignore::tnet_algos.DecompositionWarning")
@pytest.mark.parametrize("name", ["result.npz", "result.mat"])
@pytest.mark.parametrize(
    "tensor", [tnet_algos.planted(5, 6, rng=0).tensor, np.zeros((2, 2, 2)), [[[2]]]]
)
def test_results_load_again(tmp_path, name, tensor):
    result = tnet_algos.decompose(tensor, 7, rng=0)
    result.save(tmp_path / name)
    loaded = load_result(tmp_path / name)
    for field, value in vars(result).items():
        np.testing.assert_equal(getattr(loaded, field), value)
    assert loaded.factors.shape == result.factors.shape


@pytest.mark.parametrize(
    "name", [f"version_{n}.{kind}" for n in (1, 2, 3, 4, 5) for kind in ("npz", "mat")]
)
def test_results_of_every_released_version_open(name):
    result = load_result(ROOT / "tests" / "data" / name)
    np.testing.assert_allclose(result.reconstruct(), np.ones((4, 4, 4)))
    method, found = ("spectral", 1) if "5" in name else ("jennrich", None)
    assert (result.converged, result.method, result.rounds[0].components) == (True, method, 1)
    assert result.found_by_lifting == found
    assert result.status == "fitted"
    assert "lower than the 2 given" in result.notes[0]


def test_a_later_version_is_refused(path):
    write_npz(path, {"format_version": 6})
    with pytest.raises(tnet.TnetError, match="Upgrade tnet"):
        load_result(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "result.npz").write_text("old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(tnet.TnetError, match="No space left"):
        tnet_algos.decompose([[[1]]]).save(tmp_path / "result.npz")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
