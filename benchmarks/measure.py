"""Timing on a noisy machine, peak memory, and Markdown tables."""

import itertools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

SHORTEST_SAMPLE = 0.02  # seconds; quicker calls are timed in batches
SPIN = 0.15  # seconds, for which the threads of BLAS and of pytblis keep a core after their work


def timed(function):
    """Return the seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def in_new_process(function, *arguments):
    """Return the result of a call in a process that has planned and imported nothing."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def best_times(contenders, rounds=3, sample=SHORTEST_SAMPLE):
    """Return each contender's least time. They take turns, so that all meet the same noise.

    A turn is two samples: the first may have to fault in memory that the others let go.
    """
    batches = {}
    for name, function in contenders.items():
        first = timed(function)[0]
        warm = timed(function)[0] if first < 1 else first
        batches[name] = max(1, int(sample / warm))
    best = dict.fromkeys(contenders, float("inf"))
    for _, (name, function), _ in itertools.product(range(rounds), contenders.items(), range(2)):
        start = time.perf_counter()
        for _ in range(batches[name]):
            function()
        best[name] = min(best[name], (time.perf_counter() - start) / batches[name])
    return best


def times_apart(contenders, rounds):
    """Return each one's least time. None starts while another's threads still spin."""
    best = dict.fromkeys(contenders, float("inf"))
    for _, (name, function) in itertools.product(range(rounds), contenders.items()):
        time.sleep(SPIN)
        best[name] = min(best[name], best_times({name: function}, rounds=1)[name])
    return best


def seconds(value):
    for unit, scale in (("s", 1), ("ms", 1e-3)):
        if value >= scale:
            return f"{value / scale:.3g} {unit}"
    return f"{value / 1e-6:.3g} µs"


def megabytes(count):
    return f"{count / 1e6:,.0f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"


def print_table(title, header, rows):
    """Print a Markdown table, a row at a time as the rows come."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
