"""Bayesian optimization that starts from your past experiments.

Notes, such as approximations that were made, go to the logger `headstart`.
"""

from headstart._native import ExhaustedError
from headstart._priors import backtest, fit, merge
from headstart._regressor import GPRegressor
from headstart._study import Study

__all__ = ["ExhaustedError", "GPRegressor", "Study", "backtest", "fit", "merge"]
