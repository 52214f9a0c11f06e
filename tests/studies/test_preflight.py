"""`heatlib check` lists the largest events, and passes only what will run."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from heatlib import cli
from heatlib.base.errors import InputError
from heatlib.readers.assembling import assembly
from heatlib.studies import preflight
from heatlib.studies.study import Study


@pytest.fixture
def record():
    """Independent noise at six stations, with heat at all of them in 2015 and 2018, and at half of them in 2019."""
    days = pd.date_range("1985-01-01", "2020-12-31")
    table = pd.DataFrame(np.random.default_rng(0).normal(22, 2, (len(days), 6)).round(1), days, list("ABCDEF"))
    table.loc["2015-07-01":"2015-07-03"] += 12
    table.loc["2018-08-01":"2018-08-06"] += 12
    table.loc["2019-08-12"] = 22
    table.loc["2019-07-10":"2019-07-14", :"C"] += 12
    return table


@pytest.fixture
def study(record, tmp_path):
    def study(warming=0.01, **settings):
        places = {"lon": ("station", 8 + np.arange(6) / 2), "lat": ("station", 51 + np.arange(6) % 2 / 2)}
        coords = {"time": record.index.values, "station": list(record), **places}
        xr.Dataset({"tx": (("time", "station"), record.values)}, coords).to_netcdf(tmp_path / "tx.nc")
        (tmp_path / "gmst.csv").write_text("".join(f"{1850 + k},{k * warming}\n" for k in range(171)))
        return Study(factual=tmp_path / "tx.nc", gmst=tmp_path / "gmst.csv", **settings)

    return study


def test_the_command_lists_events_by_size_and_what_was_screened(record, study, tmp_path, capsys):
    record.loc["2003-08-12", "B"] = 59.9
    study()
    (tmp_path / "study.yml").write_text("factual: tx.nc\ngmst: gmst.csv\nevent: 2015-07-02")
    assert cli.main(["check", str(tmp_path / "study.yml")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "B 2003-08-12 59.90 far from the neighbours" in said and "largest of 2 heatwave(s)" in said
    assert said.index("2018-08-01 2018-08-06 6") < said.index("2015-07-01 2015-07-03 3")
    assert "will attribute a heatwave as severe as that of 2015-07-01 to 2015-07-03" in said


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"event": "2023-07-20"}, "outside the record, which has the seasons 1985 to 2020"),
        ({"event": "2018-05-20"}, "outside the months of `season`"),
        ({"event": "2019-08-12"}, "(?s)2018-08-01.*12 August 2019 was not hot"),
        ({"baseline": [1951, 1980]}, "baseline is 1951 to 1980"),
        ({"baseline": [1990, 1995]}, "a daily mean needs 10"),
        ({"event_duration": 100}, "a season has 92 days"),
        ({"leave_out": list(range(1990, 2000))}, "30"),
        ({"warming": 0}, "covariate is constant"),
    ],
)
def test_what_would_stop_a_run_stops_the_check(settings, cause, study):
    with pytest.raises(InputError, match=cause):
        preflight.check(study(**settings))


def test_a_site_without_seasonal_maxima_is_named(record, study):
    record.loc[(record.index.day_of_year + record.index.year) % 7 == 0, "E"] = np.nan
    with pytest.raises(InputError, match="E: under 5 factual seasons.*`exclude_sites`"):
        preflight.check(study())
    assert "over 5 site(s)" in preflight.check(study(exclude_sites="E"))


def test_a_sample_says_that_it_is_one_and_still_checks_the_years(study, monkeypatch):
    monkeypatch.setattr(assembly, "GLANCE_BYTES", 0)
    assert "Only a sample was read" in preflight.check(study(event="2019-08-12"))
    with pytest.raises(InputError, match="was not hot"):
        preflight.check(study(event="2019-08-12"), whole=True)
    with pytest.raises(InputError, match="baseline is 1951"):
        preflight.check(study(baseline=[1951, 1980]))


def test_a_gap_in_the_event_is_a_warning_and_its_windows_are_listed(record, study):
    record.loc["2018-08-04"] = np.nan
    said = " ".join(preflight.check(study(event="2018-08-02")).split())
    assert "Warning: The heatwave borders on a day on which values are missing" in said and "at least 3 days" in said
    assert f"3 2018-08-01 2018-08-03 {record['2018-08-01':'2018-08-03'].values.mean():.2f} True" in said


def test_a_hot_day_outside_the_heatwaves_is_answered_and_told_its_share(study):
    said = preflight.check(study(event="2019-07-12"))
    assert "50% of the area was hot for `min_days`, and `area_fraction` asks for 60%" in said
    assert "A run will attribute a hot spell of any length" in said
    assert "in no regional heatwave" not in preflight.check(study(event="2018-08-02"))
