"""Each lab runs with its solutions, and each check refuses no answer and a likely wrong one."""

import json
import re

import ipywidgets
import pytest

from tests.examples import ROOT

FOLDER = ROOT / "notebooks" / "labs"
LABS = sorted(FOLDER.glob("*.ipynb"))
# For each exercise: a part of its solution, a student's slip in its place, and what the check says.
SLIPS = {
    "1_orders_of_contraction": [
        ("set(left + right)", "left + right", "counted twice"),
        ("return ab_first, bv_first", "return ab_first / 2, bv_first / 2", "two steps"),
        ("7.5", "7", "z has size n"),
        ("(0, 3), (0, 1)", "(0, 3), (0, 2)", "holds d^6 entries"),
        (
            "scaling=scaling)",
            "scaling=scaling, path=[(0, 1), (0, 3), (0, 2), (0, 1)])",
            "T is formed",
        ),
        ("in left if index not in right", "in left", "it is (2, 3, 2.5)"),
        ("2 * 3.021591", "3.021591", "a power of D"),
        ("(0, 2), (1, 2)", "(0, 3), (0, 1)", "exponent 6.056"),
    ],
    "2_jennrich_to_the_tree": [
        ('np.einsum("ijk,k->ij", T, g)', "T.sum(axis=2)", "not weighted by g"),
        (".eigenvectors", ".eigenvectors.T", "in the rows"),
        ("(T @ g) @ np.linalg.inv(T @ h)", "np.linalg.inv(T @ h) @ (T @ g)", "on the right"),
        ("math.comb(d + 2, 3)", "d**3", "T is symmetric"),
        ("np.abs(values).argmax()", "-1", "c < 0"),
        ("others**2", "gram**2", "The diagonal"),
        ("a, b, c | i, j, k", "a, i, b | j, c, k", "one leg to the rows"),
        ("-C.shape[1] :", ": C.shape[1]", "the lowest eigenvectors"),
    ],
    "3_the_noise_of_a_lifting": [
        ("np.kron", "np.outer", "Use np.kron"),
        ("2 * n", "n", "two members"),
        ("(0.5, -1)", "(0.5, -0.5)", "use fact 3"),
        ("1.5", "2", "adds up n norms"),
        ("1.5", "1", "the same sign"),
        ("4 / 3", "3 / 4", "upside down"),
        ("signal, 2)", "signal)", "Frobenius"),
        ("np.ones(len(ds))", "np.zeros(len(ds))", "constant C is missing"),
    ],
    "4_tensor_pca": [
        ("np.abs(values).argmax()", "-1", "may be negative"),
        ("noise = 1", "noise = 0.5", "a sum of d terms"),
        ("T[a, p, q] T[b, p, q]", "T[a, p, p] T[b, q, q]", "share two indices"),
        ("3 / 4", "3 / 2", "The signal is λ²"),
        ("T[p, q, q] T[p, a, b]", "T[a, p, q] T[b, p, q]", "costs d^4"),
        ("T[a, p, q] T[b, r, q]", "T[p, r, q] T[q, a, b]", "Its threshold is 1."),
        (
            "np.exp(np.interp(0.5, shares, np.log(strengths)))",
            "np.interp(0.5, shares, strengths)",
            "their logarithms",
        ),
        ("(4, 40, 9)", "(4, 10, 2)", "never crosses a half"),
    ],
}


def cells_of(lab):
    cells = json.loads(lab.read_text("utf-8"))["cells"]
    return [cell | {"source": "".join(cell["source"])} for cell in cells]


def is_exercise(cell):
    return "exercise" in cell["metadata"].get("tags", ())


def solution_in(cell):
    folded = r"<summary>Hint</summary>.+<summary>Solution</summary>\n\n```python\n(.+?)```"
    return re.search(folded, cell["source"], re.DOTALL)[1]


@pytest.fixture
def shown(monkeypatch):
    """Run as in the labs' folder, and collect what the sliders display."""
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.delenv("LABS_STILL", raising=False)
    monkeypatch.setattr("sliders.display", (found := []).append)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("lab", LABS, ids=lambda lab: lab.stem)
def test_a_lab_from_no_answers_to_its_solutions(lab, shown, capsys):
    cells, names, slips = cells_of(lab), {}, list(SLIPS[lab.stem])

    def output(code):
        capsys.readouterr()
        exec(code, names)
        return capsys.readouterr().out

    for place, cell in enumerate(cells):
        if is_exercise(cell):
            solved = solution_in(cells[place + 1]) + cell["source"].splitlines()[-1]
            right, slip, reason = slips.pop(0)
            assert output(cell["source"]).startswith("○") and solved.count(right) == 1
            refusal = output(solved.replace(right, slip))
            assert refusal.startswith("✗") and reason in refusal
            assert (verdict := output(solved)).startswith("✓"), verdict
        elif cell["cell_type"] == "code":
            assert "needs exercise" not in output(cell["source"])
    assert not slips and shown
    for *sliders, image in (box.children for box in shown):
        for slider, end in ((each, end) for end in ("min", "max") for each in sliders):
            before, slider.value = bytes(image.value), getattr(slider, end)
            assert isinstance(image, ipywidgets.Image) and bytes(image.value) != before


@pytest.mark.parametrize("lab", LABS, ids=lambda lab: lab.stem)
def test_a_lab_is_stored_unsolved_with_still_pictures(lab):
    cells = cells_of(lab)
    exercises = [cell for cell in cells if is_exercise(cell)]
    assert len(exercises) >= 6 and lab.name in (ROOT / "docs/teaching.md").read_text("utf-8")
    assert "You should know" in cells[0]["source"] and "You will learn" in cells[0]["source"]
    for number, cell in enumerate(exercises, start=1):
        assert f"check({number}, " in cell["source"]
        assert "".join(cell["outputs"][0]["text"]).startswith("○")
    assert "jupyter.widget" not in lab.read_text("utf-8")  # the site could not run one


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (lambda *_: 1 / 0, "raised ZeroDivisionError"),
        (lambda *_: None, "`return` missing"),
        (lambda *_: "thirty", "should have one number"),
        (lambda *_: [30], "has shape (1,)"),
        (lambda *_: float("nan"), "NaN"),
        (30, "without calling it"),
    ],
)
def test_a_check_explains_an_answer_of_the_wrong_kind(answer, verdict, shown, capsys):
    from checks.orders import check

    check(1, answer)
    assert verdict in capsys.readouterr().out
