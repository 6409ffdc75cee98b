"""From a raw table to an ensemble in a file, which loads without skbayes."""

import joblib
import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import make_friedman1
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVR

from skbayes import BayesSearchCV

# A table with gaps, and with a column of text.
numbers, y = make_friedman1(3000, 7, noise=1, random_state=0)
X = pd.DataFrame(numbers).add_prefix("x")
X["region"] = np.where(X.pop("x4") > 0.5, "north", "south")
X.loc[::9, "x1"] = np.nan
X_train, X_test, y_train, y_test = train_test_split(
    X, y, train_size=500, random_state=0
)

fill_and_scale = make_pipeline(SimpleImputer(), StandardScaler())
columns = make_column_transformer(
    (fill_and_scale, make_column_selector(dtype_include="number")),
    remainder=OneHotEncoder(handle_unknown="ignore"),
)
model = Pipeline([("columns", columns), ("model", Ridge())])
kinds = [Ridge(), KNeighborsRegressor(), ExtraTreesRegressor(15, random_state=0), SVR()]

search = BayesSearchCV(
    model,
    {"model": kinds, "model__*": "auto"},
    n_iter=24,
    prune=True,
    cv=3,
    random_state=0,
    return_predictions=True,
)
print(search.fit(X_train, y_train).summary())

ensemble = search.ensemble().fit(X_train, y_train)
joblib.dump(ensemble, "ensemble.joblib")
shipped = joblib.load("ensemble.joblib")

print("\nMembers:", ", ".join(shipped.named_estimators_))
print(f"R2 of the winner on held-out rows: {search.score(X_test, y_test):.3f}")
print(f"R2 of the ensemble:                {shipped.score(X_test, y_test):.3f}")
