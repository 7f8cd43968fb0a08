# Tests on three systems, and a wheel for each. This file has passed its linters, but has never been run on a host.
name: Test and build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  test:
    name: Test on ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Lint, test, and build the manual
        if: runner.os == 'Linux'
        run: make test docs
      - name: Test
        if: runner.os != 'Linux'
        run: |
          python -m pip install -e ".[dev]"
          python -m pytest -q -n auto --dist worksteal

  wheel:
    name: Wheel for ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        # With zig the libraries need no more of the system than is named here.
        include:
          - { os: ubuntu-latest, cc: python -m ziglang cc -target x86_64-linux-gnu.2.17 }
          - { os: ubuntu-24.04-arm, cc: python -m ziglang cc -target aarch64-linux-gnu.2.17 }
          - { os: windows-latest, cc: python -m ziglang cc -target x86_64-windows-gnu }
          - { os: macos-latest, cc: cc }
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Build the source archive, and the wheel from it
        env:
          CC: ${{ matrix.cc }}
          MACOSX_DEPLOYMENT_TARGET: "11.0"
        run: |
          python -m pip install build hatchling cffi platformdirs ziglang
          python -m build --no-isolation
      - name: Tag it with the oldest Linux that can load it
        if: runner.os == 'Linux'
        run: |
          python -m pip install auditwheel patchelf
          auditwheel repair --wheel-dir dist dist/*-linux_*.whl
          rm dist/*-linux_*.whl
      - name: Install it
        run: python -m pip install dist/*.whl
      - name: Read each released dump with no compiler
        env:
          CC: no-compiler
        working-directory: tests/released
        run: |
          holter decode . -o "$RUNNER_TEMP/decoded/"
          holter report v2-lossless.hlt -o "$RUNNER_TEMP/report.pdf"
      - uses: actions/upload-artifact@v6
        with:
          name: dist-${{ matrix.os }}
          path: dist/
          if-no-files-found: error
