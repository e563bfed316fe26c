import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tensorly.datasets

import tnet_algos
from tnet import load_plan
from tnet_algos import cli, running
from tnet_algos.formats import tensors
from tnet_algos.methods import choice

NEW_LIFTING = """
tensor S[m, m, m] symmetric
L[a, b, c | i, j, k] = S[p, q, r] S[p, u, v] S[u, v, s] S[s, a, i] S[q, b, j] S[r, c, k]
"""


@pytest.fixture
def tnet(capsys, monkeypatch, tmp_path):
    """Run a command line in a fresh folder; return its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    np.save("T.npy", tnet_algos.planted(10, 12, rng=0).tensor)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["tnet", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_plan(tnet):
    status, out, err = tnet("plan ternary_tree_apply --scale d=1 --scale n=4/3 --cost omega")
    assert (status, err) == (0, "")
    assert "5.893146  ← bottleneck" in out
    for line in ("--shape 3x4 --shape 4,x --size x=5", "--size i=3 --size j=4 --size k=5"):
        assert json.loads(tnet(f"plan ij,jk->ik {line} --json")[1])["multiplications"] == 60


def test_a_plan_for_time_is_saved(tnet):
    status, out, _ = tnet("plan ternary_tree_apply --size d=4 --size n=3 --cost time -o p.json")
    assert status == 0 and "optimal for time" in out
    assert f"{load_plan('p.json')}\n" == out


def test_plan_prices_a_broadcast_axis_at_size_one(tnet):
    out = tnet("plan ijk,bj,bk->bi --shape 32,32,32 --shape 10000,32 --shape 1,32 --json")[1]
    assert json.loads(out)["multiplications"] == 32**3 + 10000 * 32**2


def test_plan_with_a_path_a_table_and_calls(tnet, tmp_path):
    chain = "plan ij,jk,k --shape d,d --shape d,d --shape d --json"
    assert json.loads(tnet(f"{chain} --size d=2 --path (0,1),(0,1)")[1])["cost"] == "d^3 + d^2"
    many = json.loads(tnet(f"{chain} --size d=2 --bind A --bind B --calls 10")[1])
    assert many["total_multiplications"] == 8 + 40
    (tmp_path / "strassen.json").write_text("[[1, 2.81]]")
    square = "plan ij,jk --shape d,d --shape d,d --scale d=1 --cost omega --json"
    assert json.loads(tnet(f"{square} --omega strassen.json")[1])["exponent"] == 2.81


def test_compile(tnet, tmp_path):
    assert tnet("compile power_step --size d=4 --size l=2 -o kernel.py")[0] == 0
    module = {}
    exec((tmp_path / "kernel.py").read_text(), module)
    assert (module["contract"](T=np.ones((4, 4, 4)), B=np.ones((4, 2))) == 16).all()


def test_decompose(tnet):
    status, out, err = tnet(
        "decompose T.npy --rank 12 --method spectral --seed 1 -o out.npz --json"
    )
    assert (status, err) == (0, "")
    with np.load("out.npz") as saved:
        assert saved["factors"].shape == (10, 12)
        assert saved["weights"].tolist() == json.loads(out)["weights"]


def test_not_converged_is_status_1_and_is_saved(tnet):
    status, _, err = tnet("decompose T.npy --rank 3 -o out.mat")
    assert (status, err.count("Not exact")) == (1, 1)
    assert tnet_algos.load_result("out.mat").rank == 3


def test_ranks_are_compared_in_a_table(tnet):
    np.save("small.npy", tnet_algos.planted((6, 7, 8), 2, noise=0.1, rng=0).tensor)
    status, out, _ = tnet("cp small.npy --ranks 1:3")
    assert (status, [line.split()[0] for line in out.splitlines()[2:5]]) == (0, ["1", "2", "3"])
    columns = json.loads(tnet("cp small.npy --ranks 2,1 --json")[1])
    assert columns["rank"] == [1, 2] and columns["held_out"][1] < 0.15
    for wrong in ("3:1", "1:2:3", "x", "1:3 --rank 2", "1:3 -o out.npz", "1:99999999999"):
        status, _, err = tnet(f"cp small.npy --ranks {wrong}")
        assert status == 2 and "ranks" in err


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("decompose T.npy", "component: weight"),
        ("cp small.npy --tol auto --plot-rows", "component 1"),
        ("cp small.npy --ranks 1:2", "core consistency"),
    ],
)
def test_a_fit_is_plotted(tnet, line, shown):
    np.save("small.npy", tnet_algos.planted((6, 7, 8), 2, noise=0.1, rng=0).tensor)
    status, out, _ = tnet(f"{line} --plot fit.svg --json")
    assert status == 0 and json.loads(out) and shown in Path("fit.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "mend"),
    [
        ("--plot fit.gif", "End the name with"),
        ("--plot-rows", "Add --plot"),
        ("--ranks 1:2 --plot fit.png --plot-rows", "Drop --plot-rows"),
    ],
)
def test_a_wrong_plot_is_refused_before_the_file_is_read(tnet, options, mend):
    status, _, err = tnet(f"cp absent.npy {options}")
    assert status == 2 and mend in err


@pytest.fixture
def ctrl_c():
    """Let Ctrl-C through, which a shell's background jobs ignore."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_saves_the_best_fit(tnet, monkeypatch, ctrl_c):
    end_round = running.Log._end_round

    def interrupted(log, fit):
        end_round(log, fit)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(running.Log, "_end_round", interrupted)
    status, _, err = tnet("decompose T.npy --rank 11 -o out.npz")
    assert (status, "interrupted" in err) == (1, True)
    assert 0 < tnet_algos.load_result("out.npz").residual < 0.5


def test_ctrl_c_before_any_fit_spares_an_earlier_result(tnet, monkeypatch, ctrl_c):
    assert tnet("decompose T.npy -o out.npz")[0] == 0
    monkeypatch.setattr(choice, "automatic", lambda *_: signal.raise_signal(signal.SIGINT))
    status, out, _ = tnet("decompose T.npy -o out.npz")
    assert (status, "out.npz is unchanged" in out) == (1, True)
    assert tnet_algos.load_result("out.npz").rank == 12


def test_ctrl_c_while_reading_has_a_status_of_its_own(tnet, monkeypatch, ctrl_c):
    monkeypatch.setattr(tensors, "load", lambda *_: signal.raise_signal(signal.SIGINT))
    status, out, err = tnet("decompose X.csv --samples -o out.npz")
    assert (status, out, err.strip(), Path("out.npz").exists()) == (130, "", "", False)
    assert "| 130 |" in (Path(__file__).parents[1] / "docs/command-line.md").read_text("utf-8")


INTERRUPTING = """
import signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == {!r}:
            signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
"""


@pytest.mark.parametrize("module", ["typer.main", "numpy._core.multiarray"])
def test_ctrl_c_while_the_command_starts(module):
    script = INTERRUPTING.format(module) + "from tnet_algos.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "")


def test_ctrl_c_leaves_no_library_half_imported():
    script = """
import tnet_algos
tnet_algos.decompose(tnet_algos.planted(5, 4, rng=0).tensor, 4, method="spectral", rng=0)
assert "networkx" not in sys.modules
try:
    tnet_algos.network("triangle").graph
    sys.exit("Ctrl-C was lost.")
except KeyboardInterrupt:
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert sys.modules["networkx"].is_connected(tnet_algos.network("triangle").graph)
"""
    line = [sys.executable, "-c", INTERRUPTING.format("networkx.algorithms.flow") + script]
    subprocess.run(line, check=True)


def test_a_read_only_file_is_not_replaced(tnet):
    Path("out.npz").write_text("precious")
    Path("out.npz").chmod(0o444)
    status, _, err = tnet("decompose T.npy -o out.npz")
    assert (status, "read-only" in err, Path("out.npz").read_text()) == (2, True, "precious")


@pytest.mark.parametrize("command", ["decompose", "cp", "plan"])
def test_a_missing_argument_is_named(tnet, command):
    status, _, err = tnet(command)
    assert (status, "Missing argument" in err) == (2, True)


def test_a_finished_run_that_finds_nothing_is_still_written(tnet):
    assert tnet("decompose T.npy -o out.npz")[0] == 0
    np.save("T.npy", np.random.default_rng(0).normal(size=(20, 20, 20)))
    assert tnet("decompose T.npy --symmetrize -o out.npz")[0] == 1
    assert tnet_algos.load_result("out.npz").rank == 0


def test_demo(tnet):
    status, out, _ = tnet("demo --dim 10 --rank 13")
    assert status == 0
    assert "13 of 13 components within 1e-6" in out


def test_a_new_lifting_is_drawn_planned_analysed_and_used(tnet, tmp_path):
    (tmp_path / "mine.tn").write_text(NEW_LIFTING)
    assert tnet("draw mine.tn -o mine.svg")[0] == 0
    assert ">S</text>" in (tmp_path / "mine.svg").read_text()
    assert json.loads(tnet("plan mine.tn --scale m=1 --json")[1])["exponent"] == 7
    report = json.loads(tnet("analyze mine.tn --dim 6 --rank 7 --plot spectra.png --json")[1])
    assert len(report["analysis"]["spectra"]) == 4
    assert (tmp_path / "spectra.png").read_bytes().startswith(b"\x89PNG")
    assert tnet("decompose T.npy --rank 12 --lifting mine.tn")[0] == 0


def test_a_sweep(tnet):
    assert "grows as" in tnet("analyze ge_ma --dim 6 --rank 8 --sweep 4,6")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan ternary_tree", "No value for the size d"),
        ("plan ternary_tre --size d=2", "Did you mean 'ternary_tree'"),
        ("plan absent.tn", "Cannot read absent.tn"),
        ("plan T.npy", "not a text file"),
        ("plan ge_ma --size d", "NAME=VALUE"),
        ("plan ge_ma --size d=1 --size d=2", "twice"),
        ("plan ge_ma --scale d=1/0", "NAME=VALUE"),
        ("plan ge_ma --size d=2 --path (0,", "--path takes pairs"),
        ("plan ge_ma --size d=2 --dtype words", "not a dtype"),
        ("compile ge_ma --size d=99 --memory-limit 1MB", "No schedule fits"),
        ("draw ge_ma -o picture.bmp", ".svg, .png or .pdf"),
        ("plan ge_ma --scale d=1 --plot curve.png", "needs a range"),
        ("plan ge_ma --scale d=1:2:3", "needs a range"),
        ("plan ge_ma --scale d=1:", "n=1:2"),
        ("plan ge_ma --scale d=1:2 --calls 5", "takes no --bind"),
        ("draw ge_ma --scale d=1:2", "NAME=VALUE"),
        ("expect hsss G", "Did you mean 'g'"),
        ("decompose T.npy --rank 0", "rank must be"),
        ("decompose T.npy --seed -1", "seed must be"),
        ("decompose T.npy -o T.npy", "is the input too"),
        ("decompose T.npy -o out.txt", ".npz, .mat or .csv"),
        ("decompose T.npy -o absent/out.npz", "folder does not exist"),
        ("analyze ge_ma --sweep 8", "two or more"),
        ("analyze ge_ma --dim 1", "2 or more"),
    ],
)
def test_bad_input_is_status_2_with_one_message(tnet, line, message):
    status, out, err = tnet(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("matplotlib", "draw ge_ma", "plot"),
        ("distributed", "decompose T.npy --scheduler x", "dask"),
    ],
)
def test_a_missing_extra_is_named(tnet, monkeypatch, module, line, extra):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = tnet(line)
    assert (status, f"extra '{extra}'" in err) == (2, True)


def test_help_needs_no_numerical_stack():
    command = [sys.executable, "-X", "importtime", "-m", "tnet_algos", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "decompose" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "scipy", "networkx", "cotengra"))


def test_a_settled_fit_exits_0_with_tol_auto(tnet):
    np.save("T.npy", tnet_algos.planted(8, 9, noise=0.01, rng=0).tensor)
    assert tnet("decompose T.npy --rank 9")[0] == 1
    status, out, _ = tnet("decompose T.npy --tol auto --json")
    report = json.loads(out)
    assert (status, report["rank"], report["status"]) == (0, 9, "settled")
    assert min(report["agreement"]) > 0.99


def test_a_range_of_powers_gives_a_curve(tnet, tmp_path):
    line = "plan ternary_tree_apply --scale d=1 --scale n=1:2 --cost omega"
    assert "1.5         6.043182" in tnet(f"{line} --plot curve.png")[1]
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert [1.5, 6.043182] in json.loads(tnet(f"{line} --json")[1])["points"]


def test_a_mean_is_written_planned_and_set_in_latex(tnet, tmp_path):
    (tmp_path / "gram.tn").write_text("tensor A[d, n]; G[a, b] = A[a, r] A[b, r]")
    assert tnet("expect gram.tn A --latex")[1] == "G_{ab} = n \\delta_{ab}\n"
    assert tnet("expect gram.tn A -o mean.tn")[0] == 0
    assert "n delta[a,b]" in tnet("plan mean.tn --size d=3 --size n=5")[1]
    assert "n = 5" in tnet("compile mean.tn --size d=3 --size n=5")[1]
    assert tnet("grad fit_loss B --latex")[1].startswith("\\begin{aligned}")


def test_a_gradient_is_written_planned_and_drawn(tnet, tmp_path):
    assert "dB[a, r] = -3 T[a, b, c] B[b, r] B[c, r] +" in tnet("grad fit_loss B")[1]
    assert tnet("grad fit_loss B --value -o both.tn")[0] == 0
    assert "loss[] = " in tnet("plan both.tn --size d=9 --size n=20")[1]
    for sizes in ("", "--size d=9 --size n=20"):
        assert tnet(f"draw both.tn -o both.svg {sizes}")[0] == 0
    status, _, err = tnet("grad fit_loss b")
    assert (status, "Did you mean 'B'" in err) == (2, True)


def test_cp_with_unlisted_entries(tnet, tmp_path, rng):
    truth = tnet_algos.planted((6, 7, 8, 3), 3, rng=0)
    listed = [(*at, value) for at, value in np.ndenumerate(truth.tensor) if rng.random() < 0.5]
    np.savetxt("T.tns", listed)
    status, out, _ = tnet("cp T.tns --missing unlisted -o fit.mat")
    assert (status, f"{len(listed)} entries listed, indices from 0" in out) == (0, True)
    assert tnet_algos.score(tnet_algos.load_result("fit.mat"), truth).recovered() == 3


@pytest.mark.parametrize("options", [{}, {"index": False}, {"header": False}, {"sep": "\t"}])
def test_samples_in_csv(tnet, rng, options):
    mixing = rng.normal(size=(4, 4))
    pd.DataFrame(rng.uniform(size=(5000, 4)) @ mixing.T).to_csv("X.csv", **options)
    status, out, _ = tnet("decompose X.csv --samples --order 4 --json")
    report = json.loads(out)
    assert (status, "5000 × 4" in report["read"], max(report["weights"]) < 0) == (0, True, True)
    assert tnet_algos.score(report["factors"], mixing).correlations.min() > 0.99


@pytest.mark.parametrize("cell", ["setosa", "", "NaN"])
def test_a_column_that_is_not_numbers_is_named(tnet, tmp_path, cell):
    (tmp_path / "X.csv").write_text(f"width,height,kind\n1.5,2,{cell}\n2,3,{cell}\n")
    assert "'kind'" in tnet("decompose X.csv --samples")[2]
    status, _, err = tnet("decompose X.csv --samples --columns width,kind")
    assert (status, "line 2" in err, "'kind'" in err) == (2, True, True)


def test_a_lifting_is_searched_for_bounded_and_explained(tnet, tmp_path):
    status, out, _ = tnet("search --copies 2 --order 4 --measure --dim 8 --rank 8 -o .")
    assert (status, "ge_ma" in out, "100%" in out) == (0, True, True)
    assert json.loads(tnet("bound 0.tn --json --plot all.svg")[1])["threshold"] == "3/2"
    assert "Why ab reaches n/d^1.5" in tnet("bound 0.tn --explain ab --plot ab.svg")[1]
    assert tnet("search --copies 9 --order 4")[0] == 2


def test_a_long_table_keeps_its_labels(tnet):
    index = pd.MultiIndex.from_product(
        [["north", "=south"], ["ash", "[b]oak", "elm"], [2019, 2020, 2021]],
        names=["site", "tree, kind", "year"],
    )
    counts = pd.Series(tnet_algos.planted((2, 3, 3), 1, rng=0).tensor.ravel(), index, name="count")
    counts.to_frame().assign(sd=np.arange(18) / 7)[1:].to_csv("long.csv")
    status, _, err = tnet("cp long.csv")
    assert status == 2 and "--axes" in err and "--value" in err
    status, out, err = tnet("cp long.csv --axes year,1,2 --value count -o loadings.csv")
    assert (status, err) == (0, "")
    assert "'sd' left out" in out and "1 absent and taken as unknown" in out
    labels = pd.read_csv("loadings.csv")["label"].dropna()
    assert [*labels] == ["2019", "2020", "2021", "north", "'=south", "ash", "[b]oak", "elm"]


def test_a_doubt_is_printed_with_the_flag_that_decides(tnet, rng):
    samples = rng.exponential(size=(300, 3))
    np.savetxt("spectra.csv", [[400, 450, 500], *samples], delimiter=",")
    _, out, err = tnet("decompose spectra.csv --samples")
    assert "301 × 3" in out and "--header or --no-header" in err
    _, out, err = tnet("decompose spectra.csv --samples --header --columns 1,3")
    assert "300 × 2" in out and "left out (not chosen)" in out and "--header" not in err


def test_serology_goes_from_a_long_table_to_named_loadings(tnet):
    data = tensorly.datasets.load_covid19_serology()
    _, antigens, receptors = data.ticks
    index = pd.MultiIndex.from_product(
        [range(len(data.tensor)), antigens, receptors], names=["sample", "antigen", "receptor"]
    )
    pd.Series(np.ravel(data.tensor), index, name="value").to_csv("serology.csv")
    status, out, _ = tnet("cp serology.csv --rank 2 --tol auto -o loadings.csv --json")
    assert status == 0 and json.loads(out)["residual"] == pytest.approx(0.5059, abs=5e-5)
    loadings = pd.read_csv("loadings.csv").query("axis == 'antigen' and component == 0")
    assert [*loadings["label"]] == list(antigens)


def test_errors_and_bounds(tnet):
    tensor = np.abs(tnet_algos.planted((5, 6, 7), 1, rng=0).tensor)
    np.save("N.npy", tensor + 0.002 * np.random.default_rng(0).normal(size=tensor.shape))
    status, out, _ = tnet("cp N.npy --rank 1 --tol auto --errors --nonnegative-axes 1,2 --json")
    found = json.loads(out)
    assert (status, found["nonnegative"]) == (0, [1, 2]) and 0 < found["weight_errors"][0] < 0.01
    assert [np.shape(each) for each in found["factor_errors"]] == [(5, 1), (6, 1), (7, 1)]
    assert "± one standard error" in tnet("cp N.npy --tol auto --errors --nonnegative")[1]
    found = json.loads(tnet("decompose T.npy --rank 2 --tol auto --nonnegative --json")[1])
    assert np.min(found["factors"]) == 0 and found["factor_errors"] is None
    np.save("S.npy", np.indices((4, 4, 4)).sum(axis=0))
    found = json.loads(tnet("decompose S.npy --rank 2 --errors --json")[1])
    assert found["weight_errors"] == [None, None]
    status, _, err = tnet("cp N.npy --nonnegative-axes 3")
    assert status == 2 and "Give a number from 0 to 2" in err


def test_a_log_of_events_is_counted_and_fitted(tnet, tmp_path):
    rows = [f"u{k % 3},h{k % 2},d{k % 5}" for k in range(90)]
    (tmp_path / "log.csv").write_text("\n".join(["src,dst,day", *rows]))
    status, out, err = tnet(
        f"cp {tmp_path}/log.csv --axes src,dst,day --count --loss poisson --json"
    )
    found = json.loads(out)
    assert (status, err, found["rank"], found["loss"]) == (0, "", 1, "poisson")
    assert found["deviance"] < 1e-6 and "90 rows by 'src'" in found["read"]
