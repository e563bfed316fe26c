"""NumPy's and opt_einsum's own tests, loaded from those packages, run on `tnet.einsum`."""

import importlib.util
import inspect
import types

import numpy as np
import pytest

import tnet

# The differences that docs/compiler.md lists.
DIFFERENCES = {
    "test_einsum_views": "the result is never a view",
    "test_subscript_range": "there may be any number of labels",
    "test_output_order": "order='K' is whichever is cheapest",
}


def suite(name, **replaced):
    """Return a private copy of a test module, with some of its names replaced."""
    try:
        spec = importlib.util.find_spec(name)
    except ModuleNotFoundError:
        spec = None
    if spec is None:
        pytest.skip(f"{name} is not installed", allow_module_level=True)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    vars(module).update(replaced)
    return module


def retargeted(test, theirs):
    """Return a test with ours in place of `theirs`, and one of the searches, which we ignore."""
    marks = getattr(test, "pytestmark", [])
    for place, mark in enumerate(marks):
        if mark.name == "parametrize" and any(value is theirs for value in mark.args[1]):
            marks[place] = pytest.mark.parametrize(mark.args[0], [tnet.einsum]).mark
        elif mark.name == "parametrize" and mark.args[0] == "optimize":
            marks[place] = pytest.mark.parametrize("optimize", ["greedy"]).mark
    if reason := DIFFERENCES.get(test.__name__):
        return pytest.mark.skip(reason=reason)(test)
    return test


def found_in(holder, theirs):
    named = inspect.getmembers(holder, inspect.isfunction)
    return {name: retargeted(test, theirs) for name, test in named if name.startswith("test_")}


def static(tests):
    return {name: staticmethod(test) for name, test in tests.items()}


def numpy_class():
    ours = types.ModuleType("numpy")
    vars(ours).update(vars(np), einsum=tnet.einsum)
    module = suite("numpy._core.tests.test_einsum", np=ours)
    tests = found_in(module.TestEinsum, np.einsum) | static(found_in(module, np.einsum))
    return type("TestNumPy", (module.TestEinsum,), tests)


def opt_einsum_class(part):
    import opt_einsum

    def contract(*operands, optimize=True, use_blas=True, **options):
        """Their tests compare with ``optimize=False``, which stays theirs as the reference."""
        einsum = opt_einsum.contract if optimize is False else tnet.einsum
        return einsum(*operands, optimize=optimize, **options)

    module = suite(f"opt_einsum.tests.test_{part}", contract=contract)
    return type("TestOptEinsum", (), static(found_in(module, opt_einsum.contract)))


TestNumPy = numpy_class()
TestOptEinsumInput = opt_einsum_class("input")
TestOptEinsumContract = opt_einsum_class("contract")
TestOptEinsumEdgeCases = opt_einsum_class("edge_cases")
