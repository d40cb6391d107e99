import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcbench as mc


def rows_of(scales, count=200, seed=0):
    """`scales` has each estimator's RMSE in each cell."""
    rng = np.random.default_rng(seed)
    return pd.concat(
        pd.DataFrame(
            {"estimator": name, "cell": f"c{cell}", "replication": range(count), "truth": 1.0}
        ).assign(estimate=1 + scale * rng.normal(size=count), std_error=scale, seconds=0.5)
        for name, own in scales.items()
        for cell, scale in enumerate(own)
    ).reset_index(drop=True)


def test_the_score_is_the_geometric_mean_of_the_rmse_over_the_best():
    rows = rows_of({"c": [9, 900], "a": [1, 400], "b": [4, 100]})
    rmse = ((rows["estimate"] - 1) ** 2).groupby([rows["estimator"], rows["cell"]]).mean().unstack() ** 0.5
    table = mc.rank(rows).set_index("estimator")
    assert dict(table["score"]) == pytest.approx(dict(np.exp(np.log(rmse / rmse.min()).mean(axis=1))))
    assert dict(table["rank"]) == {"a": 1, "b": 1, "c": 3}
    assert (table["score_lower"] < pd.Series({"a": 2, "b": 2, "c": 9})[table.index]).all()
    assert (abs(table["coverage"] - 0.95) < 4 * (0.95 * 0.05 / 400) ** 0.5).all()
    assert set(table["seconds"]) == {0.5}
    assert list(mc.rank(rows, grid={"cell": "c1"})["estimator"]) == ["b", "a", "c"]


def test_failing_where_it_is_hard_does_not_win():
    rows = rows_of({"steady": [1, 1], "timid": [1.2, 1.2], "absent": [1, 1]})
    is_hard = (rows["estimator"] == "timid") & ((rows["estimate"] - 1).abs() > 1)
    table = mc.rank(rows.assign(estimate=rows["estimate"].mask(is_hard | (rows["estimator"] == "absent"))))
    assert list(table["estimator"]) == ["steady", "timid", "absent"]
    assert list(table["failed"]) == [0, is_hard.sum(), 400]


@given(st.integers(-140, 140), st.integers(1, 30), st.integers(0, 99))
def test_scores_do_not_depend_on_the_unit_and_lie_in_their_intervals(power, count, seed):
    rows = rows_of({"a": [1, 2], "b": [2, 0], "c": [3, 3]}, count, seed)
    scaled = rows.assign(**{name: rows[name] * 10.0**power for name in ("estimate", "truth", "std_error")})
    table = mc.rank(rows)
    assert list(mc.rank(scaled)["score"]) == pytest.approx(list(table["score"]))
    assert ((table["score_lower"] <= table["score"]) & (table["score"] <= table["score_upper"])).all()
