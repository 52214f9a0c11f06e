"""heatlib.fit and heatlib.open, on a small synthetic record and on a stored result of format 1."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heatlib
from heatlib.base import store
from heatlib.base.errors import InputError
from heatlib.record import events
from heatlib.studies import synthetic
from heatlib.studies.study import load

RELEASED = Path(__file__).parents[1] / "released" / "format1"


@pytest.fixture(scope="module")
def arrays():
    record = synthetic.load(load("synthetic", {"region": [0, 3.5, 46, 48.5], "years": [1981, 2020]})).sel(
        world="factual"
    )
    values, time = (
        record["tasmax"].values.reshape(-1, record.sizes["site"]),
        pd.to_datetime(record["date"].values.ravel()),
    )
    coords = {"time": time} | {name: ("station", record[name].values) for name in ("lon", "lat")}
    tasmax = xr.DataArray(values, coords, ("time", "station"), "tasmax", {"units": "degC"})
    return tasmax, synthetic.gmst(np.arange(1850, 2021)).sel(world="factual", drop=True)


@pytest.fixture(scope="module")
def fit(arrays, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEATLIB_CACHE", str(tmp_path_factory.mktemp("cache")))
        return heatlib.fit(*arrays, baseline=(1981, 2000), effort="smoke", workers=1)


def test_arrays_give_the_anomalies_and_a_copy_has_their_labels(fit, arrays):
    values = arrays[0].values.reshape(40, 92, -1)
    observed = fit.data["anomaly"].sel(world="factual", drop=True)
    np.testing.assert_allclose(observed, values - values[:20].mean(axis=0), atol=1e-4)
    copy = fit.replicate(seed=2)
    xr.testing.assert_identical(copy.coords.to_dataset(), observed.coords.to_dataset())
    assert float(copy.std()) == pytest.approx(float(observed.std()), rel=0.1) and not copy.equals(fit.replicate(seed=3))
    assert "smoke" in repr(fit) and "40 seasons" in fit._repr_html_()


@pytest.mark.filterwarnings("ignore:Too few")
def test_attribute_agrees_with_counting_in_simulated_summers(fit):
    summers = fit.simulate(warming=2, summers=3000)
    found = events.find(summers, fit.data["threshold"], fit.data["weight"]).query("duration >= 5 and intensity >= 12")
    counted = found["year"].nunique() / 3000, float((summers.mean(["day", "site"]) >= 2.5).mean())
    answers = (
        fit.attribute(duration=5, intensity=12, warming=[1, 2]),
        fit.attribute(lambda x: x.mean(["day", "site"]), at_least=2.5, warming=[1, 2]),
    )
    for rows, p in zip(answers, counted, strict=True):
        assert rows["warming"].tolist() == [1, 2] and list(rows) == list(fit.answers)
        assert rows["p_factual"][1] == pytest.approx(p, abs=4 * np.sqrt(0.25 / 3000 + 0.25 / 400))
    assert fit.attribute(return_period=20).set_index("climate").loc["today", "return_period"] == 20


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"length": 5}, "no property"),
        ({"duration": 5, "return_period": 10}, "one of these"),
        ({"at_least": 2}, "go together"),
        ({"return_period": 0.5}, "above 1"),
        ({"duration": 5, "warming": 9}, "max_warming"),
    ],
)
def test_a_bad_question_is_refused(fit, question, words):
    with pytest.raises(InputError, match=words):
        fit.attribute(**question)


def test_what_is_saved_opens_as_the_same_model_without_the_heavy_libraries(fit, tmp_path):
    opened = heatlib.open(fit.save(tmp_path), workers=1)
    assert opened.study == fit.study and opened.check().attrs == fit.check().attrs
    xr.testing.assert_equal(opened.simulate(1, 20), fit.simulate(1, 20))
    pd.testing.assert_frame_equal(opened.answers, fit.answers, check_dtype=False)
    with pytest.raises(InputError, match="holds a study's results already"):
        fit.save(tmp_path)
    code = "import heatlib, sys; heatlib.open(sys.argv[1], 1).attribute(duration=4); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True, check=True).stdout
    assert "xarray" in loaded.split() and not {"tensorflow", "keras", "pymc", "pytensor"} & set(loaded.split())


def named(fit, event):
    return heatlib.Fit(replace(fit.job, study=fit.study.model_copy(update={"event": event})), fit.results)


def test_a_hot_day_in_no_heatwave_is_answered_by_its_rarest_window_and_opens_again(fit, arrays, tmp_path):
    mean = arrays[0].mean("station").to_series()
    inside = [day for row in fit.events.itertuples() for day in pd.date_range(row.start, row.end)]
    day = mean.drop(inside).idxmax()
    dated = named(fit, f"{day:%Y-%m-%d}")
    opened = heatlib.open(dated.save(tmp_path), workers=1)
    table = opened.windows().set_index("days")
    assert table.index.tolist() == [1, 3, 5, 7, 14, 30] and table["temperature"][1] == pytest.approx(
        mean[day], abs=0.05
    )
    headline, rarest = opened.answers.iloc[0], table[table["rarest"]].iloc[0]
    assert headline["property"] == "rarest_window" and 1 <= headline["return_period"] <= rarest["return_period"]
    assert opened.question.targets == dated.question.targets and opened.question.event["start"] == rarest["start"]
    assert opened.longer_event is None and len(opened.robustness()) == 5
    with pytest.raises(InputError, match="date as `event`"):
        fit.windows()


def test_a_span_is_one_window_and_a_heatwave_keeps_its_severity(fit):
    wave = fit.events.loc[fit.events["severity"].idxmax()]
    span, dated = named(fit, [wave["start"], wave["end"]]), named(fit, wave["start"])
    assert (
        span.answers["property"][0] == f"window_{wave['duration']}"
        and span.windows()["days"].item() == wave["duration"]
    )
    assert dated.answers["property"][0] == "severity" and dated.answers["property"].iloc[-1] == "rarest_window"
    rows, dated.answer.question.windows["rarest"] = dated.answers, dated.windows()["days"] == 30
    for factor, pointed_out in ((2, False), (4, True)):
        rows.loc[rows["property"] == "rarest_window", "return_period"] = factor * rows["return_period"][0]
        assert (dated.longer_event is not None) == pointed_out


def test_format_1_opens_as_the_model_that_it_was_fitted_with(tmp_path):
    old = heatlib.open(RELEASED, workers=1)
    for fit in (old, heatlib.open(old.save(tmp_path), workers=1)):
        model, stored = fit.generator, xr.load_dataset(RELEASED / "results" / "attribution.nc")
        assert (model.cycle, model.matching, model.dependence.slow, fit.study.gmst_smoothing) == (None, None, 0, 1)
        assert (
            model.exponent == stored.attrs["tail_exponent"] and fit.check().attrs["p_value"] == stored.attrs["p_value"]
        )
    counts = model.count(old.question, 30_000, 20)[0]["targets"] / 30_000
    np.testing.assert_allclose(counts, stored["targets"] / stored.attrs["summers"], atol=4 * np.sqrt(0.25 / 2000))


def test_a_network_of_format_1_gives_its_stored_estimate():
    from heatlib import nbe

    results = heatlib.open(RELEASED).results
    found = nbe.estimate(results["nbe"]["network"], results["copula"][""].sel(world="factual"))["estimate"]
    np.testing.assert_allclose(found[:10], results["nbe"][""]["estimate"], rtol=1e-4)


def test_a_folder_that_is_incomplete_or_too_new_is_refused(tmp_path):
    folder = shutil.copytree(RELEASED / "results", tmp_path / "results")
    store.write_netcdf(folder / "gev.nc", xr.Dataset(attrs={"settings": "{}", "format_version": 99}))
    with pytest.raises(InputError, match="newer than this heatlib"):
        heatlib.open(tmp_path)
    (folder / "bsqr.nc").write_bytes(b"cut short")
    with pytest.raises(InputError, match="bsqr.nc is missing or damaged"):
        heatlib.open(tmp_path)
