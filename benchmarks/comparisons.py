"""Every timing beside a peer is recorded, so that `standing` can sum them up."""

import importlib
import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "build" / "benchmarks"

_recorded = []


def record(job, ours, peers):
    """Record one case of a job: our seconds, and those of each peer by name."""
    for peer, theirs in peers.items():
        _recorded.append({"job": job, "peer": peer, "speed_up": theirs / ours})


def run_part(part, seed):
    """Run a part of the benchmarks, and store what it records in place of its last run's."""
    importlib.import_module(f"benchmarks.{part}").main(seed)
    if _recorded:
        FOLDER.mkdir(parents=True, exist_ok=True)
        (FOLDER / f"{part}.json").write_text(json.dumps(_recorded))


def stored():
    return [each for file in sorted(FOLDER.glob("*.json")) for each in json.loads(file.read_text())]
