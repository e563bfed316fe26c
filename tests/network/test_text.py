import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet

TEXT = """# A comment, with an é.
tensor Größe[d, 3, d, 3] symmetric(0, 2) symmetric(1, 3)
tensor s[]

M[α | β] = Größe[α, k, p, k] *   # goes on
    Größe[p, m, β, m] * s[]
"""


def test_everything_the_text_form_has():
    net = tnet.parse(TEXT)
    assert (net.name, net.rows, net.columns) == ("M", ("α",), ("β",))
    assert net.tensors["Größe"].symmetric == ((0, 2), (1, 3))
    assert [str(node) for node in net.nodes] == ["Größe[α, k, p, k]", "Größe[p, m, β, m]", "s[]"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\n\n"])
def test_files_read_the_same_however_saved(tmp_path, encoding, newline):
    (tmp_path / "net.tn").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert tnet.load(tmp_path / "net.tn") == tnet.parse(TEXT)


def test_a_legacy_code_page_matters_only_in_names(tmp_path):
    (tmp_path / "net.tn").write_bytes("# é\ntensor A[d]\ns[] = A[i]".encode("cp1252"))
    assert tnet.load(tmp_path / "net.tn").size_names == ("d",)
    (tmp_path / "net.tn").write_bytes("tensor é[d]\ns[] = é[i]".encode("cp1252"))
    with pytest.raises(tnet.TnetError, match="Save the file as UTF-8"):
        tnet.load(tmp_path / "net.tn")


@pytest.mark.parametrize(
    ("line", "culprit", "message"),
    [
        ("y[i] = A[i, j] z[j]", "z[j]", "Unknown tensor 'z'"),
        ("y[i] = a[i, j]", "a[i, j]", "Did you mean 'A'"),
        ("y[i] = A[i] x[i]", "A[i] x[i]", "A has 2 legs but is given 1 index"),
        ("y[j] = A[i, j] x[i]", "i]", r"different sizes: d in A\[i, j\] and n in x\[i\]"),
        ("y[k] = A[i, j]", "k] = A[i, j]", "No node has the output index 'k'"),
        ("y[i, i] = A[i, j]", "i] = A[i, j]", "twice"),
        ("y[i] = A[i j]", "j]", "Expected ','"),
        ("y[i] = A[i | j]", "| j]", "bar may stand once"),
        ("y[i] = A[i; j]", "; j]", "Expected ','"),
        ("y[i] = A(i, j)", "(i, j)", "square brackets"),
        ("y[i] = A[i, j] % x[j]", "% x[j]", "Expected a tensor"),
        ("tensor B", "", "sizes of B are missing"),
        ("tensor B[d, , d]", ", d]", "Expected a size"),
        ("tensor B[d, -3]", "-3]", "not a size"),
        ("tensor B[d, n] symmetric", "symmetric", "sizes d and n"),
        ("tensor B[d, d] symmetric(0, 2)", "symmetric(0, 2)", "no axis 2"),
        ("tensor B[d, d] symetric", "symetric", "Did you mean 'symmetric'"),
        ("tensor A[d]", "A[d]", "declared twice"),
        ("My network", "My network", "put '#' before it"),
    ],
)
def test_mistakes_get_the_line_a_caret_and_the_mend(line, culprit, message):
    with pytest.raises(tnet.TnetError, match=message) as caught:
        tnet.parse(f"tensor A[d, n]\ntensor x[n]\n{line}")
    first, quoted, caret = str(caught.value).split("\n")
    assert first.startswith("line 3:")
    assert quoted.strip() == line
    assert quoted[caret.index("^") :] == culprit


def test_control_characters_do_not_reach_the_terminal():
    with pytest.raises(tnet.TnetError) as caught:
        tnet.parse("tensor \x1b[31mA[d]")
    assert "\x1b" not in str(caught.value)


@given(
    st.lists(st.sampled_from([*"[](),|=*;#\n Ad12", "tensor ", "symmetric", "A[d]"])).map("".join)
)
def test_any_text_parses_or_gets_our_error(text):
    try:
        net = tnet.parse("tensor A[d]\n" + text)
    except tnet.TnetError as error:
        assert "line" in str(error) or "no equation" in str(error)
    else:
        assert tnet.parse(str(net)) == net


def test_unreadable_files(tmp_path):
    with pytest.raises(tnet.TnetError, match="Cannot read"):
        tnet.load(tmp_path / "absent.tn")
    (tmp_path / "big.tn").write_bytes(b" " * (2**22 + 1))
    with pytest.raises(tnet.TnetError, match="larger than 4 MiB"):
        tnet.load(tmp_path / "big.tn")
