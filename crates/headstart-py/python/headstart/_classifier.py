"""GP classification, as a scikit-learn estimator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from headstart._arrays import Array
from headstart._columns import Columns
from headstart._estimator import Estimator, Model


def _of_class(values: Mapping[str, ArrayLike] | None, position: int) -> dict[str, ArrayLike]:
    """A hyperparameter that is given with a row per class, as `hyperparameters_` has it, keeps that class's row."""
    return {
        name: np.asarray(value)[position] if np.ndim(value) == 2 else value for name, value in (values or {}).items()
    }


@dataclass(eq=False, repr=False, kw_only=True)
class GPClassifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    """GP classification.

    Under the `likelihood` "bernoulli", the link is the probit, and with more than two classes each is fitted against
    the rest. Under "softmax", one model has a latent function per class. The other parameters are `GPRegressor`'s.

    After a fit, `hyperparameters_` holds the fitted values, with one row per latent function if there are several.
    """

    likelihood: str = "bernoulli"

    def fit(self, X: ArrayLike, y: ArrayLike) -> "GPClassifier":
        if self.likelihood not in ("bernoulli", "softmax"):
            raise ValueError(f"a classifier's likelihood is 'bernoulli' or 'softmax', not {self.likelihood!r}")
        self._columns = Columns.of([X], self.categorical)
        x, labels = self._training_data(X, y, numeric=False)
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"a classifier needs two or more classes, and y has one class, {classes.tolist()[0]!r}")

        if self.likelihood == "softmax":
            self._models = [self._fit_model(x, codes, classes=len(classes))]
            fitted = {name: row.reshape(len(classes), -1) for name, row in self._models[0].hyperparameters().items()}
        elif len(classes) == 2:
            self._models = [self._fit_model(x, codes)]
            fitted = self._models[0].hyperparameters()
        else:
            self._models = [self._against_the_rest(x, codes, code) for code in range(len(classes))]
            each = [model.hyperparameters() for model in self._models]
            fitted = {name: np.stack([values[name] for values in each]) for name in each[0]}
        self.classes_ = classes
        self.hyperparameters_ = fitted
        return self

    def _against_the_rest(self, x: Array, codes: NDArray[Any], code: int) -> Model:
        return self._fit_model(
            x, codes == code, initial=_of_class(self.initial, code), fixed=_of_class(self.fixed, code)
        )

    def _fitted_models(self) -> list[Model]:
        check_is_fitted(self)
        return self._models

    def predict_proba(self, X: ArrayLike) -> Array:
        """Per row, the probability of each of `classes_`."""
        x = self._points(X)
        chances = np.hstack([model.predict(x, outcome=True)[0] for model in self._models])
        if chances.shape[1] == 1:
            return np.hstack([1 - chances, chances])
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Per row, the most probable class."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def summary(self) -> str:
        """The models and their hyperparameters, for reading."""
        models = self._fitted_models()
        if models[0].native.outputs() > 1:
            return f"The classes {self.classes_.tolist()!r}: {models[0].native.summary()}"
        pairs = zip(self.classes_[-len(models) :].tolist(), models, strict=True)
        return "\n".join(f"{positive!r} against the rest: {model.native.summary()}" for positive, model in pairs)
