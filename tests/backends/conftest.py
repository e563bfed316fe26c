from types import SimpleNamespace

import numpy as np
import pytest


def installed(name):
    return pytest.importorskip(name, reason=f"{name} is not installed; `make backends` adds it")


@pytest.fixture
def torch():
    return installed("torch")


@pytest.fixture
def jax():
    module = installed("jax")
    module.config.update("jax_enable_x64", True)
    return module


@pytest.fixture(params=["torch", "jax"])
def library(request):
    """The two libraries behind one face. `grad` is that of a real function of a dict of arrays."""
    module = request.getfixturevalue(request.param)
    if request.param == "jax":
        array, kind, einsum, transforms = (
            module.numpy.asarray,
            module.Array,
            module.numpy.einsum,
            module,
        )
    else:
        kind, einsum, transforms = module.Tensor, module.einsum, module.func

        def array(values):
            return module.from_numpy(np.array(values))

    return SimpleNamespace(
        name=request.param,
        array=array,
        arrays=lambda arrays: {name: array(values) for name, values in arrays.items()},
        kind=kind,
        einsum=einsum,
        grad=transforms.grad,
        vmap=transforms.vmap,
    )
