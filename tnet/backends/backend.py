"""What the compiler and the runtime know of an array library."""

import importlib
import pkgutil
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tnet.errors import import_extra


@dataclass(frozen=True)
class Dialect:
    """Templates for the source of one back end.

    The source calls the `helpers`, which are copied from the back end's `modules`, and the
    `names` are those of its imports. Decorators set the library's modes: `decorator_of_kept` for
    the work that ``bind`` keeps, and `decorator` for the rest. The defaults suit a library whose
    helpers have the usual names.
    """

    imports: str
    names: str
    helpers: str
    convert: str
    widened: str
    rounded: str
    permute: str
    copy: str
    conjugate: str
    multiply: str
    sum: str
    modules: tuple[str, ...] = ("helpers",)
    dtype: str = "dtype = common_dtype({})"
    dtype_with_signs: str = "dtype = common_dtype({}, least=1)"
    dtype_with_fractions: str = "dtype = common_dtype({}least=1.0)"
    symmetrise: str = "symmetric({}, {}, {})"
    tiny_product: str = "{} @ {}"
    contiguous: str = "{}"
    zeros: str = "zeros([{shape}], dtype{inputs})"
    accumulator: str = "accumulator([{shape}], dtype{inputs})"
    whole_block: str = "(0, {})"
    whole_factor: str = "as_factor({}, dtype)"
    final_power: str = "{0} * ({0} > -1e20)"  # zeros carry a huge negative one
    barrier: str = "{}"  # keeps a compiler from merging a factor with the next
    decorator_of_kept: str = ""
    decorator: str = ""


USUAL_HELPERS = (
    "common_dtype as_factor symmetric zeros accumulator gather sorted_products cut put sweep "
    "plus_on_diagonal"
)
SPARSE_HELPERS = "as_sparse over_nonzeros matrix_times sparse_product sparse_sum"
EXPONENT_HELPERS = "stripped shares plus_on_diagonal"


@dataclass(frozen=True, eq=False)
class Backend:
    """An array library. Its folder has the same `name` as the module that holds its `array_type`.

    Only `mutable` arrays are overwritten. Others must keep what may be differentiated, so their
    sums and loops are functions from values to values. `strided` arrays lie in this process's
    memory, where a step can read any view of them with no copy.
    """

    name: str
    array_type: str
    dialect: Dialect
    mutable: bool = False
    strided: bool = False
    multiplies_booleans: bool = True

    def owns(self, value: Any) -> bool:
        """Tell whether a value is an array of this library, without importing it."""
        return isinstance(value, getattr(sys.modules.get(self.name), self.array_type, ()))

    @cached_property
    def arrays(self) -> Any:
        """The module that converts and inspects its arrays. NumPy needs none."""
        import_extra(self.name, self.name, f"backend={self.name!r}")
        return importlib.import_module(f"tnet.backends.{self.name}.arrays")

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (f"tnet.backends.{self.name}:{self.name.upper()}",)
