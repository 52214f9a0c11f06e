"""GMST from tables and from monthly fields."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.formats import global_means
from heatlib.readers.formats.gmst import baseline_mean, read_members
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def read_series(options, world, notes, glance=False):
    (series,) = read_members(options, world, [""], notes, glance)
    return series - baseline_mean(series, options)


def series(gmst, world="factual", **settings):
    return read_series(InputOptions(**{"gmst": gmst, "gmst_baseline": [2000, 2001], **settings}), world, Notes())


def monthly(label):
    values = {2000: [0.1] * 12, 2001: [0.2, 0.4] * 6, 2002: [1.2] * 12, 2003: [5] * 11}
    return "\n".join(f"{label(year, m + 1)},{x}" for year, xs in values.items() for m, x in enumerate(xs))


TABLES = {
    "anomaly in K": "year,anomaly (K)\n2000,0.1\n2001,0.3\n2002,1.2",
    "absolute in K": "Year,tas\n2002,288.2\n2000,287.1\n2001,287.3",
    "dashes under the header": "year,gmst\n,-\n2000,0.1\n2001,0.3\n2002,1.2",
    "fahrenheit": "year,T (°F)\n2000,57.18\n2001,57.54\n2002,59.16",
    "no header": "2000 0.1\n2001 0.3\n2002 1.2\n2003 -99.99",
    "german": "Mitteltemperatur\n\nJahr;Wert\n2000;0,1\n2001;0,3\n2002;1,2\n;\n",
    "mid-year times": "time,timebound_lower,GMST,Land,\n2000.5,2000,.1,9,\n2001.5,2001,.3,9,\n2002.5,2002,1.2,9,",
    "dates": "date,value\n2000-07-01,0.1\n2001-07-01,0.3\n2002-07-01,1.2",
    "year-month": "Time,Anomaly\n" + monthly(lambda year, month: f"{year}-{month:02d}"),
    "year and month": "year,month,value\n" + monthly(lambda year, month: f"{year},{month}"),
    "fractional years": "time,value\n" + monthly(lambda year, month: round(year + (month - 1) / 12, 3)),
    "fahrenheit by its size": "year,T\n2000,57.18\n2001,57.54\n2002,59.16",
    "fahrenheit by its title": "Units: deg F (1.8 to a degree Celsius)\nyear,T\n2000,.18\n2001,.54\n2002,2.16",
    "hundredths, a repeated header and a foot": "Index in 0.01 degrees Celsius for each year\nYear Value\n2000 10\n"
    "2001 30\nYear Value\n2002 120\nYear Value\nDivide by 100.\nExample : 40 is 0.40 deg-C",
    "a mark of nines": "year,gmst\n1999,-9.99\n2000,0.1\n2001,0.3\n2002,1.2",
    "only comments above": "# mean for each year of the model\n# made :: today\n 2000 0.1\n 2001 0.3\n 2002 1.2",
    "a header in a comment": "# Global mean\n# year anomaly (deg C)\n2000 0.1\n2001 0.3\n2002 1.2",
    "commas in the header alone": "% Year, Anomaly, Unc., Five-year Anomaly, Anomaly\n"
    "2000 0.1 9 9 9\n2001 0.3 9 9 9\n2002 1.2 9 9 9\n%\n%\n% Another variant\n%\n2000 5 9 9 9",
    "a header in polish": "rok;anomalia\n2000;0,1\n2001;0,3\n2002;1,2",
    "compact months": "Date,Departure\n" + monthly(lambda year, month: f"{year}{month:02d}"),
    "months without a header": monthly(lambda year, month: f"{year},{month}"),
    "twelve columns without a header": f"2000{' .1' * 12}\n2001{' .2 .4' * 6}\n2002{' 1.2' * 12}",
    "a column a month": f"Title\nYear,{MONTHS}\n2000{',.1' * 12}\n2001{',.2,.4' * 6}\n"
    f"2002{',1.2' * 12}\n2003{',5' * 11},***",
}


@pytest.mark.parametrize("form", TABLES)
def test_tables_give_whole_years_above_the_baseline(form, save):
    assert series(save(TABLES[form], "gmst.csv")).to_dict() == pytest.approx({2000: -0.1, 2001: 0.1, 2002: 1.0})


def test_slips_in_a_long_series(save):
    def with_value(value):
        return save("year,T\n" + "\n".join(f"{y},{value if y == 2010 else 14.5}" for y in range(1990, 2021)), "t.csv")

    assert 2010 not in series(with_value(0)) and len(series(with_value(145))) == 30
    with pytest.raises(InputError, match="jumps by over 1.2 K in 2010-2011"):
        series(with_value(16.5))


def test_a_workbook(tmp_path):
    pd.DataFrame({"Year": [2000, 2001, 2002], "GMST": [0.1, 0.3, 1.2]}).to_excel(tmp_path / "gmst.xlsx")
    assert series(tmp_path / "gmst.xlsx")[2002] == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,a,b\n2000,1,2\n2001,1,2", "`gmst_column` to one of: a, b"),
        ("year,a\n2001,1\n2002,2", "lacks 2000.*`gmst_baseline` to years within 2001-2002"),
        ("year,a\n2000,1\n2001,1\n2001,2", "different values for the same time in 2001"),
        ("year,a\n2000,39\n2001,54\n2002,128", "not hundredths"),
        ("when,a\n1,1\n2,1", "no column named year"),
    ],
)
def test_refusals(text, message, save):
    with pytest.raises(InputError, match=message):
        series(save(text, "gmst.csv"))


def tas(field, first, last, warming, experiment, lat=None):
    """Fields that warm by `warming` a year between 30S and 30N, which is half the globe."""
    lat = np.arange(-85.0, 90, 10) if lat is None else lat
    grid = field(f"{first}-01-01", last, np.arange(0.0, 360, 60), lat, "noleap", "MS", experiment_id=experiment)
    values = xr.zeros_like(grid["tasmax"]) + 280 + warming * (grid["time"].dt.year - 2000) * (abs(grid["lat"]) < 30)
    return grid.drop_vars("tasmax").assign(tas=values.assign_attrs(units="K"))


def test_fields_are_area_weighted_and_joined_by_world(field, save):
    save(tas(field, 2000, "2003-12-01", 1, "historical"), "z.nc")
    save(tas(field, 2003, "2005-06-01", 2, "ssp245").isel(lat=slice(None, None, -1)), "a.nc")
    folder = save(tas(field, 2000, "2002-12-01", 0.2, "hist-nat"), "n.nc").parent
    expected = {2000: -0.25, 2001: 0.25, 2002: 0.75, 2003: 2.75, 2004: 3.75}
    assert series(folder).to_dict() == pytest.approx(expected)
    assert series(folder, "counterfactual").to_dict() == pytest.approx({2000: -0.05, 2001: 0.05, 2002: 0.15})


def test_a_glance_at_large_fields_finds_the_years_and_claims_no_values(field, save, monkeypatch):
    monkeypatch.setattr(global_means, "GLANCE_BYTES", 0)
    options = InputOptions(gmst=save(tas(field, 2000, "2002-06-01", 1, "historical")), gmst_baseline=[2000, 2001])
    found = read_series(options, "factual", Notes(), glance=True)
    assert found.index.tolist() == [2000, 2001] and found.isna().all()


def test_a_regional_field_is_no_gmst(field, save):
    with pytest.raises(InputError, match="covers only 50% of the globe"):
        series(save(tas(field, 2000, "2001-12-01", 1, "historical", np.arange(5.0, 90, 10))))


@pytest.mark.parametrize(
    ("pattern", "settings", "last", "warming"),
    [
        ("igcc_annual*", {}, 2024, 1.523),
        ("HadCRUT*", {}, 2024, 1.53),
        ("GLB*", {"gmst_baseline": [1951, 1980]}, 2024, 1.28),
        ("igcc_Walsh*", {"gmst_column": "natural_p50"}, 2024, 0.09),
    ],
)
def test_published_series(pattern, settings, last, warming, shared_data):
    found = series(shared_data / "gmst" / pattern, **{"gmst_baseline": [1850, 1900], **settings})
    assert (found.index[-1], found.iloc[-1]) == pytest.approx((last, warming), abs=0.01)


@pytest.mark.parametrize("world", ["factual", "counterfactual"])
def test_both_worlds_of_the_papers_model(world, shared_data):
    path = shared_data / "gmst" / "gmst_mri_esm2_0_1850_2020.csv"
    columns = {"gmst_column": "historical_ssp245_r1i1p1f1", "gmst_counterfactual_column": "hist_nat_r1i1p1f1"}
    plain = pd.read_csv(path)[columns["gmst_column" if world == "factual" else "gmst_counterfactual_column"]]
    np.testing.assert_allclose(series(path, world, gmst_baseline=[1850, 1949], **columns), plain - plain[:100].mean())
