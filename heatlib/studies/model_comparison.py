"""Set a study's climate models beside its record: read them, test them, ask them, and combine the answers."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.spatial import KDTree

from heatlib.attribution import multimethod, steps, validation
from heatlib.attribution.question import like
from heatlib.base.job import Job
from heatlib.readers import inputs
from heatlib.record import sites
from heatlib.studies import models, synthetic
from heatlib.studies.results import Fit
from heatlib.studies.study import Study

RAREST = 1000  #: in years; no rarer event is passed to a model


def read(model: Study, observed: xr.Dataset, baseline: list[int] | None) -> tuple[Study, xr.Dataset]:
    """A model's settings, and its record for the study's region.

    Without a box or polygon, that is the sites that lie among the ``observed`` ones or are the nearest to one. A model
    without a ``baseline`` of its own takes the study's, if it has those years.
    """
    lon, lat, follows = observed["lon"].values, observed["lat"].values, model.region == "all"
    if follows:
        model = model.model_copy(update={"region": models.box(observed)})
    record = synthetic.load(model) if model.source == "synthetic" else inputs.load(model)
    if follows:
        x, y = (record["lon"].values - lon.mean() + 180) % 360 + lon.mean() - 180, record["lat"].values
        among = shapely.intersects_xy(shapely.MultiPoint(np.column_stack([lon, lat])).convex_hull, x, y)
        among[KDTree(sites.unit_vectors(x, y)).query(sites.unit_vectors(lon, lat))[1]] = True
        label = re.sub(r"\d+(?= grid cells| stations)", str(among.sum()), record.attrs["label"])
        record = record.isel(site=among).assign_attrs(label=label)
        sites.check_size(record.sizes["site"], record.sizes["year"])
    if baseline and not model.baseline and record["year"][0] <= baseline[0] and baseline[1] <= record["year"][-1]:
        model = model.model_copy(update={"baseline": baseline})
    return model, record


def weigh(observed: Fit, fit: Callable[[xr.Dataset, Job], Fit]) -> tuple[dict[str, Fit], dict[str, pd.DataFrame]]:
    """Test each model, put the study's question to those that pass, at the observed rarity, and combine the answers.

    It returns their fits by name, and the tables ``models``, ``validation`` and ``synthesis``.
    """
    study, data, question, rows = observed.study, observed.data, observed.question, observed.answers
    rows = rows.iloc[: question.warming.size - 1]
    headline = rows[rows["climate"] == question.reference].iloc[0]
    years = min(max(float(headline["return_period"]), 1.01), RAREST)
    rare = like(question, years)
    asked = {"event_return_period": years, "warming_today": float(headline["warming"])}  # for a look at a model's fit
    seen = data.assign(tasmax=data["anomaly"] + data["climatology"]).sel(world="factual")
    fits, answers, tests, listed = {}, {}, [], []
    for name, model in models.studies(study).items():
        with models.about(name):
            model, record = read(model, data, study.baseline)
            tested = validation.compare(seen, record.sel(world="factual"), data["weight"], study.seed)
            failed = tested.loc[tested["verdict"] == "fail", "property"].unique()
            row = {"model": name, "data": record.attrs["label"], "sites": record.sizes["site"]}
            row |= {"seasons": record.sizes["year"], "worlds": record.sizes["world"], "used": not len(failed)}
            row |= {"fails": ", ".join(failed), "return_period": years, "model_check": "", "note": ""}
            if row["used"]:
                fits[name] = fitted = fit(record, replace(observed.job, study=model.model_copy(update=asked)))
                found = steps.answer(fitted.generator, rare)
                answers[name] = found.rows.iloc[: len(rows)]
                row["model_check"] = fitted.check().attrs["verdict"]
                row["note"] = " ".join([found.question.note, *fitted.data.attrs["warnings"]]).strip()
        tests.append(pd.DataFrame({"model": name}, tested.index).join(tested))
        row |= {"effort": model.effort, "synthetic": model.source == "synthetic", "credit": record.attrs["credit"]}
        listed.append(row)
    shown = rows[(rows["warming"] > 0) | (rows["climate"] == question.reference)]
    tables = {"models": pd.DataFrame(listed), "validation": pd.concat(tests, ignore_index=True)}
    return fits, tables | {"synthesis": multimethod.table(shown, answers)}
