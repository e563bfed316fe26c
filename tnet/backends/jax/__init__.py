"""The back end of JAX, which is not imported before it is asked for."""

from tnet.backends.backend import USUAL_HELPERS, Backend, Dialect

JAX = Backend(
    name="jax",
    array_type="Array",
    dialect=Dialect(
        imports="import jax\nimport jax.numpy as jnp",
        names="jax jnp functools prepare held",
        helpers=f"with_promotion {USUAL_HELPERS}",
        convert="jnp.asarray({}, dtype)",
        widened="dtype if jnp.dtype(dtype).itemsize >= 4 else jnp.float32",
        barrier="jax.lax.optimization_barrier({})",
        rounded="{}.astype(narrow)",
        permute="{}.transpose({})",
        copy="{}",
        conjugate="{}.conj()",
        multiply="{} * {}{}",
        sum="{}.sum({}, dtype, keepdims=True)",
        decorator_of_kept="@with_promotion",
        decorator="@with_promotion",
    ),
)
