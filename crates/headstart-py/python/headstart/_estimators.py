"""The scikit-learn estimators in one place. Pickles of earlier releases name this module."""

from headstart._classifier import GPClassifier
from headstart._estimator import Model as _Model
from headstart._regressor import GPRegressor

__all__ = ["GPClassifier", "GPRegressor", "_Model"]
