import os
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

from tnet import cache
from tnet.api import kernels, operators
from tnet.compiler import setting
from tnet.compiler.passes import sorted_products, staircase
from tnet.planner import candidates, effort, packing, prices
from tnet.planner.formulas import choices
from tnet.runtime import interpreter

# TNET_EXAMPLES=5000 runs the property tests at length.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # examples come from a seed, which does not shrink
    deadline=None,
    max_examples=int(os.environ.get("TNET_EXAMPLES", 120)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def free_packing(monkeypatch):
    """Make gathers and calls free, so that even tiny networks are packed and streamed."""
    # The layout still avoids copies, so only the modules that decide on packing see these.
    free = SimpleNamespace(COPY=0, CALL=0, TABLE=0)
    for module in (packing, candidates, choices, staircase):
        monkeypatch.setattr(module, "prices", free)
    monkeypatch.setattr(prices, "CALL", 1)
    monkeypatch.setattr(sorted_products, "_BLOCK_ENTRIES", 4)
    monkeypatch.setattr(sorted_products, "_LONGER_THAN_RESULT", 0)
    monkeypatch.setattr(operators, "_FEWEST_HALVED", 0)
    monkeypatch.setattr(effort, "SHARING", 0)
    monkeypatch.setattr(setting, "SMALL", 0)
    monkeypatch.setattr(kernels, "SMALL", 0)
    monkeypatch.setattr(interpreter, "TINY", 0)
    cache.clear()
    yield
    cache.clear()
