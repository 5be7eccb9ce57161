"""Measures trials.csv: a support vector classifier's settings on 12 tasks cut from scikit-learn's bundled data sets.

Usage: python examples/svm/measure.py (needs scikit-learn). The data sets' credit is in README.md beside this file.
"""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import datasets
from sklearn.metrics import brier_score_loss
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler
from sklearn.svm import SVC

SCALERS = {"standard": StandardScaler, "minmax": MinMaxScaler, "robust": RobustScaler}
TRIALS = 24


def tasks() -> dict[str, tuple[Any, Any]]:
    """Binary classification problems, by name."""
    digits, digit = datasets.load_digits(return_X_y=True)
    wines, cultivar = datasets.load_wine(return_X_y=True)
    flowers, species = datasets.load_iris(return_X_y=True)
    patients, progression = datasets.load_diabetes(return_X_y=True)
    pairs = {(a, b): np.isin(digit, (a, b)) for a, b in [(1, 8), (3, 8), (3, 9), (5, 9), (7, 9), (8, 9)]}
    return {f"digits {a} v {b}": (digits[rows], digit[rows] == a) for (a, b), rows in pairs.items()} | {
        "digits odd": (digits[:500], digit[:500] % 2 == 1),
        "digits high": (digits[500:1000], digit[500:1000] > 4),
        "wine": (wines, cultivar == 1),
        "iris": (flowers, species == 1),
        "breast cancer": datasets.load_breast_cancer(return_X_y=True),
        "diabetes": (patients, progression > np.median(progression)),
    }


def brier(x: Any, y: Any, cost: float, gamma: float, scaler: str) -> float:
    """The cross-validated Brier score of the squashed margin, which is smoother than the error rate."""
    model = make_pipeline(SCALERS[scaler](), SVC(C=cost, gamma=gamma))
    margins = cross_val_predict(
        model, x, y, cv=StratifiedKFold(5, shuffle=True, random_state=0), method="decision_function"
    )
    return float(brier_score_loss(y, 0.5 + 0.5 * np.tanh(margins)))


def main() -> None:
    random = np.random.default_rng(0)
    with Path(__file__).with_name("trials.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["task", "cost", "gamma", "scaler", "brier"])
        for name, (x, y) in tasks().items():
            for _ in range(TRIALS):
                cost, gamma = (float(f"{10 ** random.uniform(*ends):.3g}") for ends in [(-2, 3), (-4, 1)])
                scaler = str(random.choice(list(SCALERS)))
                writer.writerow([name, cost, gamma, scaler, f"{brier(x, y, cost, gamma, scaler):.4g}"])


if __name__ == "__main__":
    main()
