from collections import Counter

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV

from skbayes import BayesSearchCV


@pytest.fixture(scope="session")
def compare():
    """Run a grid here and in `GridSearchCV`, and check every score.

    On one job, both must also leave the global generator in the same state.
    Returns how many fits took each shortcut.
    """

    def run(estimator, grid, X, y, params=None, atol=0, n_jobs=None, **options):
        options = {"cv": 2, "refit": False, "error_score": "raise", **options}
        searches = (
            GridSearchCV(estimator, grid, **options),
            BayesSearchCV(estimator, grid, n_jobs=n_jobs, **options),
        )
        next_draws = []
        for search in searches:
            np.random.seed(0)
            search.fit(X, y, **(params or {}))
            next_draws.append(np.random.random())
        assert next_draws[0] == next_draws[1] or n_jobs not in (None, 1)
        theirs, ours = (search.cv_results_ for search in searches)
        assert list(ours) == list(theirs)
        for key in (key for key in theirs if key.startswith("split")):
            np.testing.assert_allclose(ours[key], theirs[key], 0, atol, err_msg=key)
        fits = (record["data"] for record in searches[1]._last_fit["records"])
        return Counter(name for data in fits for name in data.get("reused", ()))

    return run
