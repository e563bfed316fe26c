"""Tensors as users save them: through pipes, compressed, with headers, remarks and row names."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import threading
import zipfile
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tensorly
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
import tnet_algos
from tests.examples import ROOT, shared_file
from tnet_algos import load_tensor

pytestmark = pytest.mark.filterwarnings("ignore:.*entries are listed")
INPUTS = ROOT / "tests" / "data" / "inputs"
PLAIN = np.zeros((3, 3, 3))
PLAIN[(0, 0, 2, 2), (0, 1, 1, 2), (0, 2, 0, 2)] = 2.5, -1, 4, 0.5
CUBE = np.arange(24.0).reshape(2, 3, 4)


@contextmanager
def piped(content):
    if not os.path.isdir("/dev/fd"):
        pytest.skip("pipes have no paths here")
    reading, writing = os.pipe()

    def feed():
        with open(writing, "wb") as file:
            file.write(content)

    threading.Thread(target=feed, daemon=True).start()
    try:
        yield f"/dev/fd/{reading}"
    finally:
        os.close(reading)


@pytest.mark.parametrize("path", sorted(INPUTS.iterdir()), ids=lambda path: path.name)
def test_the_samples_from_a_path_and_a_pipe(path):
    with piped(path.read_bytes()) as pipe:
        for source in (path, pipe):
            if path.name.startswith("refuse_"):
                with pytest.raises(tnet.TnetError, match=r"[Ll]ine 1"):
                    load_tensor(source)
            else:
                np.testing.assert_array_equal(load_tensor(source), PLAIN)


def test_a_long_pipe_is_read_whole(rng):
    tensor = rng.integers(1, 9, (30, 30, 30))
    lines = (f"{i + 1} {j + 1} {k + 1} {value}\n" for (i, j, k), value in np.ndenumerate(tensor))
    with piped("".join(lines).encode()) as pipe:
        np.testing.assert_array_equal(load_tensor(pipe), tensor)


def zipped(content, name="T.tns"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


PACKINGS = [bytes, gzip.compress, bz2.compress, lzma.compress, zipped]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "utf-32-le", "utf-32-be"]


class Listing:
    """A random tensor as text, in a random combination of the ways that there are to write it."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        pick = self.pick
        shape = tuple(rng.integers(2, 5, 3))
        self.tensor = rng.integers(1, 40, shape) / 4 * (rng.random(shape) < 0.6)
        # These fix the shape and the base, and show that the list is not one of sorted indices.
        for place in (0, 0, 0), (-1, -1, -1), (1, 0, 1), (0, 1, 0), (0, 1, 1), (1, 0, 0):
            self.tensor[place] = 7.25
        self.places = [tuple(place) for place in rng.permutation(np.argwhere(self.tensor))]
        self.base, self.gap = pick([0, 1]), pick([" ", "\t", ",", ";", "|", ", "])
        header = pick(["none", "none", "named", "other names", "comment", "sizes"])
        self.order = list(rng.permutation(4) if header in ("named", "comment") else range(4))
        self.row_name = pick([None, None, "number", "quoted"]) if "name" in header else None
        names = ["Var1", "Var2", "Var3", "Freq"] if header == "other names" else [*"ijk", "value"]
        names = [names[column] for column in self.order]
        if self.row_name and self.gap != " ":
            names.insert(0, '""' if self.row_name == "quoted" else "")
        self.above = pick([[], ["My tensor"], ["# made today", ""], ["% a comment"]]) + {
            "none": [],
            "comment": [f"# {self.gap.join(names)}"],
            "sizes": [self.gap.join(map(str, shape))],
        }.get(header, [self.gap.join(names)])
        self.remark = pick(["", "", " # fine", "#fine", " % fine"])
        self.form = pick(["\n", "\r\n"]), pick(ENCODINGS), pick(PACKINGS)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def rows(self):
        return [[*(str(i + self.base) for i in at), str(self.tensor[at])] for at in self.places]

    def content(self, rows):
        lines = list(self.above)
        for number, row in enumerate(rows):
            name = {None: [], "number": [str(number)], "quoted": [f'"{number + 1}"']}[self.row_name]
            fields = [row[column] for column in self.order if row[column] is not None]
            lines.append(self.gap.join(name + fields) + self.remark * (number % 3 == 0))
        end, encoding, pack = self.form
        return pack((end.join(lines) + end).encode(encoding))


MANY = settings(max_examples=5 * settings().max_examples)


@MANY
@given(seed=st.integers(0, 2**32))
def test_any_combination_reads_back(tmp_path, seed):
    listing = Listing(seed)
    (tmp_path / "T").write_bytes(listing.content(listing.rows()))
    np.testing.assert_array_equal(load_tensor(tmp_path / "T"), listing.tensor)


@MANY
@given(seed=st.integers(0, 2**32), damage=st.sampled_from([None, "NA", "x", "1.5.2", "?", "9.75"]))
def test_a_damaged_line_is_never_dropped(tmp_path, seed, damage):
    listing = Listing(seed)
    rows, expected = listing.rows(), listing.tensor.copy()
    line, column = listing.pick([0, 0, 1, len(rows) - 1]), listing.pick(range(4))
    rows[line][column] = damage
    (tmp_path / "T").write_bytes(listing.content(rows))
    try:
        found = load_tensor(tmp_path / "T")
    except tnet.TnetError:
        assert (damage, column) != ("9.75", 3)
    else:
        assert (damage, column) == ("9.75", 3)
        expected[listing.places[line]] = 9.75
        np.testing.assert_array_equal(found, expected)


def test_an_empty_column_of_values_does_not_shift_the_others(tmp_path):
    (tmp_path / "T.csv").write_text(",x,y,z,count\n0,0,0,0,\n1,0,1,2,\n2,2,1,0,\n")
    with pytest.raises(tnet.TnetError, match="line 2"):
        load_tensor(tmp_path / "T.csv")


def test_what_cannot_be_told_is_asked(tmp_path):
    (path := tmp_path / "T.csv").write_text("0,1,2,3\n1,0,1,4\n2,1,0,5\n")
    with pytest.raises(tnet.TnetError, match="header"):
        load_tensor(path)
    path.write_text("1 2 1 4\n2 1 2 5\n")
    assert (load_tensor(path).shape, load_tensor(path, base=0).shape) == ((2, 2, 2), (3, 3, 3))


@pytest.mark.parametrize("start", [b"1 1 1 1\n", b""])
def test_a_bomb_is_refused_before_memory_is_taken(tmp_path, start):
    # Members of a gzip file follow one another, so a large one is made without packing it all.
    (tmp_path / "T.gz").write_bytes(gzip.compress(start) + gzip.compress(b"0" * 2**24) * 400)
    script = f"""
import resource, tnet
from tnet_algos import load_tensor
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
try:
    load_tensor({str(tmp_path / "T.gz")!r})
except tnet.TnetError:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
"""
    done = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert int(done.stdout) < 300_000 * (1024 if sys.platform == "darwin" else 1)


def test_matlab_strings_beside_a_tensor(tmp_path):
    scipy.io.savemat(extra := io.BytesIO(), {"T": CUBE})
    content = shared_file("formats/matio_string_v7.mat").read_bytes() + extra.getvalue()[128:]
    (tmp_path / "T.mat").write_bytes(content)
    np.testing.assert_array_equal(load_tensor(tmp_path / "T.mat"), CUBE)


def test_hdf5_keys_links_and_user_blocks(tmp_path):
    with h5py.File(tmp_path / "T.h5", "w", userblock_size=1024) as file:
        file["run/T"], file["run/scale"] = CUBE, 2.0
        file["latest"] = h5py.SoftLink("/run/T")
    for key in (None, "/run/T", "run/T", "latest"):
        np.testing.assert_array_equal(load_tensor(tmp_path / "T.h5", key=key), CUBE)


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, np.ones((3, 9))), "reshape"),
        (saved(np.savetxt, np.full((3, 9), 0.5)), "reshape"),
        (saved(scipy.io.savemat, {"A": np.ones((3, 9))}, format="4"), "version 4"),
        ((24).to_bytes(8, "little") + b'{"T":{"dtype":"F32"}}   ' + bytes(32), "safetensors"),
        (zipped(b"", "T/data.pkl"), "PyTorch"),
    ],
    ids=["npy", "text", "v4", "safetensors", "torch"],
)
def test_what_is_not_read_gets_its_cause(tmp_path, content, message):
    (tmp_path / "T").write_bytes(content)
    with pytest.raises(tnet.TnetError, match=message):
        load_tensor(tmp_path / "T")


def test_other_libraries_tensors():
    truth = tnet_algos.planted(5, 2, rng=0)
    kruskal = tensorly.cp_tensor.CPTensor((truth.weights, [truth.factors] * 3))
    has_many_axes = np.lib.NumpyVersion(scipy.__version__) >= "1.15.0"
    for tensor in (kruskal, *([scipy.sparse.coo_array(truth.tensor)] if has_many_axes else [])):
        np.testing.assert_allclose(
            tnet_algos.decompose(tensor, 2).reconstruct(), truth.tensor, atol=1e-9
        )


def command(*words, **options):
    line = [sys.executable, "-m", "tnet_algos", *map(str, words)]
    return subprocess.run(line, stderr=subprocess.PIPE, **{"stdout": subprocess.PIPE} | options)


def test_the_command_reads_standard_input_and_says_what_it_read():
    done = command(
        "cp", "-", "--rank", 4, input=gzip.compress(b"title\n1 1 1 2\n2 1 2 3\n1 2 1 1\n")
    )
    (said,) = [line for line in done.stdout.decode().splitlines() if line.startswith("Read")]
    assert all(fact in said for fact in ("gzip", "2 × 2 × 2", "3 entries", "from 1", "1 line"))


def test_redirected_output_is_utf8_and_a_replaced_file_keeps_its_mode(tmp_path):
    (source := tmp_path / "net.tn").write_text("tensor Ψ[2, 2]; t[] = Ψ[i, i]", "utf-8")
    done = command("compile", source, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    exec(done.stdout.decode("utf-8"), module := {})
    assert module["contract"](Ψ=np.eye(2)) == 2
    (output := tmp_path / "kernel.py").touch(0o600)
    assert command("compile", source, "-o", output).returncode == 0
    assert output.stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device here")
def test_an_output_that_cannot_be_written_gets_one_message(tmp_path):
    words = "compile", "ij,j", "--shape", "2x2", "--shape", "2"
    with open("/dev/full", "w") as full:
        failures = [command(*words, stdout=full), command(*words, "-o", tmp_path / ("n" * 300))]
    for done in failures:
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
