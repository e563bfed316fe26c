import gc
import importlib.util
import os
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin

import tnet
import tnet_algos
from tests.examples import TREE, arrays_for, assert_contracts, regular_network
from tnet import workers
from tnet.runtime import cluster
from tnet_algos.samples import remote_blocks

NET, SIZES = TREE.applied(symmetric=True), {"d": 12, "n": 16}


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local) as client,
    ):
        yield client


def tasks_done(client):
    return sorted(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def shelves(client):
    names = client.run(lambda dask_worker: [n for n in dask_worker.plugins if "tnet" in n])
    return [len(found) for found in names.values()]


def test_two_workers_give_the_local_result(client, rng, monkeypatch):
    sent, shelve = [], cluster._shelve
    monkeypatch.setattr(cluster, "_shelve", lambda c, v: sent.append(v) or shelve(c, v))
    arrays = arrays_for(NET, SIZES, rng)
    apply = tnet.compile(NET, client=client).bind(T=arrays["T"])
    for _ in range(3):
        assert_contracts(apply(V=arrays["V"]), NET, arrays)
    assert min(tasks_done(client)) > 0
    assert len(sent) == 1 + 3  # what is bound goes once, the rest with each call

    del apply
    gc.collect()
    deadline = time.monotonic() + 30
    while any(shelves(client)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert shelves(client) == [0, 0]

    assert_contracts(tnet.compile(NET, client=client, memory_limit="500kB")(**arrays), NET, arrays)
    remote = tnet.operator(TREE, {"T": arrays["T"]}, symmetric=True, vectors=16, client=client)
    before = sum(tasks_done(client))
    image = remote.unpack(remote @ remote.pack(arrays["V"]))
    np.testing.assert_allclose(image, tnet.compile(NET)(**arrays), atol=1e-4)
    assert sum(tasks_done(client)) > before


def test_a_worker_may_stop_midway(client, rng):
    stopped = threading.Event()

    class StopAfterFirstBlock(SchedulerPlugin):
        def transition(self, key, start, finish, *args, **kwargs):
            if finish == "memory" and not stopped.is_set():
                stopped.set()
                client.cluster.workers[0].process.process.kill()

    client.cluster.scheduler.add_plugin(StopAfterFirstBlock())
    arrays = arrays_for(NET, SIZES, rng)
    apply = tnet.compile(NET, client=client, memory_limit="450kB").bind(T=arrays["T"])
    assert_contracts(apply(V=arrays["V"]), NET, arrays)
    assert stopped.is_set()
    assert_contracts(apply(V=arrays["V"]), NET, arrays)


def test_the_slices_of_a_tree_are_tasks(client, rng):
    net = regular_network(30, 0, lambda _: 4)
    arrays = [rng.normal(size=(4, 4, 4)) for _ in net.nodes]
    tree, before = tnet.plan(net).to_cotengra(), sum(tasks_done(client))
    plan = tnet.plan(net, path=tree.slice(target_slices=16, seed=0))
    found = tnet.compile(plan, client=client)(*arrays)
    assert found == pytest.approx(tnet.compile(net)(*arrays))
    assert sum(tasks_done(client)) > before


def test_an_address_is_not_a_client():
    with pytest.raises(tnet.TnetError, match=r"Client\(address\)"):
        tnet.compile(NET, client="tcp://127.0.0.1:1")


def test_the_command_line_decomposes_on_a_cluster(client, tmp_path):
    np.save(tmp_path / "T.npy", tnet_algos.planted(10, 12, rng=0).tensor)
    options = ["--rank", "12", "--method", "spectral", "--scheduler", client.scheduler.address]
    command = [sys.executable, "-m", "tnet_algos", "decompose", tmp_path / "T.npy", *options]
    subprocess.run(command, check=True, capture_output=True)
    assert min(tasks_done(client)) > 0


def test_each_large_term_of_a_formula_is_spread(client, rng):
    text = """tensor X[N, d]; tensor Y[N, d]; tensor B[d, r]
    out[a, r] = 1/N X[s, a] X[s, b] B[b, r] X[s, c] B[c, r] - Y[s, a] Y[s, b] B[b, r]"""
    formula, (X, Y), B = tnet.parse(text), rng.normal(size=(2, 200, 300)), rng.normal(size=(300, 9))
    found = tnet.compile(formula, client=client).bind(X=X, Y=Y)(B)
    np.testing.assert_allclose(found, X.T @ (X @ B) ** 2 / 200 - Y.T @ Y @ B, atol=1e-8)
    assert sum(tasks_done(client)) >= 8


def test_samples_on_two_workers_give_the_local_result(client, rng):
    X = rng.exponential(size=(9000, 5)) @ rng.normal(size=(5, 4))
    local, spread = (
        tnet_algos.decompose(tnet_algos.moments(X), 5, rng=0, client=c) for c in (None, client)
    )
    np.testing.assert_allclose(spread.factors, local.factors, atol=1e-6)
    assert min(tasks_done(client)) > 0


def test_the_samples_of_a_lost_worker_are_sent_again(client, rng):
    X = rng.exponential(size=(9000, 5)) @ rng.normal(size=(5, 4))
    fit = partial(tnet_algos.decompose, tnet_algos.moments(X), 5, rng=0, client=client)
    undisturbed, finished = fit(), []

    class KillMidway(SchedulerPlugin):
        def transition(self, key, start, finish, *args, **kwargs):
            if (start, finish) == ("processing", "memory"):
                finished.append(key)
                if len(finished) == 30:
                    client.cluster.workers[0].process.process.kill()

    client.cluster.scheduler.add_plugin(KillMidway())
    before = set(client.nthreads())
    result = fit()
    assert len(finished) > 60 and not before <= set(client.nthreads())
    np.testing.assert_array_equal(result.factors, undisturbed.factors)
    np.testing.assert_array_equal(result.weights, undisturbed.weights)


def test_a_worker_may_be_lost_just_before_its_block_is_sent(client, monkeypatch):
    lost, left = client.nthreads()
    client.retire_workers([lost])
    listings = iter([{lost: 1}, {left: 1}])
    monkeypatch.setattr(remote_blocks, "ready_workers", lambda _: next(listings))
    blocks = remote_blocks.RemoteBlocks(client, np.ones((4, 2)), [slice(4)])
    assert list(blocks.results({0: np.sum})) == [8]


def test_a_block_that_kills_every_worker_is_given_up(client, monkeypatch):
    monkeypatch.setattr(remote_blocks, "_MOST_LOSSES", 1)
    blocks = remote_blocks.RemoteBlocks(client, np.ones((4, 2)), [slice(4)])
    with pytest.raises(tnet.TnetError, match="2 Dask workers in a row"):
        next(blocks.results({0: lambda block: os._exit(1)}))


def holdings(client):
    def on_scheduler(dask_scheduler):
        names = [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
        return [name for name in names if "tnet" in name] + list(dask_scheduler.tasks)

    return (
        client.run_on_scheduler(on_scheduler),
        shelves(client),
        client.run(lambda dask_worker: len(dask_worker.data)),
    )


def test_nothing_stays_after_a_client_closes(client, rng):
    arrays = arrays_for(NET, SIZES, rng)
    with Client(client.scheduler.address, set_as_default=False) as guest:
        apply = tnet.compile(NET, client=guest).bind(T=arrays["T"])
        assert_contracts(apply(V=arrays["V"]), NET, arrays)
        assert all(shelves(client))
    deadline, clean = time.monotonic() + 10, ([], [0, 0], dict.fromkeys(client.nthreads(), 0))
    while holdings(client) != clean and time.monotonic() < deadline:
        time.sleep(0.05)
    assert holdings(client) == clean
    assert apply is not None  # it was not the collector that cleared them


def test_a_cluster_that_cannot_work_says_why(rng, monkeypatch):
    arrays = arrays_for(NET, SIZES, rng)
    monkeypatch.setattr(workers, "PATIENCE", 0.2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options) as local,
        Client(local) as client,
    ):
        with pytest.raises(tnet.TnetError, match="no workers"):
            tnet.compile(NET, client=client)(**arrays)
        local.scale(1)
        client.wait_for_workers(1)
        monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
        with pytest.raises(tnet.TnetError, match="not installed on the scheduler"):
            tnet.compile(NET, client=client)(**arrays)


def test_generated_code_runs_on_the_workers(client, rng):
    arrays = arrays_for(NET, SIZES, rng)
    kernel = tnet.compile(NET, client=client, native=True).bind(T=arrays["T"])
    assert_contracts(kernel(arrays["V"]), NET, arrays)
    assert any(client.run(lambda: "llvmlite" in sys.modules).values())
