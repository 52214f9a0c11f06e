"""The coverage of the synthesis, the verdicts of validation, and the gain from members. Five minutes on one core.

python tests/benchmarks/protocol.py [synthesis] [validation] [members] [memory]
"""

import resource
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import heatlib
from heatlib.attribution import climates, margins, multimethod, scenarios
from heatlib.base.effort import EFFORTS
from heatlib.base.job import Job
from heatlib.readers import inputs
from heatlib.studies import pipeline
from heatlib.studies.study import load

sys.path[:0] = [str(Path(__file__).parents[1] / folder) for folder in ("attribution", "studies")]

SLOPE, SCALE, TODAY, PERIOD = 2.0, 1.5, 1.3, 50  # K per K, K, K, years
RESAMPLES = 200


def attribute(rng, years, slope, scale):
    """Intervals of the ratio and of the change in intensity, from a record of seasonal maxima with a bounded tail.

    A GEV with a line in GMST is fitted by L-moments and bootstrapped. Its upper end gives infinite ratios.
    """
    gmst = TODAY * np.linspace(0.3, 1, years) ** 2
    x = slope * gmst + scale * stats.genextreme.rvs(0.15, size=years, random_state=rng)
    picks = np.vstack([np.arange(years), rng.integers(years, size=(RESAMPLES, years))])
    g, y = gmst[picks] - gmst[picks].mean(axis=1, keepdims=True), x[picks]
    change = (g * y).sum(axis=1) / (g**2).sum(axis=1)
    _, second, skew = stats.lmoment(y - change[:, None] * g, [1, 2, 3], axis=1)
    c = 2 / (3 + skew) - np.log(2) / np.log(3)
    shape = 7.859 * c + 2.9554 * c**2
    width = second * shape / ((1 - 2**-shape) * special.gamma(1 + shape))
    found = np.array([ratio(change, width, shape), change * TODAY])
    low, high = (np.quantile(found[:, 1:], q, axis=1, method=m) for q, m in ((0.025, "lower"), (0.975, "higher")))
    return np.column_stack([found[:, 0], np.minimum(low, found[:, 0]), np.maximum(high, found[:, 0])])


def ratio(slope, scale, shape=0.15):
    with np.errstate(divide="ignore"):
        return 1 / PERIOD / stats.genextreme.sf(stats.genextreme.isf(1 / PERIOD, shape) + slope * TODAY / scale, shape)


def synthesis(replicates=500):
    """Each model's warming is off by a share of its own (sd 25%) and one common to all, and its spread by 10%."""
    truth, rows = [ratio(SLOPE, SCALE), SLOPE * TODAY], []
    for case, (count, own, common) in enumerate(
        [(5, 0, 0), (1, 0.25, 0), (2, 0.25, 0), (5, 0.25, 0), (5, 0.25, -0.25), (5, 0.25, -0.5)]
    ):
        rng, hits, open_ended = np.random.default_rng([1, case]), [], []
        for _ in range(replicates):
            biases = zip(
                1 + common + own * rng.standard_normal(count),
                np.exp(0.4 * own * rng.standard_normal(count)),
                strict=True,
            )
            found = np.array(
                [attribute(rng, 74, SLOPE, SCALE), *(attribute(rng, 250, SLOPE * a, SCALE * b) for a, b in biases)]
            )
            open_ended.append(np.isinf(found[:, 0, 2]).mean())
            for k, true in enumerate(truth):
                result, agree = multimethod.synthesise(found[0, k], found[1:, k], log=k == 0)
                intervals = found[0, k], result[-1], multimethod.quoted(result[-1], agree)
                hits.append([interval[1] <= true <= interval[2] for interval in intervals])
        names = [
            f"{quantity}: {way}" for quantity in ("ratio", "intensity") for way in ("observed", "weighted", "quoted")
        ]
        shares = dict(zip(names, np.reshape(hits, (replicates, -1)).mean(axis=0), strict=True))
        rows.append({"models": count, "own": own, "common": common, "unbounded": np.mean(open_ended), **shares})
    print(f"True ratio {truth[0]:.1f}, {replicates} replicates\n{pd.DataFrame(rows).round(3).to_string(index=False)}")


def validation():
    """25 stations with local noise, against a 2° grid."""
    from test_validation import GRID, STATIONS, compare, weather

    cases = [(30, 150, {}), (70, 150, {})]
    cases += [(70, 30, fault) for fault in ({"tilt": 1.5}, {"sd": 5}, {"skew": 0.1}, {"memory": 0.85}, {"reach": 500})]
    for case, (years, replicates, fault) in enumerate(cases):
        found = [
            compare(weather(STATIONS, [case, k, 0], years, local=0.08), weather(GRID, [case, k, 1], years, **fault))
            for k in range(replicates)
        ]
        failed = sum((table["verdict"] == "fail").any() for table in found)
        print(f"{years} seasons, {fault or 'no fault'}: {failed} of {replicates} fail", flush=True)


def widths(path):
    """Of the intervals that the margins give at 1.3 K: for the log odds of a hot day, and the rise of two quantiles."""
    job = Job(load(path), 1, sizes=replace(EFFORTS["smoke"], gibbs=100, tune=100, nuts=100, draws=200))
    data = pipeline.prepare(inputs.load(job.study), job)
    fits = pipeline.fit_margins(data, job)
    draws = fits["bsqr"][""]["alpha"].sel(way="calibrated"), fits["gev"][""].sel(way="calibrated")
    both = climates(*draws, scenarios([TODAY]))
    found = {"log ratio": np.log(margins.exceedance(both, data["threshold"]).mean("site"))}
    found |= {f"rise at {u}": margins.quantile(both, u).mean("site") for u in (0.5, 0.999)}
    return {name: np.ptp(x.diff("climate").quantile([0.025, 0.975]).values) for name, x in found.items()}


def members(replicates=8):
    """One member against three, of 70 seasons on 6 cells."""
    import made_up

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for k, count in np.ndindex(replicates, 2):
            runs = made_up.ensemble(1 + 2 * count, (k, count), (1951, 2020))
            rows.append(widths(made_up.study(Path(folder), "pool", runs, member="all")))
    one, three = (np.log(pd.DataFrame(rows[count::2])) for count in (0, 1))
    ratio = pd.DataFrame({"ratio": np.exp((three - one).mean()), "relative error": (three - one).sem()})
    print(f"Width with three members over that with one; 1 / sqrt(3) is 0.577\n{ratio.round(3)}")


def memory():
    """Ten members of 170 seasons on 120 cells in each of two worlds, at smoke effort in one process."""
    import made_up

    with tempfile.TemporaryDirectory() as folder:
        runs = (made_up.ensemble(10, (k,), (1851, 2020), shape=(10, 12), warming=2 - k) for k in (1, 2))
        path = made_up.study(Path(folder), "pool", *runs, member="all", effort="smoke")
        heatlib.fit(path, workers=1).save(Path(folder) / "out")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["synthesis", "validation", "members"]:
        {"synthesis": synthesis, "validation": validation, "members": members, "memory": memory}[name]()
