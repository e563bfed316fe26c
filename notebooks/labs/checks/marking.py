"""What every check does: tell a missing, a wrong and a right answer apart, and say which it is."""

import copy

import numpy as np

import tnet


class Unanswered(Exception):
    """The answer is still `...`."""


class Wrong(Exception):
    """The answer is wrong; the text says how."""


class Lab:
    """A lab's checks, numbered as they are added. Each raises `Wrong`, or returns a remark."""

    def __init__(self):
        self.checks = {}

    def exercise(self, check):
        self.checks[len(self.checks) + 1] = check
        return check

    def __call__(self, number, *answers):
        """Print the verdict. Nothing is raised, so that an unfinished lab runs to its end."""
        try:
            require_answered(answers)
            verdict = f"✓ Right. {self.checks[number](*answers)}"
        except Unanswered:
            verdict = "○ Not answered yet. Replace each ... and run this cell again."
        except Wrong as wrong:
            verdict = f"✗ Not yet. {wrong}"
        print(verdict)


def require_answered(answer):
    if answer is ...:
        raise Unanswered
    for part in answer if isinstance(answer, list | tuple) else ():
        require_answered(part)


def require(condition, message):
    if not condition:
        raise Wrong(message)


def run(function, *arguments):
    """Return what a student's function gives. It gets copies, as it may change them."""
    require(callable(function), "Pass the function itself to the check, without calling it.")
    try:
        result = function(*copy.deepcopy(arguments))
    except Exception as error:
        raise Wrong(f"Your function raised {type(error).__name__}: {error}") from None
    require(result is not None, "Your function returns nothing. Is a `return` missing?")
    require_answered(result)
    return result


def numbers(answer, shape=()):
    """Return an answer as an array of this shape. Complex numbers pass if they are real."""
    wanted = {0: "one number", 1: f"{np.prod(shape)} numbers"}.get(len(shape), f"shape {shape}")
    try:
        array = np.array(answer, complex)
    except (TypeError, ValueError):
        raise Wrong(f"The answer should have {wanted}, but is {answer!r:.60}.") from None
    require(array.shape == shape, f"The answer should have {wanted}, but has shape {array.shape}.")
    require(np.isfinite(array).all(), "The answer holds NaN or infinity.")
    require(np.allclose(array.imag, 0), "The answer is complex, and should be real.")
    return array.real


def compare(answer, right, otherwise, mistakes=(), tolerance=1e-6):
    """Require the right value. `mistakes` pairs each likely wrong one with what it shows."""
    answer = numbers(answer, np.shape(right))

    def is_near(value):
        return np.abs(answer - value).max() <= tolerance * max(1, np.abs(value).max())

    if not is_near(np.array(right)):
        raise Wrong(next((why for value, why in mistakes if is_near(np.array(value))), otherwise))


def network(answer, **shapes):
    """Return an answer that is a network over tensors of these names and shapes."""
    require(isinstance(answer, tnet.Network), "Give one product of tensors, from tnet.parse(...).")
    found = {name: tuple(tensor.shape) for name, tensor in answer.tensors.items()}
    wanted = " and ".join(f"{name}[{', '.join(shape)}]" for name, shape in shapes.items())
    require(found == shapes, f"Declare and use {wanted}, with these names, and no other tensor.")
    return answer


def unit_columns(d, n, rng):
    columns = rng.normal(size=(d, n))
    return columns / np.linalg.norm(columns, axis=0)


def cubes(A):
    return np.einsum("ir,jr,kr->ijk", A, A, A)
