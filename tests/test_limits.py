"""Input that could not end is refused or answered. Each case has a cap on memory and on time."""

import subprocess
import sys

import pytest

pytest.importorskip("resource", reason="the caps are those of Unix")

# The time is the processor's, which a busy machine does not stretch, with room for a slow one.
CAPPED = """
import math, resource, time, warnings
import numpy as np, psutil, pytest, tnet
from tnet_algos import *

def cap(kind, most):
    resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))

np.ones((500, 500)) @ np.ones((500, 500))  # BLAS reserves its buffers
cap(resource.RLIMIT_AS, psutil.Process().memory_info().vms + 2**30)
cap(resource.RLIMIT_CPU, math.ceil(time.process_time()) + {seconds})
rng = np.random.default_rng(0)
"""


def run_capped(script, seconds):
    script = CAPPED.format(seconds=seconds) + script
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_coefficients_that_explode():
    script = """
def kernel(coefficient):
    return tnet.compile(tnet.parse(f"size a, b, c; tensor x[d]; y[i] = {coefficient} x[i]"), sizes)

sizes = dict(a=1, b=1, c=1)
for power in ("9", "(-9)", "1.5"):
    with pytest.raises(tnet.TnetError, match="coefficient is too large"):
        kernel("(" * 40 + "d" + f"^{power})" * 40)
assert kernel("((d^9)^9)^9")(np.ones(2))[0] == 2.0**729
with pytest.raises(tnet.TnetError, match="too large for floating point at d = 3"):
    kernel("((d^9)^9)^9")(np.ones(3))
assert kernel("((d^64)^16 + 1)/(a + b + c + d)")(np.ones(1))[0] == 0.5
"""
    run_capped(script, seconds=4)


def test_a_search_of_too_many_liftings():
    script = """
with pytest.raises(tnet.TnetError, match="over 126 liftings"):
    search_liftings(copies=8, order=8, gaussians=2)
assert not search_liftings(copies=8, order=8, gaussians=1)  # an odd number of legs is left
"""
    run_capped(script, seconds=4)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_rank_that_no_tensor_needs(noise):
    script = f"""
truth = planted(10, 4, order=6, noise={noise}, rng=0)
with pytest.warns(DecompositionWarning, match="lower than the 19000 given"):
    result = decompose(truth.tensor, 19_000, tol="auto" if {noise} else None, rng=0)
assert result.converged and result.rank == 4
assert score(result, truth).correlations.min() > 0.9999
"""
    run_capped(script, seconds=40)


def test_a_formula_in_a_million_dimensions():
    script = """
A = rng.normal(size=(10**6, 2))
T = implicit("tensor A[d, r]; T[a, b, c] = A[a, s] A[b, s] A[c, s]", A=A)
result = decompose(T, rng=0)
assert result.converged and result.rank == score(result, A).recovered() == 2
with pytest.raises(tnet.TnetError, match="limit is 268,435,456 entries"):
    decompose(implicit("tensor x[d]; T[a, b, c] = x[a] x[b] x[c]", x=np.broadcast_to(1.0, 10**8)))
"""
    run_capped(script, seconds=30)
