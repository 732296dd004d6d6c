# The README's two commands, word for word, on each system. tests/test_workflow.py keeps them equal.
name: README

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  commands:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    env:
      PY_PYTHON: ${{ matrix.python }} # Windows's `py` would otherwise start its newest Python
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip

      - name: Run the paper's measurement on a simulated bench
        if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install -q -e . && .venv/bin/labrig run configs/recipes/airline-8045p.yaml --simulate
      - name: Run the tests
        if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install -q -e ".[test]" && .venv/bin/pytest -n auto

      - name: Run the paper's measurement on a simulated bench (Windows)
        if: runner.os == 'Windows'
        shell: cmd
        run: py -m venv .venv && .venv\Scripts\pip install -q -e . && .venv\Scripts\labrig run configs\recipes\airline-8045p.yaml --simulate
      - name: Run the tests (Windows)
        if: runner.os == 'Windows'
        shell: cmd
        run: py -m venv .venv && .venv\Scripts\pip install -q -e ".[test]" && .venv\Scripts\pytest -n auto
