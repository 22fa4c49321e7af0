"""Feature selection for scikit-learn, by bitpeak's black-box search."""

from __future__ import annotations

from typing import Any

import numpy as np

import bitpeak
from bitpeak._base import checks as _checks

try:
    from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
    from sklearn.feature_selection import SelectorMixin
    from sklearn.model_selection import check_cv, cross_val_score
    from sklearn.utils import check_random_state, get_tags
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError('bitpeak.sklearn needs scikit-learn; install bitpeak with its extra "sklearn"') from error

__all__ = ["FeatureSelector"]


class FeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keeps the subset of features on which `estimator` has the best cross-validated score.

    `cv`, `scoring` and `n_jobs` are those of `cross_val_score`. `max_features` is a number of features, or a share of
    them. At most `max_evaluations` subsets are scored, all on the same folds. Of equal subsets it keeps the smallest.

    After `fit`, `support_` is the mask of the kept features, `best_score_` is their score, which is optimistic because
    they were chosen by it, and `n_evaluations_` is the number of subsets that were scored.
    """

    def __init__(
        self,
        estimator: Any,
        cv: Any = 5,
        scoring: Any = None,
        max_features: float | None = None,
        max_evaluations: int = 200,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.scoring = scoring
        self.max_features = max_features
        self.max_evaluations = max_evaluations
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> FeatureSelector:
        """`groups` is for a `cv` that keeps groups of samples together."""
        allows_nan = get_tags(self).input_tags.allow_nan
        table = validate_data(self, X, accept_sparse="csc", ensure_all_finite=not allows_nan)
        size, most = table.shape[1], self._most_features(table.shape[1])
        folds = list(check_cv(self.cv, y, classifier=is_classifier(self.estimator)).split(table, y, groups))
        scoring = {"cv": folds, "scoring": self.scoring, "n_jobs": self.n_jobs, "error_score": "raise"}
        scores: dict[bytes, float] = {}

        def score(points: Any) -> list[float]:
            for mask in points.astype(bool):
                scores[mask.tobytes()] = cross_val_score(self.estimator, table[:, mask], y, **scoring).mean()
            return [scores[mask.tobytes()] for mask in points.astype(bool)]

        result = bitpeak.solve(
            bitpeak.BlackBox(score, size, "max", constraints=bitpeak.Constraint(range(size), at_least=1, at_most=most)),
            seed=check_random_state(self.random_state).randint(2**31 - 1),
            max_evaluations=_checks.integer("max_evaluations", self.max_evaluations, 1),
            initial=np.ones(size) if most == size else None,
        )
        if result.stop_reason == "interrupted":  # Grid searches fit in loops, which Ctrl-C must end.
            raise KeyboardInterrupt
        smallest = min((mask for mask, value in scores.items() if value == result.value), key=sum)
        self.support_ = np.frombuffer(smallest, bool).copy()
        self.best_score_, self.n_evaluations_ = result.value, result.evaluations
        return self

    def _most_features(self, size: int) -> int:
        if self.max_features is None:
            return size
        if isinstance(self.max_features, float) and 0 < self.max_features <= 1:
            return max(1, int(self.max_features * size))
        return min(size, _checks.integer("max_features", self.max_features, 1))

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.allow_nan, tags.input_tags.sparse = inner.input_tags.allow_nan, inner.input_tags.sparse
        return tags
