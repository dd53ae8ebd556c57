import threading

import numpy as np
import psutil
import pytest
import xarray as xr
from dask.utils import key_split
from distributed import get_task_stream

import gendiff
from gendiff._base.compiling import listening
from gendiff._execute import batches, cluster, on_scheduler, pools
from gendiff._execute import run as execute
from gendiff._execute.compare.work import CompareWork
from gendiff._execute.task import Outcome
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import planned


@pytest.fixture(scope="module")
def client(local_client):
    with local_client(2) as client:
        yield client


@pytest.mark.parametrize(
    "arguments",
    [{}, {"response": "drug", "covariates": "batch"}, {"null": "asymptotic"}, {"keep_splits": False}],
)
def test_threads_and_worker_processes_give_the_same_numbers(client, screen, arguments):
    xr.testing.assert_identical(screen(client=client, **arguments), screen(**arguments))


def test_one_test_spreads_its_splits_over_the_active_clients_workers(client, cohort, wait_until):
    u, v = np.split(cohort["expression"].values, 2)
    with client.as_current(), get_task_stream(client) as stream:
        gendiff.diffnet(u, v)
    assert {task["worker"] for task in stream.data} == set(client.nthreads())
    assert {key_split(task["key"]) for task in stream.data} == {"network-splits"}
    wait_until(lambda: not client.cluster.scheduler.tasks)


def test_a_test_inside_a_task_runs_there(client, cohort):
    u, v = np.split(cohort["expression"].values, 2)
    futures = [client.submit(gendiff.diffnet, u, v, splits=2, pure=False) for _ in range(2)]
    xr.testing.assert_identical(client.gather(futures)[0], gendiff.diffnet(u, v, splits=2))


def test_a_bug_on_a_worker_reaches_the_caller(client, screen):
    class Buggy:
        min_genes = 2
        screen = fit = scores = staticmethod(lambda *arguments: 1 / 0)

    with pytest.raises(ZeroDivisionError):
        screen(client=client, model=Buggy())
    Buggy.lock = threading.Lock()
    with pytest.raises(gendiff.InputError, match="must be picklable"):
        screen(client=client, model=Buggy())


@pytest.mark.parametrize(("large_bytes", "each"), [(1_000_000, 3), (1000, 2)])
def test_tasks_in_flight_are_bounded(screen, monkeypatch, large_bytes, each):
    monkeypatch.setattr("gendiff._execute.compare.work.MAX_SHARED_BYTES", 0)
    monkeypatch.setattr(execute, "LARGE_BYTES", large_bytes)
    flying, submit, collect = [0], pools.ThreadPool.submit, pools.ThreadPool.collect
    monkeypatch.setattr(pools.ThreadPool, "threads", lambda pool: 2)
    monkeypatch.setattr(pools.ThreadPool, "submit", lambda *a: flying.append(flying[-1] + 1) or submit(*a))
    monkeypatch.setattr(pools.ThreadPool, "collect", lambda *a: flying.append(flying[-1] - 1) or collect(*a))
    monkeypatch.setattr(batches, "MAX_TESTS", 1)
    screen(splits=10)
    assert (len(flying), max(flying)) == (61, 2 * each)


def test_a_dry_run_follows_the_pace_of_sets_of_every_size(make_cohort, monkeypatch):
    """On a clock of its own, by which a split takes the cube of its genes, unlike the plan's costs."""

    def run_batch(batch):
        return Outcome(
            [], sum(1e-6 * len(p.pairs) * len(p.splits) * len(p.members) ** 3 for p in batch.pieces)
        )

    monkeypatch.setattr("gendiff._execute.estimate.run_batch", run_batch)
    sizes = [*range(3, 20)] * 10 + [*range(20, 100, 4)]
    sets = {str(number): [f"g{i}" for i in range(size)] for number, size in enumerate(sizes)}
    cost = gendiff.compare(make_cohort(genes=100), by="group", gene_sets=sets, dry_run=True).attrs
    assert cost["tests"] == 150 * len(sizes)
    assert cost["core_seconds"] == pytest.approx(150e-6 * sum(size**3 for size in sizes), rel=0.15)
    assert cost["client_bytes"] > psutil.Process().memory_info().rss


def test_batches_start_with_the_largest_set_and_learn_their_pace(cohort, sets):
    with planned(cohort, Request.of(by="group", splits=10_000), sets) as plan:
        work = CompareWork(plan)
        batcher = batches.Batcher(work, work.orders(work.kind(plan.outline)))
        genes, seconds = [], []
        while batcher:
            batch, cost = batcher.take(threads=2)
            genes += [len(piece.members) for piece in batch.pieces]
            seconds.append(sum(len(piece.splits) for piece in batch.pieces) * 0.002)
            # The first batch also compiles.
            batcher.learn(cost, seconds[-1] + 30 * (len(seconds) == 1))
    assert genes == sorted(genes, reverse=True)
    assert sum(seconds) == pytest.approx(3 * 10_000 * 0.002)
    assert np.median(seconds) == pytest.approx(batches.SECONDS, rel=0.1)
    assert max(seconds[-4:]) < batches.SECONDS / 5


def test_workers_with_a_cold_a_read_only_and_a_warm_numba_cache(local_client, screen, tmp_path):
    def compiled_and_loaded():
        import gc

        from numba.core.dispatcher import Dispatcher

        stats = [f.stats for f in gc.get_objects() if isinstance(f, Dispatcher)]
        return any(s.cache_misses for s in stats), any(s.cache_hits for s in stats)

    def run(cache, workers):
        env = {"NUMBA_CACHE_DIR": str(cache), "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
        with local_client(workers, env=env) as client, listening((heard := []).append):
            result = screen(client=client, response="drug")
            announced.append(heard[:2])
            return result, set(client.run(compiled_and_loaded).values())

    announced = []

    # Permissions do not bind root, but nobody can write below a file. numba treats both alike.
    (tmp_path / "file").touch()
    cold, read_only, warm = (
        run(tmp_path / "cache", 2),
        run(tmp_path / "file" / "cache", 1),
        run(tmp_path / "cache", 1),
    )
    assert announced == [[True, False], [True, False], []]
    assert any(compiled for compiled, _ in cold[1])
    assert (read_only[1], warm[1]) == ({(True, False)}, {(False, True)})
    for result, _ in (cold, read_only, warm):
        xr.testing.assert_identical(result, screen(response="drug"))


def test_the_values_reach_the_scheduler_once_and_leave_with_the_run(client, screen, make_cohort, monkeypatch):
    cohort, sizes = make_cohort({"A": 2_000, "B": 2_000}), []
    task, share = cluster._task, cluster.ClusterPool._share
    monkeypatch.setattr(cluster, "_task", lambda *a: sizes.append(len(a[1])) or task(*a))
    monkeypatch.setattr(cluster.ClusterPool, "_share", lambda *a: sizes.append(len(a[1])) or share(*a))
    monkeypatch.setattr(batches, "MAX_TESTS", 1)
    screen(cohort, client=client)
    one_gene = cohort["expression"][:, 0].nbytes
    assert [size > one_gene for size in sizes] == [True] + [False] * 12
    assert not client.cluster.scheduler.plugins[on_scheduler.SharedData.name]._held
