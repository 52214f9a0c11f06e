"""The synthetic study: two simulated worlds on European land cells, with a known truth.

The anomaly is ``shift * g + sd * (1 + STRETCH * g) * Y`` at warming g. Y is normal in its bulk and has a bounded
generalised Pareto tail above its 95th percentile. Each of four regions has its own draw of the same copula, so the
regions are independent of each other.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

from heatlib import copula
from heatlib.attribution import heatwaves, margins, montecarlo, steps
from heatlib.attribution.generator import Generator
from heatlib.attribution.question import Question
from heatlib.base.errors import InputError
from heatlib.bsqr import bernstein
from heatlib.readers.assembling import seasons
from heatlib.readers.assembling.assembly import is_clustered, site_coords
from heatlib.readers.assembling.selection import Selection
from heatlib.readers.formats.grids import Layout
from heatlib.readers.notes import Notes
from heatlib.record import regions, sites
from heatlib.record.warming import smoothed

DEPENDENCE = copula.Dependence(0.3, 750, 2.6, 1.4, 2.5, 2.0, 250, 2.0, nu=0.8, nugget=0.02)
STRETCH = 0.05  #: per K of warming
SHAPE = -0.2
YEARS = (1850, 2020)
CENTRES = ((5.0, 48.0), (-4.5, 39.5), (21.0, 52.0), (23.5, 43.5))  #: a cell belongs to the region of the nearest
_BELOW_MAXIMUM = {"maximum": 0, "mean": 5, "minimum": 10}  # K; the anomalies are the same for each quantity
_LEVELS = np.linspace(0.05, 0.95, 91)
_BULK = np.linalg.lstsq(bernstein.basis(_LEVELS), special.ndtri(_LEVELS))[0]
_TAIL_START = float(bernstein.basis(0.95) @ _BULK)
_TAIL_SCALE = 0.05 / stats.norm.pdf(_TAIL_START)  # gives a density without a jump


def forced(years: ArrayLike) -> xr.DataArray:
    """The warming (world, year) in K that drives the temperatures: 1.3 K by 2020, or none in the counterfactual."""
    rise = 1.3 * np.clip((np.asarray(years) - 1900) / 120, 0, None) ** 3
    return xr.DataArray(
        [rise, 0 * rise], {"world": ["factual", "counterfactual"], "year": np.asarray(years)}, name="gmst"
    )


def gmst(years: ArrayLike, seed: int = 1) -> xr.DataArray:
    """The :func:`forced` warming as it is observed, with noise from year to year that the region does not feel."""
    noise = copula.generator(seed, 10).normal(0, 0.09, (2, YEARS[1] - YEARS[0] + 1))
    return forced(years) + noise[:, np.asarray(years) - YEARS[0]]


def _normal(cells: xr.Dataset, days: int, quantity: str = "maximum") -> NDArray:
    """The true mean (day, site) at 0 K, in degC."""
    cycle = 3 * np.sin(np.linspace(0.3, 2.4, days))[:, None]
    return cycle + 22 - 0.7 * (cells["lat"].values - 47) - _BELOW_MAXIMUM[quantity]


def _fields(cells: xr.Dataset | xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The daily standard deviation (K) and the warming of the median (K per K), which grow inland and southward."""
    return 4 + 0.04 * (cells["lon"] - 3), 1.6 - 0.05 * (cells["lat"] - 47) + 0.015 * (cells["lon"] - 3)


def climate(cells: xr.Dataset | xr.DataArray, warming: xr.DataArray | float) -> xr.Dataset:
    """The true margins at a warming in K, in the form of :func:`heatlib.attribution.margins.climate`."""
    sd, shift = _fields(cells)
    sd, shift = xr.broadcast(sd * (1 + STRETCH * warming), shift * warming)
    return xr.Dataset(
        {
            "curve": shift + sd * xr.DataArray(_BULK, dims="term"),
            "start": shift + sd * _TAIL_START,
            "start_survival": xr.full_like(sd, 0.05),
            "scale": sd * _TAIL_SCALE,
            "shape": xr.full_like(sd, SHAPE),
        }
    )


def quantile_slope(cells: xr.Dataset | xr.DataArray, tau: ArrayLike) -> xr.DataArray:
    """The true warming (site, tau) of the quantiles at levels ``tau``, in K per K."""
    level = xr.DataArray(tau, {"tau": tau})
    return margins.quantile(climate(cells, 1.0), level) - margins.quantile(climate(cells, 0.0), level)


def gev_truth(cells: xr.Dataset | xr.DataArray, days: int = 92, summers: int = 20_000) -> xr.Dataset:
    """The GEV closest to the true seasonal maxima, from SciPy's fit to many summers.

    It has ``mu``, ``log_sigma`` and ``xi``, as :func:`heatlib.gev.fit` names them. The scale's slope is that at 0 K.
    """
    sd, shift = _fields(cells)
    one = cells["lon"].isel(site=[0]).to_dataset(name="position")
    level = copula.simulate(DEPENDENCE, [[0, 0]], summers, days).max("day").isel(site=0)
    maxima = (margins.quantile(climate(one, 0.0), level) / sd[0].item()).values.ravel()
    c, location, scale = stats.genextreme.fit(maxima, 0.2, loc=maxima.mean(), scale=maxima.std())
    coef = xr.DataArray(["intercept", "gmst"], dims="coef", name="coef")
    return xr.Dataset(
        {
            "mu": xr.concat([sd * location, shift + sd * STRETCH * location], coef),
            "log_sigma": xr.concat([np.log(sd * scale), xr.full_like(sd, STRETCH)], coef),
            "xi": xr.full_like(sd, -c),
        }
    )


def region_of(cells: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """The true region of each cell, from 1."""
    return xr.concat([sites.distance_km(cells, *centre) for centre in CENTRES], "centre").argmin("centre") + 1


def truth_applies(study: Any, cells: xr.Dataset | xr.DataArray) -> bool:
    """Whether this module's truths describe a study: a synthetic one, within one region, with anomalies from 0 K."""
    unwarmed = study.baseline_world == "counterfactual" or study.baseline == study.gmst_baseline
    return bool(study.source == "synthetic" and unwarmed and np.ptp(region_of(cells).values) == 0)


def _driving(question: Question, data: xr.Dataset, study: Any) -> xr.DataArray:
    """The :func:`forced` warming of a question's climates. A given level of warming is taken as it is."""
    years = {} if study.warming_today is not None else {"today": int(data["year"].max())}
    if question.year is not None:
        years[str(question.year)] = question.year
    driving = question.warming.copy()
    for name, year in years.items():
        if name in driving["climate"]:
            driving.loc[name] = forced([year]).sel(world="factual").item()
    return driving


def answer(generator: Generator, question: Question) -> steps.Answer | None:
    """The true answer for a study's own climatology and threshold, or None if it has no known truth.

    The climate of a year has the warming that drove its temperatures, without the noise of its observed GMST.
    """
    data, job = generator.data, generator.job
    if not data.attrs["truth"]:
        return None
    error = data["climatology"].transpose("day", "site") - _normal(data, data.sizes["day"], job.study.quantity)
    offset, true = error.mean("day"), climate(data, _driving(question, data, job.study))
    true = true.assign({name: true[name] - offset for name in ("curve", "start")})
    normal = (data["climatology"] - error + offset).weighted(data["weight"]).mean("site").values
    if question.windows is not None:  # their levels allow for the baseline's noise, which the truth does not have
        normal = normal + (question.windows["level"] - question.windows["temperature"]).mean()
    region = replace(generator.region, threshold=generator.region.threshold + (error - offset), normal=normal)
    rest = job.effort.central // 4, question.targets, job.study.seed
    counts = montecarlo.count(DEPENDENCE, true, region, *rest, tilted=True, **job.compute)
    return steps.counted(question, counts, counts.expand_dims("draw"), data["gmst"].sel(world="factual", drop=True))


def anomalies(cells: xr.Dataset | xr.DataArray, warming: xr.DataArray, days: int, *seed: int) -> NDArray:
    """One region's anomalies (year, day, site) in K, for a series of warming by year."""
    simulator = copula.Simulator(DEPENDENCE, sites.xy_km(cells), days)
    latent = simulator.latent(len(warming), copula.generator(*seed))
    tables = margins.table(climate(cells, warming)).transpose("year", ...).values
    return heatwaves.look_up(heatwaves.Placer(DEPENDENCE.delta)(latent), tables).transpose(1, 2, 0)


def _cells(study: Any) -> xr.Dataset:
    """The land cells of the European mainland that the study's `domain`, `region` and `coarsen` select."""
    grid = Layout(("lat", "lon"), np.arange(-8, 26) * 1.125, (np.arange(33, 48) + 0.5) * 1.125)
    table = Selection(study.model_copy(update={"land_only": True}), Notes()).sites(grid, "the synthetic grid")
    table = table[~regions.in_box(table["lon"], table["lat"], [-11, 1.8, 50.3, 60])]  # Britain and Ireland
    table = table[~regions.in_box(table["lon"], table["lat"], [7, 19, 35, 44.5])]  # Italy and the islands
    sites.check_size(len(table), sites.MIN_SEASONS, is_clustered(study))
    names = [f"{lat:.2f}N {abs(lon):.2f}{'WE'[lon >= 0]}" for lon, lat in zip(table["lon"], table["lat"], strict=True)]
    return xr.Dataset(coords=site_coords(table.assign(name=names)))


def load(study: Any) -> xr.Dataset:
    """The two worlds, in the form of :func:`heatlib.readers.inputs.load`."""
    for key in ("years", "gmst_baseline"):
        if (span := getattr(study, key)) and not YEARS[0] <= span[0] <= span[1] <= YEARS[1]:
            raise InputError(f"`{key}` is {span}, but the synthetic study covers {list(YEARS)}. Set it within.")
    (first, last), (start, end) = study.years or YEARS, study.gmst_baseline
    years, cells = np.setdiff1d(np.arange(first, last + 1), study.skip_years), _cells(study)
    sites.check_size(cells.sizes["site"], len(years), is_clustered(study))
    observed = gmst(np.arange(YEARS[0], YEARS[1] + 1), study.seed)
    warming = smoothed(observed - observed[1].sel(year=slice(start, end)).mean().item(), study.gmst_smoothing).sel(
        year=years
    )
    dates = seasons.season_days(years, study.season, "noleap")
    values, region = np.empty((2, *dates.shape, cells.sizes["site"])), region_of(cells).values
    for w, series in enumerate(forced(years)):
        for r in np.unique(region):
            chosen = cells.isel(site=region == r)
            values[w][..., region == r] = anomalies(chosen, series, dates.shape[1], study.seed, 11, w, int(r))
    values += _normal(cells, dates.shape[1], study.quantity)
    return (
        cells.assign(
            tasmax=(("world", "year", "day", "site"), values, {"units": "degC"}),
            gmst=warming.assign_attrs(units="K", baseline=f"{start}-{end}", smoothing=study.gmst_smoothing),
        )
        .assign_coords(day=np.arange(1, dates.shape[1] + 1), date=(("year", "day"), np.vectorize(seasons.iso)(dates)))
        .assign_attrs(
            label="Synthetic temperatures, simulated from a known truth", calendar="noleap", credit="", notes=""
        )
    )
