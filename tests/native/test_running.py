"""Generated code among threads, processes and signals."""

import gc
import multiprocessing
import pickle
import signal
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import tnet
from tnet import cache
from tnet.native import jit, launches, threads

GRAM = tnet.from_einsum("ni,n,nj->ij", ("n", 7), ("n",), ("n", 7))
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and timers")


@pytest.fixture
def arrays(rng):
    return [rng.normal(size=shape) for shape in ((90_001, 7), 90_001, (90_001, 7))]


def test_the_bits_depend_on_neither_threads_nor_earlier_calls(monkeypatch, arrays):
    results = []
    for count in (1, 2, 5, 1):
        monkeypatch.setattr(launches, "allowed_threads", lambda count=count: count)
        results.append(tnet.compile(GRAM, native=True)(*arrays).tobytes())
    cache.clear()
    assert {tnet.compile(GRAM, native=True)(*arrays).tobytes()} == set(results)


def test_threads_follow_the_setting_of_blas(monkeypatch, arrays):
    counts, kernel = [], tnet.compile(GRAM, native=True)

    def counting(calls, lists, held):
        counts.append(len(lists))
        threads.together(calls, lists, held)

    monkeypatch.setattr(launches, "together", counting)
    for limit in (3, 1, 2):
        with threadpool_limits(limit):
            kernel(*arrays)
    assert counts == [3, 1, 2]


def test_one_kernel_serves_several_threads_at_once(monkeypatch, arrays):
    monkeypatch.setattr(launches, "allowed_threads", lambda: 2)
    cache.clear()
    kernel, (A, w, B) = tnet.compile(GRAM, native=True), arrays
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: kernel(A[k:], w[k:], B[k:]), range(24)))
    np.testing.assert_allclose(found, [(A[k:].T * w[k:]) @ B[k:] for k in range(24)], atol=1e-9)


def test_work_goes_on_where_no_thread_can_start(monkeypatch, arrays):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    threads._forget_helpers()
    monkeypatch.setattr(launches, "allowed_threads", lambda: 4)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    A, w, B = arrays
    np.testing.assert_allclose(tnet.compile(GRAM, native=True)(A, w, B), (A.T * w) @ B, atol=1e-9)


def test_helpers_end_when_idle_and_start_again(monkeypatch, arrays):
    threads._forget_helpers()
    monkeypatch.setattr(threads, "_IDLE_SECONDS", 0.05)
    monkeypatch.setattr(launches, "allowed_threads", lambda: 3)
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: started.append(t) or start(t))
    kernel, results = tnet.compile(GRAM, native=True), set()
    for _ in range(2):
        results.add(kernel(*arrays).tobytes())
        for thread in started:
            thread.join(30)
    assert len(results) == 1 and len(started) == 4 and not any(t.is_alive() for t in started)


def test_a_bound_kernel_pickles_after_a_call(arrays):
    kernel = tnet.compile(GRAM, native=True).bind(A=arrays[0])
    expected, copy = kernel(*arrays[1:]), pickle.loads(pickle.dumps(kernel))
    np.testing.assert_array_equal(copy(*arrays[1:]), expected)
    assert "native" in str(copy.plan)


@POSIX
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_kernel_runs_after_a_fork(monkeypatch, arrays):
    monkeypatch.setattr(launches, "allowed_threads", lambda: 2)
    kernel = tnet.compile(GRAM, native=True)
    expected = kernel(*arrays)

    def child():
        np.testing.assert_array_equal(kernel(*arrays), expected)
        assert tnet.einsum("ni->i", np.ones((10**5, 5)), native=True).tolist() == [10**5] * 5

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0


@POSIX
@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_ends_a_step_that_would_take_hours(monkeypatch, count):
    monkeypatch.setattr(launches, "allowed_threads", lambda: count)
    rows = np.lib.stride_tricks.sliding_window_view(np.ones(10**7), 5 * 10**6)

    def interrupting(*arguments, call=launches.Launch.__call__):
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        call(*arguments)

    monkeypatch.setattr(launches.Launch, "__call__", interrupting)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            tnet.einsum("ij,ij->", rows, rows, native=True)
    finally:
        signal.signal(signal.SIGALRM, before)


def test_machine_code_is_freed_with_the_cache(monkeypatch):
    tnet.einsum("i->", np.ones(40), native=True)
    codes, build = [], jit.Code.__init__
    monkeypatch.setattr(
        jit.Code, "__init__", lambda *a: codes.append(weakref.ref(a[0])) or build(*a)
    )
    cache.clear()
    tnet.einsum("ij->j", np.ones((40, 41)), native=True)
    cache.clear()
    gc.collect()
    assert codes and not any(code() for code in codes)
