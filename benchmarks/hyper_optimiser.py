"""cotengra's searches, each given as much time as tnet took."""

import multiprocessing
import warnings
from importlib.util import find_spec

import cotengra

from benchmarks.measure import timed

HELPERS = ("kahypar", "cotengrust", "optuna")
OVERRUN = 60  # seconds past its time, after which a search that is still in a trial is stopped


def helpers():
    present = [name for name in HELPERS if find_spec(name)]
    return f"cotengra has {', '.join(present) or 'none'} of its helpers ({', '.join(HELPERS)})."


def _searched(equation, seconds, options):
    warnings.simplefilter("ignore")
    common = {"max_time": seconds, "max_repeats": 10**9, "parallel": False}
    if options is None:
        search = cotengra.RandomGreedyOptimizer(max_repeats=4, parallel=False)
        spent, tree = 0, None
        while spent < seconds:  # it keeps its best, and takes no time limit
            time, tree = timed(lambda: search.search(*equation))
            spent += time
        return spent, tree
    cotengra.HyperOptimizer(max_repeats=2, parallel=False).search(
        ["ab", "bc", "ca"], "", dict.fromkeys("abc", 2)
    )
    return timed(lambda: cotengra.HyperOptimizer(**common, **options).search(*equation))


def trees(subscripts, shapes, seconds, configurations):
    """Yield the name, the time and the tree of each configuration that gives one.

    A configuration is the options of `HyperOptimizer`, or None for the random-greedy search.
    """
    *inputs, output = map(tuple, subscripts.replace("->", ",").split(","))
    sizes = {
        i: n for t, shape in zip(inputs, shapes, strict=True) for i, n in zip(t, shape, strict=True)
    }
    for name, options in configurations.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            task = pool.apply_async(_searched, ((inputs, output, sizes), seconds, options))
            try:
                yield name, *task.get(seconds + OVERRUN)
            except (multiprocessing.TimeoutError, KeyError):  # the second if every trial failed
                continue
