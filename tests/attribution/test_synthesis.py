"""The synthesis, against statsmodels."""

import jupytext
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from heatlib.attribution import synthesis
from heatlib.plots import style
from heatlib.publishing import chapters, notebook, sweep


@pytest.mark.parametrize("seed", range(5))
def test_random_effects_agree_with_statsmodels(seed):
    rng = np.random.default_rng(seed)
    estimates, variances = rng.normal(1, 2, 4 + seed), rng.uniform(0.01, 0.2, 4 + seed)
    ours = synthesis.random_effects(estimates, variances)
    # statsmodels' own search for tau gives 0 when rounding overshoots the root, so it checks the defining equation.
    theirs = combine_effects(estimates, variances + ours.tau**2, method_re="dl", use_t=True)
    assert theirs.q == pytest.approx(len(estimates) - 1)
    assert ours.mean == pytest.approx(theirs.mean_effect_fe)
    assert (ours.low, ours.high) == pytest.approx(theirs.conf_int(use_t=True)[2])


def test_members_that_agree_keep_their_own_error():
    pooled = synthesis.random_effects([1, 1, 1, 1], [1, 1, 1, 1])
    assert (pooled.tau, pooled.high) == pytest.approx((0, 1 + stats.t.ppf(0.975, 3) / 2))


@pytest.fixture
def models():
    ratio = np.array([4, 9, 1000, np.inf])
    return pd.DataFrame(
        {
            "run": ["model=A", "model=B", "model=C", "model=$D"],
            "model": ["A", "B", "C", "$D"],
            "model_check": ["pass", "pass", "fail", "pass"],
            "table": "attribution",
            "property": "duration",
            "level": 5,
            "warming": 2.0,
            "extrapolated": [True, False, True, False],
            "p_counterfactual": 0.01,
            **dict(zip(synthesis.RATIO, [ratio, [2, 4.5, 500, 20], ratio * 2], strict=True)),
        }
    )


def test_a_failed_member_is_left_out_by_name(models):
    (row,) = synthesis.combine(models[:3], ["model"]).itertuples()
    assert row.probability_ratio == pytest.approx(6)
    assert (row.members, row.failed_check) == (2, "model=C")
    assert synthesis.combine(models[1:3], ["model"]).probability_ratio.isna().all()


@pytest.mark.parametrize("strong", [(np.inf, 20, np.inf), (60, 20, np.inf)])
def test_an_unbounded_member_counts_and_raises_the_ratio(models, strong):
    models.loc[3, synthesis.RATIO] = strong
    (row,) = synthesis.combine(models, ["model"]).itertuples()
    assert (row.members, row.unbounded) == (3, "model=$D")
    (without,) = synthesis.combine(models[:3], ["model"]).itertuples()
    assert without.probability_ratio < row.probability_ratio < 60
    assert without.probability_ratio_low < row.probability_ratio_low < 20 and row.probability_ratio_high == np.inf


def test_members_that_are_all_unbounded_give_a_lower_bound_alone(models):
    models = models.assign(probability_ratio_high=np.inf)
    (row,) = synthesis.combine(models[:2], ["model"]).itertuples()
    assert (row.probability_ratio, row.probability_ratio_high) == (pytest.approx(6), np.inf)
    (row,) = synthesis.combine(models.assign(probability_ratio=np.inf), ["model"]).itertuples()
    assert [getattr(row, column) for column in synthesis.RATIO] == [np.inf, pytest.approx(180 ** (1 / 3)), np.inf]


@pytest.mark.parametrize("nothing", [(np.nan, np.nan, np.nan), (np.inf, 0, np.inf)])
def test_a_member_that_says_nothing_is_left_out_by_name(models, nothing):
    models.loc[3, synthesis.RATIO] = nothing
    (row,) = synthesis.combine(models, ["model"]).itertuples()
    assert (row.probability_ratio, row.members, row.undefined) == (pytest.approx(6), 2, "model=$D")


@pytest.mark.parametrize("column", ["definition", "climate", "heatwave"])
def test_rows_about_different_things_are_kept_apart(models, column):
    first = models[:2].assign(table="event", property="joint", level=np.nan, **{column: "one"})
    second = first.assign(**{column: "another"}, **{name: first[name] * 10 for name in synthesis.RATIO})
    pooled = synthesis.combine(pd.concat([first, second]), ["model"])
    assert pooled["probability_ratio"].tolist() == pytest.approx([6, 60])
    assert pooled["members"].tolist() == [2, 2]


def test_study_files_that_define_heatwaves_differently_are_told_apart(tmp_path):
    for name, days in (("a", 3), ("b", 5)):
        (tmp_path / f"{name}.yml").write_text(f"source: synthetic\nmin_days: {days}")
    members = sweep.members("synthetic", [f"study={tmp_path}/a.yml,{tmp_path}/b.yml", "area_fraction=0.4,0.6"])
    assert [sweep._heatwave(member, members) for member in members] == ["min_days = 3"] * 2 + ["min_days = 5"] * 2


def test_other_settings_are_not_pooled_over(models):
    table = pd.concat([models.assign(min_days="3"), models.assign(min_days="5")], ignore_index=True)
    assert synthesis.combine(table, ["model", "min_days"]).members.tolist() == [3, 3]


def test_comparison_chapter_reports_the_synthesis(models, tmp_path, monkeypatch):
    table = pd.concat([models, models.assign(table="event", definition="5 days")], ignore_index=True)
    record = {"varied": ["model"], "synthetic": False}
    said, figures = [], []
    monkeypatch.setattr(sweep, "read", lambda out: (table, models.assign(status="done"), record))
    monkeypatch.setattr(notebook, "say", said.append)
    monkeypatch.setattr(style, "display", lambda content, **_: figures.append(content))
    chapter = chapters.without(jupytext.read(chapters.BUILT_IN / "sweep.py"), "parameters")
    exec("\n".join(chapters.code(chapter)), {"out": tmp_path, "warming": 2})
    assert any(f"| 3 | {notebook.text('model=$D')} | {notebook.text('model=C')} |" in line for line in said)
    assert any(line.startswith("For 2 of the members, 2 K lies outside") for line in said)
    assert "The named event" in said[-1] and len(figures) == 2
    assert len(pd.read_csv(tmp_path / "results" / "synthesis.csv")) == 2
