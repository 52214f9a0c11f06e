"""The three fitted models joined into a generator of summers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from heatlib import attribution, copula
from heatlib.attribution import check, excess, margins, matching, montecarlo
from heatlib.attribution.celsius import Gauge
from heatlib.attribution.question import Question
from heatlib.base import parallel
from heatlib.base.errors import InputError
from heatlib.base.job import Job, Result
from heatlib.record import design, windows
from heatlib.record.steps import in_fit

T = TypeVar("T", xr.DataArray, xr.Dataset)
_SEASONS = 4_000  # simulated for each draw's matching; they share their seed, so that the differences are steady


def _matched(
    dependence: copula.Dependence, copulas: xr.DataArray, cycle: xr.DataArray | None, cycles: xr.DataArray | None,
    xy: xr.DataArray, days: int, seed: int, workers: int | None = None, scheduler: str | None = None,
) -> xr.Dataset:  # fmt: skip
    """The matching at the estimate, site by site, and how far each draw moves that of the average site."""
    best, drawn = (None if c is None else c.mean("site").expand_dims("site") for c in (cycle, cycles))
    pairs = [(dependence, best), *montecarlo.paired(copulas, drawn)]
    tasks = [(dependence, xy.values, days, cycle, 25 * _SEASONS, seed)]
    tasks += [(params, xy.values, days, its_cycle, _SEASONS, seed) for params, its_cycle in pairs]
    by_site, first, *rest = parallel.map(matching.gumbel, tasks, workers=workers, scheduler=scheduler)
    return xr.Dataset({"gumbel": by_site, "shift": xr.concat([(y - first).squeeze() for y in rest], "copula")})


def for_triples(draws: T, job: Job) -> T:
    """Evenly spaced ``draws`` (way, draw, ...) of the bulk or tail, one for each triple, in the study's way."""
    kept = design.thin(draws.sizes["draw"], job.effort.triples)
    return draws.sel(way=job.study.uncertainty, drop=True).isel(draw=kept)


@dataclass(frozen=True)
class Generator:
    """Everything that it takes to simulate summers, at the estimate and for each draw. :meth:`of` makes one.

    Both worlds have the factual world's copula and seasonal cycle.
    """

    job: Job
    data: xr.Dataset  #: the result of chapter 1
    region: montecarlo.Region
    alpha: xr.DataArray  #: the bulk's estimate (world, site, coef, term)
    tail: xr.Dataset  #: the GEV's estimate (world, site)
    dependence: copula.Dependence
    cycle: xr.DataArray | None  #: (site, moment, degree)
    alpha_draws: xr.DataArray  #: like ``alpha``, with a ``draw`` for each triple
    tail_draws: xr.Dataset
    copulas: xr.DataArray  #: (draw, parameter); several triples share each
    cycles: xr.DataArray | None  #: with a ``draw`` for each of the ``copulas``
    matching: xr.Dataset | None = None  #: ``gumbel``, and its ``shift`` for each ``copula``; None for the paper's tail
    exponent: float = 1.0  #: the correction of the tail in results of format 1

    @classmethod
    def of(cls, results: Mapping[str, Result], job: Job) -> "Generator":
        """Join the fits.

        Args:
            results: Those of the stages ``data``, ``bsqr``, ``gev`` and ``nbe``. If that of ``attribution`` is there
                too, its tail is taken as it is.
            job: The study. Its ``uncertainty`` picks the draws.

        Returns:
            The generator.
        """
        study, effort, (data, bulk, fitted) = job.study, job.effort, (results[s][""] for s in ("data", "bsqr", "nbe"))
        normal = windows.normals(data, study.seasonal_cycle).values if "climatology" in data else None
        rule = data.sizes["day"], study.min_days, study.area_fraction, normal
        calibrated = study.uncertainty == "calibrated" and "posterior" in fitted
        copulas = (fitted["posterior"].rename(sample="draw") if calibrated else fitted["bootstrap"])[: effort.copulas]
        cycle = cycles = None
        if "cycle" in bulk:
            cycle, cycles = (bulk[name].sel(world="factual", drop=True) for name in ("cycle", "cycle_draws"))
            cycles = cycles.rename(cycle_draw="draw")
            copulas = copulas[: len(cycles)]
        self = cls(
            job, data, montecarlo.Region(data["xy"], data["threshold"], data["weight"], *rule),
            bulk["estimate"], results["gev"]["estimate"], copula.Dependence.from_xarray(fitted["estimate"]), cycle,
            for_triples(bulk["alpha"], job), for_triples(results["gev"][""], job), copulas, cycles,
        )  # fmt: skip
        if stored := results.get("attribution"):
            exponent = 1.0 if "matching" in stored else stored[""].attrs["tail_exponent"]
            return replace(self, matching=stored.get("matching"), exponent=exponent)
        if study.extremal_index == "constant":
            return self
        rest = data["xy"], data.sizes["day"], study.seed, job.workers, job.scheduler
        return replace(self, matching=job.cached(_matched)(self.dependence, copulas, cycle, cycles, *rest))

    def _margins(self, draws: bool) -> tuple:
        """The fits, and what joins them: the arguments of ``margins.climate`` but for the warming."""
        study, gumbel = self.job.study, None if self.matching is None else self.matching["gumbel"]
        threshold = self.region.threshold
        start = study.tail_quantile if study.tail_start == "moving" else threshold.mean(set(threshold.dims) - {"site"})
        if not draws:
            return self.alpha, self.tail, start, self.exponent, gumbel
        if self.matching is not None and gumbel is not None:
            rows = xr.DataArray(montecarlo.dealt(self.alpha_draws.sizes["draw"], len(self.copulas)), dims="draw")
            moved = (gumbel + self.matching["shift"].isel(copula=rows)).transpose(..., "depth")
            gumbel = moved.copy(data=matching.rising(moved.values))
        return self.alpha_draws, self.tail_draws, start, self.exponent, gumbel

    def climates(self, warming: xr.DataArray, draws: bool = False) -> xr.Dataset:
        """The margins of some climates.

        Args:
            warming: From :func:`heatlib.attribution.scenarios`.
            draws: Whether to give them for each triple, and not at the estimate.

        Returns:
            The result of :func:`heatlib.attribution.margins.climate`, by ``climate`` and any ``draw``.
        """
        alpha, tail, *rest = self._margins(draws)
        return attribution.climates(alpha, tail, warming, *rest)

    def by_year(self, record: xr.Dataset, world: str = "factual", draws: bool = False) -> xr.Dataset:
        """The margins of each season of a record.

        Args:
            record: One world of ``data``, or some of its years.
            world: Whose fit to use.
            draws: Whether to give them for each of the ``copulas``, and not at the estimate.

        Returns:
            Climates by ``year`` and any ``draw``.
        """
        alpha, tail, start, exponent, gumbel = self._margins(draws)
        if draws:
            firsts = np.unique(montecarlo.dealt(alpha.sizes["draw"], len(self.copulas)), return_index=True)[1]
            alpha, tail, gumbel = (None if x is None else x.isel(draw=firsts) for x in (alpha, tail, gumbel))
        fits = alpha.sel(world=world, drop=True), tail.sel(world=world, drop=True)
        climates = margins.climate(*fits, record["gmst"], start, exponent, gumbel)
        return check.as_recorded(climates, record["anomaly"], record["adjusted"])

    @cached_property
    def shifts(self) -> pd.DataFrame:
        """How far simulated windows lie from the record's, and what is taken off: :func:`~.excess.table`."""
        study, seasons = self.job.study, in_fit(self.data).sel(world="factual", drop=True)
        lengths = [days for days in windows.LENGTHS if days <= self.region.days]
        gauge = Gauge.of(seasons, self.data, lengths, study.seasonal_cycle)
        climates = self.by_year(seasons.assign(anomaly=seasons["adjusted"]))  # the scale on which summers are counted
        copier = check.Copier(self.dependence, climates, self.region, self.cycle)
        rng = copula.generator(study.seed, 15)
        with parallel.one_thread():
            return excess.table((copier(rng) for _ in range(excess.COPIES)), gauge)

    @cached_property
    def _for_windows(self) -> montecarlo.Region:
        if self.region.excess is not None or "climatology" not in self.data:
            return self.region
        shift = excess.by_length(self.shifts, "shift", self.region.days)
        error = excess.by_length(self.shifts, "shift_error", self.region.days)
        return replace(self.region, excess=shift, excess_error=error)

    def region_for(self, question: Question) -> montecarlo.Region:
        """The ``region``, with its :mod:`~heatlib.attribution.excess` if the ``question`` is about any window."""
        return self._for_windows if any(target.windows for target in question.targets) else self.region

    def count(self, question: Question, central: int, each: int, stream: int = 0) -> tuple[xr.Dataset, xr.Dataset]:
        """Simulate summers, the hot ones more often, and count them with their weights.

        Args:
            question: The climates, and what to count.
            central: The number of summers at the point estimate. With 0, the triples' mean takes its place.
            each: The number for each triple.
            stream: Counts of different streams are independent.

        Returns:
            The results of :func:`heatlib.attribution.montecarlo.count`, at the estimate and for the triples.
        """
        common: dict = self.job.brief(central + each * len(self.copulas)) | {"tilted": True, "stream": stream}

        def run(dependence: Any, cycle: xr.DataArray | None, summers: int, draws: bool) -> xr.Dataset:
            climates = self.climates(question.warming, draws)
            if draws:
                scores = design.mirrored(climates.sizes["draw"], 1, copula.generator(self.job.study.seed, 16))
                climates["excess_score"] = "draw", scores[:, 0]
            given = climates, self.region_for(question), summers, question.targets
            return montecarlo.count(dependence, *given, self.job.study.seed, cycle=cycle, **common)

        drawn = run(self.copulas, self.cycles, each, True)
        if central:
            return run(self.dependence, self.cycle, central, False), drawn
        return montecarlo.averaged(drawn, len(self.copulas)), drawn

    def simulate(self, warming: float | str = 0.0, summers: int = 1000, seed: int = 1) -> xr.DataArray:
        """Draw independent summers at the estimate. One seed gives the same weather in every climate.

        Args:
            warming: Global warming in K, or ``"counterfactual"``.
            summers: How many.
            seed: Of the weather.

        Returns:
            Anomalies (year, day, site) in K.
        """
        copula.check_counts(summers=summers)
        natural = isinstance(warming, str) and warming == attribution.COUNTERFACTUAL
        both = self.climates(attribution.scenarios(self.checked(0 if natural else warming)))
        climate = both.isel(climate=[int(not natural)]).rename(climate="year")
        values = check.Copier(self.dependence, climate, self.region, self.cycle)(copula.generator(seed, 12), summers)
        coords = {"year": np.arange(summers), "day": self.data["day"].values} | dict(self.data["weight"].coords)
        return xr.DataArray(values.transpose(1, 2, 0), coords, ("year", "day", "site"), "anomaly", {"units": "K"})

    def checked(self, warming: object) -> list[float]:
        """One or several levels of ``warming``, in K, as a list; an error unless the fit holds at them."""
        highest, levels = self.job.study.max_warming, np.atleast_1d(warming)  # type: ignore[call-overload]
        if levels.dtype.kind not in "iuf" or not levels.size or not ((levels >= 0) & (levels <= highest)).all():
            remedy = f"Give K from 0 to {highest:g}, or fit with another `max_warming`."
            raise InputError(f"warming is {warming!r}. {remedy}")
        return sorted(set(levels.astype(float).tolist()))

    def replicate(self, seed: int = 1, world: str = "factual") -> xr.DataArray:
        """Draw a copy of a record, with its years, warming and gaps.

        Args:
            seed: Of the weather.
            world: ``"factual"`` or ``"counterfactual"``.

        Returns:
            Anomalies (year, day, site) in K, labelled as the record's are.
        """
        if world not in self.data["world"]:
            raise InputError(f"world is {world!r}. This study has {self.data['world'].values.tolist()}.")
        record = self.data.sel(world=world, drop=True)
        copier = check.Copier(self.dependence, self.by_year(record, world), self.region, self.cycle)
        like, values = record["anomaly"].transpose("year", "day", "site"), copier(copula.generator(seed, 13))
        return like.copy(data=np.where(like.isnull(), np.nan, values.transpose(1, 2, 0)))

    def season(self, year: int) -> xr.DataArray:
        """The observed anomalies (day, site) of the factual season of a ``year``, in K, with their ``date``.

        Of pooled members it is the one with the hottest day in the regional mean.
        """
        if self.data.attrs.get("running_year") == year:
            return self.data["running"].assign_coords(date=("day", self.data["running_date"].values))
        seasons = self.data["anomaly"].sel(world="factual", drop=True).isel(year=self.data["year"].values == year)
        peaks = seasons.weighted(self.data["weight"]).mean("site").max("day").fillna(-np.inf)
        return seasons.isel(year=int(peaks.values.argmax()), drop=True)
