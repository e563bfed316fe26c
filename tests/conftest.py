import os

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

from tnet.frontend.programs import cached_program
from tnet.planner import packing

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
    """Make gathers free, so that even tiny networks are packed wherever they can be."""
    for price in ("ENTRY_PRICE", "GATHER_PRICE", "TABLE_PRICE"):
        monkeypatch.setattr(packing, price, 0)
    cached_program.cache_clear()
    yield
    cached_program.cache_clear()
