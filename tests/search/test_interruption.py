"""Ctrl-C loses no finished fit, and leaves a best so far."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from toys import X_VALUES, Y_VALUES, assert_same_table, statuses

from skbayes import BayesSearchCV

MODEL = make_pipeline(StandardScaler(), Ridge(random_state=0))
GRID = {"ridge__alpha": list(np.logspace(3, -1, 12))}


@pytest.fixture
def calls(monkeypatch):
    """The number of fits so far, and the numbers of those that Ctrl-C ends."""
    calls, fit = {"ends": [], "n": 0}, Ridge.fit

    def counted(*arguments, **keywords):
        calls["n"] += 1
        if calls["n"] in calls["ends"]:
            raise KeyboardInterrupt
        return fit(*arguments, **keywords)

    monkeypatch.setattr(Ridge, "fit", counted)
    return calls


def splits(search):
    return np.transpose([search.cv_results_[f"split{k}_test_score"] for k in range(5)])


@pytest.mark.parametrize("n_done", [1, 13, 47, 55])
def test_a_grid_that_goes_fold_by_fold_keeps_every_fit(n_done, calls):
    search = BayesSearchCV(MODEL, GRID, warm_start=True, refit=False)
    calls["ends"].append(n_done + 1)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X_VALUES, Y_VALUES)
    scores, best = splits(search), search.best_index_
    assert np.isfinite(scores).sum() == n_done
    assert search.best_score_ == pytest.approx(np.nanmean(scores[best]))
    assert search.cv_results_["mean_test_score"].max() <= np.nanmax(scores)
    assert search.cv_results_["rank_test_score"][best] == 1
    if n_done < 48:
        assert set(statuses(search)) == {"stopped"}
        assert best == np.nanmean(scores, axis=1).argmax()
    else:
        assert statuses(search)[best] == "ok"
    assert "interrupted" in str(search.summary())
    search.fit(X_VALUES, Y_VALUES)
    assert calls["n"] == 61
    plain = GridSearchCV(MODEL, GRID).fit(X_VALUES, Y_VALUES)
    assert_same_table(search.cv_results_, plain.cv_results_)


def test_a_warm_start_that_is_cut_off_keeps_the_fits_it_had_not_come_to(calls):
    options = {"warm_start": True, "refit": False, "random_state": 0}
    search = BayesSearchCV(MODEL, {"ridge__alpha": [3, 4]}, **options)
    search.set_params(callback=lambda progress: None).fit(X_VALUES, Y_VALUES)
    calls["ends"].append(17)
    with pytest.raises(KeyboardInterrupt):
        search.set_params(param_grid={"ridge__alpha": [1, 2, 3, 4]}).fit(
            X_VALUES, Y_VALUES
        )
    search.fit(X_VALUES, Y_VALUES)
    assert calls["n"] == 21
