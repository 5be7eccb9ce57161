"""Kernels for `GPRegressor` and `GPClassifier`. They compose with `+`, `*` and `on`.

In the formulas, r² = Σ (x_d − x′_d)² / ℓ_d², with one `lengthscale` ℓ_d per feature, and σ² is the `variance`.
"""

import operator
from collections.abc import Iterable
from dataclasses import dataclass

__all__ = ["RBF", "Kernel", "Linear", "Matern", "Periodic", "Polynomial", "RationalQuadratic", "White"]


class Kernel:
    """A covariance function. Kernels of your own are written in Rust."""

    def _spec(self) -> object:
        """What the native module builds it from."""
        raise TypeError(f"{type(self).__name__} is not a built-in kernel; kernels of your own are written in Rust")

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel") -> "Kernel":
        return Product(self, other) if isinstance(other, Kernel) else NotImplemented

    def on(self, columns: Iterable[int]) -> "Kernel":
        """This kernel on the features at the given positions only."""
        return Active(self, tuple(map(operator.index, columns)))


@dataclass(frozen=True)
class RBF(Kernel):
    """k = σ² exp(−r² / 2)"""

    def _spec(self) -> object:
        return "rbf"


@dataclass(frozen=True)
class Matern(Kernel):
    """k = σ² p(s) exp(−s) with s = √(2ν) r, where p is 1, 1 + s or 1 + s + s²/3 for ν = 0.5, 1.5 or 2.5."""

    nu: float = 2.5

    def _spec(self) -> object:
        if self.nu not in (0.5, 1.5, 2.5):
            raise ValueError(f"a Matérn kernel's nu is 0.5, 1.5 or 2.5, not {self.nu!r}")
        return f"matern{int(2 * self.nu)}2"


@dataclass(frozen=True)
class RationalQuadratic(Kernel):
    """k = σ² (1 + r² / 2α)^−α, with the hyperparameter `alpha`."""

    def _spec(self) -> object:
        return "rational_quadratic"


@dataclass(frozen=True)
class Periodic(Kernel):
    """k = σ² exp(−2 Σ sin²(π (x_d − x′_d) / p_d) / ℓ_d²). Start each `period` p_d near the truth, through `initial`."""

    def _spec(self) -> object:
        return "periodic"


@dataclass(frozen=True)
class Linear(Kernel):
    """k = σ² x·x′"""

    def _spec(self) -> object:
        return "linear"


@dataclass(frozen=True)
class Polynomial(Kernel):
    """k = σ² (x·x′ + c)^degree, with the hyperparameter `offset` c."""

    degree: int = 2

    def _spec(self) -> object:
        if self.degree not in range(1, 13):
            raise ValueError(f"a polynomial kernel's degree is a whole number from 1 to 12, not {self.degree!r}")
        return {"polynomial": int(self.degree)}


@dataclass(frozen=True)
class White(Kernel):
    """k = σ² if x = x′, and 0 otherwise."""

    def _spec(self) -> object:
        return "white"


@dataclass(frozen=True)
class Sum(Kernel):
    first: Kernel
    second: Kernel

    def _spec(self) -> object:
        return {"sum": [self.first._spec(), self.second._spec()]}


@dataclass(frozen=True)
class Product(Kernel):
    first: Kernel
    second: Kernel

    def _spec(self) -> object:
        return {"product": [self.first._spec(), self.second._spec()]}


@dataclass(frozen=True)
class Active(Kernel):
    kernel: Kernel
    columns: tuple[int, ...]

    def _spec(self) -> object:
        return {"on": [self.kernel._spec(), self.columns]}


_BY_NAME: dict[str, Kernel] = {
    "rbf": RBF(),
    "matern12": Matern(0.5),
    "matern32": Matern(1.5),
    "matern52": Matern(2.5),
    "rational-quadratic": RationalQuadratic(),
    "periodic": Periodic(),
    "linear": Linear(),
    "polynomial": Polynomial(),
    "white": White(),
}


def _spec_of(kernel: Kernel | str) -> object:
    if isinstance(kernel, Kernel):
        return kernel._spec()
    if isinstance(kernel, str) and (name := kernel.replace("_", "-")) in _BY_NAME:
        return _BY_NAME[name]._spec()
    raise ValueError(f"unknown kernel {kernel!r}; use one from headstart.kernels, or one of {', '.join(_BY_NAME)}")
