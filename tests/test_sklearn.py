import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from bitpeak.sklearn import FeatureSelector
from tests.support.docs import run_examples

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(60, 6)), columns=list("abcdef"))
TARGET = 3 * TABLE.b - 2 * TABLE.e + TABLE.f + RNG.normal(size=60)


def test_it_passes_the_estimator_checks():
    outcomes = check_estimator(FeatureSelector(GaussianNB(), cv=2, max_evaluations=3), on_fail=None, on_skip=None)
    assert len(outcomes) > 40
    assert [outcome for outcome in outcomes if outcome["status"] == "failed"] == []


@pytest.mark.parametrize(("max_features", "most"), [(None, 6), (2, 2), (0.2, 1)])
def test_it_keeps_the_subset_that_enumeration_finds(max_features, most):
    subsets = [list(kept) for k in range(1, most + 1) for kept in itertools.combinations(TABLE, k)]
    scores = [cross_val_score(LinearRegression(), TABLE[kept].to_numpy(), TARGET, cv=2).mean() for kept in subsets]
    selector = FeatureSelector(LinearRegression(), cv=2, max_features=max_features).fit(TABLE, TARGET)
    assert selector.get_feature_names_out().tolist() == subsets[np.argmax(scores)]
    assert (selector.best_score_, selector.n_evaluations_) == (pytest.approx(max(scores)), len(subsets))


def test_it_works_in_a_pipeline_with_groups_and_a_seed_repeats_it():
    def fitted():
        selector = FeatureSelector(LinearRegression(), GroupKFold(2), max_evaluations=9, random_state=1)
        return make_pipeline(selector, LinearRegression()).fit(TABLE, TARGET, featureselector__groups=np.arange(60) % 4)

    assert fitted().score(TABLE, TARGET) == fitted().score(TABLE, TARGET) > 0.8


def test_the_manuals_example_runs(tmp_path):
    assert 1 <= run_examples("docs/how-to/sklearn.md", tmp_path)["selector"].support_.sum() <= 4
