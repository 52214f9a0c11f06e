"""`heatlib cache` counts what is there, and removes only what it is asked to."""

import os
import subprocess
import sys
import time

import pytest
import xarray as xr

from heatlib.base import housekeeping
from heatlib.base.cache import Cache
from heatlib.cli import main
from heatlib.publishing.runner import Runner
from heatlib.studies.study import load

FILES = {  # by age in days
    90: "downloads/dwd/station.zip",
    80: "results/mine.nc",
    70: "stages/my notes/text",
    40: f"results/model.fit/{'a' * 32}.nc",
    30: f"stages/{'b' * 32}/results/data.nc",
    20: f"numba/{'c' * 16}/copula/storms.nbc",
    0: f"results/bank._shard/{'d' * 32}.nc",
}


def age(path, days):
    os.utime(path, (time.time() - days * 86400,) * 2)


@pytest.fixture
def left(isolated_cache):
    for days, name in FILES.items():
        (path := isolated_cache / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(1000))
        age(path, days)
    return lambda: [days for days, name in FILES.items() if (isolated_cache / name).exists()]


def square(x):
    return xr.Dataset({"square": x * x})


def test_sizes_are_shown_by_kind(left, capsys):
    assert main(["cache"]) == 0
    first, *rows = capsys.readouterr().out.splitlines()
    sizes = {row.split()[0]: float(row.split()[1]) for row in rows}
    assert first.endswith("holds 5.0 kB") and left() == list(FILES)
    assert {kind: size for kind, size in sizes.items() if size} == dict(results=2, stages=1, numba=1, downloads=1)


@pytest.mark.parametrize(
    ("options", "status", "removed"),
    [
        ("--older-than 25", 0, [40, 30]),
        ("--older-than 35 --downloads", 0, [90, 40]),
        ("--max-size 3kB", 0, [40]),
        ("--max-size 1.5kB --older-than 35", 0, [40, 30, 20]),
        ("--max-size 0 --downloads", 0, [90, 40, 30, 20, 0]),
        ("--max-size 0 --dry-run", 0, []),
        ("--max-size 2", 2, []),
        ("--older-than -1", 2, []),
        ("--older-than nan", 2, []),
        ("--downloads", 2, []),
    ],
)
def test_the_longest_unused_go_and_never_a_users_files(left, options, status, removed):
    assert main(["cache", *options.split()]) == status
    assert [days for days in FILES if days not in left()] == removed


def test_a_link_is_not_followed_out_of_the_cache(isolated_cache, tmp_path):
    (tmp_path / "mine.nc").write_text("mine")
    for link in ("downloads/elsewhere", f"stages/{'a' * 32}"):
        (isolated_cache / link).parent.mkdir()
        (isolated_cache / link).symlink_to(tmp_path)
    assert main(["cache", "--max-size", "0", "--older-than", "0", "--downloads"]) == 0
    assert (tmp_path / "mine.nc").read_text() == "mine"


def test_a_hit_counts_as_use(isolated_cache):
    for x in (2, 3):
        Cache()(square)(x)
    for entry in housekeeping.entries(isolated_cache):
        age(entry.path, 10)
    Cache()(square)(2)
    assert len(housekeeping.prune(isolated_cache, days=5)) == 1
    assert [Cache().get(Cache().key(square, x)) is not None for x in (2, 3)] == [True, False]


def test_nothing_goes_while_a_study_runs_or_an_entry_is_computed(left, stand_ins, tmp_path, monkeypatch, capsys):
    statuses = []
    monkeypatch.setattr(Runner, "_update", lambda *_: statuses.append(main(["cache", "--max-size", "0"])))
    Runner(load(), tmp_path / "out", stand_ins).compute(["data"])
    with Cache().lock(Cache().key(square, 2)):
        statuses.append(main(["cache", "--max-size", "0"]))
    assert statuses == [2, 2] and left() == list(FILES)
    assert "A study is using" in capsys.readouterr().err


def test_a_killed_study_does_not_hold_the_cache(left):
    script = "import os, heatlib.base.housekeeping as h, heatlib\nwith h.in_use(heatlib.cache_folder()): os._exit(9)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert main(["cache", "--max-size", "0"]) == 0 and left() == [90, 80, 70]
