"""Lists of entries that stay sparse, and logs of events."""

from collections import Counter

import numpy as np
import pytest

import tnet
from tests.algos.fits import quietly
from tnet_algos import cp, load_table, load_tensor

EVENTS = [("ann", "bo", "mon"), ("cy", "bo", "tue"), ("ann", "bo", "mon"), ("ann", "di", "tue")]


@pytest.mark.filterwarnings("ignore:.*but entries in only")
@pytest.mark.parametrize("head", ["", "sptensor\n3\n9000 8000 700\n2\n"])
def test_a_list_past_the_dense_limit_is_sparse(head, tmp_path):
    (path := tmp_path / "T.tns").write_text(f"{head}1 2 1 0.5\n9000 8000 700 3\n")
    T = load_tensor(path, mirror=False)
    assert T.shape == (9000, 8000, 700) and T.data.tolist() == [0.5, 3]
    assert np.array(T.coords).T.tolist() == [[0, 1, 0], [8999, 7999, 699]]
    for options in ({"sparse": False}, {"missing": "nan"}):
        with pytest.raises(tnet.TnetError, match="The limit is"):
            load_tensor(path, mirror=False, **options)


def test_both_forms_have_the_same_mirror_images(tmp_path):
    (path := tmp_path / "T.tns").write_text("1 1 2 0.5\n1 2 3 2\n3 3 3 1\n")
    sparse, dense = (load_tensor(path, mirror=True, sparse=flag) for flag in (True, None))
    assert sparse.nnz == 10 and np.array_equal(sparse.toarray(), dense)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_the_rows_of_a_log_are_counted(delimiter, header, tmp_path):
    rows = [("who", "whom", "day")] * header + EVENTS
    (path := tmp_path / "log").write_text("# a log\n" + "\n".join(map(delimiter.join, rows)))
    table = load_table(path, count=True)
    labels = list(table.labels.values())
    places = zip(*np.nonzero(table.values), strict=True)
    found = {tuple(map(list.__getitem__, labels, at)): table.values[at] for at in places}
    assert found == Counter(EVENTS) and ("who" in table.labels) == header
    with pytest.raises(tnet.TnetError, match="add --count"):
        load_table(path)


def test_a_sparse_table_keeps_its_labels_and_shares_them(tmp_path):
    rows = [f"u{k},u{k + 1},{k % 30},x" for k in range(300)] + ["u1,u2,1,y"] * 50
    (path := tmp_path / "log.csv").write_text("\n".join(["src,dst,day,note", *rows]))
    table = load_table(path, axes=["src", "dst", "day"], count=True, sparse=True)
    assert table.values.nnz == 300 and np.asarray(table).sum() == 350
    result = quietly(cp, table, 1, symmetric=[(0, 1)], symmetrize=True, rng=0)
    assert result.labels["src"] == result.labels["dst"] and len(result.labels["src"]) == 301
    strongest = np.argsort(-abs(result.factors[0][:, 0]))[:2]
    assert {result.labels["src"][place] for place in strongest} == {"u1", "u2"}
    with pytest.raises(tnet.TnetError, match="Drop --value"):
        load_table(path, value="day", count=True)
