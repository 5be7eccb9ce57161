"""Descriptors of molecules, from their SMILES. It needs RDKit: `pip install headstart[chemistry]`."""

import csv
import math
import os
from collections.abc import Mapping

from headstart._inputs import Path

try:
    from rdkit import Chem
    from rdkit.Chem import Descriptors
except ImportError as error:
    raise ImportError("headstart.chemistry needs RDKit: pip install headstart[chemistry]") from error

__all__ = ["descriptors"]

# It grows exponentially with a molecule's size, so one molecule would be its whole spread.
_LEFT_OUT = {"Ipc"}


def _read_smiles(path: Path) -> dict[str, str]:
    with open(path, newline="", encoding="utf-8-sig") as file:
        header, *rows = [row for row in csv.reader(file) if row] or [[]]
    folded = [name.strip().casefold() for name in header]
    if "smiles" not in folded[1:]:
        raise ValueError(f"{os.fspath(path)} needs a column `smiles`, after the one that names the choice")
    column = folded.index("smiles", 1)
    return {row[0].strip(): row[column] if column < len(row) else "" for row in rows}


def _describe(choice: str, smiles: str) -> dict[str, float]:
    molecule = Chem.MolFromSmiles(smiles.strip())
    if molecule is None or molecule.GetNumAtoms() == 0:
        raise ValueError(f"the SMILES of `{choice}`, {smiles!r}, is not a molecule")
    return dict(Descriptors.CalcMolDescriptors(molecule, missingVal=math.nan))


def descriptors(smiles: Mapping[str, str] | Path, output: Path | None = None) -> dict[str, list[float]]:
    """RDKit's 2-D descriptors of each choice, as a parameter's `descriptors` takes them.

    `smiles` maps each choice to its SMILES, or is a CSV file with the choices first and a column `smiles`. Descriptors
    that are the same for all molecules, or undefined for one, are left out. The table is also written to the CSV file
    `output`, which a SPACE file can name.
    """
    molecules = smiles if isinstance(smiles, Mapping) else _read_smiles(smiles)
    described = {choice: _describe(choice, text) for choice, text in molecules.items()}

    def tells_apart(name: str) -> bool:
        values = {own[name] for own in described.values()}
        return name not in _LEFT_OUT and len(values) > 1 and all(map(math.isfinite, values))

    names = [name for name in next(iter(described.values()), {}) if tells_apart(name)]
    if not names:
        raise ValueError("descriptors need at least two different molecules")
    table = {choice: [float(own[name]) for name in names] for choice, own in described.items()}
    if output is not None:
        with open(output, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([["choice", *names], *([choice, *row] for choice, row in table.items())])
    return table
