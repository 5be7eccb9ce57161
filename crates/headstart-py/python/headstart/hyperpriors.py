"""Densities over a hyperparameter's value in the data's units, for an estimator's `hyperpriors`."""

from dataclasses import dataclass

__all__ = ["Flat", "Gamma", "Hyperprior", "InverseGamma", "LogNormal", "Normal"]


@dataclass(frozen=True)
class Hyperprior:
    """What the others have in common."""


@dataclass(frozen=True)
class Flat(Hyperprior):
    """No preference inside the bounds."""


@dataclass(frozen=True)
class Normal(Hyperprior):
    """For a hyperparameter that may be negative, such as a constant mean."""

    mean: float
    sd: float


@dataclass(frozen=True)
class LogNormal(Hyperprior):
    """The logarithm of a positive hyperparameter is normal, with this `mean` and `sd`."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Gamma(Hyperprior):
    """For a positive hyperparameter, whose mean is `shape` / `rate`."""

    shape: float
    rate: float


@dataclass(frozen=True)
class InverseGamma(Hyperprior):
    """For a positive hyperparameter that is unlikely far below its mode, `scale` / (`shape` + 1)."""

    shape: float
    scale: float
