"""The back end of torch, which is not imported before it is asked for."""

from tnet.backends.backend import USUAL_HELPERS, Backend, Dialect

TORCH = Backend(
    name="torch",
    array_type="Tensor",
    multiplies_booleans=False,
    dialect=Dialect(
        imports="import torch",
        names="torch functools prepare held",
        helpers=f"converted without_autocast {USUAL_HELPERS}",
        convert="converted({}, dtype)",
        widened="torch.promote_types(dtype, torch.float32)",
        rounded="{}.to(narrow)",
        permute="{}.permute({})",
        copy="{}.clone(memory_format=torch.contiguous_format)",
        conjugate="{}.conj().clone()",
        multiply="{} * {}{}",
        sum="{}.sum({}, keepdim=True, dtype=dtype)",
        decorator_of_kept="@without_autocast",
    ),
)
