"""The storyline, under the synthetic study's true margins, in which the same weather is known in every climate."""

import numpy as np
import pytest
import xarray as xr

from heatlib import attribution
from heatlib.attribution import margins, storyline
from heatlib.plots import storyline as plot
from heatlib.record import events
from heatlib.studies import synthetic

CELLS = xr.Dataset(coords={"site": range(6), "lon": ("site", np.arange(6.0)), "lat": ("site", np.arange(45.0, 51))})
WARMING = attribution.scenarios([3], {"own": 1.0})
CLIMATES = synthetic.climate(CELLS, WARMING)
DRAWN = synthetic.climate(CELLS, 1 + (WARMING - 1) * xr.DataArray(np.linspace(0.5, 1.5, 41), dims="draw"))
DAYS = (np.arange(30) >= 10) & (np.arange(30) < 16)
DATA = CELLS.assign(
    weight=("site", np.full(6, 1 / 6)),
    threshold=margins.quantile(synthetic.climate(CELLS, 0.0), 0.95),
    climatology=(("day", "site"), np.full((30, 6), 20.0)),
)


@pytest.fixture
def worlds():
    """Ten warm days, of which six are hot and four very hot, and apart from them a hotter spell."""
    level = np.full(30, 0.4)
    level[8:18], level[10:16], level[11:15], level[24:28] = 0.82, 0.93, 0.99, 0.999
    u = xr.DataArray(level[:, None] - np.arange(6) * 1e-3, {"day": np.arange(1, 31), "site": CELLS["site"]})
    return margins.quantile(CLIMATES, u)


def tell(season, days=DAYS):
    story = storyline.tell(season, days, CLIMATES, DRAWN, "own", DATA)
    return storyline.table(story, xr.DataArray([0.0, 1.2])).set_index("climate")


def test_each_climate_has_the_event_that_the_same_ranks_make_there(worlds):
    found = tell(worlds.sel(climate="own", drop=True))
    assert found["duration"].tolist() == [4, 6, 10] and not found["duration_at_least"].any()
    for name, row in found.iterrows():
        field = worlds.sel(climate=name, drop=True).expand_dims(year=[2000])
        true = events.find(field, DATA["threshold"], DATA["weight"]).iloc[0]
        for column in ("duration", "intensity", "mean_intensity", "extent"):
            assert row[column] == pytest.approx(true[column], abs=1e-3)
        assert row["temperature"] == pytest.approx(true["intensity"] + 20, abs=1e-3)
    assert found["extrapolated"].tolist() == [False, False, True]


def test_intervals_carry_the_uncertain_warming_and_none_in_its_own_year(worlds):
    found = tell(worlds.sel(climate="own", drop=True))
    change = found[["intensity_low", "intensity", "intensity_high"]] - found.loc["own", "intensity"]
    assert (change.loc["own"] == 0).all()
    assert (change.loc["3 K"] / change.loc["3 K", "intensity"]).tolist() == pytest.approx([0.525, 1, 1.475], abs=0.03)


def test_an_event_that_is_no_heatwave_without_warming_keeps_its_temperatures(worlds):
    season = worlds.sel(climate="own", drop=True)
    found = tell(season.clip(max=season.isel(day=10, drop=True))).loc["counterfactual"]
    assert (found["duration"], found["extent"]) == (0, 0)
    assert found["intensity"] == pytest.approx(worlds.sel(climate="counterfactual").isel(day=10).max().item(), abs=1e-3)


def test_an_event_still_under_way_lasts_at_least_so_long(worlds):
    season = worlds.sel(climate="own", drop=True).where(worlds["day"] <= 14)
    found = tell(season, DAYS & (np.arange(30) < 14))
    assert found["duration"].tolist() == [3, 4, 6] and found["duration_at_least"].all()


def test_a_record_beyond_the_fitted_bound_keeps_its_excess(worlds):
    moved = storyline.transplant(xr.full_like(worlds.sel(climate="own", drop=True), 60), CLIMATES, "own")
    assert (moved.sel(climate="own") == 60).all()
    assert ((moved.sel(climate="counterfactual") > 57) & (moved.sel(climate="counterfactual") < 59)).all()


def test_the_ceiling_follows_the_record_and_stops_at_what_the_world_could_have():
    def record(highest):
        anomaly = xr.DataArray(np.full((1, 2, 30, 6), highest - 20.0), dims=("world", "year", "day", "site"))
        return DATA.assign(anomaly=anomaly, gmst=(("world", "year"), [[0.2, 1.0]])).assign_coords(world=["factual"])

    assert [storyline.ceiling(record(18), warming) for warming in (0, 1, 3)] == [23, 23, 31]
    assert storyline.ceiling(record(53), 3) == storyline.HOTTEST


def test_heat_that_no_weather_could_have_is_left_out_and_not_clipped(worlds):
    story = storyline.tell(worlds.sel(climate="own", drop=True), DAYS, CLIMATES, DRAWN, "own", DATA)
    whole = storyline.table(story, gmst := xr.DataArray([0.0, 1.2]))
    rows = storyline.table(story.assign(implausible=story["warming"] == 3), gmst)
    assert rows.filter(regex="temperature|intensity|severity").iloc[2].isna().all()
    assert rows[:2].equals(whole[:2]) and rows["duration"].equals(whole["duration"])
    assert "left out" in plot.table(rows) and plot.LEFT_OUT in plot.table(rows) and "left out" not in plot.table(whole)
