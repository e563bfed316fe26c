"""How each back end spells what they do not all spell alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """Templates for the source of one back end.

    Only NumPy works `in_place`. The others must keep what they may differentiate, so their sums
    and loops are functions from values to values. The source calls the `helpers` of the module
    ``runtimes/<name>_helpers.py``, and the `names` are those of its imports. Decorators set the
    library's modes: `decorator_of_kept` for the work that ``bind`` keeps, `decorator` for the rest.
    """

    name: str
    imports: str
    names: str
    helpers: str
    in_place: bool
    convert: str
    widened: str
    rounded: str
    permute: str
    copy: str
    conjugate: str
    multiply: str
    sum: str
    whole_factor: str = "{}"
    decorator_of_kept: str = ""
    decorator: str = ""


_PURE_HELPERS = (
    "common_dtype as_factor symmetric zeros accumulator gather sorted_products cut put sweep "
    "plus_on_diagonal"
)
EXPONENT_HELPERS = "stripped shares plus_on_diagonal"

NUMPY = Dialect(
    name="numpy",
    imports="import numpy as np",
    names="np range",
    helpers="converted blocks stairs gather sorted_products copied add_to matmuls",
    in_place=True,
    convert='np.asarray({}, dtype, order="C")',
    widened="np.promote_types(dtype, np.float32)",
    rounded="{}.astype(narrow)",
    permute="{}.transpose({})",
    copy="{}.copy()",
    conjugate="np.conjugate({})",
    multiply='np.multiply({}, {}{}, order="C")',
    sum="{}.sum({}, dtype, keepdims=True)",
)
TORCH = Dialect(
    name="torch",
    imports="import torch",
    names="torch functools prepare held",
    helpers=f"converted without_autocast {_PURE_HELPERS}",
    in_place=False,
    convert="converted({}, dtype)",
    widened="torch.promote_types(dtype, torch.float32)",
    rounded="{}.to(narrow)",
    permute="{}.permute({})",
    copy="{}.clone(memory_format=torch.contiguous_format)",
    conjugate="{}.conj().clone()",
    multiply="{} * {}{}",
    sum="{}.sum({}, keepdim=True, dtype=dtype)",
    whole_factor="as_factor({}, dtype)",
    decorator_of_kept="@without_autocast",
)
JAX = Dialect(
    name="jax",
    imports="import jax\nimport jax.numpy as jnp",
    names="jax jnp functools prepare held",
    helpers=f"with_promotion {_PURE_HELPERS}",
    in_place=False,
    convert="jnp.asarray({}, dtype)",
    widened="dtype if jnp.dtype(dtype).itemsize >= 4 else jnp.float32",
    rounded="{}.astype(narrow)",
    permute="{}.transpose({})",
    copy="{}",
    conjugate="{}.conj()",
    multiply="{} * {}{}",
    sum="{}.sum({}, dtype, keepdims=True)",
    whole_factor="as_factor({}, dtype)",
    decorator_of_kept="@with_promotion",
    decorator="@with_promotion",
)
DIALECTS = {dialect.name: dialect for dialect in (NUMPY, TORCH, JAX)}
