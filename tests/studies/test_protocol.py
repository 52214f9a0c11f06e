"""An attribution from end to end, on synthetic observations and models whose warming is known."""

import re
import runpy
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heatlib
from heatlib import attribution
from heatlib.attribution import margins, montecarlo, refit, tables
from heatlib.attribution.montecarlo import Target
from heatlib.base.errors import InputError
from heatlib.base.job import Job
from heatlib.plots.prose import everyday
from heatlib.publishing import chapters, plan
from heatlib.readers import inputs
from heatlib.record import steps as record
from heatlib.studies import model_comparison, models, pipeline, synthetic
from heatlib.studies.results import EVIDENCE, Fit
from heatlib.studies.study import load

made_up = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("made_up.py"))))


def observations(until="2020-08-31"):
    """Seventy seasons, with a record week from 10 to 16 July 2020."""
    tasmax = made_up.run((1,), (1951, 2020))
    tasmax.loc["2020-07-08":"2020-07-18"], tasmax.loc["2020-07-10":"2020-07-16"] = 22, 33.5
    tasmax.loc["2020-07-08":"2020-07-18"] += np.random.default_rng(1).uniform(-0.5, 0.5, (11, 2, 3))
    return tasmax.sel(time=slice(until))


def prepared(path, **settings):
    job = Job(load(path, settings), 1)
    return pipeline.prepare(inputs.load(job.study), job), job


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocol")
    made_up.study(folder, "right", made_up.ensemble(3, (2,), (1951, 2020), shape=(3, 3)), member="all")
    made_up.study(folder, "wide", made_up.run((3,), (1951, 2020), spread=1.5))
    keys = {"event": "2020-07-12", "models": ["right.yml", "wide.yml"], "effort": "smoke", "title": "<b>July</b>"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEATLIB_CACHE", str(folder / "cache"))
        return heatlib.fit(made_up.study(folder, "observed", observations(), **keys), workers=1)


def test_a_model_that_varies_too_much_is_named_and_left_out(fit):
    assert fit.validation().query("verdict == 'fail'")[["model", "property"]].values.tolist() == [["wide", "spread"]]
    assert fit.tables["models"]["used"].tolist() == [True, False] and list(fit.models) == ["right"]
    assert fit.synthesis()["source"].unique().tolist() == ["Observations", "right", "Models", "Synthesis"]


def test_a_pooled_model_is_asked_about_the_same_region_and_an_event_as_rare(fit):
    model = fit.models["right"]
    assert model.data.sizes["year"] == 210 and model.data["lat"].values.tolist() == fit.data["lat"].values.tolist()
    assert model.study.event_return_period == fit.answers["return_period"].iloc[0]
    assert set(model.events["member"]) == {"r1i1p1f1", "r2i1p1f1", "r3i1p1f1"}
    gmst = model.data["gmst"].sel(world="factual")
    warm = model.events[model.events["year"].isin(gmst["year"].values[gmst >= (gmst.min() + gmst.max()) / 2])]
    severest = warm.loc[warm["severity"].idxmax()]  # its storyline must find the right member
    assert model.storyline().set_index("climate")["severity"][model.story.own] == pytest.approx(severest["severity"])


def test_a_perfect_model_is_asked_about_intensity_if_the_study_is(fit):
    level = float(fit.events["intensity"].quantile(0.8))
    study = fit.study.model_copy(update={"event": None, "event_intensity": level, "models": fit.study.models[:1]})
    observed, asked = Fit(Job(study, 1), fit.results), []
    own, answer = observed.answers.iloc[0], model_comparison.steps.answer
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model_comparison.steps, "answer", lambda *args: asked.append(answer(*args)) or asked[-1])
        model_comparison.weigh(observed, lambda record, job: observed)
    (model,) = (found.headline for found in asked)
    assert model["property"] == own["property"] == "intensity" and model["level"] == pytest.approx(level, abs=0.5)


def test_a_span_of_days_has_its_models_and_its_page(fit, tmp_path):
    study = fit.study.model_copy(update={"event": ["2020-07-06", "2020-07-19"], "models": fit.study.models[:1]})
    span = Fit(Job(study, 1), fit.results)
    span.tables |= model_comparison.weigh(span, lambda record, job: fit.models["right"])[1]
    page, mean = span.page(tmp_path / "page.html").read_text("utf-8"), observations().loc[slice(*study.event)].mean()
    assert f"14 days of 6 to 19 July 2020, the regional mean of daily maxima averaged {mean:.1f} °C" in page
    assert "1 climate model are combined" in page and span.synthesis()["probability_ratio_low"].notna().all()


def test_three_members_narrow_the_slope_by_about_root_three(fit):
    slopes = (one.results["bsqr"][""]["alpha"].sel(way="calibrated", coef="gmst") for one in (fit, fit.models["right"]))
    one, three = (slope.mean(["world", "site", "term"]).std().item() for slope in slopes)
    assert abs(np.log(three / one * 3**0.5)) < 0.45  # 2.5 standard errors, with 40 draws of each


def test_the_synthesis_holds_the_true_ratio_and_change_in_intensity(fit):
    both = fit.synthesis().query("climate == '2020' and kind == 'synthesis'").iloc[0]
    true = both["warming"] * float(synthetic.quantile_slope(fit.data, [0.9995]).mean())
    assert both["mean_intensity_change_low"] < true < both["mean_intensity_change_high"]
    baseline = synthetic.climate(fit.data, float(synthetic.forced(np.arange(1951, 1981))[0].mean()))
    region = replace(fit.generator.region, threshold=margins.quantile(baseline, 0.95))
    climates = synthetic.climate(fit.data, attribution.scenarios([], {"2020": both["warming"]}))
    counts = montecarlo.count(synthetic.DEPENDENCE, climates, region, 20_000, [Target({"severity": 0})], tilted=True)
    cool, warm = tables.at_rarity(counts, fit.answers["return_period"].iloc[0], "2020")["targets"].values[:, 0]
    assert both["probability_ratio_low"] < warm / cool < both["probability_ratio_high"]
    assert both["probability_ratio"] > 1


def test_the_storyline_gives_back_the_event_and_grows_with_warming(fit):
    rows, event = fit.storyline().set_index("climate"), record.named_event(fit.data, fit.job)
    assert set(rows.index) == {"counterfactual", "2020", "today", "1 K", "2 K", "3 K"}
    for name in ("duration", "intensity", "mean_intensity", "extent", "severity"):
        assert rows.loc["2020", name] == pytest.approx(event[name], abs=1e-4)
    assert rows.loc["2020", "temperature"] == pytest.approx(observations().loc["2020-07-10":"2020-07-16"].max().item())
    assert rows["severity"].is_monotonic_increasing and rows["mean_temperature"].is_monotonic_increasing


def test_an_event_under_way_is_at_least_so_long_and_enters_no_fit(fit, tmp_path):
    path = made_up.study(tmp_path, "now", observations("2020-07-14"), event="2020-07-12", effort="smoke")
    pd.read_csv(tmp_path / "gmst.csv")[:-1].to_csv(tmp_path / "gmst.csv", index=False)
    data, job = prepared(path)
    now = Fit(job, fit.results | {"data": {"": data}})
    assert data["year"].max() == 2019 and now.both_ways()["event_in_fit"].tolist() == [False]
    own = now.storyline().set_index("climate").loc["2020"]
    assert (own["duration"], own["duration_at_least"]) == (5, True) and own["warming"] == pytest.approx(1.3, abs=0.1)
    page = now.page(tmp_path / "page.html").read_text("utf-8")
    assert "at least 5 days" in page and everyday(data.attrs["running_assumed"]) in page and "not complete" in page


def test_a_whole_season_without_gmst_is_added_at_the_assumed_warming(tmp_path):
    path = made_up.study(tmp_path, "late", observations(), event="2020-07-12")
    known = prepared(path)[0]
    pd.read_csv(tmp_path / "gmst.csv")[:-1].to_csv(tmp_path / "gmst.csv", index=False)
    data = prepared(path)[0]
    other = refit.other_record(data, 2020)
    np.testing.assert_allclose(other["adjusted"].transpose(*known["adjusted"].dims), known["adjusted"], atol=1e-5)
    assert other["gmst"][0, -1] == data.attrs["running_warming"] and other["in_fit"].all()


def test_a_saved_fit_keeps_its_tables_and_its_page_prints_on_one_sheet(fit, tmp_path):
    opened = heatlib.open(heatlib.open(fit.save(tmp_path / "first")).save(tmp_path / "second"))
    for name in EVIDENCE:
        numbers = fit.tables[name].select_dtypes("number")
        pd.testing.assert_frame_equal(opened.tables[name][numbers.columns], numbers, check_dtype=False)
    page = opened.page(tmp_path / "page.html").read_text("utf-8")
    assert "wide fails on spread" in page and "smoke effort" in page and "<b>" not in page
    shown = re.sub(r"<style>.*</style>|<[^>]*>", "", page, flags=re.S)
    assert "10 to 16 July 2020" in shown and not re.search(r"\d{4}-\d\d-\d\d|\d K\b|factual|∞", shown)
    assert 'alt="A map' in page and page == fit.page(tmp_path / "same.html").read_text("utf-8")
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs Chromium to print")
    options = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={tmp_path / 'own'}"]
    command = [browser, *options, f"--print-to-pdf={tmp_path / 'page.pdf'}", (tmp_path / "page.html").as_uri()]
    subprocess.run(command, check=True, capture_output=True)
    assert len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "page.pdf").read_bytes())) == 1


def test_a_model_inherits_the_question_and_keeps_its_own_data(tmp_path):
    tasmax = made_up.run((1,), (1991, 2020))
    made_up.study(tmp_path / "runs", "a", tasmax, min_days=9, event="2000-07-01", seed=7)
    keys = {"min_days": 4, "season": [7, 8], "region": [0, 5, 45, 50], "units": "degC", "effort": "smoke"}
    study = load(made_up.study(tmp_path, "main", tasmax, models="runs/a.yml", years=[1991, 2020], **keys))
    model = models.studies(study)["a"]
    assert (model.min_days, model.season, model.region, model.effort) == (4, [7, 8], study.region, "smoke")
    assert (model.seed, model.event, model.units, model.years, model.models) == (7, None, None, None, [])
    assert model.factual == str(tmp_path / "runs" / "a_factual.nc")
    before = plan.fingerprints(study, chapters.BUILT_IN)
    made_up.study(tmp_path / "runs", "a", tasmax + 1, min_days=9, event="2000-07-01", seed=7)
    after = plan.fingerprints(study, chapters.BUILT_IN)
    assert {name for name in before if before[name] != after[name]} == {"evidence", "index"}


@pytest.mark.parametrize(
    "listed, message",
    [(["b.yml"], "model b: there is no study file"), (["a.yml", "a.yml"], "twice"), (["a.yml"], "`sead`")],
)
def test_a_fault_in_a_models_file_is_named(listed, message, tmp_path):
    (tmp_path / "a.yml").write_text("source: synthetic\n" + "sead: 2\n" * (listed == ["a.yml"]))
    with pytest.raises(InputError, match=message):
        heatlib.fit("synthetic", models=[tmp_path / name for name in listed])


def test_a_model_without_a_region_is_read_among_the_stations(tmp_path):
    stations = xr.Dataset(coords={"lon": ("site", [2.9, 6.2, 2.9]), "lat": ("site", [47.9, 47.9, 51.2])})
    model = load(made_up.study(tmp_path, "grid", made_up.run((1,), (1981, 2020), (7, 7))))
    model, found = model_comparison.read(model, stations, [1981, 2000])
    assert set(zip(found["lon"].values, found["lat"].values, strict=True)) == {
        (3 + i, 48 + j) for i in range(4) for j in range(4 - i)
    }
    assert model.baseline == [1981, 2000] and "10 grid cells" in found.attrs["label"]
