"""What is wanted of a file, and choosing that among the arrays that it holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tnet import TnetError
from tnet.errors import printable, suggestion
from tnet_algos.arrays.limits import MOST_ENTRIES, MOST_ORDER, check_entries, check_nonzeros

Shape = tuple[int, ...]

UNFOLDING = (
    "If it is an unfolding, load it in Python and restore its axes, as in M.reshape(d, d, d), with "
    "order='F' if it comes from MATLAB."
)
SAY_HEADER = "Say which with --header or --no-header."
_MOST_LISTED = 30
_CHOICES = {
    "base": (0, 1),
    "missing": ("nan", "unlisted"),
    "absent": ("unknown", "zero"),
    "header": (True, False),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Wanted:
    """The options of `load_tensor` and `load_table`, or a matrix of `samples`.

    Readers add the `facts` that they find, and their `doubts` where another reading is plausible.
    """

    key: str | None = None
    mirror: bool | None = None
    base: int | None = None
    missing: str | None = None
    samples: bool = False
    columns: Sequence[str] | None = None
    axes: Sequence[str | int] | None = None
    value: str | int | None = None
    absent: str | None = None
    header: bool | None = None
    decimal: str | None = None
    count: bool = False
    sparse: bool | None = None
    facts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in (None, *choices):
                raise TnetError(f"{name} is {choices[0]!r} or {choices[1]!r}, not {given!r}.")
        if self.count and (self.value is not None or self.absent == "unknown"):
            raise TnetError(
                "--count counts the rows, and what no row lists counts 0. Drop --value and "
                "--absent, or drop --count."
            )
        if self.sparse not in (None, True, False):
            raise TnetError(f"sparse is None, True or False, not {self.sparse!r}.")

    def doubt(self, message: str, mend: str) -> None:
        """Keep a message on another plausible reading, unless its `mend` is proposed already."""
        if not any(mend in each for each in self.doubts):
            self.doubts.append(f"{message} {mend}")

    @property
    def is_long(self) -> bool:
        """Whether a table is to be read as a long one, even if it holds numbers alone."""
        return self.count or (self.axes, self.value, self.absent) != (None, None, None)

    def keeps_sparse(self, shape: Shape) -> bool:
        """Tell whether a list of entries, with zeros between them, is returned as such."""
        is_wanted = math.prod(shape) > MOST_ENTRIES if self.sparse is None else self.sparse
        return is_wanted and not self.missing

    def check_dense(self) -> None:
        """Refuse the options that mean nothing for a file with a whole array."""
        if self.missing == "unlisted" or self.absent == "zero":
            raise TnetError(
                "it holds every entry, so none is unlisted or absent. Use missing='nan' "
                "(--missing nan) for those that are NaN."
            )
        if self.axes or self.columns or self.value is not None or self.count:
            options = "--count" if self.count else "--axes, --value and --columns"
            raise TnetError(f"it holds an array, not a table. Drop {options}.")

    def suits(self, shape: Shape | None) -> bool:
        """Tell whether an array could be the one meant. None stands for a tensor object."""
        if self.samples:
            return shape is not None and len(shape) == 2 and min(shape) > 1
        return shape is None or len(shape) >= 3

    def choose(self, contents: Mapping[str, Shape | None]) -> str:
        """Return the key, or the name of the only array that suits."""
        shown = [f"{printable(name, 60)} ({described(shape)})" for name, shape in contents.items()]
        listing = ", ".join(shown[:_MOST_LISTED]) + (", …" if len(shown) > _MOST_LISTED else "")
        if not contents:
            raise TnetError("it holds no numeric array. Save the data as a plain array.")
        if self.key is None:
            names = [name for name in contents if self.suits(contents[name])] or list(contents)
            if len(names) == 1:
                return names[0]
            if not any(map(self.suits, contents.values())) and not self.samples:
                raise TnetError(f"it holds no order-3 tensor, only: {listing}. {UNFOLDING}")
            raise TnetError(
                f"it holds several arrays: {listing}. Choose one with key= (--key NAME)."
            )
        plain = {name.replace("/", "."): name for name in contents}
        dotted = str(self.key).strip("/").replace("/", ".")
        if (name := self.key if self.key in contents else plain.get(dotted)) is None:
            hint = suggestion(str(self.key), contents)
            raise TnetError(f"it has no array {self.key!r}.{hint} It holds: {listing}.")
        return name

    def check_shape(self, shape: Shape, name: str = "the array", listed: int | None = None) -> None:
        """Refuse an array of the wrong order, or too large, before it is read.

        It may be a list, of so many entries `listed`.
        """
        what = f"{printable(name, 60)} is {described(shape)}, of order {len(shape)}"
        if self.samples and len(shape) != 2:
            raise TnetError(f"it holds no table of samples: {what}. Save a row per sample.")
        if not self.samples and not 3 <= len(shape) <= MOST_ORDER:
            mend = f"{UNFOLDING} If its rows are samples, add --samples." * (len(shape) == 2)
            raise TnetError(
                f"it holds no order-3 tensor, nor one of up to {MOST_ORDER} axes: {what}. "
                + (mend or "Reshape it, and save it again.")
            )
        if listed is not None and self.keeps_sparse(shape):
            check_nonzeros(listed, shape, printable(name, 60))
        else:
            check_entries(shape, printable(name, 60))


def described(shape: Shape | None) -> str:
    """Return a shape in words."""
    return "object" if shape is None else " × ".join(map(str, shape)) or "a scalar"
