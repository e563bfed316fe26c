"""A tensor-network graph compiler: describe a network, see its cost, and run it fast.

Examples
--------
>>> import numpy as np, tnet
>>> net = tnet.parse('''
... tensor A[d, n]
... tensor x[d]
... y[i] = A[i, r] A[j, r] x[j]
... ''')
>>> tnet.plan(net, scaling={"d": 1, "n": 1.5}).cost
2·n·d
>>> tnet.compile(net)(A=np.ones((2, 3)), x=np.ones(2))
array([6., 6.])
"""

from typing import TYPE_CHECKING

from tnet.errors import MemoryLimitError, TnetError
from tnet.lazy import lazy_names

if TYPE_CHECKING:
    from tnet.api.compiling import compile
    from tnet.api.curves import exponent_curve
    from tnet.api.einsums import einsum
    from tnet.api.kernels import Kernel
    from tnet.api.norms import norm_bound
    from tnet.api.operators import Operator, operator
    from tnet.api.optimizers import optimizer
    from tnet.api.plans import Plan, compare, load_plan, plan
    from tnet.drawing.pictures import draw
    from tnet.network.builder import Builder
    from tnet.network.expectation import expectation
    from tnet.network.formula import Formula
    from tnet.network.gradient import grad
    from tnet.network.graph import Network
    from tnet.network.nxgraph import from_networkx
    from tnet.network.subscripts import from_einsum
    from tnet.network.tensor import Tensor
    from tnet.network.text import load, parse
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "draw": "drawing.pictures",
            "exponent_curve": "api.curves",
            "einsum": "api.einsums",
            "Kernel": "api.kernels",
            "compile": "api.compiling",
            "norm_bound": "api.norms",
            "Operator": "api.operators",
            "operator": "api.operators",
            "Plan": "api.plans",
            "compare": "api.plans",
            "plan": "api.plans",
            "load_plan": "api.plans",
            "optimizer": "api.optimizers",
            "Builder": "network.builder",
            "expectation": "network.expectation",
            "Formula": "network.formula",
            "grad": "network.gradient",
            "Network": "network.graph",
            "from_networkx": "network.nxgraph",
            "from_einsum": "network.subscripts",
            "Tensor": "network.tensor",
            "load": "network.text",
            "parse": "network.text",
        },
    )

__version__ = "0.1.0"
__all__ = [
    "Builder",
    "Formula",
    "Kernel",
    "MemoryLimitError",
    "Network",
    "Operator",
    "Plan",
    "Tensor",
    "TnetError",
    "compare",
    "compile",
    "draw",
    "einsum",
    "expectation",
    "exponent_curve",
    "from_einsum",
    "from_networkx",
    "grad",
    "load",
    "load_plan",
    "norm_bound",
    "operator",
    "optimizer",
    "parse",
    "plan",
]


def __dir__() -> list[str]:
    return __all__
