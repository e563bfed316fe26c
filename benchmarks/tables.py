"""Reading large tables in text, beside `pandas.read_csv`. Each reading has a process of its own."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.comparisons import record
from benchmarks.measure import in_new_process, megabytes, print_table, seconds, timed

ROUNDS = 3


def samples(rows, rng):
    return {f"x{at}": rng.standard_normal(rows).round(6) for at in range(20)}


def dated_samples(rows, rng):
    return {"time": np.datetime64("2020-01-01T00:00:00") + np.arange(rows)} | samples(rows, rng)


def entries(rows, rng):
    places = np.unravel_index(rng.choice(200**3, rows, replace=False), (200,) * 3)
    return dict(zip("ijk", places, strict=True)) | {"value": rng.standard_normal(rows).round(6)}


def long_table(rows, rng):
    columns = entries(rows, rng)
    labels = np.array([f"label {at}" for at in range(200)])
    named = {name: labels[columns[axis]] for name, axis in zip("abc", "ijk", strict=True)}
    return named | {"count": columns["value"]}


def with_a_remark(text):
    middle = text.index("\n", len(text) // 2)
    return f"{text[:middle]}\n# the second day{text[middle:]}"


def aligned(text):
    return text.replace(",", "   ")


CASES = {
    "samples, 100,000 × 20": (samples, 10**5, str, {}),
    "samples, 1,000,000 × 20": (samples, 10**6, str, {}),
    "the same with a column of dates": (dated_samples, 10**6, str, {}),
    "200,000 entries": (entries, 2 * 10**5, str, {}),
    "2,000,000 entries": (entries, 2 * 10**6, str, {}),
    "2,000,000 with labels": (long_table, 2 * 10**6, str, {}),
    "2,000,000 aligned by spaces": (entries, 2 * 10**6, aligned, {"sep": r"\s+"}),
    "2,000,000 with a comment halfway": (entries, 2 * 10**6, with_a_remark, {"comment": "#"}),
}


def by_tnet(path, options):
    from tnet_algos.formats.choice import Wanted
    from tnet_algos.formats.tensors import load

    load(path, Wanted(**options))


def by_pandas(path, options):
    import pandas as pd

    pd.read_csv(path, **options)


def most_resident_bytes():
    """Return the peak as Linux counts it: `tracemalloc` does not see what pyarrow takes."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def measure(read, *arguments):
    """Return the time of the first call with its imports, that of a warm one, and the peak."""
    before = most_resident_bytes()
    first = timed(lambda: read(*arguments))[0]
    peak = most_resident_bytes() - before
    return first, timed(lambda: read(*arguments))[0], peak


def rows(seed, path):
    import pandas as pd

    for name, (make, count, change, options) in CASES.items():
        frame = pd.DataFrame(make(count, np.random.default_rng(seed)))
        path.write_text(change(frame.to_csv(index=False)))
        wanted = {"samples": make in (samples, dated_samples)}
        readers = [(by_tnet, path, wanted), (by_pandas, path, options)]
        runs = [[in_new_process(measure, *reader) for reader in readers] for _ in range(ROUNDS)]
        ours, theirs = np.min(runs, axis=0)
        record("Reading large tables", ours[1], {"pandas.read_csv": theirs[1]})
        times = (f"{seconds(ours[at])} ({ours[at] / theirs[at]:.2f})" for at in (0, 1))
        yield name, megabytes(path.stat().st_size), *times, *map(megabytes, (ours[2], theirs[2]))


def main(seed):
    header = ["Table", "File", "First call (ratio)", "Warm (ratio)", "Peak", "pandas' peak"]
    with tempfile.TemporaryDirectory() as folder:
        print_table("Reading tables", header, rows(seed, Path(folder, "table.csv")))
