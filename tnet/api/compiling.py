"""`compile`: from a network, a formula or a plan to a kernel."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tnet.api.kernels import Kernel, Options
from tnet.api.library_kernels import LibraryKernel
from tnet.api.plans import Plan
from tnet.backends.choice import check_runs_in, checked_backend
from tnet.backends.numpy import NUMPY
from tnet.compiler.memory import checked_limit
from tnet.compiler.setting import Setting, checked_native
from tnet.errors import MemoryLimitError, TnetError
from tnet.network.formula import Formula, check_expression
from tnet.network.graph import Network
from tnet.network.semirings import check_meaning, checked_semiring
from tnet.planner import request as checks
from tnet.planner.request import Request
from tnet.runtime.programs import Target


def compile(
    net: Network | Formula | Plan,
    sizes: Mapping[str, int] | None = None,
    *,
    memory_limit: float | str | None = None,
    calls: int | None = None,
    budget: float = 1.0,
    check_symmetry: bool = True,
    client: Any = None,
    backend: str = "numpy",
    strip_exponent: bool = False,
    native: bool | None = None,
    semiring: str | None = None,
) -> Kernel:
    """Compile a network, a formula, or a plan of one, into a kernel.

    Parameters
    ----------
    net : Network, Formula or Plan
        A plan brings its order, sizes, calls and memory limit.
    sizes : mapping from str to int, optional
        Sizes that the arrays must have. Others come from the arrays, and their plans are kept.
    memory_limit : int or str, optional
        Bytes, or text such as ``"2GB"``, for the intermediates and the result. By default half of
        the memory that is free.
    calls : int, optional
        How many calls will follow each `Kernel.bind`; the order minimises their total. If it is
        not given, the search is only as long as a call makes worthwhile. They also
        decide where machine code is worth building.
    budget : float
        The effort of the search, as in `plan`.
    check_symmetry : bool
        Check that arrays have the symmetry that is declared for them.
    client : distributed.Client, optional
        Run in blocks on the workers of a Dask cluster.
    backend : {"numpy", "torch", "jax", "auto"}
        The library whose arrays the kernel takes and returns; ``"auto"`` follows the arrays.
    strip_exponent : bool
        Return each result as ``(mantissa, power)``, which stands for ``mantissa * 10**power``, so
        that long products neither overflow nor vanish.
    native : bool, optional
        Run steps as generated machine code wherever they can, or never. By default, where the
        compiler estimates that building it pays.
    semiring : {"max-plus", "min-plus", "log"}, optional
        Add where the network multiplies, and where it sums take the maximum, the minimum or the
        log-sum-exp. The arrays are dense and real, and NumPy's. See also `Kernel.argmax`.

    Returns
    -------
    Kernel

    Raises
    ------
    MemoryLimitError
        If no schedule fits: at once when the sizes and the limit are given, else at the call.

    Examples
    --------
    >>> import numpy as np, tnet
    >>> trace = tnet.compile(tnet.parse("tensor A[d, d]; out[] = A[i, j] A[j, i]"))
    >>> float(trace(A=np.eye(3)))
    3.0
    """
    limit, dtype = checked_limit(memory_limit), None
    if isinstance(net, Plan):
        planned, dtype = net._request, net._dtype
        # A plan that was priced at these sizes without packing is run without it.
        pack = planned.pack and not (planned.scaling and planned.concrete)
        request = replace(planned, scaling={}, omega=None, pack=pack)
        # What a scaling has multiplied out gives a cost, but not the digits that a kernel owes.
        is_symbolic = planned.scaling and net._order.multiplied_out
        request = replace(request, outline=None) if is_symbolic else net._order.repeated(request)
        limit = limit or net._memory_limit
    else:
        check_expression(net)
        budget = checks.checked_budget(budget)
        request = Request(net, timed=True, budget=budget, thrifty=calls is None and budget == 1)
    request = replace(
        request,
        sizes={**request.sizes, **checks.checked_sizes(request.network, sizes)},
        calls=request.calls if calls is None else checks.checked_count(calls, "calls"),
    )
    chosen = checked_backend(backend)
    if checked_client(client) is not None and (strip_exponent or chosen not in (None, NUMPY)):
        raise TnetError(
            "A Dask client runs plain NumPy kernels only. Drop client=, or else backend= and "
            "strip_exponent=."
        )
    if semiring := checked_semiring(semiring):
        check_meaning(request.network, semiring)
        check_runs_in(semiring, chosen or NUMPY)
        if strip_exponent:
            raise TnetError("A semiring holds logarithms, which need no strip_exponent=. Drop it.")
        chosen = NUMPY
    stated = None if calls is None and request.calls == 1 else request.calls
    setting = Setting(strip_exponent=bool(strip_exponent), native=checked_native(native))
    setting = replace(setting, calls=stated, semiring=semiring)
    options = Options(request, Target(limit, client), setting, check_symmetry, np.dtype(dtype))
    kernel = Kernel(options) if chosen is NUMPY else LibraryKernel(options, chosen)
    if limit is not None and request.concrete:
        _check_fit(kernel, dtype)
    return kernel


def _check_fit(kernel: Kernel, dtype: np.dtype | None) -> None:
    """Refuse a hopeless limit now. With no dtype known, one that float32 could meet is let be."""
    try:
        kernel._usual_program()
    except TnetError as error:
        if dtype is not None:
            raise
        try:
            kernel._program(kernel._request.sizes, np.dtype(np.float32))
        except TnetError:
            raise _for_any_type(error) from None


def _for_any_type(error: TnetError) -> TnetError:
    if not isinstance(error, MemoryLimitError):
        return error
    return MemoryLimitError(
        f"{error} That is for float64, as no array has been seen; complex128 takes twice as much. "
        "To state the type, compile a plan: tnet.plan(..., dtype=...).",
        error.needed,
    )


def checked_client(client: Any) -> Any:
    """Return a Dask client, or None."""
    if client is not None and not hasattr(client, "register_plugin"):
        raise TnetError(
            f"client= takes a dask.distributed.Client, not {type(client).__name__}. "
            "Make one with Client(address)."
        )
    return client
