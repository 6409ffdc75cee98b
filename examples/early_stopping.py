"""Tune LightGBM with early stopping, behind an encoder and without a validation set."""

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_friedman1
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder

from skbayes import BayesSearchCV, Integer, Real

numbers, y = make_friedman1(600, 5, noise=2, random_state=0)
X = pd.DataFrame(numbers).add_prefix("x")
X["region"] = np.where(X.pop("x4") > 0.5, "north", "south")
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

columns = make_column_transformer(
    (OneHotEncoder(sparse_output=False), ["region"]), remainder="passthrough"
).set_output(transform="pandas")
booster = LGBMRegressor(n_estimators=2000, early_stopping_round=30, verbose=-1)
model = Pipeline([("columns", columns), ("booster", booster)])
space = {
    "booster__learning_rate": Real(0.1, 0.4, log=True),
    "booster__num_leaves": Integer(3, 16, log=True),
}

search = BayesSearchCV(model, space, n_iter=6, prune=True, cv=3, random_state=0)
print(search.fit(X_train, y_train).summary())
print(f"\nR2 on held-out rows: {search.score(X_test, y_test):.3f}")
