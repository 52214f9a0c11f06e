"""GMST on one scale, the running season, and pooled members."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.inputs import describe, load, screened
from heatlib.studies import preflight
from heatlib.studies.study import Study

YEARS = np.arange(1850, 2021)
FORCED = np.maximum(YEARS - 1900, 0) / 100


def table(save, first=1850, **columns):
    return save(pd.DataFrame({"year": YEARS, **columns})[YEARS >= first].to_csv(index=False), "gmst.csv")


@pytest.fixture
def two_worlds(field, save, read):
    files = [save(field(seed=seed), f"{seed}.nc") for seed in (0, 1)]
    columns = {"gmst_column": "all", "gmst_counterfactual_column": "nat", "gmst_baseline": [1991, 2020]}
    return lambda gmst: read(files[0], counterfactual=files[1], gmst=gmst, **columns)


@pytest.mark.parametrize(("own", "natural"), [(287, 287), (287.15, 14), (0, 0), (-1.055, 0), (287, 0)])
def test_both_worlds_count_from_the_counterfactuals_baseline(own, natural, two_worlds, save):
    found = two_worlds(table(save, all=FORCED + own, nat=0 * FORCED + natural))
    np.testing.assert_allclose(found["gmst"], [[1, 1.01, 1.02], [0, 0, 0]], atol=1e-9)
    assert ("different references" in found.attrs["notes"]) == ((own, natural) in [(-1.055, 0), (287, 0)])


def test_short_anomalies_from_two_references_are_refused(two_worlds, save):
    assert "anomalies from one value" in two_worlds(table(save, 1970, all=FORCED, nat=0 * FORCED)).attrs["notes"]
    with pytest.raises(InputError, match="different references"):
        two_worlds(table(save, 1970, all=FORCED - 1.055, nat=0 * FORCED))


def test_gmst_is_smoothed_before_it_is_cut(field, save, read):
    data, gmst = save(field()), table(save, gmst=1.0 * (YEARS == 2003))
    np.testing.assert_allclose(read(data, gmst=gmst)["gmst"], [[0, 1 / 8, 1 / 4]])
    np.testing.assert_allclose(read(data, gmst=gmst, gmst_smoothing=1)["gmst"], 0)


@pytest.mark.parametrize(
    ("last", "padded", "years"),
    [
        (2021, False, None),
        (2021, False, [1985, 2021]),
        (2020, False, None),
        (2020, True, None),
        (2020, True, [1985, 2019]),
    ],
)
def test_the_running_season_is_kept_apart(last, padded, years, field, save):
    data = field("1985-01-01", f"{last}-12-31")
    cut = data.where(data["time"] <= np.datetime64(f"{last}-07-30"), drop=not padded)
    found = load(Study(factual=save(cut), gmst=table(save, gmst=FORCED), event=f"{last}-07-28", years=years))
    assert found["year"].values[-1] == last - 1 and not found["tasmax"].isnull().any()
    np.testing.assert_array_equal(found["running"][59], data["tasmax"].sel(time=f"{last}-07-30").values.ravel())
    assert found["running"][60:].isnull().all() and found["running_date"][59] == f"{last}-07-30"
    assert (found.attrs["running_year"], found.attrs["running_warming"]) == (last, pytest.approx(last / 100 - 19))
    assert bool(found.attrs["running_assumed"]) == (last == 2021) and f"observed to {last}-07-30" in describe(found)


def test_an_event_in_a_fitted_season_has_no_running_one(field, save, gmst_table):
    assert "running" not in load(Study(factual=save(field("1970-01-01")), gmst=gmst_table, event="2002-07-01"))


def test_members_are_pooled_and_the_smaller_world_is_padded(field, save, read):
    runs = [("historical", 1), ("historical", 2), ("historical", 10), ("hist-nat", 2)]
    for seed, (experiment, k) in enumerate(runs):
        folder = save(field(seed=seed), f"runs/tasmax_{experiment}_r{k}i1p1f1.nc").parent
    gmst = table(save, nat=0 * FORCED, **{f"all_r{k}i1p1f1": k * FORCED for k in (1, 2, 10)})
    settings = {"counterfactual": folder, "gmst": gmst, "gmst_column": "all", "gmst_counterfactual_column": "nat"}
    found = read(folder, member="all", **settings)
    assert found["year"].values.tolist() == [2000] * 3 + [2001] * 3 + [2002] * 3
    assert found["member"].values.tolist() == ["r1i1p1f1", "r2i1p1f1", "r10i1p1f1"] * 3
    np.testing.assert_array_equal(found["tasmax"][:, 1::3], read(folder, member="r2i1p1f1", **settings)["tasmax"])
    np.testing.assert_allclose(found["gmst"][:, :3], [[1, 2, 10], [0, 0, 0]], atol=1e-9)
    assert found["tasmax"][1, ::3].isnull().all() and "Gaps:     none" in describe(found)
    assert read(folder, member=["r2i1p1f1", "r10i1p1f1"], **settings).sizes["year"] == 6
    with pytest.raises(InputError, match="but not r3i1p1f1"):
        read(folder, member=["r2i1p1f1", "r3i1p1f1"], **settings)


def test_short_members_make_a_study_together_and_are_screened_apart(field, save, gmst_table):
    for k in (1, 2, 3):
        data = field("1991-01-01", seed=k)
        data["tasmax"].loc["1995-07-04", 50, 5] = 66 if k == 2 else 22
        folder = save(data, f"runs/tasmax_historical_r{k}i1p1f1.nc").parent
    found = load(study := Study(factual=folder, gmst=gmst_table, member="all"))
    assert screened(found)[["member", "date", "value"]].values.tolist() == [["r2i1p1f1", "1995-07-04", 66]]
    assert found["tasmax"].isnull().sum() == 1 and "(36 seasons)" in preflight.check(study)
    with pytest.raises(InputError, match="30"):
        load(study.model_copy(update={"member": "r1i1p1f1"}))


def test_a_member_axis_with_its_own_or_a_shared_gmst(field, save, read):
    path = save(xr.concat([field(seed=seed) for seed in range(3)], xr.DataArray([0, 1, 2], dims="number")))
    time = xr.date_range("1850", periods=len(YEARS), freq="YS", calendar="noleap")
    means = xr.Dataset({"tas": (("number", "time"), 287 + np.outer([1, 2, 3], FORCED))}, {"time": time})
    found = read(path, member=[0, 2], gmst=save(means, "means.nc"))
    np.testing.assert_array_equal(found["tasmax"][:, 1::2], read(path, member="2")["tasmax"])
    np.testing.assert_allclose(found["gmst"][0, :2], [1, 3])
    np.testing.assert_allclose(read(path, member="all")["gmst"][0, :4], [1.25, 1.25, 1.25, 1.26])
