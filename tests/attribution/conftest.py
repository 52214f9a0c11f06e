"""A generator whose estimate is a known truth, so that chapter 6 is tested without any fitting."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import special

from heatlib.attribution.generator import Generator
from heatlib.base.effort import EFFORTS
from heatlib.base.job import Job
from heatlib.bsqr import bernstein
from heatlib.record import design, sites
from heatlib.studies import synthetic
from heatlib.studies.study import Study

LEVELS = np.linspace(0.05, 0.95, 91)
NORMAL = np.linalg.lstsq(bernstein.basis(LEVELS), special.ndtri(LEVELS))[0]
SIZES = replace(EFFORTS["standard"], draws=40, triples=40, copulas=4, summers=4000, records=100)


@pytest.fixture(scope="session")
def known(small):
    """Synthetic margins that shift by ``slope`` K per K. The slope's draws have the sd ``doubt``."""

    def make(slope=2.0, doubt=0.0, dependence=synthetic.DEPENDENCE, cycle=None, **settings):
        cells = small.cells.isel(site=slice(6))
        ones = xr.ones_like(cells["lon"]).reset_coords(drop=True).expand_dims(world=["factual"])
        first = xr.DataArray([1.0, 0], {"coef": ["intercept", "gmst"]})
        slopes = slope + doubt * xr.DataArray(special.ndtri((np.arange(40) + 0.5) / 40), dims="draw")

        def fits(slope):
            alpha = ones * (first * 4 * xr.DataArray(NORMAL, dims="term") + (1 - first) * slope)
            mu = first * 8.3 + (1 - first) * slope
            tail = xr.Dataset({"mu": mu, "log_sigma": first * 0.6 + 0 * slope, "xi": -0.15 + 0 * slope})
            return alpha.transpose(..., "site", "coef", "term"), (tail * ones).transpose(..., "site", "coef")

        (alpha, tail), ways = fits(slope), {"way": ["calibrated"]}
        drawn = [part.expand_dims(ways) for part in fits(slopes)]
        anomaly = small.anomaly.isel(site=slice(6)).expand_dims(world=["factual"])
        data = xr.Dataset({"anomaly": anomaly, "adjusted": anomaly, "gmst": small.gmst.expand_dims(world=["factual"])})
        data = data.assign(xy=sites.xy_km(cells), weight=ones[0].drop_vars("world"), day=np.arange(92))
        data["threshold"] = design.predict(alpha[0].drop_vars("world"), 0.0).dot(
            xr.DataArray(bernstein.basis(0.95), dims="term")
        )
        bulk = xr.Dataset({"estimate": alpha, "alpha": drawn[0]})
        if cycle is not None:
            by_site = ones * xr.DataArray(cycle, dims=("moment", "degree"))
            bulk = bulk.assign(cycle=by_site, cycle_draws=by_site.expand_dims(cycle_draw=4))
        fitted = xr.Dataset(
            {"estimate": dependence.to_xarray(), "posterior": dependence.to_xarray().expand_dims(sample=4)}
        )
        results = {"data": {"": data}, "bsqr": {"": bulk}, "gev": {"": drawn[1], "estimate": tail}, "nbe": {"": fitted}}
        return Generator.of(results, Job(Study(**settings), workers=1, sizes=SIZES))

    return make
