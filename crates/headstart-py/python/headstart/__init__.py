"""Bayesian optimization that starts from your past experiments.

Notes, such as approximations that were made, go to the logger `headstart`.
"""

from typing import TYPE_CHECKING, Any

from headstart import hyperpriors, kernels
from headstart._native import VERSION, ExhaustedError
from headstart._priors import backtest, fit, merge
from headstart._search import maximize, propose
from headstart._study import Study

if TYPE_CHECKING:
    from headstart._estimators import GPClassifier, GPRegressor

__version__ = VERSION

__all__ = [
    "ExhaustedError",
    "GPClassifier",
    "GPRegressor",
    "Study",
    "backtest",
    "fit",
    "hyperpriors",
    "kernels",
    "maximize",
    "merge",
    "propose",
]


def __getattr__(name: str) -> Any:
    """The estimators are imported on first use, since scikit-learn takes a second to load."""
    if name not in ("GPClassifier", "GPRegressor"):
        raise AttributeError(f"module 'headstart' has no attribute {name!r}")
    from headstart import _estimators

    return getattr(_estimators, name)
