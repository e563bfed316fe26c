"""The built-in networks: the ``.tn`` files of this folder, and their kernels."""

from functools import cache
from importlib.resources import files
from typing import Any

import tnet
from tnet.errors import suggestion

LIFTINGS = ("ternary_tree", "triangle", "ge_ma", "hsss")
_APPLIED = "_apply"


def network_names() -> list[str]:
    """Return the names of the built-in networks."""
    names = (entry.name for entry in files(__name__).iterdir())
    written = [name.removesuffix(".tn") for name in names if name.endswith(".tn")]
    return sorted([*written, *(name + _APPLIED for name in LIFTINGS)])


@cache
def network(name: str) -> Any:
    """Return a built-in network.

    Parameters
    ----------
    name : str
        The name of a file in ``tnet_algos/networks``, without ``.tn``. A lifting's name followed by
        ``_apply`` gives the network that applies it to a block of vectors.

    Returns
    -------
    tnet.Network or tnet.Formula

    Examples
    --------
    >>> import tnet_algos
    >>> print(tnet_algos.network("ge_ma_apply"))
    tensor T[d, d, d] symmetric
    tensor V[d, d, n]
    <BLANKLINE>
    out[a, b, z] = T[p, a, i] T[p, b, j] V[i, j, z]
    """
    names = network_names()
    if name not in names:
        raise tnet.TnetError(
            f"No built-in network is named {name!r}.{suggestion(str(name), names)} "
            f"There are: {', '.join(names)}."
        )
    if name.removesuffix(_APPLIED) in LIFTINGS and name.endswith(_APPLIED):
        return network(name.removesuffix(_APPLIED)).applied()
    return tnet.parse(files(__name__).joinpath(f"{name}.tn").read_text("utf-8"))


@cache
def kernel(name: str, calls: int = 1) -> tnet.Kernel:
    """Return the kernel of a built-in network. Symmetry was checked when the tensor came in."""
    return tnet.compile(network(name), calls=calls, check_symmetry=False)
