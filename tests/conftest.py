import os

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

from tnet import cache
from tnet.api import kernels, operators
from tnet.compiler import setting
from tnet.compiler.passes import sorted_products
from tnet.planner import effort, prices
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
    for name, price in {"COPY": 0, "CALL": 1, "TABLE": 0}.items():
        monkeypatch.setattr(prices, name, price)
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
