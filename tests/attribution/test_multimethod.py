"""The synthesis of observations and models, against cases that rwwa's definitions settle in closed form."""

import numpy as np
import pandas as pd
import pytest

from heatlib.attribution import multimethod

INF = np.inf


def normal(estimate, sd):
    return [estimate, estimate - 1.96 * sd, estimate + 1.96 * sd]


def test_two_models_and_the_observations_in_closed_form():
    # Two models 4 apart with errors of 1: chi² = 8 / (1 + tau²) = 1, so each has the variance 8, as has their mean.
    rows, agree = multimethod.synthesise(normal(5, 2), [normal(0, 1), normal(4, 1)])
    assert rows[1, 3:] == pytest.approx(normal(0, 8**0.5)[1:])
    assert rows[3, :3] == pytest.approx(normal(2, 8**0.5))
    # Weights 1/4 and 1/8 give the mean 4, and the mean variance 16/3. Equal weights give 3.5 and 6.
    assert rows[4] == pytest.approx([*normal(4, (16 / 3) ** 0.5), *normal(3.5, 6**0.5)[1:]])
    assert agree


def test_each_model_is_judged_by_the_half_that_faces_the_mean():
    # Equal widths, so the mean is 2. The facing errors are both 1, whatever the far halves are.
    assert multimethod.disagreement([[0, -9.8, 1.96], [4, 2.04, 13.8]]) == pytest.approx(7**0.5)
    assert multimethod.disagreement([[0, -1.96, 9.8], [4, -5.8, 5.96]]) == 0


def test_more_models_that_agree_do_not_narrow_the_interval():
    rows, _ = multimethod.synthesise([8, 2, 64], [[8, 2, 64]] * 9, log=True)
    assert rows[-1] == pytest.approx([8, 2, 64, 2, 64])


def test_a_wide_or_open_interval_is_cut_to_a_factor_of_1000_on_the_side_of_no_change():
    given = [[4, 2, 30], [10, 5, INF], [INF, 3, INF], [1e-9, 1e-12, 0.5]]
    expected = [[4, 2, 30], [10, 5, 5000], [3000, 3, 3000], [5e-4, 5e-4, 0.5]]
    assert np.exp(multimethod.closed(np.log(given))) == pytest.approx(np.array(expected))
    assert multimethod.hull([[INF, 3, INF], [INF, 5, INF]]).tolist() == [INF, 3, INF]


def sources(rng):
    """A record and up to four models, of which about a third have no upper end."""
    logs = rng.normal(1.5, 1.2, (rng.integers(2, 6), 1))
    rows = np.exp(logs + [0, -1, 1] * rng.uniform(0.2, 2.5, (len(logs), 3)))
    rows[rng.random(len(rows)) < 0.3, 2] = INF
    return rows


def quoted(rows, member, interval):
    rows = np.vstack([rows[:member], interval, rows[member + 1 :]])
    result, agree = multimethod.synthesise(rows[0], rows[1:], log=True)
    return np.log(multimethod.quoted(result[-1], agree))


def test_stronger_evidence_lowers_nothing_and_infinity_is_its_limit():
    rng = np.random.default_rng(1)
    for _ in range(100):
        rows = sources(rng)
        member, low = rng.integers(len(rows)), np.exp(rng.uniform(-1, 4))
        path = np.array([quoted(rows, member, [low * f, low, INF]) for f in (1.5, 5, 50, 1e3, 1e5, 1e12, INF)])
        assert (path[1:] >= path[:-1] - 1e-9).all() and (path[:, 2] == INF).all()
        assert (path[:, 1] <= path[:, 0]).all() and path[-2] == pytest.approx(path[-1])
        assert quoted(rows, member, [5 * low, low, 1e99])[:2] == pytest.approx(path[1, :2], abs=1e-6)


def test_a_records_upper_end_carries_that_of_the_synthesis_to_infinity():
    rng = np.random.default_rng(2)
    for _ in range(50):
        models = sources(rng)
        path = np.array([multimethod.synthesise([90, 30, h], models, True)[0][-1] for h in (3e4, 1e5, 1e9, 1e99, INF)])
        assert (path[1:] >= path[:-1] * (1 - 1e-9)).all() and path[-1, 2] == INF


@pytest.mark.parametrize("log", [False, True])
def test_a_fall_is_the_mirror_image_of_a_rise(log):
    given = np.array([[4, 2, INF], [9, 3, 20], [INF, 6, INF]])
    with np.errstate(divide="ignore"):
        mirror = (lambda x: 1 / x) if log else np.negative
        turned = mirror(given)[:, [0, 2, 1]]
        rise, fall = (multimethod.synthesise(rows[0], rows[1:], log)[0] for rows in (given, turned))
        assert mirror(fall)[:, [0, 2, 1, 4, 3]] == pytest.approx(rise, nan_ok=True)


def test_a_bound_that_no_source_has_is_not_made_up():
    rows, _ = multimethod.synthesise([10, 2, INF], [[20, 5, INF], [INF, 8, INF]], log=True)
    assert 2 <= rows[-1, 1] < rows[-1, 0] < INF == rows[-1, 2] == rows[-1, 4]
    rows, _ = multimethod.synthesise([INF, 3, INF], [[INF, 5, INF], [INF, 8, INF]], log=True)
    assert rows[-2:, :3] == pytest.approx(np.array([[INF, 40**0.5, INF], [INF, (3 * 40**0.5) ** 0.5, INF]]))


def test_there_is_no_synthesis_without_both_sides():
    assert np.isnan(multimethod.synthesise(normal(1, 1), [])[0][1:]).all()
    rows, _ = multimethod.synthesise([np.nan] * 3, [normal(1, 1), [2, -INF, INF]])
    assert rows[-2, :3] == pytest.approx(normal(1, 1)) and np.isnan(rows[-1]).all()


def test_a_conflict_is_flagged_and_widens_the_quoted_interval():
    rows, agree = multimethod.synthesise(normal(3, 0.5), [normal(1, 0.1)])
    assert not agree and rows[-1, 2] < 1.5
    assert multimethod.quoted(rows[-1], agree)[1:] == (rows[-1, 1], rows[-1, 4])


def test_the_table_compares_at_the_same_warming():
    def rows(warming, ratio):
        ends = {
            "probability_ratio" + end: np.multiply(ratio, f)
            for end, f in zip(multimethod.ENDS, (1, 0.5, 2), strict=True)
        }
        return pd.DataFrame({"climate": "any", "warming": warming, "extrapolated": False, **ends})

    found = multimethod.table(rows([1.2, 2], [4, 16]), {"A": rows([2, 0.9, 1.2], [64, 2, 9])})
    assert found.loc[found["kind"] == "synthesis", "probability_ratio"].tolist() == pytest.approx([6, 32])
