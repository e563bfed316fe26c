import pytest

from tnet import cache
from tnet.native import blocks, jit, lowering, partitions

SWITCHED_OFF = {
    "whole": (),
    "no AVX-512": ("avx512",),
    "no AVX2": ("avx", "fma", "f16c", "vaes"),
}


@pytest.fixture(params=SWITCHED_OFF)
def any_processor(request, monkeypatch):
    host = jit.host()
    off = {name for name in host.features if name.startswith(SWITCHED_OFF[request.param])}
    off |= host.features & {"vpclmulqdq"} if off else set()
    if request.param != "whole" and not off:
        pytest.skip("this processor has none of those instructions")
    lesser = host._replace(features=host.features - off, lacking=host.lacking | off)
    monkeypatch.setattr(jit, "host", lambda: lesser)


@pytest.fixture
def tiny_caches(monkeypatch):
    """Make even small arrays take blocks, partial sums, prefetches and threads."""
    for name, value in {"BLOCK_BYTES": 2048, "_RUN_OF_GEMM": 6, "_RUN_OF_LANES": 2}.items():
        monkeypatch.setattr(blocks, name, value)
    monkeypatch.setattr("tnet.compiler.memory._BUILDING_BYTES", 0)
    monkeypatch.setattr(lowering, "_SECOND_CACHE", 512)
    monkeypatch.setattr(partitions, "_BYTES_PER_THREAD", 1024)
    monkeypatch.setattr(partitions, "_FEWEST_TERMS_OF_A_PARTIAL", 2)
    monkeypatch.setattr("tnet.native.launches.allowed_threads", lambda: 3)
    cache.clear()
    yield
    cache.clear()
