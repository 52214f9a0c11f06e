"""Windows and named events, against sums by hand and a known climate; and gaps, which are unknown and not cool."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from heatlib.attribution import storyline
from heatlib.base.errors import InputError
from heatlib.base.job import Job
from heatlib.record import clusters, sites, steps, windows
from heatlib.studies import synthetic
from heatlib.studies.study import Study, load

YEARS = np.arange(1921, 2021)
DATES = np.array([pd.date_range(f"{year}-06-01", periods=92).strftime("%Y-%m-%d") for year in YEARS], str)
CYCLE = 22 + 6 * np.sin(np.linspace(0, 3, 92)) + np.sin(np.linspace(0, 9, 92))


@pytest.fixture
def tasmax():
    """Independent days at four sites that share their weather. The first is a summit; 2018 has a heatwave of 7 days."""
    rng = np.random.default_rng(0)
    values = CYCLE[:, None] + rng.normal(0, 2, (100, 92, 1)) + rng.normal(0, 0.3, (100, 92, 4)) + [-12, 0, 1, 2]
    values[97, 49:58] = (CYCLE[49:58] + [0, 9, 9, 9, 9, 9, 9, 9, 0])[:, None] + [-12, 0, 1, 2]  # 21 to 27 July
    return values


def prepared(tasmax, **settings):
    n, job = tasmax.shape[-1], Job(Study(**settings))
    coords = {"world": ["factual"], "year": YEARS, "day": np.arange(1, 93), "site": np.arange(n)}
    coords |= {
        "date": (("year", "day"), DATES),
        "lon": ("site", 8.0 + np.arange(n)),
        "name": ("site", list("ABCD")[:n]),
    }
    coords |= {"lat": ("site", 50.0 + np.arange(n) % 2)}
    variables = {"tasmax": (("world", "year", "day", "site"), tasmax[None])}
    record = xr.Dataset(variables | {"gmst": (("world", "year"), np.linspace(0, 1, 100)[None])}, coords)
    return steps.define(steps.to_anomalies(record, job), job), job


@pytest.mark.parametrize("day", [0, 45, 91])
def test_a_hot_day_outside_any_heatwave_gets_the_hottest_windows_that_hold_it(tasmax, day):
    tasmax[90, max(day - 1, 0) : day + 2] -= 6
    tasmax[90, day] += 18
    data, job = prepared(tasmax, event=DATES[90, day])
    event, found, mean = steps.named_event(data, job), steps.named_windows(data, job), tasmax[90].mean(axis=1)
    assert not event["regional"] and not event["at_least"] and event["start"] == event["end"] == DATES[90, day]
    assert found["days"].tolist() == [1, 3, 5, 7, 14, 30] and not found["at_least"].any()
    for row in found.itertuples():
        best, a = max((mean[a : a + row.days].mean(), a) for a in range(93 - row.days) if a <= day < a + row.days)
        assert (row.start, row.end, row.year) == (DATES[90, a], DATES[90, a + row.days - 1], 2011)
        assert row.temperature == pytest.approx(best)


def test_a_span_is_one_window_even_inside_a_heatwave(tasmax):
    data, job = prepared(tasmax, event=["2018-07-22", "2018-08-02"])
    (row,) = steps.named_windows(data, job).itertuples()
    assert (row.days, row.start, row.end) == (12, "2018-07-22", "2018-08-02")
    assert row.temperature == pytest.approx(tasmax[97, 51:63].mean()) and not steps.named_event(data, job)["regional"]


def test_days_must_be_hot_in_degrees_or_for_the_time_of_year(tasmax):
    tasmax[90, :3], tasmax[90, 40:60] = tasmax[:, :3].mean(axis=0), tasmax[:, 40:60].mean(axis=0)
    tasmax[90, 1] += 4
    assert "unusual for the time of year" in steps.named_event(*prepared(tasmax, event="2011-06-02"))["note"]
    for event in ("2011-07-20", ["2011-07-12", "2011-07-14"], "2011-06-01"):
        with pytest.raises(InputError, match="2011 was not hot"):
            prepared(tasmax, event=event)
    with pytest.raises(InputError, match="no season of the record holds 1 August 2017 to 25 July 2018"):
        prepared(tasmax, event=["2017-08-01", "2018-07-25"])


def test_the_mean_does_not_rise_when_the_summit_is_missing(tasmax):
    whole = tasmax[97, 50:57].mean()
    tasmax[97, :, 0] = np.nan
    found = steps.named_windows(*prepared(tasmax, event="2018-07-24")).set_index("days")
    assert found.loc[7, "temperature"] == pytest.approx(whole, abs=0.05)


def test_the_normals_are_smooth_and_levels_allow_for_the_baselines_noise(tasmax):
    data, job = prepared(tasmax, baseline=[1921, 1930], event="2018-07-24")
    true, raw = CYCLE - 2.25, data["climatology"].mean("site")
    mean = windows.normals(data, seasonal_cycle=False) + data["adjusted"].mean()
    assert abs(mean - true).max() < 0.35 and abs(raw - true).max() > 1
    one_day = steps.named_windows(data, job).iloc[0]
    stretch = (one_day["level"] - true.max()) / (one_day["temperature"] - true.max())
    assert stretch == pytest.approx(np.sqrt(1 + 1 / 10), abs=0.02)  # the variance of a day less a mean of ten others


def test_a_gap_makes_the_event_a_lower_bound_and_its_own_day_unknown(tasmax):
    assert steps.named_event(*prepared(tasmax, event="2018-07-26"))[["duration", "note"]].tolist() == [7, ""]
    tasmax[97, 53, 1:] = np.nan
    data, job = prepared(tasmax, event="2018-07-26")
    event, found = steps.named_event(data, job), steps.named_windows(data, job).set_index("days")
    assert event["at_least"] and "at least 3 days" in event["note"] and "values are missing" in event["note"]
    assert found["at_least"].tolist() == [False, True, True, True, True, True]
    assert found.loc[3, "start"] == "2018-07-25"
    with pytest.raises(InputError, match="24 July 2018 is unknown, because values are missing"):
        prepared(tasmax, event="2018-07-24")
    assert "On 1 of these days" in steps.named_event(*prepared(tasmax, event=["2018-07-20", "2018-07-29"]))["note"]
    tasmax[97, 56, 1:] = np.nan
    assert "not known whether it was part of" in steps.named_event(*prepared(tasmax, event="2018-07-26"))["note"]


def test_seasons_that_could_not_hold_a_heatwave_are_named(tasmax):
    tasmax[94:97, :, 1:], tasmax[60, ::3], tasmax[70, :20], tasmax[80, 5], tasmax[50, :, 2:] = (np.nan,) * 5
    blind, partly = (words for words in prepared(tasmax)[0].attrs["warnings"] if "of 100 seasons" in words)
    assert "In 4 of 100" in blind and "1981, 2015-2017. These seasons could not have held" in blind
    assert "In 1 of 100" in partly and ": 1991." in partly


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_a_few_sites_are_one_region(tasmax, n):
    data, job = prepared(tasmax[..., :n], weights="area", event="2018-07-24", region=[8, 50])
    assert data["weight"].sum() == pytest.approx(1) and (data["weight"] > 0.1).all()
    assert sites.adjacency(data).any("neighbour").values.tolist() == [n > 1] * n
    assert steps.studied(data, job).all() and steps.named_event(data, job)["duration"] == 7
    assert clusters.partition(clusters.dissimilarity(data["anomaly"][0] / 20))["is_medoid"].sum() == 1


def test_the_example_of_a_storyline_has_some_warming_to_take_out(tasmax):
    tasmax[3, 20:40] += 15
    assert storyline.example(*prepared(tasmax))["start"] == "2018-07-21"


@pytest.mark.parametrize(
    "given", [["2018-07-12", "15.8.2018"], "[2018-07-12, 2018-08-15]", "12 July 2018 to 15 August 2018"]
)
def test_a_span_is_read_as_people_write_it(given):
    study = Study(event=given)
    assert study.event_days == ("2018-07-12", "2018-08-15") and study.event_words == "12 July to 15 August 2018"
    assert Study(event="July 12, 2018").event == "2018-07-12"
    with pytest.raises(InputError, match=r"\[first, last\]"):
        Study(event=study.event[::-1])


def test_the_synthetic_study_has_nights_at_one_site():
    one = {"region": [2, 2.5, 48.5, 49.2], "years": [1981, 2020]}
    days, nights = (synthetic.load(load("synthetic", one | {"quantity": name})) for name in ("maximum", "minimum"))
    assert days.sizes["site"] == 1
    np.testing.assert_allclose(days["tasmax"] - nights["tasmax"], 10)


def test_windows_of_a_running_season_end_with_its_data(tasmax):
    data, job = prepared(tasmax)
    running = data["anomaly"][0, 97].where(data["day"] <= 55).reset_coords(["world", "year", "date"], drop=True)
    data = data.assign(running=running).assign_coords(running_date=("day", np.char.replace(DATES[97], "2018", "2021")))
    data, job = data.assign_attrs(running_year=2021, running_warming=1.0), Job(Study(event="2021-07-24"))
    event, found = steps.named_event(data, job), steps.named_windows(data, job).set_index("days")
    assert event["ongoing"] and event["at_least"] and "still under way" in event["note"]
    assert found["end"].max() == "2021-07-25" and found["at_least"].tolist() == [False] + [True] * 5
    assert found.loc[5, "temperature"] == pytest.approx(tasmax[97, 50:55].mean())


@pytest.mark.parametrize("event", ["2018-07-24", ["2018-07-21", "2018-07-27"]])
def test_of_pooled_members_the_windows_are_the_hot_ones(tasmax, event):
    data, _ = prepared(tasmax)
    cool = data.assign(anomaly=data["anomaly"].clip(max=1))
    both = xr.concat([cool, data], "year", data_vars="minimal").assign_coords(
        member=("year", np.repeat(["a", "b"], 100))
    )
    found = steps.named_windows(both, Job(Study(event=event))).set_index("days")
    assert found.loc[7, "member"] == "b" and found.loc[7, "temperature"] == pytest.approx(tasmax[97, 50:57].mean())
