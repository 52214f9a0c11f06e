"""The kernels beside their baselines, and their growth with sites and years: python tests/benchmarks/speed.py."""

import resource
import time
import warnings

import common
import loky
import numpy as np
import threadpoolctl
import xarray as xr

from heatlib import attribution, nbe
from heatlib.attribution import margins, montecarlo
from heatlib.bsqr import quantreg
from heatlib.copula import paper, plain
from heatlib.nbe.prior import Prior
from heatlib.studies import synthetic
from heatlib.studies.study import Study

GRID = np.array([(80.0 * i, 125.0 * j) for i in range(12) for j in range(10)])


def timed(function, *args, **kwargs):
    """Seconds of this process, or of the wall clock for several workers."""
    clock = time.perf_counter if kwargs.get("workers", 1) > 1 else time.process_time
    start = clock()
    result = function(*args, **kwargs)
    return clock() - start, result


def cells(n):
    return xr.Dataset(coords={"lon": ("site", np.linspace(0, 8, n)), "lat": ("site", np.linspace(44, 52, n))})


def record(n, years):
    gmst = xr.DataArray(np.linspace(0, 1.1, years) ** 2, {"year": np.arange(years)})
    noise = np.random.default_rng(1).normal(0, 4, (years, 92, n))
    return xr.DataArray(noise, {"year": gmst["year"]}, ("year", "day", "site")) + 2 * gmst, gmst


def monte_carlo(xy, summers):
    """The counterfactual and 0 to 3 K, with the synthetic study's margins and dependence."""
    land = cells(len(xy))
    threshold = margins.quantile(synthetic.climate(land, 0.0), 0.95)
    region = montecarlo.Region(xy, threshold, xr.ones_like(threshold))
    climates = synthetic.climate(land, attribution.scenarios([0, 1, 2, 3]))
    montecarlo.count(synthetic.DEPENDENCE, climates, region, summers, workers=1)


def against_baselines():
    import statsmodels.api as sm

    summer, bank = timed(plain.simulate, paper.DEPENDENCE, GRID, 171, 92)[0] / 171, {}
    for workers in (1, 2):
        nbe.simulate_bank(
            GRID, 40, years=2, workers=workers, prior=Prior.from_study(Study()), ranks=True
        )  # compiles, and starts the workers
        bank[workers] = timed(nbe.simulate_bank, GRID, 200, workers=workers)[0] / 200
    default = timed(nbe.simulate_bank, GRID, 100, workers=1, prior=Prior.from_study(Study()), ranks=True)[0] / 100

    anomaly, gmst = record(120, 171)
    quantreg.fit(anomaly[..., :1], gmst)
    ours, first = timed(quantreg.fit, anomaly, gmst)
    c, theirs, excess = np.repeat(first["design"].values, 92, axis=0), 0, -np.inf
    for site in range(3):
        x = anomaly.values[..., site].ravel()
        for k, tau in enumerate(quantreg.LEVELS):
            with warnings.catch_warnings(action="ignore"):
                seconds, fit = timed(sm.QuantReg(x, c).fit, tau)
            loss = [
                ((r := x - c @ beta) * (tau - (r < 0))).sum() for beta in (first["beta"].values[site, :, k], fit.params)
            ]
            theirs, excess = theirs + seconds / 3, max(excess, loss[0] / loss[1] - 1)

    monte_carlo(GRID, 10)
    rows = [
        ("Bank, the paper's model: a record with summaries, against one without", 171 * summer, bank[1]),
        ("Bank, the default model: the same", 171 * summer, default),
        ("Bank, two cores against one", bank[1], bank[2]),
        ("Quantile regression: a site", theirs, ours / 120),
        ("Monte Carlo: a summer", summer, timed(monte_carlo, GRID, 30_000)[0] / 30_000),
    ]
    heads = ["Task", "Baseline (ms)", "heatlib (ms)", "Factor"]
    common.show("Speed", [dict(zip(heads, (t, 1e3 * a, 1e3 * b, a / b), strict=True)) for t, a, b in rows])
    print(f"\nOur pinball loss over statsmodels', less one, is at most {excess:.1e}.")


def one_size(task, n, years):
    """Seconds, and this process's peak memory in MB. Each call has a process of its own."""
    xy = np.random.default_rng(0).uniform(0, 1000, (n, 2))
    work = {
        "Bank, 10 records": lambda xy, years: nbe.simulate_bank(xy, 10, years, workers=1),
        "Quantile regression": lambda xy, years: quantreg.fit(*record(len(xy), years)),
        "Monte Carlo, 30 summers for each year": lambda xy, years: monte_carlo(xy, 30 * years),
    }[task]
    with threadpoolctl.threadpool_limits(1):
        work(xy[:10], 5)
        seconds = timed(work, xy, years)[0]
    status = common.Path("/proc/self/status")  # ru_maxrss would start from the parent's peak
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else None
    return f"{seconds:.2f} s, {(peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024) / 1024:.0f} MB"


def growth():
    rows = []
    for task in ("Bank, 10 records", "Quantile regression", "Monte Carlo, 30 summers for each year"):
        rows.append({"Task": task})
        for n, years in ((120, 171), (1200, 171), (120, 1710)):
            with loky.ProcessPoolExecutor(1) as pool:
                rows[-1][f"{n} sites, {years} years"] = pool.submit(one_size, task, n, years).result()
    common.show("Growth", rows)


if __name__ == "__main__":
    print(common.machine())
    with threadpoolctl.threadpool_limits(1):
        against_baselines()
    growth()
