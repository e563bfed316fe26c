"""Python names and size expressions for generated source."""

import keyword
import unicodedata
from collections.abc import Hashable, Iterable

from tnet.network.groups import sign_of
from tnet.planner.order import written
from tnet.planner.request import Axis, Request

_RESERVED = "math dtype narrow dict slice bind apply contract spread"
_PACKED = {2: "pairs", 3: "triples"}


class Names:
    """Gives each thing one identifier, as near to the user's name as Python allows."""

    def __init__(self, request: Request, taken: Iterable[str]) -> None:
        self._request, self._sizes = request, request.index_sizes
        self._taken = {*_RESERVED.split(), *taken, *keyword.kwlist, "__debug__"}
        self._given: dict[Hashable, str] = {}
        self._values = 0
        for tensor in request.network.tensors:
            self._name(tensor, tensor)

    def _name(self, key: Hashable, wanted: str) -> str:
        if key not in self._given:
            # Python compares identifiers in this normal form.
            name = unicodedata.normalize("NFKC", wanted)
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._given[key] = name
        return self._given[key]

    def value(self, name: str) -> str:
        """Return the variable of an input or an intermediate."""
        if name in self._given:
            return self._given[name]
        self._values += 1
        return self._name(name, f"x{self._values}")

    def power(self, name: str) -> str:
        """Return the variable of a value's power of ten."""
        return self._name((name, "power"), f"{self.value(name)}_power")

    def size(self, axis: Axis) -> str:
        """Return the length of a whole axis: a number or a variable."""
        size = self._sizes[axis[0]]
        if isinstance(size, int):
            return str(self._request.extent(axis))
        if len(axis) == 1:
            return self.of_size(size)
        suffix = _PACKED.get(len(axis), f"sorted{len(axis)}")
        strict = "strict_" * (sign_of(axis) < 0)
        return self._name((size, len(axis), strict), f"{size}_{strict}{suffix}")

    def of_size(self, size: str) -> str:
        """Return the variable of a size name."""
        return self._given.get((size, 1)) or self._name((size, 1), size)

    def function(self, wanted: str, key: Hashable) -> str:
        """Return the name of a function of the module."""
        return self._name((key, "function"), wanted)

    def of_loop(self, axis: Axis, role: str) -> str:
        """Return a variable of the loop over `axis`: its ``block``, ``length`` or ``part``."""
        return self._name((axis, role), f"{''.join(map(written, axis))}_{role}")

    def volume(self, axes: Iterable[Axis], blocked: frozenset[Axis]) -> str:
        """Return the product of the lengths of some axes."""
        number, powers = 1, dict[str, int]()
        for axis in axes:
            length = self.of_loop(axis, "length") if axis in blocked else self.size(axis)
            if length.isdigit():
                number *= int(length)
            else:
                powers[length] = powers.get(length, 0) + 1
        factors = [name if power == 1 else f"{name}**{power}" for name, power in powers.items()]
        return " * ".join([str(number)] * (number != 1 or not factors) + factors)
