"""Fit a study without a book: the chapters' steps, in the chapters' order."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from heatlib.base import housekeeping
from heatlib.base.job import Job, Result
from heatlib.bsqr import steps as bulk
from heatlib.copula import steps as dependence
from heatlib.gev import steps as tail
from heatlib.nbe.steps import Trainer
from heatlib.readers import inputs, memory
from heatlib.record import steps as record
from heatlib.studies import model_comparison, models, synthetic
from heatlib.studies.results import Fit
from heatlib.studies.study import Study, load


def prepare(temperatures: xr.Dataset, job: Job) -> xr.Dataset:
    """Chapter 1: from the ``temperatures`` of :func:`heatlib.readers.inputs.load` to ``data.nc``."""
    field = record.to_anomalies(temperatures, job)
    data = record.define(field.isel(site=record.studied(field, job)), job)
    return data.assign_attrs(description=inputs.describe(temperatures), truth=synthetic.truth_applies(job.study, data))


def fit_margins(data: xr.Dataset, job: Job) -> dict[str, Result]:
    """Chapters 2 and 3: the results of the stages ``data``, ``bsqr`` and ``gev``."""
    first = bulk.first_stage(data, job)
    curves, extremes = bulk.sample(first, data, job), tail.sample(tail.maxima(data), job)
    seasonal = bulk.follow_season(bulk.detrend(curves, data), data, job)
    return {
        "data": {"": data},
        "bsqr": bulk.result(curves, bulk.calibrate(curves, first, data, job), seasonal),
        "gev": tail.result(extremes, tail.calibrate(extremes, data, job)),
    }


def fit_dependence(uniform: xr.DataArray, data: xr.Dataset, job: Job) -> dict[str, Result]:
    """Chapters 4 and 5: the results of ``copula`` and ``nbe``, from chapter 2's levels (world, year, day, site)."""
    observed, trainer = dependence.summarise(uniform, data, job), Trainer(uniform, data, job)
    broad = trainer.train(trainer.bank())
    final = trainer.refine(broad, observed)
    return {"copula": {"": observed}, "nbe": trainer.result(trainer.estimate(final, observed), broad, final, observed)}


def fit_record(temperatures: xr.Dataset, job: Job) -> Fit:
    """Chapters 1 to 5. The last is run when the fit is asked for an answer or a check."""
    with housekeeping.in_use(job.cached.folder):
        data = prepare(temperatures, job)
        results = fit_margins(data, job)
        return Fit(job, results | fit_dependence(results["bsqr"][""]["uniform"], data, job))


def with_models(observed: Fit) -> Fit:
    """Test the study's ``models`` against its record, fit those that pass, and combine their answers with its own."""
    if observed.study.models:
        observed.models, tables = model_comparison.weigh(observed, fit_record)
        observed.tables |= tables
    return observed


def fit(
    tasmax: xr.DataArray | xr.Dataset | pd.DataFrame | list | Study | str | Path,
    gmst: xr.DataArray | pd.Series | pd.DataFrame | str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    build_gev: Callable[..., Any] | None = None,
    build_network: Callable[..., Any] | None = None,
    **settings: Any,
) -> Fit:
    """Fit a study in memory. It shares its cache with ``heatlib run``.

    Args:
        tasmax: Daily temperatures: an xarray object along ``time`` with ``lon``, ``lat`` and the attribute ``units``;
            a DataFrame with the columns ``date``, ``station``, ``lon``, ``lat`` and ``tmax``, or laid out as any table
            that heatlib reads; or the path of such data. Or a whole study: a YAML file, a built-in name or a
            :class:`~heatlib.studies.study.Study`.
        gmst: Global mean temperature in K or degC along ``year`` or ``time``, covering ``gmst_baseline``; or a file.
        workers: Local processes; None is all cores.
        scheduler: The address of a Dask scheduler.
        build_gev: Your own PyMC model of the seasonal maxima: a function like ``build`` in chapter 3.
        build_network: Your own Keras network: a function like ``build_network`` in chapter 5.
        **settings: Any key of a study file. ``counterfactual``, ``gmst_counterfactual`` and ``stations`` may be
            objects too.
    """
    given = settings | ({} if gmst is None else {"gmst": gmst})
    base, given = (Study(), given | {"factual": tasmax}) if memory.is_data(tasmax) else (tasmax, given)
    given = {key: list(value) if isinstance(value, tuple | range) else value for key, value in given.items()}
    with tempfile.TemporaryDirectory() as folder:
        files = memory.as_files(given, Path(folder), settings.get("quantity", "maximum"))
        study = load(base, given | files)  # type: ignore[arg-type]
        temperatures = synthetic.load(study) if study.source == "synthetic" else inputs.load(study)
    models.studies(study)  # a fault in a model's file shows before any fitting
    job = Job(
        study.model_copy(update=dict.fromkeys(files)),
        workers,
        scheduler,
        build_gev=build_gev,
        build_network=build_network,
    )
    return with_models(fit_record(temperatures, job))
