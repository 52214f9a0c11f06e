"""Steps, shifted days and wrong places are found where they were planted, and nowhere else."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from heatlib.record.homogeneity import doubts, findings

YEARS = np.arange(1971, 2021)
WARMING = ((YEARS - 1950) / 70) ** 2


def network(count=12, seed=0):
    """Stations 100 km apart whose weather is alike over 700 km, and whose trends differ."""
    rng, place = np.random.default_rng(seed), np.array(divmod(np.arange(count), 4)).T
    root = np.linalg.cholesky(np.exp(-cdist(place, place) / 7))
    values = lfilter([2], [1, -0.7], rng.normal(size=(len(YEARS), 92, count)) @ root.T, axis=1)
    values += WARMING[:, None, None] * np.linspace(1, 2, count)
    return xr.Dataset(
        {"anomaly": (("world", "year", "day", "site"), values[None]), "gmst": (("world", "year"), WARMING[None])},
        {"year": YEARS, "name": ("site", list("ABCDEFGHIJKL"[:count]))},
    ).assign(
        lon=("site", 8 + 1.4 * place[:, 1]),
        lat=("site", 50 + 0.9 * place[:, 0]),
        weight=("site", np.ones(count) / count),
    )


def trend(data):
    return np.polyfit(WARMING, data["anomaly"].mean(["world", "day", "site"]), 1)[0]


def found(data):
    return findings(data)[["kind", "site", "first", "last"]].values.tolist()


def test_sound_networks_seldom_get_a_warning():
    assert sum(bool(doubts(network(count, seed))) for count in (1, 2, 4, 12) for seed in range(10)) <= 2


@pytest.mark.parametrize(("size", "first", "last"), [(3, 2000, 2020), (-6, 1980, 2020), (3, 1990, 1999)])
def test_a_step_is_named_with_its_year_size_and_effect(size, first, last):
    data, sound = network(), trend(network())
    data["anomaly"].loc[{"year": slice(first, last), "site": 5}] += size
    assert found(data) == [["step", "F", first, last]]
    row = findings(data).iloc[0]
    assert row["size"] == pytest.approx(size, abs=0.4) and row["trend"] == pytest.approx(trend(data), abs=1e-4)
    assert row["change"] == pytest.approx((sound - trend(data)) * row["size"] / size, abs=1e-4)
    assert f"F ({row['size']:+.1f} K" in doubts(data)[0] and f"in place of {trend(data):.2f} K" in doubts(data)[0]


def test_many_steps_make_one_short_warning_that_leads_with_the_largest():
    data = network()
    for site, year, size in [(0, 1985, 3), (3, 1995, -7), (6, 2005, 5), (9, 2010, 3), (11, 1990, -3)]:
        data["anomaly"].loc[{"year": slice(year, None), "site": site}] += size
    data["anomaly"].values[np.random.default_rng(1).random(data["anomaly"].shape) < 0.1] = np.nan
    (words,) = doubts(data)
    assert sorted(findings(data)["site"]) == list("ADGJL")
    assert words.index("D (") < words.index("G (") < words.index("and 2 more") and len(words) < 300


@pytest.mark.parametrize("count", [1, 12])
def test_a_step_of_the_whole_record(count):
    data = network(count)
    data["anomaly"].loc[{"year": slice(2001, None)}] += 5
    assert found(data) == [["region", "", 2001, 2020]]
    assert found(data.assign_attrs(joins=json.dumps({1990: "", 2001: ""}))) == [["files", "", 2001, 2020]]


@pytest.mark.parametrize("year", [2001, 2020])
def test_another_product_is_named_with_its_step_however_uncertain(year):
    data = network().assign_attrs(joins=json.dumps({year: "Alpha, then Beta"}))
    design = np.column_stack([YEARS >= year, WARMING, np.ones(len(YEARS))])
    size, slope, _ = np.linalg.lstsq(design, data["anomaly"].mean(["world", "day", "site"]).values)[0]
    (row,) = findings(data).itertuples()
    assert (row.kind, row.site, row.first) == ("source", "Alpha, then Beta", year)
    assert (row.size, row.trend + row.change) == pytest.approx((size, slope), abs=1e-4)


@pytest.mark.parametrize(("days", "first", "last"), [(1, 1971, 2020), (-1, 1971, 2020), (1, 1990, 1999)])
def test_a_station_that_is_a_day_late_or_early(days, first, last):
    data, at = network(), {"year": slice(first, last), "site": 5}
    data["anomaly"].loc[at] = data["anomaly"].loc[at].shift(day=days)
    assert found(data) == [["shift", "F", first, last]]
    assert f"F (a day {'late' if days > 0 else 'early'}" in doubts(data)[0]


def test_of_two_equal_groups_the_late_one_is_named():
    data = network(8)
    data["anomaly"][..., :4] = data["anomaly"][..., :4].shift(day=1)
    assert sorted(found(data)) == [["shift", name, 1971, 2020] for name in "ABCD"]


def test_stations_at_the_wrong_place():
    mirrored, foreign = network(), network()
    mirrored["lon"][0] *= -1
    foreign["anomaly"][..., 5] = network(seed=1)["anomaly"][..., 5]
    assert found(mirrored) == [["place", "A", 1971, 2020]] and found(foreign) == [["place", "F", 1971, 2020]]
