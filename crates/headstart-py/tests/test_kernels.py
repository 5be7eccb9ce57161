"""Kernels as objects, and the columns that they read."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from headstart import GPClassifier, GPRegressor, kernels
from headstart.kernels import RBF, Linear, Matern, Periodic, RationalQuadratic, SpectralMixture, Tanimoto
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator
from sklearn.gaussian_process import kernels as theirs


def test_a_called_kernel_is_scikit_learns():
    x, other = np.random.default_rng(0).uniform(0, 9, (2, 6, 2))
    ours = Matern(1.5, lengthscale=[2, 3], variance=4) + RationalQuadratic(1.5, alpha=0.7) * Linear(2) + RBF()
    peer = 4 * theirs.Matern([2, 3], nu=1.5) + theirs.RationalQuadratic(1.5, 0.7) * 2 * theirs.DotProduct(0)
    np.testing.assert_allclose(ours(x, other), (peer + theirs.RBF())(x, other))
    np.testing.assert_allclose(Periodic(period=3).on([1])(x), theirs.ExpSineSquared(1, 3)(x[:, 1:]))
    with pytest.raises(ValueError, match="has 2 value"):
        RBF([1, 2, 3])(x)
    with pytest.raises(ValueError, match="lengthscale must be positive"):
        RBF(-1)


def test_tanimoto_is_rdkits_and_learns_from_fingerprints():
    molecules = [Chem.MolFromSmiles(smiles) for smiles in ("CCO", "CCCO", "CCCCO", "c1ccccc1", "c1ccccc1C", "CCCCCO")]
    generator = rdFingerprintGenerator.GetMorganGenerator(fpSize=256)
    prints = [generator.GetFingerprint(molecule) for molecule in molecules]
    bits = np.array([list(fingerprint) for fingerprint in prints])
    similarities = [DataStructs.BulkTanimotoSimilarity(one, prints) for one in prints]
    np.testing.assert_allclose(Tanimoto()(bits), similarities, atol=1e-12)
    assert GPClassifier("tanimoto").fit(bits[:5], ["alcohol"] * 3 + ["aromatic"] * 2).predict(bits[5:]) == ["alcohol"]


@pytest.mark.parametrize(
    "text",
    [
        "RBF() + RBF(lengthscale=0.1) * Periodic(period=[1.0, 7.0])",
        "(Matern(nu=1.5) + White()) * Linear().on(['heat', 2])",
        "SpectralMixture(components=2) + (Tanimoto(variance=2) + Polynomial(degree=3)).on([0])",
    ],
)
def test_a_kernel_prints_as_it_was_written(text):
    assert repr(eval(text, vars(kernels))) == text


def test_a_kernels_values_start_the_fit():
    day = np.random.default_rng(0).uniform(0, 200, (60, 1))
    y = np.sin(2 * np.pi * day[:, 0] / 7)
    model = GPRegressor(Linear() + Periodic(period=6.98)).fit(day, y)
    assert model.hyperparameters_["kernel.periodic.period"] == pytest.approx([7], abs=1e-3)
    found = GPRegressor(SpectralMixture(1)).fit(day, y).hyperparameters_["kernel.spectral_mixture.frequency"]
    assert found == pytest.approx([1 / 7], abs=1e-3)


def table(frame):
    heat = np.random.default_rng(0).uniform(20, 80, 30)
    solvent = np.array(["water", "dmf", "thf"])[np.arange(30) % 3]
    return frame({"heat": heat, "solvent": solvent.tolist()}), heat / 10 + 5 * (solvent == "dmf")


@pytest.mark.parametrize(
    "frame", [pd.DataFrame, pl.DataFrame, lambda d: pd.DataFrame(d).astype({"solvent": "category"})]
)
def test_text_columns_are_categories_and_names_choose_columns(frame, caplog):
    x, y = table(frame)
    model = GPRegressor(RBF().on("heat") + Matern().on(["solvent"])).fit(x, y)
    predicted = model.predict(frame({"heat": [50.0, 50, 50], "solvent": ["thf", "dmf", "acetone"]}))
    np.testing.assert_allclose(predicted[:2], [5, 10], atol=0.05)
    assert 5 < predicted[2] < 10 and "has not seen ['acetone']" in caplog.text
    summary = " ".join(model.summary().split())
    assert "rbf.lengthscale heat " in summary and "matern52.lengthscale solvent " in summary


def test_codes_can_be_declared_categories_and_mistakes_are_named():
    x, y = table(pd.DataFrame)
    coded = np.column_stack([x.heat, x.solvent.map({"dmf": 10, "thf": 20, "water": 70})])
    np.testing.assert_allclose(
        GPRegressor(categorical=np.array([1])).fit(coded, y).predict(coded), GPRegressor().fit(x, y).predict(x)
    )
    for model, data, message in [
        (GPRegressor(Linear()), x, "cannot read a category"),
        (GPRegressor(RBF().on("temp")), x, "no column 'temp'"),
        (GPRegressor(RBF().on("heat")), coded, "no column names"),
        (GPRegressor(categorical=[2]), coded, "must pick among"),
        (GPRegressor(), x.assign(solvent=[None, *x.solvent[1:]]), "no category in row 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(data, y)
