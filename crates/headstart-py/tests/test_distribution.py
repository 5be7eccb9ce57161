import subprocess
import sys
import tarfile
from pathlib import Path


def test_the_source_distribution_has_the_licences_and_a_lock_file_that_holds(tmp_path):
    manifest = Path(__file__).parents[1] / "Cargo.toml"
    subprocess.run([sys.executable, "-m", "maturin", "sdist", "-m", manifest, "--out", tmp_path], check=True)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        archive.extractall(tmp_path / "unpacked")
    (root,) = (tmp_path / "unpacked").iterdir()
    assert "Permission is hereby granted" in (root / "LICENSE-MIT").read_text()
    assert "Apache License" in (root / "LICENSE-APACHE").read_text()
    subprocess.run(["cargo", "tree", "--locked", "--offline", "--depth=0", "-p", "headstart-py"], cwd=root, check=True)
