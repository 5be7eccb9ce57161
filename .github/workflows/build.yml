# Tests, wheels and binaries for Linux, macOS and Windows. It has not been run yet. It publishes nothing.
name: build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  checks:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          # scripts/check-dependents reads the earlier releases from the history.
          fetch-depth: 0
      # Chromium's sandbox needs user namespaces, which Ubuntu 24.04 bars by default.
      - run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: rustup toolchain install 1.95 --profile default && rustup default 1.95
      - uses: Swatinem/rust-cache@v2
      - run: .ci/run
        env:
          CARGO_TARGET_DIR: ${{ github.workspace }}/target
      - run: target/venv/bin/maturin sdist --manifest-path crates/headstart-py/Cargo.toml --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist

  platforms:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      # The crates' licence files are links, and the fixtures must keep their line ends.
      - run: git config --global core.symlinks true && git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - uses: Swatinem/rust-cache@v2

      - name: Test the crates
        run: cargo test --release --locked
      - name: Build the binary
        run: |
          cargo build --release --locked -p headstart
          mkdir binary
          cp "target/release/headstart${{ runner.os == 'Windows' && '.exe' || '' }}" LICENSE-* README.md binary
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: "1.95"
          manylinux: 2_28
          args: --release --locked --manifest-path crates/headstart-py/Cargo.toml --out dist
      - name: Test the wheel
        run: |
          python -m pip install -r crates/headstart-py/tests/requirements.txt dist/*.whl
          python -m pytest -q crates/headstart-py/tests

      - uses: actions/upload-artifact@v4
        with:
          name: headstart-${{ matrix.os }}
          path: |
            binary
            dist
