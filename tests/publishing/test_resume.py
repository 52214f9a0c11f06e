"""The real chapters give the same tables, byte for byte, however their run was broken."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import distributed

STUDY = Path(__file__).parents[1] / "released" / "format1" / "study.yml"
SCRIPT = """
import pathlib, sys
from heatlib.publishing import runner
from heatlib.studies import study
runner.Runner(study.load(sys.argv[1]), pathlib.Path(sys.argv[2]), workers=1, scheduler=sys.argv[3] or None).compute()
"""


def start(folder, scheduler=""):
    environment = os.environ | {"HEATLIB_CACHE": str(folder / "cache")}
    return subprocess.Popen([sys.executable, "-c", SCRIPT, STUDY, folder / "out", scheduler], env=environment)


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("out/results/*.csv")}


class Mishaps(distributed.SchedulerPlugin):
    """Kill a busy worker once two tasks are done, and the run once all that this worker held are done elsewhere."""

    def __init__(self, cluster, run):
        self.cluster, self.run, self.done, self.lost = cluster, run, set(), set()

    def transition(self, key, start, finish, *args, **kwargs):
        if finish != "memory":
            return
        self.done.add(key)
        if len(self.done) == 2:
            busy = max(self.cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
            self.lost = {task.key for task in busy.processing}
            os.kill(self.cluster.workers[busy.name].pid, signal.SIGKILL)
        elif self.lost and self.lost <= self.done:
            self.run.kill()


def test_a_run_that_loses_a_worker_and_is_killed_resumes_to_the_same_tables(tmp_path, cluster):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    assert start(whole).wait() == 0

    run = start(broken, cluster.scheduler_address)
    cluster.scheduler.add_plugin(mishaps := Mishaps(cluster, run))
    assert run.wait() == -signal.SIGKILL and mishaps.lost
    assert (broken / "out/results/copula.nc").exists() and not (broken / "out/results/nbe.nc").exists()
    kept = {path: path.stat().st_ino for path in broken.glob("cache/results/bank.*/*.nc")}

    assert start(broken).wait() == 0
    assert kept and kept == {path: path.stat().st_ino for path in kept}
    assert {"events.csv", "attribution.csv", "model_check.csv"} <= set(tables(whole))
    assert tables(broken) == tables(whole)
