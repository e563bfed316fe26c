"""As many threads as BLAS has at the moment, waiting in a pool between calls."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any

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


class _Offer:
    """Work for one helper. Whoever has the lock first decides whether it is done."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.lock = threading.Lock()
        self.work: Callable[[], None] | None = work
        self.error: BaseException | None = None

    def take(self) -> None:
        with self.lock:
            try:
                if self.work is not None:
                    self.work()
            except BaseException as error:
                self.error = error

    def withdraw(self) -> None:
        with self.lock:
            self.work = None


class _Pool:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._offers: SimpleQueue[_Offer] = SimpleQueue()
        self._lock, self._helpers = threading.Lock(), 0

    def offer(self, offers: list[_Offer]) -> None:
        with self._lock:
            with suppress(RuntimeError):  # the system may grant no more threads
                while self._helpers < len(offers):
                    threading.Thread(target=self._help, name="tnet", daemon=True).start()
                    self._helpers += 1
            for offer in offers[: self._helpers]:
                self._offers.put(offer)

    def _help(self) -> None:
        while True:
            try:
                self._offers.get(timeout=_IDLE_SECONDS).take()
            except Empty:
                with self._lock:
                    if self._offers.empty():
                        self._helpers -= 1
                        return


_POOL = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_POOL.reset)


def together(work: Callable[[], None], count: int, stop: Callable[[], None]) -> None:
    """Call `work` here and on up to ``count - 1`` helpers, and wait for those that began.

    One call alone must finish the job. If this thread is interrupted, `stop` ends the others.
    """
    offers = [_Offer(work) for _ in range(count - 1)]
    try:
        _POOL.offer(offers)
        work()
        for offer in offers:
            offer.withdraw()
    except BaseException:
        stop()
        for offer in offers:
            offer.withdraw()
        raise
    for offer in offers:
        if offer.error is not None:
            raise offer.error
