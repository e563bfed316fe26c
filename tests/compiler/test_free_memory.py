import subprocess
import sys

import pytest

from tnet.compiler import free_memory, memory

GB = 10**9
V2 = "0::/slurm/job/step\n"
V1 = "5:cpu,cpuacct:/other\n4:memory:/slurm/job\n0::/\n"


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        (V2, {"slurm/job/step/memory.max": "max", "slurm/job/memory.max": GB}, GB),
        (V2, {"slurm/memory.max": GB, "slurm/memory.current": GB // 4}, 0.75 * GB),
        (
            V2,
            {"memory.max": GB, "memory.current": GB, "memory.stat": "anon 5\ninactive_file 4000\n"},
            4000,
        ),
        (
            V1,
            {
                "memory/slurm/job/memory.limit_in_bytes": GB,
                "memory/slurm/job/memory.usage_in_bytes": GB // 2,
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/other/memory.limit_in_bytes": 1,
            },
            GB / 2,
        ),
        (V1, {"memory/memory.limit_in_bytes": GB}, GB),
    ],
)
def test_the_tightest_group_counts(tmp_path, monkeypatch, own, files, expected):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}".strip() + "\n")
    monkeypatch.setattr(free_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(free_memory, "_GROUPS", tmp_path)
    assert free_memory.available_bytes() == expected
    assert memory.default_limit() <= expected / 2


def test_a_limit_on_the_address_space_counts():
    pytest.importorskip("resource")
    script = f"""
import psutil, resource
from tnet.compiler.free_memory import available_bytes
hard = resource.getrlimit(resource.RLIMIT_AS)[1]
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + {GB // 2}, hard))
assert {GB // 4} < available_bytes() <= {GB // 2}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
