"""Tasks give the same results wherever they run, and resume from the cache."""

import importlib
import io
import itertools
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tqdm
import xarray as xr

from heatlib.base import parallel
from heatlib.base.cache import Cache
from heatlib.base.errors import InputError

TASKS = '''
import os, signal, time
from pathlib import Path
import numpy as np, xarray as xr

def product(seed):
    matrix = np.random.default_rng(seed).normal(size=(300, 300))
    return (matrix @ matrix).tobytes()

def together(seed, folder, count):
    """The same, once this many processes are at work."""
    Path(folder, f"process-{os.getpid()}").touch()
    while len(list(Path(folder).glob("process-*"))) < count:
        time.sleep(0.01)
    return product(seed)

def shard(number, folder):
    """Note the call. Kill this very process, once, if the test has asked for it."""
    with open(Path(folder, "calls"), "a") as calls:
        print(number, file=calls)
    if (wish := Path(folder, f"kill-{number}")).exists():
        wish.unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.02)
    return xr.Dataset({"square": number**2})
'''


@pytest.fixture
def tasks(tmp_path, monkeypatch):
    (tmp_path / "parallel_tasks.py").write_text(TASKS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "parallel_tasks", raising=False)
    return importlib.import_module("parallel_tasks")


def calls(folder):
    return sorted(map(int, (folder / "calls").read_text().split()))


def test_any_number_of_workers_and_a_cluster_with_a_killed_worker_agree(tasks, tmp_path, cluster, monkeypatch):
    seeds = [(seed,) for seed in range(5)]
    alone = parallel.map(tasks.product, seeds, workers=1)
    assert len(set(alone)) == 5
    assert parallel.map(tasks.together, [(*seed, tmp_path, 2) for seed in seeds], workers=3) == alone
    assert (tmp_path / f"process-{os.getpid()}").exists()
    assert parallel.map(tasks.product, seeds, scheduler=cluster.scheduler_address) == alone

    (tmp_path / "kill-6").touch()
    shards = [(number, str(tmp_path)) for number in range(12)]
    results = parallel.map(tasks.shard, shards, scheduler=cluster.scheduler_address, cache=Cache())
    assert [int(result.square) for result in results] == [number**2 for number in range(12)]
    assert calls(tmp_path).count(6) >= 2

    monkeypatch.setattr(parallel, "_code", lambda: "another version")
    with pytest.raises(InputError, match="other heatlib code"):
        parallel.map(tasks.product, seeds, scheduler=cluster.scheduler_address)


def test_workers_find_a_module_that_joined_the_path_after_they_started(request, tmp_path):
    assert parallel.map(pow, [(2, 3), (3, 2)], workers=2) == [8, 9]
    tasks = request.getfixturevalue("tasks")
    assert parallel.map(tasks.together, [(0, tmp_path, 2)] * 2, workers=2)[1] == parallel.map(tasks.product, [(0,)])[0]


def test_a_killed_run_keeps_finished_tasks(tasks, tmp_path):
    (tmp_path / "kill-3").touch()
    script = (
        "import parallel_tasks; from heatlib import cache, parallel\n"
        f"shards = [(n, {str(tmp_path)!r}) for n in range(5)]\n"
        "parallel.map(parallel_tasks.shard, shards, workers=1, cache=cache.Cache())"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    results = parallel.map(tasks.shard, [(n, str(tmp_path)) for n in range(5)], workers=1, cache=Cache())
    xr.testing.assert_identical(results[2], xr.Dataset({"square": 4}))
    assert calls(tmp_path) == [0, 1, 2, 3, 3, 4]


def test_two_runs_compute_the_same_tasks_once(tasks, tmp_path):
    shards = [(number, str(tmp_path)) for number in range(8)]
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: parallel.map(tasks.shard, shards, workers=1, cache=Cache()), range(2))
    assert all(one.identical(other) for one, other in zip(first, second, strict=True))
    assert calls(tmp_path) == list(range(8))


def test_errors_reach_the_caller_and_the_pool_recovers():
    with pytest.raises(ZeroDivisionError):
        parallel.map(divmod, [(1, 1), (1, 0)], workers=2)
    assert parallel.map(divmod, [(7, 2), (9, 4)], workers=2, label="Dividing") == [(3, 1), (2, 1)]
    assert parallel.map(divmod, []) == []
    with pytest.raises(InputError, match="workers is 0"):
        parallel.map(divmod, [(1, 1)], workers=0)


def test_threads_give_the_results_of_one_process_in_order():
    tasks = [(np.random.default_rng(seed).normal(size=(200, 200)),) * 2 for seed in range(7)]
    alone, threaded = (parallel.map(np.matmul, tasks, workers=workers, compiled=True) for workers in (1, 3))
    np.testing.assert_array_equal(alone, threaded)
    assert set(parallel.map(os.getpid, [()] * 9, workers=3, compiled=True)) == {os.getpid()}


def test_a_log_gets_a_whole_line_of_progress_now_and_then(monkeypatch):
    monkeypatch.setattr(parallel, "terminal", log := io.StringIO())
    assert list(parallel.progress(range(3), "Quick")) == [0, 1, 2] and log.getvalue() == ""
    monkeypatch.setattr(tqdm.std, "time", itertools.count(0, 4).__next__)
    assert sum(parallel.progress(range(9), "Slow")) == 36
    assert re.fullmatch(r"(  Slow: +\d+%[^\r\n]*\]\n){2,4}", log.getvalue())


def test_a_scheduler_without_workers_is_named_and_then_used(capsys):
    import distributed

    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}
    with distributed.LocalCluster(host="127.0.0.1", n_workers=0, **quiet) as cluster:
        job, said = parallel.in_background(lambda: parallel.map(pow, [(2, 3)], scheduler=cluster.scheduler_address)), ""
        for _ in range(600):
            if "no workers" in (said := said + capsys.readouterr().err):
                break
            time.sleep(0.1)
        assert f"dask worker {cluster.scheduler_address}" in said and not job.done()
        cluster.scale(1)
        assert job.result(120) == [8]
