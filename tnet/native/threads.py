"""As many threads as BLAS has at the moment, waiting in a pool between calls.

After a routine they spin for a fraction of a millisecond in case another follows, and then sleep.
They end after a second without work, and a forked process starts its own.
"""

import os
import threading
import time
from array import array
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any
from weakref import WeakSet

from tnet.native.mailbox import Calls

_IDLE_SECONDS = 1.0  # after which a thread ends, so that an idle process has none of ours


def allowed_threads() -> int:
    """Return BLAS's present number of threads; where it cannot be asked, that of the cores."""
    counts = [library.get_num_threads() for library in _blas_libraries()]
    return min(filter(None, counts), default=0) or _cores()


@cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _cores() -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(asked) if asked.isdecimal() and int(asked) else cores or 1


class _Helper:
    """A mailbox, and a thread that serves it. A call that it sleeps through costs only time."""

    def __init__(self, calls: Calls) -> None:
        self._calls, self._word = calls, array("q", [0])
        self._box, self._offer = self._word.buffer_info()[0], 0
        self._bell, self._has_thread = SimpleQueue[None](), False
        self._held: object = None

    def begin(self, words: int, held: object) -> None:
        self._offer, self._held = words, held
        self._calls.post(self._box, words)
        if self._bell.empty():
            self._bell.put(None)
        if not self._has_thread:
            self._has_thread = True
            try:
                threading.Thread(target=self._serve, name="tnet", daemon=True).start()
            except RuntimeError:  # the system may grant no more threads
                self._has_thread = False

    def end(self, *, stops: bool) -> None:
        while self._calls.collect(self._box, self._offer, stops):
            time.sleep(0)  # the helper may be waiting for this core
        self._held = None

    def _serve(self) -> None:
        with suppress(Empty):
            while True:
                self._bell.get(timeout=_IDLE_SECONDS)
                self._calls.serve(self._box)
        self._has_thread = False


_idle: list[_Helper] = []
_living = WeakSet[_Helper]()


def _forget_helpers() -> None:
    _idle.clear()
    _living.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)


def _helpers(calls: Calls, count: int) -> list[_Helper]:
    """Take up to so many helpers. Callers on several threads share those that there are."""
    taken: list[_Helper] = []
    with suppress(IndexError):
        while len(taken) < count:
            taken.append(_idle.pop())
    while len(taken) < count and len(_living) < count:
        taken.append(_Helper(calls))
        _living.add(taken[-1])
    return taken


def together(calls: Calls, lists: Sequence[int], held: object) -> None:
    """Run the driver here on the first list of words, and on the others where a helper is free.

    The helpers keep `held` alive for as long as they may touch it, whatever befalls the caller.
    """
    helpers = _helpers(calls, len(lists) - 1)
    try:
        for helper, words in zip(helpers, lists[1:], strict=False):
            helper.begin(words, held)
        while calls.run(lists[0]):
            pass
        for helper in helpers:
            helper.end(stops=False)
    except BaseException:
        for helper in helpers:
            helper.end(stops=True)
        _idle.extend(helpers)  # not in a `finally`: after a second Ctrl-C they may still be busy
        raise
    _idle.extend(helpers)
