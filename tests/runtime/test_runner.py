import _thread
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_rsd import Annealing, Descent, RSDMapper, SearchInterrupted, models, optimize
from qiskit_rsd.runtime.runner import Runner
from tests.oracles import assert_same_operator, evolved

HUBBARD = models.hubbard(3, 3)


def outcome(executor, **options):
    mapper = RSDMapper(HUBBARD, effort=0.02, seed=5, executor=executor, **options)
    return mapper.clifford, mapper.result.history


def spawned_pool():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("cost", ["weight", "weighted", "max_weight"])
def test_threads_do_not_change_the_result(cost):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(3) as three:
        assert outcome(one, cost=cost) == outcome(three, cost=cost) == outcome(None, cost=cost)


def test_the_seed_does():
    assert outcome(None)[0] != RSDMapper(HUBBARD, effort=0.02, seed=6).clifford


def test_processes_and_dask_do_not_change_the_result(client):
    with spawned_pool() as pool:
        assert outcome(pool) == outcome(client.get_executor()) == outcome(None)


def identify(shared, job, monitor):
    return os.getpid(), shared.arrival


class Parcel:
    """Gets a new name each time it is unpickled."""

    arrival = None

    def __getstate__(self):
        return {"sent": True}

    def __setstate__(self, state):
        self.arrival = os.urandom(8)


def test_each_dask_worker_receives_the_operator_once(client):
    with Runner(Parcel(), 2, client.get_executor(), False) as runner:
        seen = {*runner.run(identify, range(8), 1), *runner.run(identify, range(8, 16), 1)}
    assert len(seen) == len({pid for pid, _ in seen})
    left = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "rsd" in name])
    assert not any(left.values())


def die_once(flag, job, monitor):
    if job == 2 and not Path(flag).exists():
        Path(flag).touch()
        os._exit(1)
    return job * job


def test_a_lost_dask_worker_is_survived(client, tmp_path):
    with Runner(str(tmp_path / "died"), 1, client.get_executor(), False) as runner:
        assert runner.run(die_once, range(6), 1) == [0, 1, 4, 9, 16, 25]
    assert (tmp_path / "died").exists()


def test_a_broken_pool_gives_a_clear_error(tmp_path):
    with (
        spawned_pool() as pool,
        Runner(str(tmp_path / "died"), 1, pool, False) as runner,
        pytest.raises(RuntimeError, match="a worker was lost"),
    ):
        runner.run(die_once, range(6), 1)


def test_an_error_in_a_job_is_not_taken_for_a_lost_worker():
    with Runner(None, 1, None, False) as runner, pytest.raises(ZeroDivisionError):
        runner.run(lambda shared, job, monitor: 1 / job, [1, 0], 1)


@pytest.mark.parametrize("strategy", [Annealing(steps=5 * 10**8), Descent(4, 3, 10**6)])
def test_ctrl_c_leaves_an_exact_mapper(strategy, ctrl_c_is_heard):
    for warm_up in (Annealing(steps=10), Descent(4, 3, 10)):
        RSDMapper(HUBBARD, strategy=warm_up)
    timer = threading.Timer(1.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(SearchInterrupted, match="best mapping so far") as stop:
        RSDMapper(HUBBARD, strategy=strategy)
    mapper = stop.value.mapper
    assert stop.value.result.cost < mapper.result.initial_cost
    expected = evolved(JordanWignerMapper().map(HUBBARD), mapper.circuit)
    assert_same_operator(mapper.map(HUBBARD), expected)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress_goes_to_stderr_when_asked_for(capsys, progress, shown):
    optimize(JordanWignerMapper().map(models.chain(4)), progress=progress)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert ("100%" in printed.err) == shown
