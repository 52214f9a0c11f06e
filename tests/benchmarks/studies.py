"""Time and memory of whole studies from an empty cache, beside those of a release.

    python tests/benchmarks/studies.py RELEASE FOLDER [PART ...] [--effort smoke] [--only today]

RELEASE is a checkout of the release; it runs in this environment. Books, caches and measurements stay in FOLDER, and
the tables at the end hold all that was ever measured there. So parts can be run one by one.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import common
import numpy as np
import pandas as pd
import psutil
import xarray as xr

from heatlib.base import store
from heatlib.studies import synthetic

TODAY = Path(__file__).resolve().parents[2]
HEATLIB = ["-m", "heatlib"]
STUDIES = {
    "default": ["synthetic"],
    "small": [common.GERMANY, "-p", "region", "[6, 10, 50, 53]"],
    "german": [common.GERMANY],
}
CHANGES = {"event": ["-p", "event", "2018-08-07"], "definition": ["-p", "area_fraction", "0.5"]}
TWELVE = ["--vary", "area_fraction=0.4,0.5,0.6,0.7", "--vary", "min_days=3,4,5", "-p", "event", "null"]
QUESTION = "import heatlib, sys; print(heatlib.open(sys.argv[1]).attribute(return_period=20).to_string())"
PARTS = [*STUDIES, *CHANGES, "question", "cells", "sweep"]


def measure(arguments, checkout, folder):
    """Run Python on a checkout. Give its seconds, CPU seconds and peak memory, in all and while each stage ran.

    Memory is that of all its processes, sampled once a second. In `pss` a page that several share counts once, as it
    does for a container's limit; in `rss` it counts for each.
    """
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HEATLIB_CACHE": str(folder / "cache"), "PYTHONPATH": str(checkout)}
    command, start = [sys.executable, "-P", *map(str, arguments)], time.perf_counter()
    process = psutil.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)
    spans, samples, cpu = {}, [], {}

    def listen():
        for line in process.stderr:
            print(line, end="", file=sys.stderr)
            if found := re.match(r"(\w+): (running|building|done in)", line):
                now = time.perf_counter() - start
                spans[found[1]] = (spans.get(found[1], [now])[0], now if found[2] == "done in" else np.inf)

    (listener := threading.Thread(target=listen, daemon=True)).start()
    while process.poll() is None:
        held = np.zeros(2)
        with suppress(psutil.Error):
            for member in [process, *process.children(recursive=True)]:
                with suppress(psutil.Error):
                    info, cpu[member.pid] = member.memory_full_info(), sum(member.cpu_times()[:2])
                    held += getattr(info, "pss", info.rss), info.rss
        samples.append((time.perf_counter() - start, *held / 1e9))
        with suppress(psutil.TimeoutExpired):
            process.wait(1)
    seconds = time.perf_counter() - start
    listener.join(5)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    stages = {
        name: {"seconds": min(end, seconds) - begin, "pss": max([0, *(s[1] for s in samples if begin <= s[0] <= end)])}
        for name, (begin, end) in spans.items()
    }
    pss, rss = np.max(samples, axis=0)[1:]
    return {"seconds": seconds, "cpu": sum(cpu.values()), "pss": pss, "rss": rss, "stages": stages}


def thousand_cells(folder):
    """Write a synthetic study of 40 by 25 cells of a quarter of a degree, with 74 summers. Give its file."""
    lon, lat, years = 5 + 0.25 * np.arange(40), 47 + 0.25 * np.arange(25), np.arange(1947, 2021)
    cells = xr.Dataset(coords={"lon": ("site", np.tile(lon, len(lat))), "lat": ("site", np.repeat(lat, len(lon)))})
    gmst = synthetic.gmst(np.arange(1850, 2021)).sel(world="factual", drop=True)
    values = 24 + synthetic.anomalies(cells, gmst.sel(year=years), 92, 1).reshape(-1, len(lat), len(lon))
    dates = np.concatenate([pd.date_range(f"{year}-06-01", periods=92) for year in years])
    field = xr.DataArray(values.astype("float32"), {"time": dates, "lat": lat, "lon": lon}, attrs={"units": "degC"})
    folder.mkdir(parents=True, exist_ok=True)
    field.to_dataset(name="tasmax").assign_attrs(title="Synthetic temperatures").to_netcdf(folder / "synthetic.nc")
    gmst.to_pandas().to_csv(folder / "gmst.csv")
    lines = [
        "title: 1,000 synthetic cells",
        "factual: synthetic.nc",
        "gmst: gmst.csv",
        "region: all",
        "land_only: false",
    ]
    (folder / "study.yml").write_text("\n".join(lines))
    return folder / "study.yml"


def precision(results):
    """The worst R-hat and effective sample size, and the Monte Carlo error of two ratios at 1 K."""
    row = {}
    for stage in ("bsqr", "gev"):
        found = store.read_netcdf(results / f"{stage}.nc", "convergence")
        row |= {f"{stage}: R-hat": f"{found['rhat'].max():.3f}", f"{stage}: ESS": float(found["ess"].min())}
    table = pd.read_csv(results / "attribution.csv").query("property == 'duration' and warming == 1")
    return row | {f"Error, {days} days": table.set_index("level")["mc_error"].get(days) for days in (3, 9)}


class Bench:
    """The measurements in one folder."""

    def __init__(self, home, effort):
        self.home, self.effort, self.file = home, ["-p", "effort", effort], home / "measured.json"
        self.found = json.loads(self.file.read_text()) if self.file.exists() else {}

    def note(self, name, *arguments):
        print(f"\n== {name}", file=sys.stderr)
        self.found[name] = measure(*arguments) | {"load": os.getloadavg()[0]}
        self.file.write_text(json.dumps(self.found, indent=1))

    def whole(self, part, version, checkout, command):
        """From an empty cache. Today's German study is copied, so that each change starts from just that."""
        folder = self.home / f"{part}-{version}"
        shutil.rmtree(folder, ignore_errors=True)
        self.note(f"{part} {version}", [*HEATLIB, *command, *self.effort, "-o", folder / "out"], checkout, folder)
        if part != "sweep":
            common.show(f"Precision: {part} {version}", [precision(folder / "out" / "results")])
        if (part, version) == ("german", "today"):
            shutil.rmtree(self.home / "finished", ignore_errors=True)
            shutil.copytree(folder, self.home / "finished")

    def afterwards(self, part):
        """A change or a question, after today's German study."""
        folder = self.home / "german-today"
        if not (self.home / "finished").is_dir():
            sys.exit(f"`{part}` starts from the part `german`. Run that first.")
        shutil.rmtree(folder)
        shutil.copytree(self.home / "finished", folder)
        again = [*HEATLIB, "run", common.GERMANY, *self.effort, *CHANGES.get(part, ()), "-o"]
        self.note(f"{part} today", [*(again if part in CHANGES else ["-c", QUESTION]), folder / "out"], TODAY, folder)

    def show(self):
        rows = []
        for name, run in self.found.items():
            part = name.split()[0]
            released = self.found.get(f"{'german' if part in [*CHANGES, 'question'] else part} release")
            ratio = released["seconds"] / run["seconds"] if released else np.nan
            columns = "Run", "Seconds", "CPU seconds", "Released whole study / this", "Peak PSS (GB)", "Peak RSS (GB)"
            rows.append(
                dict(zip(columns, (name, run["seconds"], run["cpu"], ratio, run["pss"], run["rss"]), strict=True))
            )
        common.show(f"Whole runs: {common.machine()}", rows)
        stages = sorted({stage for run in self.found.values() for stage in run["stages"]})
        for key, title in {
            "seconds": "Seconds by stage; some overlap",
            "pss": "Peak PSS (GB) during each stage",
        }.items():
            columns = {n: [r["stages"].get(s, {}).get(key, np.nan) for s in stages] for n, r in self.found.items()}
            common.show(title, {"Stage": stages} | {n: v for n, v in columns.items() if self.found[n]["stages"]})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=PARTS[:-1], help=f"of {', '.join(PARTS)}; or `show`, to run none")
    parser.add_argument("--effort", default="standard")
    parser.add_argument("--only", choices=["release", "today"], help="measure one side, and keep the other's figures")
    args = parser.parse_args()
    if unknown := set(args.parts) - {*PARTS, "show"}:
        parser.error(f"there is no part {unknown.pop()}")
    checkouts = {"release": common.need(args.release.resolve() / "heatlib").parent, "today": TODAY}
    (home := args.folder.resolve() / args.effort).mkdir(parents=True, exist_ok=True)
    bench = Bench(home, args.effort)
    for part in filter(args.parts.__contains__, PARTS):
        if part in STUDIES:
            for version in [args.only] if args.only else checkouts:
                bench.whole(part, version, checkouts[version], ["run", *STUDIES[part]])
        elif args.only == "release":
            continue
        elif part == "cells":
            bench.whole(part, "today", TODAY, ["run", thousand_cells(home / "cells")])
        elif part == "sweep":
            bench.whole(part, "today", TODAY, ["sweep", common.GERMANY, *TWELVE])
        else:
            bench.afterwards(part)
    bench.show()
