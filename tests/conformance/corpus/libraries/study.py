"""scikit-learn with its default randomness, and statsmodels with a formula."""

import numpy as np
import pandas as pd
import sklearn
import statsmodels.formula.api as smf
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LinearRegression

import mcbench as mc

sklearn.set_config(assume_finite=True)
study = mc.Scenario("libraries")
EXPECTED = {"bagged": 2, "formula": 2, "configured": 1}
MODEL = BaggingRegressor(LinearRegression(), n_estimators=3)


@study.sample
def draw(rng):
    x = rng.normal(size=50)
    return pd.DataFrame({"x": x, "y": 2 * x + rng.normal(scale=0.05, size=50)})


@study.estimator
def bagged(data):
    return np.mean([own.coef_[0] for own in MODEL.fit(data[["x"]].to_numpy(), data["y"]).estimators_])


@study.estimator
def formula(data):
    fit = smf.ols("y ~ x", data).fit()
    return mc.Estimate(fit.params["x"], fit.bse["x"], fit.df_resid)


study.estimator(lambda rng: sklearn.get_config()["assume_finite"] + rng.random() / 100, name="configured")
