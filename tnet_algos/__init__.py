"""Overcomplete tensor decomposition, written as tnet networks.

Examples
--------
>>> import tnet_algos
>>> truth = tnet_algos.planted(dim=12, rank=18, rng=0)
>>> weights, factors = tnet_algos.decompose(truth.tensor, rank=18, rng=0)
>>> tnet_algos.score(factors, truth).recovered()
18
"""

from typing import TYPE_CHECKING

from tnet import __version__ as __version__
from tnet.lazy import lazy_names
from tnet_algos import aliases
from tnet_algos.errors import Interrupted
from tnet_algos.results.warning import DecompositionWarning

if TYPE_CHECKING:
    from tnet_algos import steps
    from tnet_algos.decomposition import cp, decompose, spectral_candidates
    from tnet_algos.formats.tensors import load_table, load_tensor
    from tnet_algos.inputs.planted import planted
    from tnet_algos.lifting_search import search_liftings
    from tnet_algos.lifting_sweep import sweep
    from tnet_algos.liftings.analysis import analyze
    from tnet_algos.liftings.bounds import noise_bound
    from tnet_algos.liftings.colouring import colourings
    from tnet_algos.liftings.noise import colouring_norms
    from tnet_algos.networks import network
    from tnet_algos.rank_comparison import compare_ranks
    from tnet_algos.results.decomposition import Decomposition
    from tnet_algos.results.loading import load_result
    from tnet_algos.results.scoring import score
    from tnet_algos.samples.moments import moments
    from tnet_algos.targets.implicit_tensors import implicit
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "decompose": "decomposition",
            "cp": "decomposition",
            "compare_ranks": "rank_comparison",
            "implicit": "targets.implicit_tensors",
            "moments": "samples.moments",
            "spectral_candidates": "decomposition",
            "load_result": "results.loading",
            "load_table": "formats.tensors",
            "load_tensor": "formats.tensors",
            "planted": "inputs.planted",
            "score": "results.scoring",
            "analyze": "liftings.analysis",
            "noise_bound": "liftings.bounds",
            "search_liftings": "lifting_search",
            "steps": "steps",
            "sweep": "lifting_sweep",
            "colourings": "liftings.colouring",
            "colouring_norms": "liftings.noise",
            "network": "networks",
            "Decomposition": "results.decomposition",
        },
    )

__all__ = [
    "Decomposition",
    "DecompositionWarning",
    "Interrupted",
    "analyze",
    "colouring_norms",
    "colourings",
    "compare_ranks",
    "cp",
    "decompose",
    "implicit",
    "load_result",
    "load_table",
    "load_tensor",
    "moments",
    "network",
    "noise_bound",
    "planted",
    "score",
    "search_liftings",
    "spectral_candidates",
    "steps",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


aliases.install(__name__)
