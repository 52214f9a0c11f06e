"""What the benchmarks share: the real records, and printing."""

import platform
import sys
from pathlib import Path

import pandas as pd

from heatlib.base import parallel
from heatlib.base.effort import EFFORTS
from heatlib.plots import report
from heatlib.publishing import notebook
from heatlib.studies.study import load

SHARED = Path(__file__).resolve().parents[3] / "shared"
GERMANY = Path(__file__).with_name("germany.yml")
_SINCE_1901 = {"factual": str(SHARED / "data/germany/tasmax_jja_germany_1901_2025.nc"), "years": [1901, 2024]}
RECORDS = {
    "germany": (GERMANY, {}),
    "germany_1901": (GERMANY, _SINCE_1901 | {"title": "Germany since 1901, August 2003"}),
}
RECORDS |= {
    name: (SHARED / f"data/networks/{name}.yml", {"event": event})
    for name, event in {
        "spain": "2022-07-14",
        "us_southern_plains": "2011-08-03",
        "us_midwest": "1995-07-13",
        "us_pnw": "2009-07-29",
        "se_australia": "2009-01-29",
        "india_southeast": "2015-05-23",
        "india_north": "2019-06-02",
        "korea": "2018-08-01",
    }.items()
}
STANDARD = EFFORTS["standard"]
notebook.quieten()


def need(path):
    if not path.exists():
        sys.exit(f"This benchmark needs {path}.")
    return path


def machine():
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(": ")[1] for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    )
    return f"{names[0] if names else platform.machine()}, {parallel.count()} cores, Python {platform.python_version()}"


def show(title, rows, digits=3):
    print(f"\n{title}\n\n{rows if isinstance(rows, str) else report.table(pd.DataFrame(rows), digits)}", flush=True)


def real(name, **settings):
    """The study of one of the RECORDS."""
    need(SHARED / "data")
    path, own = RECORDS[name]
    return load(path, own | settings)
