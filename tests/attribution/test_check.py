"""The model check: its statistics against their definitions, its size, and its power."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from heatlib.attribution import check, margins, montecarlo, statistics, steps
from heatlib.plots import report
from heatlib.record import anomalies, sites
from heatlib.studies import synthetic

TRUTH = synthetic.DEPENDENCE
MEMORY = replace(TRUTH, delta=0.1, slow=0.15, feedback=-0.3, local=0.2, local_growth=0.4)
CYCLE = [[-0.1, 0, 0], [0.25, -0.1, 0], [0, 0, 0.02]]


def compare(small, params, anomaly):
    climates = synthetic.climate(small.cells, small.gmst)
    return check.compare(anomaly, small.gmst, params, climates, small.region, records=100, workers=1)


def test_doubling_kappa_fails_the_check_and_the_truth_fails_at_the_stated_rate(small):
    wrong = compare(small, replace(TRUTH, kappa=2 * TRUTH.kappa), small.anomaly)
    assert check.verdict(wrong) == "fail" and "fail" in check.table(wrong)["verdict"].values
    right = compare(small, TRUTH, small.anomaly)
    assert abs(check.table(right)["score"]).max() < 4
    swapped = [right.assign(observed=right["simulated"][k]).drop_isel(record=k) for k in range(100)]
    assert sum(check.verdict(one) == "fail" for one in swapped) == 5
    assert ["narrowly" in report.check_verdict("pass", p, check.table(right)) for p in (0.07, 0.4)] == [True, False]


def test_a_check_without_heatwaves_does_not_claim_to_have_tested_them(small):
    region, climates = replace(small.region, min_days=80), synthetic.climate(small.cells, small.gmst)
    checked = check.table(check.compare(small.anomaly, small.gmst, TRUTH, climates, region, records=20, workers=1))
    never = checked["group"].eq("long spells") & (checked["observed"] + checked["simulated"] == 0)  # in any record
    assert ((checked["verdict"] == "untested") == (checked["group"].str.match("ranks|anomalies") | never)).all()
    assert "no heatwaves to compare" in report.check_verdict("pass", 0.5, checked)


def test_simulated_baseline_years_are_narrowed_like_the_observed_ones(small):
    climates, first = synthetic.climate(small.cells, small.gmst), int(small.gmst["year"][0])
    adjusted = anomalies.without_step(small.anomaly, [first, first + 19])
    narrowed = check.as_recorded(climates, small.anomaly, adjusted)
    for u in (0.3, 0.999):
        ratio = (margins.quantile(narrowed, u) / margins.quantile(climates, u)).transpose("year", ...)
        np.testing.assert_allclose(ratio[:20], 19 / 20, rtol=1e-5)
        np.testing.assert_allclose(ratio[20:], 1, rtol=1e-5)


def test_simulated_records_carry_the_gaps(small):
    whole, gappy = (
        check.table(compare(small, TRUTH, x)) for x in (small.anomaly, small.anomaly.where(small.anomaly["day"] < 46))
    )
    assert gappy["simulated"][10] / whole["simulated"][10] == pytest.approx(0.5, abs=0.05)


def test_german_heatwave_days_on_ranks(german):
    region = montecarlo.Region(sites.xy_km(german.anomaly), german.threshold, german.weights)
    climates = synthetic.climate(german.anomaly["site"], german.gmst)
    found = check.compare(german.anomaly, german.gmst, TRUTH, climates, region, records=1, workers=1)
    assert found["observed"].values[[0, 5, 10]] == pytest.approx([0.27, 1.01, 3.50], abs=0.005)


@pytest.mark.parametrize("slope", [0.0, -2.0, 4.0])
def test_the_check_sees_a_wrong_trend(known, slope):
    record, model = known().replicate(3).expand_dims(world=["factual"]), known(slope=slope)
    centred = model.alpha + (2 - slope) * (model.alpha["coef"] == "intercept")  # the mean warming is 1 K
    tail = model.tail.assign(mu=model.tail["mu"] + (2 - slope) * (model.tail["coef"] == "intercept"))
    model = replace(model, alpha=centred, tail=tail, data=model.data.assign(anomaly=record, adjusted=record))
    comparison = steps.examine(model)
    table = check.table(comparison)
    assert (
        check.verdict(comparison) == "fail"
        and "fail" in table.query(f"group == '{statistics.WARMING}'")["verdict"].values
    )
    assert "every ratio" in report.check_verdict("fail", check.p_value(comparison), table)


@pytest.mark.parametrize(
    ("truth", "group"),
    [({"cycle": CYCLE}, "share of hot days"), ({"dependence": replace(MEMORY, slow=0.4)}, "hot days between years")],
)
def test_the_check_sees_a_cycle_and_a_memory_that_the_model_lacks(known, truth, group):
    right, wrong = known(**truth), known()
    record = right.replicate(3).expand_dims(world=["factual"])
    tables = [
        check.table(steps.examine(replace(g, data=g.data.assign(anomaly=record, adjusted=record))))
        for g in (right, wrong)
    ]
    assert abs(tables[0]["score"]).max() < 4 and "fail" in tables[1].query(f"group == '{group}'")["verdict"].values


def test_the_counterfactual_world_and_years_left_out_are_checked(known):
    model, both = known(leave_out=list(range(1901, 2001, 5))), {"world": ["factual", "counterfactual"]}
    record = xr.concat(
        [model.replicate(1), model.replicate(2) + 2], xr.DataArray(both["world"], dims="world", name="world")
    )
    data = model.data.reindex(both).assign(
        anomaly=record, adjusted=record, gmst=model.data["gmst"][0].drop_vars("world").expand_dims(both)
    )
    fits = {
        name: getattr(model, name).isel(world=0, drop=True).expand_dims(both)
        for name in ("alpha", "tail", "alpha_draws", "tail_draws")
    }
    table = check.table(steps.examine(replace(model, data=data, **fits)))
    assert len(table.groupby(["world", "years"])) == 4
    assert set(table.query("verdict == 'fail'")["world"]) == {"counterfactual"}


def test_wide_spells_and_curvature_are_their_definitions(small):
    gmst, x = small.gmst.values, small.anomaly.transpose("site", "year", "day").values
    found = statistics.measure(x.astype(np.float32), gmst, small.region)
    slope, intercept = np.polyfit(gmst, x.mean(axis=2).T, 1)
    rest = x - (intercept[:, None] + slope[:, None] * gmst)[..., None]
    for u in (0.85, 0.93):
        hot = rest > np.quantile(rest, u, axis=(1, 2), keepdims=True)
        days = ((hot[..., 1:] & hot[..., :-1]).mean(axis=0) >= 0.7).sum()
        assert found["wide spells", f"2 days over 70%, u = {u}"] * len(gmst) == pytest.approx(days, abs=1)
    for name, series in {"mean": x.mean(axis=(0, 2)), "seasonal maximum": x.max(axis=2).mean(axis=0)}.items():
        assert found[statistics.CURVATURE, f"{name} (K per K²)"] == pytest.approx(np.polyfit(gmst, series, 2)[0], 1e-3)


def test_the_check_sees_a_curved_response_that_leaves_the_slope_alone(small):
    bend = 2 * ((small.gmst - 1) ** 2 - 1 / 3)
    table = check.table(compare(small, TRUTH, small.anomaly + bend)).set_index(["group", "statistic"])
    assert table.loc[(statistics.CURVATURE, "mean (K per K²)"), "verdict"] == "fail"
    assert (table.loc[statistics.WARMING, "verdict"][:2] == "pass").all()


@pytest.mark.parametrize("n", [1, 2, 4])
def test_with_few_sites_the_check_keeps_its_size_and_its_power(small, n):
    few, record = small.cells.isel(site=slice(n)), small.anomaly.isel(site=slice(n))
    threshold = small.region.threshold[:n]
    region, climates = (
        montecarlo.Region(small.xy[:n], threshold, xr.ones_like(threshold)),
        synthetic.climate(few, small.gmst),
    )
    right, others, longer = (
        check.compare(record, small.gmst, params, climates, region, records=100, seed=seed, workers=1)
        for params, seed in ((TRUTH, 1), (TRUTH, 2), (replace(TRUTH, kappa=2 * TRUTH.kappa), 3))
    )
    size, power = (
        np.mean([check.verdict(right.assign(observed=one)) == "fail" for one in records["simulated"]])
        for records in (others, longer)
    )
    assert size <= 0.05 + 3 * np.sqrt(2 * 0.05 * 0.95 / 100) and power > 0.8
    extents = check.table(right).query("statistic == 'extent'")["verdict"]
    assert (extents == "untested").all() == (n <= 2)  # 60% of one or two sites is all of them


def test_a_mean_of_few_events_is_judged_by_its_own_standard_error():
    """Each event's intensity is standard normal, so a mean of n that lies 3 / sqrt(n) out has the score 3."""
    rng = np.random.default_rng(1)
    events = rng.poisson(12, 2000).clip(1)
    copies = np.column_stack([events / 100, 50 + rng.normal(size=2000) / np.sqrt(events)])
    labels = {"group": ("statistic", ["anomalies"] * 2), "name": ("statistic", ["events a year", "intensity (K)"])}
    for n in (4, 25):
        observed = "statistic", [n / 100, 50 + 3 / np.sqrt(n)]
        comparison = xr.Dataset({"observed": observed, "simulated": (("record", "statistic"), copies)}, labels)
        assert check.table(comparison)["score"][1] == pytest.approx(3, abs=0.2)
