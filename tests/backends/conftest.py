from contextlib import contextmanager, nullcontext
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
    face = jax_face(module) if request.param == "jax" else torch_face(module)
    face.name = request.param
    face.arrays = lambda arrays: {name: face.array(values) for name, values in arrays.items()}
    return face


def jax_face(jax):
    @contextmanager
    def without_x64():
        jax.config.update("jax_enable_x64", False)
        try:
            yield
        finally:
            jax.config.update("jax_enable_x64", True)

    return SimpleNamespace(
        array=jax.numpy.asarray,
        astype=lambda array, name: array.astype(name),
        as_installed=without_x64,
        kind=jax.Array,
        einsum=jax.numpy.einsum,
        grad=jax.grad,
        vmap=jax.vmap,
        forward_modes=[lambda f, x, change: jax.jvp(f, (x,), (change,))[1]],
        spoil=lambda array: array.delete(),  # as donating it does
    )


def torch_face(torch):
    duals = torch.autograd.forward_ad

    def with_duals(f, x, change):
        with duals.dual_level():
            return duals.unpack_dual(f(duals.make_dual(x, change))).tangent

    def jvp(f, x, change):
        return torch.func.jvp(f, (x,), (change,))[1]

    def from_jacobian(f, x, change):
        return torch.func.jacfwd(f)(x).flatten(-x.ndim) @ change.flatten()

    return SimpleNamespace(
        array=lambda values: torch.from_numpy(np.array(values)),
        astype=lambda array, name: array.to(getattr(torch, name)),
        as_installed=nullcontext,
        kind=torch.Tensor,
        einsum=torch.einsum,
        grad=torch.func.grad,
        vmap=torch.func.vmap,
        forward_modes=[with_duals, jvp, torch.no_grad()(jvp), from_jacobian],
        spoil=lambda array: array.fill_(7),
    )
