"""The synthetic study's true answers, against plain counts of its own summers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import heatlib
from heatlib import attribution
from heatlib.attribution.montecarlo import Target
from heatlib.attribution.question import Question
from heatlib.studies import synthetic


def test_the_true_chance_of_a_window_is_its_share_of_true_summers():
    generator = heatlib.open(Path(__file__).parents[1] / "released" / "format2").generator
    data, days = generator.data, generator.data.sizes["day"]
    celsius = synthetic.anomalies(data, xr.DataArray(np.ones(4000), dims="year"), days, 5) + synthetic._normal(
        data, days
    )
    hottest = (
        np.lib.stride_tricks.sliding_window_view(celsius @ data["weight"].values, 3, axis=1).mean(axis=2).max(axis=1)
    )
    target = Target({"window_3": float(np.quantile(hottest, 0.8))})
    question = Question([target], attribution.scenarios([1]), "1 K", "", True)
    job = replace(generator.job, workers=1, sizes=replace(generator.job.effort, central=20_000))
    found = synthetic.answer(replace(generator, job=job), question)
    assert found.headline["p_factual"] == pytest.approx(0.2, abs=0.025)
