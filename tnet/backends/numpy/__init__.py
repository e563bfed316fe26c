"""The back end of NumPy."""

from dataclasses import replace

from tnet.backends.backend import Backend, Dialect

NUMPY = Backend(
    name="numpy",
    array_type="ndarray",
    mutable=True,
    strided=True,
    dialect=Dialect(
        imports="import numpy as np",
        names="np range",
        helpers="converted blocks stairs gather sorted_products final_power",
        convert='np.asarray({}, dtype, order="C")',
        widened="np.promote_types(dtype, np.float32)",
        rounded="{}.astype(narrow)",
        permute="{}.transpose({})",
        copy="{}.copy()",
        conjugate="np.conjugate({})",
        multiply='np.multiply({}, {}{}, order="C")',
        sum="{}.sum({}, dtype, keepdims=True)",
        dtype="dtype = np.result_type({})",
        dtype_with_signs=(
            "dtype = np.result_type({})\n"
            'if dtype.kind in "bu":\n'
            "    dtype = np.result_type(dtype, np.int64)"
        ),
        dtype_with_fractions="dtype = np.result_type({}1.0)",
        symmetrise="{}",
        tiny_product="{}.dot({})",
        contiguous="np.ascontiguousarray({})",
        zeros="np.zeros([{shape}], dtype)",
        accumulator="np.zeros([{shape}], dtype)",
        whole_block="slice(0, {})",
        whole_factor="{}",
        final_power="final_power({}, dtype)",
        modules=("helpers", "semirings", "sparse", "sparse_products", "nonzero_loops"),
    ),
)


def semiring_helper(semiring: str) -> str:
    """Return the name that a semiring has in source."""
    return semiring.upper().replace("-", "_")


def semiring_dialect(semiring: str) -> Dialect:
    """Return the templates for NumPy's arrays in a semiring."""
    ring = semiring_helper(semiring)
    zeros = f"np.full([{{shape}}], {ring}.zero, dtype)"
    return replace(
        NUMPY.dialect,
        helpers=f"{NUMPY.dialect.helpers} {ring}",
        decorator='@np.errstate(invalid="ignore")',
        sum=f"{ring}.sum({{1}}, {{0}})",
        zeros=zeros,
        accumulator=zeros,
    )
