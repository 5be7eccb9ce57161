"""Bayesian optimization on a GP of your own: fit, propose a batch, measure, and again."""

import headstart
import numpy as np
from headstart.kernels import Matern
from numpy.typing import NDArray


def measure(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return (x[:, 0] - 70) ** 2 / 100 + (x[:, 1] - 3) ** 2


bounds = [(20, 120), (0, 10)]
x = np.random.default_rng(0).uniform([20, 0], [120, 10], size=(6, 2))
y = measure(x)
for _ in range(6):
    model = headstart.GPRegressor(Matern(2.5)).fit(x, y)
    batch = headstart.propose(model, bounds, n=3, acquisition="nei", goal="minimize")
    x, y = np.vstack([x, batch]), np.append(y, measure(batch))
print(f"the least loss is {y.min():.4f}")
