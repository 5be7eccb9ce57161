"""Kernels for `GPRegressor` and `GPClassifier`. They compose with `+`, `*` and `on`.

In the formulas, r² = Σ (x_d − x′_d)² / ℓ_d², with one `lengthscale` ℓ_d per feature, and σ² is the `variance`.
A hyperparameter that is given, as one number or as one per feature, is where a fit starts, in the data's units.
"""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from headstart import _native
from headstart._arrays import Array, from_bytes, to_bytes
from headstart._columns import Columns
from headstart._inputs import encode

__all__ = [
    "RBF",
    "Kernel",
    "Linear",
    "Matern",
    "Periodic",
    "Polynomial",
    "RationalQuadratic",
    "SpectralMixture",
    "Tanimoto",
    "White",
]

Start = float | Sequence[float] | None


class Kernel:
    """A covariance function. Kernels of your own are written in Rust."""

    # How tightly its text binds: a sum least, then a product.
    _precedence: ClassVar[int] = 2

    def _spec(self, columns: Columns) -> object:
        """What the native module builds it from."""
        raise TypeError(f"{type(self).__name__} is not a built-in kernel; kernels of your own are written in Rust")

    def _text(self, precedence: int) -> str:
        """Its text as an operand that must bind at least so tightly."""
        return repr(self) if self._precedence >= precedence else f"({self!r})"

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel") -> "Kernel":
        return Product(self, other) if isinstance(other, Kernel) else NotImplemented

    def on(self, columns: Iterable[int | str] | str) -> "Kernel":
        """This kernel on some features only, given by their positions or by a frame's names for them."""
        listed = [columns] if isinstance(columns, str) else columns
        return Active(self, tuple(column if isinstance(column, str) else operator.index(column) for column in listed))

    def __call__(self, X: Any, Y: Any = None) -> Array:
        """k between the rows of `X` and those of `Y`, or else of `X`. A hyperparameter that was not given is 1."""
        tables = [X, X if Y is None else Y]
        columns = Columns.of(tables)
        left, right = map(columns.encode, tables)
        width = left.shape[1]
        if right.shape[1] != width or Columns.of(tables[1:]).names not in (None, columns.names):
            raise ValueError("X and Y must have the same columns, in the same order")
        spec = encode({"kernel": self._spec(columns), "width": width, "columns": columns.spec(width)}).decode()
        return from_bytes(_native.gram(spec, to_bytes(left), to_bytes(right))).reshape(len(left), len(right))


@dataclass(frozen=True, repr=False)
class _Plain(Kernel):
    """A kernel that is not made of others. Its fields are its form, if it has several, and its starting values."""

    _form: ClassVar[str | None] = None

    def _name(self) -> object:
        raise NotImplementedError

    def __post_init__(self) -> None:
        for name, value in self._starts().items():
            numbers = np.asarray(value, dtype=np.float64)
            if not np.isfinite(numbers).all() or numbers.size == 0 or (name != "frequency" and numbers.min() <= 0):
                kind = "finite" if name == "frequency" else "positive"
                raise ValueError(f"a kernel's {name} must be {kind}, and is {value!r}")
            # Tuples keep a kernel comparable and hashable.
            if numbers.ndim > 0:
                object.__setattr__(self, name, tuple(numbers.ravel().tolist()))

    def _starts(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self) if field.name != self._form}
        return {name: value for name, value in values.items() if value is not None}

    def _spec(self, columns: Columns) -> object:
        starts = [(name, np.ravel(value).astype(float).tolist()) for name, value in self._starts().items()]
        return {"starting": [self._name(), starts]} if starts else self._name()

    def __repr__(self) -> str:
        form = {self._form: getattr(self, self._form)} if self._form else {}
        shown = {name: list(value) if isinstance(value, tuple) else value for name, value in self._starts().items()}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in (form | shown).items())})"


@dataclass(frozen=True, repr=False)
class RBF(_Plain):
    """k = σ² exp(−r² / 2). Two different categories are a distance of 1 apart, here and in the next two kernels."""

    lengthscale: Start = None
    variance: float | None = None

    def _name(self) -> object:
        return "rbf"


@dataclass(frozen=True, repr=False)
class Matern(_Plain):
    """k = σ² p(s) exp(−s) with s = √(2ν) r, where p is 1, 1 + s or 1 + s + s²/3 for ν = 0.5, 1.5 or 2.5."""

    _form = "nu"
    nu: float = 2.5
    _: KW_ONLY
    lengthscale: Start = None
    variance: float | None = None

    def _name(self) -> object:
        if self.nu not in (0.5, 1.5, 2.5):
            raise ValueError(f"a Matérn kernel's nu is 0.5, 1.5 or 2.5, not {self.nu!r}")
        return f"matern{int(2 * self.nu)}2"


@dataclass(frozen=True, repr=False)
class RationalQuadratic(_Plain):
    """k = σ² (1 + r² / 2α)^−α"""

    lengthscale: Start = None
    alpha: float | None = None
    variance: float | None = None

    def _name(self) -> object:
        return "rational_quadratic"


@dataclass(frozen=True, repr=False, kw_only=True)
class Periodic(_Plain):
    """k = σ² exp(−2 Σ sin²(π (x_d − x′_d) / p_d) / ℓ_d²). Start each `period` p_d near the truth."""

    period: Start = None
    lengthscale: Start = None
    variance: float | None = None

    def _name(self) -> object:
        return "periodic"


@dataclass(frozen=True, repr=False)
class SpectralMixture(_Plain):
    """k = Σ_q σ_q² exp(−r_q² / 2) cos(2π μ_q·(x − x′)), over that many `components`.

    Values are listed component by component. By default, each `frequency` μ starts at a strong wave in the data.
    """

    _form = "components"
    components: int = 4
    _: KW_ONLY
    frequency: Start = None
    lengthscale: Start = None
    variance: Start = None

    def _name(self) -> object:
        if self.components not in range(1, 65):
            raise ValueError(f"a spectral mixture has from 1 to 64 components, not {self.components!r}")
        return {"spectral_mixture": int(self.components)}


@dataclass(frozen=True, repr=False)
class Linear(_Plain):
    """k = σ² x·x′. In a fit, x has been scaled to the unit cube, here and in `Polynomial`."""

    variance: float | None = None

    def _name(self) -> object:
        return "linear"


@dataclass(frozen=True, repr=False)
class Polynomial(_Plain):
    """k = σ² (x·x′ + c)^degree, with the `offset` c."""

    _form = "degree"
    degree: int = 2
    _: KW_ONLY
    offset: float | None = None
    variance: float | None = None

    def _name(self) -> object:
        if self.degree not in range(1, 13):
            raise ValueError(f"a polynomial kernel's degree is a whole number from 1 to 12, not {self.degree!r}")
        return {"polynomial": int(self.degree)}


@dataclass(frozen=True, repr=False)
class Tanimoto(_Plain):
    """k = σ² x·x′ / (‖x‖² + ‖x′‖² − x·x′), on fingerprints of bits or counts."""

    variance: float | None = None

    def _name(self) -> object:
        return "tanimoto"


@dataclass(frozen=True, repr=False)
class White(_Plain):
    """k = σ² if x = x′, and 0 otherwise."""

    variance: float | None = None

    def _name(self) -> object:
        return "white"


@dataclass(frozen=True, repr=False)
class Sum(Kernel):
    _precedence = 0
    first: Kernel
    second: Kernel

    def _spec(self, columns: Columns) -> object:
        return {"sum": [self.first._spec(columns), self.second._spec(columns)]}

    def __repr__(self) -> str:
        return f"{self.first._text(0)} + {self.second._text(1)}"


@dataclass(frozen=True, repr=False)
class Product(Kernel):
    _precedence = 1
    first: Kernel
    second: Kernel

    def _spec(self, columns: Columns) -> object:
        return {"product": [self.first._spec(columns), self.second._spec(columns)]}

    def __repr__(self) -> str:
        return f"{self.first._text(1)} * {self.second._text(2)}"


@dataclass(frozen=True, repr=False)
class Active(Kernel):
    kernel: Kernel
    columns: tuple[int | str, ...]

    def _spec(self, columns: Columns) -> object:
        positions = [columns.position(column) for column in self.columns]
        names = columns.names and tuple(columns.names[k] for k in positions if 0 <= k < len(columns.names))
        return {"on": [self.kernel._spec(Columns(names)), positions]}

    def __repr__(self) -> str:
        return f"{self.kernel._text(2)}.on({list(self.columns)!r})"


_BY_NAME: dict[str, Kernel] = {
    "rbf": RBF(),
    "matern12": Matern(0.5),
    "matern32": Matern(1.5),
    "matern52": Matern(2.5),
    "rational-quadratic": RationalQuadratic(),
    "periodic": Periodic(),
    "spectral-mixture": SpectralMixture(),
    "linear": Linear(),
    "polynomial": Polynomial(),
    "tanimoto": Tanimoto(),
    "white": White(),
}


def _spec_of(kernel: Kernel | str, columns: Columns) -> object:
    if isinstance(kernel, Kernel):
        return kernel._spec(columns)
    if isinstance(kernel, str) and (name := kernel.replace("_", "-")) in _BY_NAME:
        return _BY_NAME[name]._spec(columns)
    raise ValueError(f"unknown kernel {kernel!r}; use one from headstart.kernels, or one of {', '.join(_BY_NAME)}")
